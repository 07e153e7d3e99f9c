"""Readings that a model might have given in place of the real ones."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.flexibility.components.calendar import Calendar
from bayesflex.flexibility.components.structure import RECENT, ModelStructure, metered_rows
from bayesflex.inference.result import by_sample_and_time
from bayesflex.statespace.arguments import Draws, batches, count_draws, select_draws
from bayesflex.statespace.estimates import initial_state
from bayesflex.statespace.model import Series
from bayesflex.statespace.simulation import draw_noise, simulate


def replicate(
    structure: ModelStructure, frame: pd.DataFrame, draws: Draws, rng: np.random.Generator
) -> xr.DataArray:
    """Demand (sample, time) for each draw. Of the readings in `frame`, only their times and limits enter."""
    rows, model = metered_rows(frame), structure.equations
    series, parts = structure.series(frame, rows), []
    limits = structure.scale.limits(frame["demand"].to_numpy())
    for batch in batches(count_draws(draws), 10 * len(series)):
        some = select_draws(draws, batch)
        start = initial_state(model, series, some).sample(rng)
        noise = draw_noise(model, len(series), start.shape[1], rng)
        if structure.lagged_residuals:
            parts.append(_day_by_day(structure, frame, series, some, start, noise, limits))
        else:
            paths = simulate(model, series, some, start, ["demand"], noise=noise)
            parts.append(structure.scale.to_user(paths["demand"].T).clip(*limits))
    return by_sample_and_time(np.vstack(parts), frame.index[rows], "demand", structure.scale.unit)


def _day_by_day(
    structure: ModelStructure,
    frame: pd.DataFrame,
    series: Series,
    draws: Draws,
    start: np.ndarray,
    noise: np.ndarray,
    limits: tuple[float, float],
) -> np.ndarray:
    """Each day's lagged residuals come from the same path's earlier days, where the meter was read."""
    assert structure.lagged_residuals
    model, regressors = structure.equations, structure.lagged_residuals.regressors
    calendar = Calendar.of(frame.index[: len(series)], structure.holidays)
    residuals_of, unread = structure.residuals_of(frame), np.isnan(series.readings["demand"])
    demand = np.full((start.shape[1], len(series)), np.nan)
    carried: dict[str, np.ndarray] = {}
    firsts = np.flatnonzero(np.diff(calendar.day, prepend=-1))
    for rows in map(slice, firsts, [*firsts[1:], len(series)]):
        day, part = (
            Calendar(calendar.hour[rows], calendar.weekday[rows], 0 * calendar.day[rows]),
            series[rows],
        )
        inputs = {}
        # The day is still blank, so this leaves the running means as they are.
        for (name, vector), columns in zip(RECENT, regressors(day, demand[:, rows].T, carried), strict=True):
            own = np.einsum("ktd,dk->td", list(columns.values()), draws[vector][:, -len(columns) :])
            inputs[name] = own + sum(
                matrix[:, shared] @ draws[other][:, shared].T
                for other, matrix in part.designs[name].items()
                for shared in [slice(-len(columns) if other == vector else None)]
            )
        record = ["demand", *model.state_names]
        paths = simulate(model, part, draws, start, record, noise=noise[:, rows], inputs=inputs)
        start = np.array([paths[name][-1] for name in model.state_names])
        demand[:, rows] = structure.scale.to_user(paths["demand"].T).clip(*limits)
        regressors(day, np.where(unread[rows], np.nan, residuals_of(demand[:, rows], rows)).T, carried)
    return demand
