"""Whether later data looks like what a fit has seen. What does not is often in another unit."""

import re

import numpy as np
import pandas as pd

from bayesflex.data.wording import option, spans
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.components.baseline import ROLES
from bayesflex.flexibility.screening.screen import EXCLUDED, Screen

# Distances from the fitted range, in widths of that range.
_UNSEEN_SIGN, _UNSEEN_INPUT, _UNSEEN_DEMAND, _ABSURD_DEMAND = 0.1, 0.25, 1, 20
# Factors that kWh per quarter-hour for kW, or kroner for euros, pass, and a change of season seldom does.
_OTHER_DEMAND, _OTHER_PRICE = 2, 3
_FEWEST_VALUES, _FEWEST_FOR_HABITS = 3, 24
_CLEAR_HABIT = 0.5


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
    """Judge the readings and prices that add to the fitted ones or replace them. A forecast follows any."""
    if "price" in fitted and "price" in later:
        _check_prices(fitted["price"].dropna(), _news(fitted, later, "price"), role)
    logged = _news(fitted, later, "demand")
    if logged.empty:
        return
    # A spike is named by the screen and moves no forecast. What looks like a shutdown may be a wrong unit.
    parts = (fitted[~fitted.index.isin(later.index)], later)
    faults = screen.faults(pd.concat(filter(len, parts)).sort_index())
    logged = logged.drop(faults.index[faults == EXCLUDED], errors="ignore")
    new = logged.drop(faults.index[faults == "spike"], errors="ignore")
    seen = fitted["demand"].drop(screen.faults(fitted).index).dropna()
    absurd = _outside(seen, new, _ABSURD_DEMAND)
    against = f"the fitted {seen.min():g} to {seen.max():g}"
    unit = f"its unit with {option('demand_unit')} when reading"
    # An idle site's zeros are the same in every unit.
    if absurd.mean() > 0.5 or (absurd.sum() >= _FEWEST_VALUES and absurd[new != 0].mean() > 0.5):
        raise InputError(
            f"Demand in the {role} is about {new[absurd].median():g}, against {against}. Give {unit}."
        )
    if any(_negated(seen, values, fitted, later) for values in (new, logged)):
        warn(
            f"Demand in the {role} ({logged.min():g} to {logged.max():g}) looks like {against} with its "
            f"sign reversed. Check its sign, and turn it with {option('reverse_sign')} when reading."
        )
    elif absurd.any():
        warn(
            f"Demand in the {role} is far outside {against} at {spans(new.index, absurd.to_numpy())}. "
            f"If the meter is at fault, blank those readings. Otherwise give {unit}."
        )
    elif (
        _outside(seen, new, _UNSEEN_DEMAND).mean() > 0.5
        or _shrunk(seen, new)
        or _of_another_size(seen, new, _OTHER_DEMAND)
        or _outside(seen, logged, _ABSURD_DEMAND).sum() >= _FEWEST_VALUES
    ):
        warn(
            f"Demand in the {role} lies well outside what is usual within {against}. Check its unit, or fit "
            "again on recent data."
        )


def _news(fitted: pd.DataFrame, later: pd.DataFrame, name: str) -> pd.Series:
    values = later[name].dropna()
    return values[~np.isclose(values, fitted[name].reindex(values.index), rtol=1e-3, atol=0)]


def _check_prices(seen: pd.Series, new: pd.Series, role: str) -> None:
    if len(new) and (_shrunk(seen, new) or _of_another_size(seen, new, _OTHER_PRICE)):
        warn(
            f"The prices in the {role} ({new.min():g} to {new.max():g}) are of another size than those "
            f"fitted ({seen.min():g} to {seen.max():g}). Check their unit, or fit again on recent data."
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
    usual, sizes = (each[each != 0].abs() for each in (seen, values))
    return bool(sizes.quantile(0.75) < usual.quantile(0.05 if len(sizes) >= _FEWEST_VALUES else 0) / 10)


def _of_another_size(seen: pd.Series, values: pd.Series, factor: float) -> bool:
    """Whether the mean size lies this far beyond that of every fitted stretch as long, idle ones aside."""
    if len(values) < _FEWEST_VALUES or not values.any():
        return False
    stretches = seen.abs().rolling(max(1, min(len(values), len(seen) // 4)))
    usual, size = stretches.mean()[stretches.max() > 0], values.abs().mean()
    return bool(size < usual.min() / factor or size > usual.max() * factor)


def _negated(seen: pd.Series, new: pd.Series, fitted: pd.DataFrame, later: pd.DataFrame) -> bool:
    """Whether `new` suits the fitted range only when turned; or, where both signs do, the fitted habits."""
    energy = new.abs()
    as_given, turned = (energy[_outside(seen, values, _UNSEEN_SIGN)].sum() for values in (new, -new))
    if as_given > energy.sum() / 4 and turned < as_given / 4:
        return True
    if not seen.min() < 0 < seen.max() or len(new) < _FEWEST_FOR_HABITS:
        return False
    known = pd.concat([fitted.loc[seen.index], later.loc[new.index]])
    drivers = pd.get_dummies(known.index.hour).to_numpy(float)
    if "price" in known:
        drivers = np.c_[drivers, known["price"].groupby(known.index.date).rank(pct=True).fillna(0.5)]
    expected = drivers @ np.linalg.lstsq(drivers[: len(seen)], seen.to_numpy(), rcond=None)[0]
    before, after = expected[: len(seen)], expected[len(seen) :]
    if not (np.ptp(after) and np.ptp(new.to_numpy())):
        return False
    return bool(min(np.corrcoef(before, seen)[0, 1], -np.corrcoef(after, new)[0, 1]) > _CLEAR_HABIT)


def _bare(unit: str) -> str:
    return re.sub(r"deg(rees?)?|(?<=c)elsius|(?<=f)ahrenheit|[\W_]", "", unit.lower())
