"""How far a signal is expected to narrow the band on one quantity.

Around each of a few draws, the response and the quantity are taken as linear in the parameters. The other
draws, pulled towards it, give the slopes, so any model will do and none needs a gradient. With Y the
changes in demand in units of the noise, z the quantity and n draws, the test leaves the variance

    z'·A·z / tr(A),    A = (I + Y·Y'/n)⁻¹.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.experiments.knowledge import Knowledge
from bayesflex.flexibility.analysis.mean_response import MeanResponse
from bayesflex.flexibility.worth.valuation import scenario_of
from bayesflex.statespace.arguments import Draws, count_draws

_CENTRES, _NEIGHBOURS, _PULL = 8, 56, 0.05


@dataclass(frozen=True)
class Information:
    """`quantity` is (centre, neighbour), about each centre's mean."""

    known: Knowledge
    response: MeanResponse
    quantity: np.ndarray

    @classmethod
    def on(
        cls, known: Knowledge, quantity: Callable[[Draws], np.ndarray], rng: np.random.Generator
    ) -> "Information":
        count = count_draws(known.draws)
        centres = rng.integers(count, size=_CENTRES).repeat(_NEIGHBOURS)
        others = np.resize(rng.permutation(count), len(centres))
        draws = {name: _pulled(values, centres, others) for name, values in known.draws.items()}
        return cls(known, known.response(draws), _around_centres(quantity(draws)))

    def shares_left(self, time: pd.DatetimeIndex, price: np.ndarray, lengths: list[int]) -> np.ndarray:
        """The share of the quantity's variance that is left after each of these numbers of steps."""
        change = scenario_of(self.response, time, price).change(self.response, slice(None))
        return np.array([self._share_left(time[:steps], change[:, :steps]) for steps in lengths])

    def _share_left(self, time: pd.DatetimeIndex, change: np.ndarray) -> float:
        white = _around_centres(self.known.noise.whitener(time)(change))
        kept = np.linalg.inv(np.eye(_NEIGHBOURS) + white @ white.transpose(0, 2, 1) / (_NEIGHBOURS - 1))
        # The mean was taken out, which accounts for one of the trace.
        left = np.einsum("ci,cij,cj->c", self.quantity, kept, self.quantity) / (np.einsum("cii->c", kept) - 1)
        before = self.quantity.var(axis=1, ddof=1)
        shares = np.divide(left, before, out=np.ones(_CENTRES), where=before > 0)
        return float(np.exp(np.log(shares.clip(1e-12, 1)).mean()))


def _pulled(values: np.ndarray, centres: np.ndarray, others: np.ndarray) -> np.ndarray:
    if values.ndim == 1 and (values > 0).all():
        return values[centres] * (values[others] / values[centres]) ** _PULL
    return values[centres] + _PULL * (values[others] - values[centres])


def _around_centres(values: np.ndarray) -> np.ndarray:
    grouped = values.reshape(_CENTRES, _NEIGHBOURS, *values.shape[1:])
    return (grouped - grouped.mean(axis=1, keepdims=True)) / _PULL
