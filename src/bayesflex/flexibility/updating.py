"""Daily operation: new readings move a fit's state, and show whether its parameters still hold."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesflex.data.frames import regular_frame
from bayesflex.data.wording import moment, spans
from bayesflex.errors import InputError
from bayesflex.flexibility.plausibility import check_readings
from bayesflex.flexibility.site import metered_rows
from bayesflex.flexibility.timeline import aligned
from bayesflex.statespace.arguments import select_draws
from bayesflex.statespace.estimates import one_step_errors

if TYPE_CHECKING:
    from bayesflex.flexibility.fit import Fit

# The attribute of the posterior that holds the last fitted reading's time, once there are later ones.
_FITTED_UNTIL = "fitted_until"
_ERROR_DRAWS = 64
# A fortnight shows slow changes, and three days show sudden ones.
_WINDOW_DAYS = (14, 3)
_FEWEST_READINGS = 20
# One faulty reading should not call for a refit.
_LARGEST_ERROR = 4.0
# A change must be this many standard errors, since it is looked for every day at every site...
_BEYOND_CHANCE = 4.0
# ...and large enough to matter.
_MOST_BIAS, _SPREADS, _MOST_PRICE_SHARE, _MOST_UNSEEN_SHARE = 0.3, (0.6, 1.3), 0.05, 0.1


@dataclass(frozen=True)
class Drift:
    """How well a fit predicts the readings of the last 14 days that it was not fitted on.

    Attributes
    ----------
    readings : int
        How many there are. With fewer than 20, nothing is judged.
    bias, spread : float
        The mean and the root mean square of the standardised one-step errors, which should be 0 and 1.
        NaN with no readings.
    reasons : tuple of str
        Why a refit is due, in plain words.
    """

    readings: int
    bias: float
    spread: float
    reasons: tuple[str, ...]

    @property
    def needs_refit(self) -> bool:
        return bool(self.reasons)


def updated(fit: "Fit", readings: pd.DataFrame) -> "Fit":
    """The same posterior, with `readings` joined to its data."""
    if isinstance(readings, pd.DataFrame) and "demand" not in readings:
        raise InputError("The update has no demand column. Give the new meter readings, with their prices.")
    data = merged(fit, fit._data, readings, "update")
    if not data.index.isin(readings.index).any():
        raise InputError(
            f"The update ends before the fitted data starts, at {moment(data.index[0])}. Give newer readings."
        )
    check_readings(fit._data, data, "update")
    metered = data.iloc[metered_rows(data)]
    for name in fit._site.columns:
        if (missing := metered[name].isna().to_numpy()).any():
            raise InputError(
                f"The update has no {name} at {spans(metered.index, missing)}. The state needs it for every "
                "interval since the last reading, also where demand is missing. Add it, or fit again."
            )
    # Rows after the last reading hold announced prices, and are kept as far as they are whole.
    whole = data.iloc[len(metered) :][fit._site.columns].notna().all(axis=1).cummin()
    posterior = fit.posterior.assign_attrs({_FITTED_UNTIL: fitted_until(fit).isoformat()})
    kept = data.iloc[: len(metered) + int(whole.sum())]
    return type(fit)(fit.model, fit._site, kept, fit._groups | {"posterior": posterior}, fit._seed)


def merged(fit: "Fit", known: pd.DataFrame, newer: pd.DataFrame, role: str) -> pd.DataFrame:
    """`known` with the values of `newer` laid over it and after it. A gap in `newer` erases nothing."""
    given = [name for name in known if name in map(str, getattr(newer, "columns", ()))]
    newer = aligned(fit._site, known, newer, role, given)
    try:
        joined = regular_frame(newer[newer.index >= known.index[0]].combine_first(known)[known.columns])
        on_grid = joined.index[: len(known)].equals(known.index)
    except InputError:
        on_grid = False
    if not on_grid:
        raise InputError(
            f"The {role} starts at {moment(newer.index[0])}, off the fitted data's grid. Resample it."
        )
    joined.attrs = known.attrs
    return joined


def fitted_until(fit: "Fit") -> pd.Timestamp:
    """The time of the last reading that the posterior was drawn from."""
    if _FITTED_UNTIL not in fit.posterior.attrs:
        return fit._time[-1]
    time = pd.Timestamp(fit.posterior.attrs[_FITTED_UNTIL])
    return time.tz_convert(fit._time.tz) if time.tz else time


def predictive_errors(fit: "Fit") -> pd.Series:
    """One-step errors in standard deviations, with the doubt about the parameters counted in."""
    draws = select_draws(fit._draws, np.unique(fit._pick(_ERROR_DRAWS)))
    errors = one_step_errors(fit._site.equations, fit._series, draws)["demand"]
    standardised = errors.mean(axis=0) / np.sqrt(1 + errors.var(axis=0))
    return pd.Series(standardised.clip(-_LARGEST_ERROR, _LARGEST_ERROR), fit._time, name="error")


def measure_drift(fit: "Fit") -> Drift:
    last_fitted = fitted_until(fit)
    if last_fitted == fit._time[-1]:
        return Drift(0, np.nan, np.nan, ())
    rows = fit._data.loc[fit._time].drop(columns="demand")
    errors = predictive_errors(fit).dropna()
    fitted, unseen = errors[errors.index <= last_fitted], errors[errors.index > last_fitted]
    # Long steps stretch a window until it can hold enough readings.
    shortest = pd.Timedelta(hours=(_FEWEST_READINGS + 4) * fit._site.step_hours)
    windows = [
        unseen[unseen.index > unseen.index[-1] - max(pd.Timedelta(days=days), shortest)]
        for days in _WINDOW_DAYS
    ]
    reasons: list[str] = []
    for recent in windows:
        if len(recent) >= _FEWEST_READINGS and not reasons:
            findings = [*_error_findings(recent, fitted, rows), *_unseen_inputs(recent, fitted, rows)]
            reasons = [f"Since {moment(recent.index[0])}, {finding}." for finding in findings]
    return Drift(len(windows[0]), float(windows[0].mean()), _spread(windows[0]), tuple(reasons))


def drift_problems(drift: Drift) -> list[str]:
    advice = "Check the meter and the units, and fit again on recent data."
    return [" ".join(["The site has drifted from its fit.", *drift.reasons, advice])] * drift.needs_refit


def _error_findings(recent: pd.Series, fitted: pd.Series, rows: pd.DataFrame) -> list[str]:
    # The fit's own error in the parameters stays however many new readings there are.
    worth = 1 / (1 / len(recent) + 1 / len(fitted))
    bias, spread, findings = float(recent.mean()), _spread(recent), []
    if abs(bias) > max(_MOST_BIAS, _BEYOND_CHANCE * max(spread, 1) / np.sqrt(worth)):
        findings.append(f"demand has been {'above' if bias > 0 else 'below'} its forecasts")
    unusual = abs(np.log(max(spread, 1e-9))) > _BEYOND_CHANCE / np.sqrt(2 * worth)
    if unusual and not _SPREADS[0] < spread < _SPREADS[1]:
        findings.append(f"the errors have been {spread:.1f} times as large as expected")
    if "price" in rows:
        share = _share_due_to_price(recent, rows["price"]) - _share_due_to_price(fitted, rows["price"])
        if share > max(_MOST_PRICE_SHARE, (_BEYOND_CHANCE**2 + 2) / worth):
            findings.append("the errors have followed the price, so the response may have changed")
    return findings


def _unseen_inputs(recent: pd.Series, fitted: pd.Series, rows: pd.DataFrame) -> list[str]:
    findings = []
    for name, column in rows.items():
        low, high = column[fitted.index].min(), column[fitted.index].max()
        outside = ~column[recent.index].between(low - (high - low) / 2, high + (high - low) / 2)
        if outside.mean() > _MOST_UNSEEN_SHARE:
            findings.append(f"the {name} has often been far outside the fitted {low:.4g} to {high:.4g}")
    return findings


def _spread(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def _share_due_to_price(errors: pd.Series, price: pd.Series) -> float:
    """R² of the errors on the price and on its last change."""
    design = np.column_stack([price[errors.index], price.diff().fillna(0)[errors.index]])
    design, centred = design - design.mean(axis=0), errors.to_numpy() - errors.mean()
    explained = design @ np.linalg.lstsq(design, centred)[0]
    return float(explained @ explained / max(centred @ centred, 1e-12))
