"""Following a site's state through its history without filtering the same rows twice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.flexibility.site import Site, metered_rows
from bayesflex.flexibility.spread import Spread
from bayesflex.statespace.arguments import DRAW_LANES, Draws, count_draws, select_draws
from bayesflex.statespace.estimates import Belief, final_belief, one_step_errors
from bayesflex.statespace.model import Series


def typical_errors(site: Site, series: Series, draws: Draws) -> np.ndarray:
    """The standardised one-step errors (time,), averaged over a few draws."""
    few = select_draws(draws, np.arange(DRAW_LANES) * count_draws(draws) // DRAW_LANES)
    return one_step_errors(site.equations, series, few)["demand"].mean(axis=0)


@dataclass(frozen=True)
class _Checkpoint:
    """The belief after `done` rows, and the rows that it depends on, coming prices included."""

    seen: pd.DataFrame
    done: int
    belief: Belief

    def leads_to(self, history: pd.DataFrame) -> bool:
        head = history.iloc[: len(self.seen)]
        same_times = len(head) == len(self.seen) and head.index[0] == self.seen.index[0]
        return same_times and np.array_equal(head.to_numpy(), self.seen.to_numpy(), equal_nan=True)


class Tracker:
    """Filters histories. A history that extends the one before costs only its new rows."""

    def __init__(self, site: Site, draws: Draws) -> None:
        self._site, self._draws = site, draws
        self._checkpoint: _Checkpoint | None = None

    def follow(self, history: pd.DataFrame, rows: int) -> tuple[Belief, Spread | None]:
        """The belief after `rows` rows, and the spread for their errors. Later rows announce prices."""
        site = self._site
        model, series = site.equations, site.series(history, slice(rows))
        checkpoint, done, belief = self._checkpoint, 0, None
        if checkpoint and checkpoint.done <= rows and checkpoint.leads_to(history):
            done, belief = checkpoint.done, checkpoint.belief
        # Later rows may rest on a guess at coming prices, or still get a reading, so they are filtered anew.
        settled = metered_rows(history).stop - site.response.ahead
        if settled > done:
            done, belief = settled, final_belief(model, series[done:settled], self._draws, belief)
            self._checkpoint = _Checkpoint(history.iloc[: settled + site.response.ahead].copy(), done, belief)
        if belief is None or done < rows:
            belief = final_belief(model, series[done:], self._draws, belief)
        return belief, site.spread and site.spread.after(
            typical_errors(site, series, self._draws), site.step_hours
        )
