"""Whether later data looks like what a fit has seen. What does not is often in another unit."""

import re

import pandas as pd

from bayesflex.data.wording import option, spans
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.components.baseline import ROLES
from bayesflex.flexibility.screening.screen import EXCLUDED, Screen

# Distances from the fitted range, in widths of that range.
_UNSEEN_INPUT, _UNSEEN_DEMAND, _ABSURD_DEMAND = 0.25, 1, 20


def check_units(fitted: pd.DataFrame, later: pd.DataFrame, role: str, *, strict: bool = False) -> None:
    """Compare the units that both tables state. A covariate's, being free text, warns unless `strict`."""
    for name, unit in later.attrs.get("units", {}).items():
        known = fitted.attrs.get("units", {}).get(name)
        if not (name in later and unit and known and unit != known):
            continue
        message = f"The {role} has {name} in {unit}, and the fit in {known}. Convert it."
        differs = _bare(unit) != _bare(known)
        if name in ROLES or (strict and differs):
            raise InputError(message)
        if differs:
            warn(message)


def check_readings(screen: Screen, fitted: pd.DataFrame, later: pd.DataFrame, role: str) -> None:
    """Judge the readings that follow the fitted ones. A forecast would follow them anywhere."""
    seen = fitted["demand"].dropna()
    later = later[later.index > seen.index[-1]]
    new = later["demand"].dropna()
    if new.empty:
        return
    # A spike is named by the screen and moves no forecast. What looks like a shutdown may be a wrong unit.
    faults = screen.faults(pd.concat([fitted.loc[: seen.index[-1]], later]))
    seen = seen[~seen.index.isin(faults.index)]
    new = new[~new.index.isin(faults.index[faults.isin(["spike", EXCLUDED])])]
    absurd = _outside(seen, new, _ABSURD_DEMAND)
    against = f"the fitted {seen.min():g} to {seen.max():g}"
    if absurd.mean() > 0.5:
        raise InputError(
            f"Demand in the {role} is about {new.median():g}, against {against}. "
            f"Give its unit with {option('demand_unit')} when reading."
        )
    if absurd.any():
        warn(
            f"Demand in the {role} is far outside {against} at {spans(new.index, absurd.to_numpy())}. "
            "If the meter is at fault, blank those readings."
        )
    elif _outside(seen, new, _UNSEEN_DEMAND).mean() > 0.5 or _shrunk(seen, new):
        warn(
            f"Demand in the {role} lies well outside {against}. Check its unit, or fit again on recent data."
        )


def warn_of_unseen_inputs(fitted: pd.DataFrame, future: pd.DataFrame) -> None:
    for name, values in future.items():
        seen = fitted[name].dropna()
        outside, low, high = _outside(seen, values, _UNSEEN_INPUT), seen.min(), seen.max()
        if name == "price" and (outside.any() or _shrunk(seen, values)):
            warn(
                f"The future prices ({values.min():g} to {values.max():g}) lie well outside those fitted "
                f"({low:g} to {high:g}), where the response is unknown. Check their unit."
            )
        # Weather passes its earlier extremes for some hours in every change of season.
        elif outside.mean() > 0.5:
            warn(
                f"Most of the future {name} lies well outside the fitted {low:g} to {high:g}, where its "
                "effect is unknown. Check its unit, or fit again on recent data."
            )


def _outside(seen: pd.Series, values: pd.Series, widths: float) -> pd.Series:
    margin = widths * (seen.max() - seen.min())
    return ~values.between(seen.min() - margin, seen.max() + margin)


def _shrunk(seen: pd.Series, values: pd.Series) -> bool:
    """Values in too large a unit are all near zero, which may well lie close to the range."""
    return bool(0 < values.abs().max() < seen.abs().quantile(0.05) / 10)


def _bare(unit: str) -> str:
    return re.sub(r"deg(rees?)?|(?<=c)elsius|(?<=f)ahrenheit|[\W_]", "", unit.lower())
