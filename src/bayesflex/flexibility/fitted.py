"""The record of a fit that forecasts, checks and analyses work from, with its filter cache."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesflex.flexibility.components.recalibration import Recalibration
from bayesflex.flexibility.components.structure import ModelStructure, metered_rows
from bayesflex.inference.result import pick
from bayesflex.statespace.arguments import DRAW_LANES, Draws, count_draws, select_draws
from bayesflex.statespace.estimates import FilteredState, final_state, one_step_errors
from bayesflex.statespace.model import Series


def typical_errors(structure: ModelStructure, series: Series, draws: Draws) -> np.ndarray:
    """The standardised one-step errors (time,), averaged over a few draws."""
    few = select_draws(draws, np.arange(DRAW_LANES) * count_draws(draws) // DRAW_LANES)
    return one_step_errors(structure.equations, series, few)["demand"].mean(axis=0)


@dataclass(frozen=True)
class _Checkpoint:
    """The filtered state after `done` rows, and the rows that it depends on, coming prices included."""

    seen: pd.DataFrame
    done: int
    filtered: FilteredState

    def leads_to(self, history: pd.DataFrame) -> bool:
        head = history.iloc[: len(self.seen)]
        same_times = len(head) == len(self.seen) and head.index[0] == self.seen.index[0]
        return same_times and np.array_equal(head.to_numpy(), self.seen.to_numpy(), equal_nan=True)


class FilterCache:
    """Filters histories. A history that extends the one before costs only its new rows."""

    def __init__(self, structure: ModelStructure, draws: Draws) -> None:
        self._site, self._draws = structure, draws
        self._checkpoint: _Checkpoint | None = None

    def follow(self, history: pd.DataFrame, rows: int) -> tuple[FilteredState, Recalibration | None]:
        """The state after `rows` rows, and the recalibration for their errors. Later rows give prices."""
        structure = self._site
        model, series = structure.equations, structure.series(history, slice(rows))
        checkpoint, done, filtered = self._checkpoint, 0, None
        if checkpoint and checkpoint.done <= rows and checkpoint.leads_to(history):
            done, filtered = checkpoint.done, checkpoint.filtered
        # Later rows may rest on a guess at coming prices, or still get a reading, so they are filtered anew.
        settled = metered_rows(history).stop - structure.response.ahead
        if settled > done:
            done, filtered = settled, final_state(model, series[done:settled], self._draws, filtered)
            self._checkpoint = _Checkpoint(
                history.iloc[: settled + structure.response.ahead].copy(), done, filtered
            )
        if filtered is None or done < rows:
            filtered = final_state(model, series[done:], self._draws, filtered)
        return filtered, structure.recalibration and structure.recalibration.after(
            typical_errors(structure, series, self._draws), structure.step_hours
        )


@dataclass(frozen=True, eq=False)
class Fitted:
    """`data` includes any readings added after the fit, whose last fitted reading was then at `until`."""

    structure: ModelStructure
    data: pd.DataFrame
    draws: Draws
    seed: int
    until: str | None = None

    @cached_property
    def faults(self) -> pd.Series:
        return self.structure.screen.faults(self.data)

    @cached_property
    def sound(self) -> pd.DataFrame:
        """The data as the model sees it."""
        return self.structure.screen.sound(self.data, self.faults)

    @cached_property
    def series(self) -> Series:
        return self.structure.series(self.sound, metered_rows(self.data))

    @cached_property
    def filter_cache(self) -> FilterCache:
        return FilterCache(self.structure, self.draws)

    @property
    def time(self) -> pd.DatetimeIndex:
        """The intervals up to the last reading."""
        return self.data.index[metered_rows(self.data)]

    @property
    def last_fitted(self) -> pd.Timestamp:
        """The time of the last reading that the posterior was drawn from."""
        time = pd.Timestamp(self.until or self.time[-1])
        return time.tz_convert(self.time.tz) if time.tz else time

    def some_draws(self, count: int | None, *, repeat: bool = True) -> Draws:
        rows = pick(self.draws, count)
        return select_draws(self.draws, rows if repeat else np.unique(rows))
