"""A posterior applied to one table: the rows to filter, and what the filter says about them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.greybox.experiments import Grid, lay_out, steps_of, usual_step
from bayesflex.greybox.specification import Specification
from bayesflex.greybox.trajectories import Trajectories, from_moments
from bayesflex.greybox.wording import check_count
from bayesflex.inference.sizes import require_paths
from bayesflex.statespace.arguments import Draws, batches, count_draws, select_draws
from bayesflex.statespace.estimates import Kind, moments_ahead, recorded, state_moments

# A table continues another if it starts within this many usual steps of its end.
_TOUCHING = 1.5
_SLIGHT_SHARE, _AGREEING_SHARE = 0.1, 0.75


@dataclass(frozen=True)
class View:
    """Results are wanted from row `first` of `table` on. Earlier rows only bring the filter up to it."""

    spec: Specification
    table: pd.DataFrame
    first: int
    draws: Draws

    @cached_property
    def grid(self) -> Grid:
        return lay_out(self.spec, self.table)

    @property
    def shown(self) -> pd.DataFrame:
        return self.table.iloc[self.first :]

    def record(self, what: str) -> np.ndarray:
        """What the filter records: (quantities, draws, time)."""
        model, rows = self.spec.state_space, self.grid.rows[self.first :]
        return self._in_batches(lambda draws: recorded(model, self.grid.series, draws, what)[..., rows])

    def by_output(self, what: str) -> np.ndarray:
        """The same for what is recorded of each reading: NaN where that is missing."""
        missing = self.shown[list(self.spec.outputs)].isna().to_numpy().T
        return np.where(missing[:, None], np.nan, self.record(what))

    def states(self, kind: Kind, count: int, rng: np.random.Generator) -> Trajectories:
        model, rows = self.spec.state_space, self.grid.rows[self.first :]
        moments = self._in_batches(
            lambda draws: np.array(state_moments(model, self.grid.series, draws, kind))[..., rows]
        )
        return self._mixture(moments, self.spec.states, count, rng)

    def predictions(self, steps: int, count: int, rng: np.random.Generator) -> Trajectories:
        targets = np.arange(self.first, len(self.table))
        outputs, states = np.split(
            self.ahead((targets - steps + 1).clip(0), targets), [len(self.spec.outputs)], 1
        )
        samples = sample_mixture(outputs, count, rng)
        behind = self._mixture(states, self.spec.states, count, rng)
        return from_moments(outputs, self.spec.outputs, self.shown.index, samples, behind)

    def ahead(self, unseen: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Means and deviations (2, outputs then states, draws, targets), from the rows before `unseen`."""
        grid, model = self.grid, self.spec.state_space
        rows = grid.rows[unseen], grid.rows[targets]
        return self._in_batches(lambda draws: np.array(moments_ahead(model, grid.series, draws, *rows)))

    def _mixture(
        self, moments: np.ndarray, states: Sequence[str], count: int, rng: np.random.Generator
    ) -> Trajectories:
        samples = sample_mixture(moments, count, rng)
        for name, limits in self.spec.bounds.items():
            for values in (samples, moments[0]):
                values[states.index(name)] = values[states.index(name)].clip(*limits)
        return from_moments(moments, states, self.shown.index, samples)

    def _in_batches(self, compute: Callable[[Draws], np.ndarray]) -> np.ndarray:
        """Only a few draws at a time are held on the solver's rows, which can be many."""
        parts = batches(count_draws(self.draws), len(self.grid.series) * len(self.spec.states))
        return np.concatenate([compute(select_draws(self.draws, part)) for part in parts], axis=-2)


def sample_mixture(moments: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` values from means and deviations (2, ..., draws, time), with the draws taken evenly."""
    check_count(count, "draws")
    require_paths(count, moments.shape[-1])
    return rng.normal(*moments[..., np.arange(count) * moments.shape[-2] // count, :])


def lead_in(spec: Specification, fitted: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The fitted rows that lead up to `table`; none if it is a run of its own."""
    if not same_clock(fitted.index, table.index):
        return fitted.iloc[:0]
    start = table.index[0]
    if start > fitted.index[-1]:
        (gap,) = steps_of(spec, join(fitted.iloc[-1:], table.iloc[:1]))
        return fitted if gap <= _TOUCHING * usual_step(spec, [fitted]) else fitted.iloc[:0]
    return fitted[fitted.index < start] if overlaps(fitted, table) else fitted.iloc[:0]


def overlaps(fitted: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Whether the two share times, and are one run: alike there but for rounding and some mended values."""
    if not same_clock(fitted.index, table.index):
        return False
    places = fitted.index.get_indexer(table.index)
    ours, theirs = fitted.to_numpy()[places[places >= 0]], table.to_numpy()[places >= 0]
    return bool(len(ours)) and all(map(_alike, ours.T, theirs.T))


def _alike(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Most values must differ by no more than rounding, or by far less than one row does from the next."""
    both = ~np.isnan(ours - theirs)
    ours, theirs = ours[both], theirs[both]
    usual_change = np.abs(np.diff(ours)).sum() / max(1, len(ours) - 1)
    leeway = max(_resolution(ours) / 2, _resolution(theirs) / 2, _SLIGHT_SHARE * usual_change)
    return bool(np.isclose(ours, theirs, atol=leeway).sum() >= _AGREEING_SHARE * len(ours))


def _resolution(values: np.ndarray) -> float:
    """The last decimal place in use. One value repeated shows none."""
    places = (digits for digits in range(9) if np.allclose(values.round(digits), values, rtol=0, atol=1e-11))
    return 10.0 ** -next(places, 9) if len(np.unique(values)) > 1 else 0.0


def same_clock(first: pd.Index, second: pd.Index) -> bool:
    """Whether the times of the two can be compared."""
    kinds = [
        ("number" if index.dtype.kind in "iuf" else index.dtype.kind, getattr(index, "tz", None) is None)
        for index in (first, second)
    ]
    return kinds[0] == kinds[1]


def check_follows(past: pd.Index, future: pd.Index) -> None:
    if not same_clock(past, future) or future[0] <= past[-1]:
        raise InputError(
            f"The future must start after the history's last reading, at {past[-1]}, and use the "
            f"same kind of time. It starts at {future[0]}."
        )


def join(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    if not len(earlier):
        return later
    if zone := getattr(later.index, "tz", None):
        earlier = earlier.tz_convert(zone)
    return pd.concat([earlier, later])
