"""Readings that a model might have given in place of the real ones."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.flexibility.components.calendar import Calendar
from bayesflex.flexibility.components.structure import RECENT, ModelStructure, metered_rows
from bayesflex.inference.result import by_sample_and_time
from bayesflex.statespace.arguments import Draws, batches, count_draws, select_draws
from bayesflex.statespace.estimates import initial_state
from bayesflex.statespace.simulation import draw_noise, simulate


def replicate(
    structure: ModelStructure, frame: pd.DataFrame, draws: Draws, rng: np.random.Generator
) -> xr.DataArray:
    """Demand (sample, time) for each draw. Of the readings in `frame`, only their times and limits enter."""
    demand = Replicator(structure, frame).paths(draws, rng)
    return by_sample_and_time(demand, frame.index[metered_rows(frame)], "demand", structure.scale.unit)


class Replicator:
    """Lays out the data once, since PyMC asks for one draw at a time."""

    def __init__(self, structure: ModelStructure, frame: pd.DataFrame) -> None:
        self._structure, self._frame = structure, frame
        self._series = structure.series(frame, metered_rows(frame))
        self._limits = structure.scale.limits(frame["demand"].to_numpy())
        self._unread = np.isnan(self._series.readings["demand"])
        self._calendar = Calendar.of(frame.index[: len(self._series)], structure.holidays)
        self._residuals_of = structure.residuals_of(frame) if structure.lagged_residuals else None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._structure, self._frame)

    def paths(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """(draws, time), up to the last reading."""
        structure, model, series, parts = self._structure, self._structure.equations, self._series, []
        for batch in batches(count_draws(draws), 10 * len(series)):
            some = select_draws(draws, batch)
            start = initial_state(model, series, some).sample(rng)
            noise = draw_noise(model, len(series), start.shape[1], rng)
            if structure.lagged_residuals:
                parts.append(self._day_by_day(some, start, noise))
            else:
                paths = simulate(model, series, some, start, ["demand"], noise=noise)
                parts.append(structure.scale.to_user(paths["demand"].T).clip(*self._limits))
        return np.vstack(parts)

    def readings(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """The same at the times when the meter was read."""
        return self.paths(draws, rng)[:, ~self._unread]

    def _day_by_day(self, draws: Draws, start: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Each day's lagged residuals come from the same path's earlier days, where the meter was read."""
        structure, series, calendar = self._structure, self._series, self._calendar
        assert structure.lagged_residuals
        assert self._residuals_of
        model, regressors = structure.equations, structure.lagged_residuals.regressors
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
            recent = regressors(day, demand[:, rows].T, carried)
            for (name, vector), columns in zip(RECENT, recent, strict=True):
                own = np.einsum("ktd,dk->td", list(columns.values()), draws[vector][:, -len(columns) :])
                inputs[name] = own + sum(
                    matrix[:, shared] @ draws[other][:, shared].T
                    for other, matrix in part.designs[name].items()
                    for shared in [slice(-len(columns) if other == vector else None)]
                )
            record = ["demand", *model.state_names]
            paths = simulate(model, part, draws, start, record, noise=noise[:, rows], inputs=inputs)
            start = np.array([paths[name][-1] for name in model.state_names])
            demand[:, rows] = structure.scale.to_user(paths["demand"].T).clip(*self._limits)
            residuals = self._residuals_of(demand[:, rows], rows)
            regressors(day, np.where(self._unread[rows], np.nan, residuals).T, carried)
        return demand
