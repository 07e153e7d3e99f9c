"""Rolling-origin forecasts of demand, beside the seasonal naive forecast."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesflex.data.wording import moment
from bayesflex.errors import InputError
from bayesflex.flexibility.forecast import Forecast
from bayesflex.inference.scores import MODEL, ForecastBacktest, score_draws

if TYPE_CHECKING:
    from bayesflex.flexibility.fit import Fit

NAIVE = "seasonal naive"
# The naive forecast learns its season and its errors from this many days.
_NAIVE_MEMORY_DAYS = 28
_NAIVE_LEVELS = (np.arange(200) + 0.5) / 200


def origin_rows(index: pd.DatetimeIndex, first: int, every: int, horizon: int, per_day: float) -> np.ndarray:
    """The rows from which whole forecasts can start. Daily origins keep their hour across clock changes."""
    rows = np.arange(first, len(index), every)
    if len(rows) and per_day > 1 and every % per_day == 0:
        clock = index.tz_localize(None)
        times = pd.date_range(clock[first], clock[-1], freq=f"{round(every / per_day)}D")
        rows = np.maximum.accumulate(clock.to_numpy()).searchsorted(times.to_numpy()).clip(first)
    return rows[rows + horizon <= len(index)]


def roll(
    fit_at: Callable[[int], "Fit"],
    frame: pd.DataFrame,
    origins: np.ndarray,
    horizon: int,
    draws: int,
    seed: int,
) -> Iterator[tuple[int, Forecast]]:
    """Each origin's forecast, which sees readings before the origin and inputs up to its horizon."""
    inputs = frame.drop(columns="demand")
    for row in origins:
        future, history = inputs.iloc[row : row + horizon], frame.iloc[:row]
        yield row, fit_at(row).forecast(future, history, draws=draws, random_seed=seed + int(row))


def scored(
    forecasts: Iterator[tuple[int, Forecast]], demand: pd.Series, per_day: float, unit: str, seed: int
) -> ForecastBacktest:
    rng, readings, tables = np.random.default_rng(seed), demand.to_numpy(), []
    for row, forecast in forecasts:
        paths = forecast.demand.to_numpy()
        rows = slice(row, row + paths.shape[1])
        labels = {
            "origin": demand.index[row],
            "horizon": np.arange(paths.shape[1]) + 1,
            "time": demand.index[rows],
        }
        naive = seasonal_naive(readings[:row], paths.shape[1], max(1, round(per_day)))
        for name, draws in ((MODEL, paths), (NAIVE, naive)):
            tables.append(
                pd.DataFrame({"forecaster": name, **labels}).join(score_draws(draws, readings[rows], rng))
            )
    table = pd.concat(tables).dropna(subset="observed").reset_index(drop=True)
    if table.empty:
        raise InputError(
            f"No reading lies within the forecasts, up to {moment(demand.index[-1])}. Give more data."
        )
    return ForecastBacktest(table, unit)


def seasonal_naive(past: np.ndarray, horizon: int, per_day: int) -> np.ndarray:
    """Draws (sample, time): the last day or week again, plus the errors that this has lately made.

    The season is whichever has lately missed least. Draws stay within the range of the past readings.
    """
    recent = _NAIVE_MEMORY_DAYS * per_day

    def errors(lag: int) -> np.ndarray:
        change = past[lag:] - past[:-lag]
        return change[~np.isnan(change)][-recent:]

    seasons = [season for season in (per_day, 7 * per_day) if len(errors(season)) >= max(per_day, 7)]
    season = min(seasons, key=lambda lag: np.abs(errors(lag)).mean(), default=per_day)
    # Where the last season has a gap, the one before it stands in.
    latest = pd.Series(past).groupby((np.arange(len(past)) - len(past)) % season).last()
    point = latest.reindex(np.arange(horizon) % season).fillna(np.nanmean(past)).to_numpy()
    spread = np.zeros((len(_NAIVE_LEVELS), horizon))
    for first in range(0, horizon, season):
        if len(known := errors(first + season)):
            spread[:, first:] = np.quantile(known, _NAIVE_LEVELS)[:, None]
    return (point + spread).clip(np.nanmin(past), np.nanmax(past))
