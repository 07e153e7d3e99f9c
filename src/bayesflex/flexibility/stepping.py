"""The response to a price step, for either kind of reaction."""

from numbers import Real

import numpy as np
import xarray as xr

from bayesflex.errors import InputError
from bayesflex.flexibility.reaction import LinearReaction, Reaction
from bayesflex.flexibility.scenario import warn_of_unseen


def step_response(
    reaction: Reaction,
    step: float,
    *,
    hours: float | None = None,
    leads: bool = False,
    from_price: float | None = None,
    state_of_charge: float | None = None,
    time_of_day: float | None = None,
) -> xr.DataArray:
    check_number("step", step)
    for name, value, bounds in (
        ("hours", hours, (0, 8784)),
        ("from_price", from_price, (-np.inf, np.inf)),
        ("state_of_charge", state_of_charge, (0, 1)),
        ("time_of_day", time_of_day, (0, 24)),
    ):
        if value is not None:
            check_number(name, value, *bounds)
    memory = reaction.memory if hours is None else round(hours / reaction.step_hours)
    lags, start = np.arange(-reaction.leads, memory + 1), from_price
    if start is None:
        start = _starting_price(reaction, step)
    if isinstance(reaction, LinearReaction):
        if state_of_charge is not None:
            raise InputError(
                "A linear response has no state of charge. Leave it out, or fit NonlinearFlexibility."
            )
        values = step * reaction.curve_between(reaction.leads, memory)
    else:
        warn_of_unseen(reaction, np.array([start, start + step]), "The step is in the price's own unit.")
        week, price = (
            reaction.usual_week(),
            start + step * (np.arange(len(lags) + reaction.leads) >= reaction.leads),
        )
        baseline = (
            np.full(len(lags), week.mean)
            if time_of_day is None
            else week.day(time_of_day + lags * reaction.step_hours)
        )
        values = np.vstack(
            [
                reaction.change(price, start, baseline, rows, state_of_charge)
                for rows in reaction.batches(len(price))
            ]
        )
    shown = (lags >= 0) | leads
    curve = by_sample_and_lag(
        values[:, shown], lags[shown] * reaction.step_hours, "flexibility_function", reaction.unit
    )
    return curve.assign_attrs(step=float(step), from_price=float(start), price_unit=reaction.price_unit)


def _starting_price(reaction: Reaction, step: float) -> float:
    """The usual price, or the nearest from which the step stays within the price range."""
    low, high = reaction.price_range
    if step >= 0:
        return max(low, min(reaction.usual_price, high - step))
    return min(high, max(reaction.usual_price, low - step))


def by_sample_and_lag(values: np.ndarray, hours: np.ndarray, name: str, unit: str) -> xr.DataArray:
    coords = {"sample": np.arange(len(values)), "lag": ("lag", hours.round(9), {"units": "h"})}
    return xr.DataArray(values, coords, ("sample", "lag"), name, {"units": unit})


def check_number(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> None:
    if not (isinstance(value, Real) and np.isfinite(float(value)) and low <= float(value) <= high):
        limits = (
            ""
            if low == -np.inf
            else f" of at least {low:g}"
            if high == np.inf
            else f" from {low:g} to {high:g}"
        )
        raise InputError(f"{name} must be a finite number{limits}, not {value!r}.")
