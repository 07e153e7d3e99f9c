"""Following a site's state through its history without filtering the same rows twice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.flexibility.site import Site
from bayesflex.statespace.arguments import Draws
from bayesflex.statespace.estimates import Belief, final_belief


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

    def belief_after(self, history: pd.DataFrame) -> Belief:
        model, series = self._site.equations, self._site.series(history)
        checkpoint = self._checkpoint
        done, belief = (
            (checkpoint.done, checkpoint.belief) if checkpoint and checkpoint.leads_to(history) else (0, None)
        )
        # The last rows' signals rest on a guess at coming prices, so they are filtered anew each time.
        settled = len(history) - self._site.response.ahead
        if settled > done:
            done, belief = settled, final_belief(model, series[done:settled], self._draws, belief)
            self._checkpoint = _Checkpoint(history.copy(), done, belief)
        return (
            belief
            if belief and done == len(history)
            else final_belief(model, series[done:], self._draws, belief)
        )
