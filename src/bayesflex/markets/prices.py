"""Putting market prices on the site's own intervals."""

from typing import TypeVar

import numpy as np
import pandas as pd

from bayesflex.data.frames import usual_step
from bayesflex.data.wording import spans
from bayesflex.errors import InputError

Table = TypeVar("Table", pd.Series, pd.DataFrame)

# How far back a bid looks for the level of prices and the cost of imbalance.
RECENT = pd.Timedelta(days=28)


def price_series(prices: pd.Series | pd.DataFrame, name: str) -> pd.Series:
    """Accept a Series, or a table with one column or a ``price`` column."""
    if isinstance(prices, pd.DataFrame):
        prices = prices["price"] if "price" in prices else prices.squeeze(axis="columns")
    if not isinstance(prices, pd.Series):
        raise InputError(f"{name} must be a Series of prices per MWh on a DatetimeIndex.")
    return prices


def on_intervals(prices: Table, index: pd.DatetimeIndex, name: str) -> Table:
    """The mean price over each interval of `index`; NaN where any part of it has no price."""
    if not isinstance(prices.index, pd.DatetimeIndex) or prices.empty:
        raise InputError(f"{name} must hold prices on a DatetimeIndex of interval starts.")
    if (prices.index.tz is None) != (index.tz is None):
        raise InputError(
            f"Only one of {name} and the site's data has a time zone. Give both one, with tz_localize or tz=."
        )
    if prices.index.has_duplicates:
        raise InputError(f"{name} has duplicate times: {spans(prices.index, prices.index.duplicated())}.")
    table = pd.DataFrame(prices).sort_index()
    if not all(pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes):
        raise InputError(f"{name} must hold numbers only. Convert or drop what is text.")
    step = usual_step(index)
    table = table[(table.index > index[0] - pd.Timedelta(hours=2)) & (table.index < index[-1] + step)]
    values = np.full((len(index), table.shape[1]), np.nan)
    if len(table):
        values = _interval_means(table, index, step)
    if isinstance(prices, pd.Series):
        return pd.Series(values[:, 0], index, name=prices.name)
    return pd.DataFrame(values, index, prices.columns)


def complete(prices: Table, index: pd.DatetimeIndex, name: str) -> Table:
    """`on_intervals`, for prices that must have no gap."""
    aligned = on_intervals(prices, index, name)
    missing = pd.DataFrame(aligned).isna().any(axis="columns").to_numpy()
    if missing.any():
        raise InputError(f"{name} has no value for {spans(index, missing)}. Add it, or choose other days.")
    return aligned


def _interval_means(table: pd.DataFrame, index: pd.DatetimeIndex, step: pd.Timedelta) -> np.ndarray:
    hour = pd.Timedelta(hours=1).value
    starts = table.index.as_unit("ns").asi8
    gaps = np.diff(starts) if len(starts) > 1 else np.array([step.value])
    # A price lasts as long as the shorter gap beside it. So a series may change from hours to
    # quarters, as markets have, and still a missing row is not papered over.
    lengths = np.minimum(np.minimum(np.r_[gaps, gaps[-1]], np.r_[gaps[0], gaps]), hour)
    grain = int(np.gcd.reduce(np.r_[lengths, step.value]))
    times = index.as_unit("ns").asi8[:, None] + np.arange(0, step.value, grain)
    row = np.searchsorted(starts, times, side="right") - 1
    covered = (row >= 0) & (times < starts[row] + lengths[row])
    values = table.to_numpy(float, na_value=np.nan)
    return np.where(covered[..., None] & np.isfinite(values[row]), values[row], np.nan).mean(axis=1)
