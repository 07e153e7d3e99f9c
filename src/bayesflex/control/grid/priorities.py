"""Weights over the five problems of a grid, and the one signal that follows (Junker, 2019, 5.7 to 5.13)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from bayesflex.control.grid.labelled import Values, aligned
from bayesflex.data.wording import listing
from bayesflex.errors import InputError

PROBLEMS = ("blackout", "frequency", "co2", "congestion", "voltage")


def problem_weights(
    *,
    rocof: Values = 0.0,
    frequency: Values = 0.0,
    co2: Values = 0.0,
    congestion: Values = 0.0,
    voltage: Values = 0.0,
    gains: Sequence[float] = (1, 1, 1, 1, 1),
    safe_rocof: float = 0.0,
) -> xr.DataArray:
    """Weights (problem, ...) that sum to one: blackouts first, then global against local problems.

    Each argument is a number, a Series over time or a DataArray of draws. Only their sizes count.

    Parameters
    ----------
    rocof
        The rate of change of frequency, which stands for the risk of a blackout.
    frequency, voltage
        The deviations from their references.
    co2, congestion
        The CO2 intensity, and the overload.
    gains : five floats
        The thesis's k1 to k5, in the order above, per unit of each argument.
    safe_rocof : float
        The rate at which blackouts get half of the weight. The thesis has zero, so they never get less.

    Returns
    -------
    xarray.DataArray
        The weights of "blackout", "frequency", "co2", "congestion" and "voltage", along ``problem``.

    Examples
    --------
    >>> weights = bf.control.grid.problem_weights(congestion=3, safe_rocof=5)
    >>> weights.to_series().idxmax()
    'congestion'
    """
    if np.shape(gains) != (5,) or not np.all(np.isfinite(gains) & (np.asarray(gains) > 0)):
        raise InputError(f"gains must be five positive numbers, one for each problem, not {gains!r}.")
    given = {"rocof": rocof, "frequency": frequency, "co2": co2, "congestion": congestion, "voltage": voltage}
    sizes = xr.broadcast(*aligned(given))
    risk, drift, carbon, overload, sag = (gain * abs(size) for gain, size in zip(gains, sizes, strict=True))
    blackout = expit(risk - gains[0] * safe_rocof)
    everywhere = (1 - blackout) * expit(drift + carbon - overload - sag)
    local = (1 - blackout) * expit(overload + sag - drift - carbon)
    weights = [
        blackout,
        everywhere * expit(drift - carbon),
        everywhere * expit(carbon - drift),
        local * expit(overload - sag),
        local * expit(sag - overload),
    ]
    return xr.concat(weights, pd.Index(PROBLEMS, name="problem")).rename("weight").drop_attrs()


def combine_signals(weights: xr.DataArray, signals: Mapping[str, Values]) -> xr.DataArray:
    """The weighted sum of one price signal for each problem.

    Parameters
    ----------
    weights : xarray.DataArray
        From `problem_weights`.
    signals : mapping
        A number, a Series or a DataArray for each problem, by the names that the weights have.

    Returns
    -------
    xarray.DataArray
        The one price.
    """
    if set(signals) != set(PROBLEMS):
        raise InputError(f"Give one signal for each of {listing(PROBLEMS)}, and not {listing(signals)}.")
    weights, *prices = aligned({"weights": weights} | {f"{name} signal": signals[name] for name in PROBLEMS})
    parts = [
        weights.sel(problem=name, drop=True) * price for name, price in zip(PROBLEMS, prices, strict=True)
    ]
    return sum(parts[1:], start=parts[0]).rename("price")
