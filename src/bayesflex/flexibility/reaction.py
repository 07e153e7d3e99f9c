"""How a site's expected demand changes with price, apart from its noise and from any data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from bayesflex.errors import InputError
from bayesflex.flexibility.week import Week

_CELLS_PER_BATCH = 2_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Reaction(ABC):
    """In the user's units. `seen` are the least and greatest prices that the response is known for."""

    step_hours: float
    week: Week | None
    unit: str
    price_unit: str
    price_range: tuple[float, float]
    seen: tuple[float, float]
    usual_price: float

    @property
    @abstractmethod
    def count(self) -> int:
        """The number of draws."""

    @property
    @abstractmethod
    def leads(self) -> int:
        """How many steps before a price change the site starts to act."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """For how many steps a step response is worth following."""

    @abstractmethod
    def change(
        self, price: np.ndarray, steady: float, baseline: np.ndarray, rows: slice, charge: float | None = None
    ) -> np.ndarray:
        """Demand (draw, time) under `price` less that under the `steady` price, for the draws in `rows`.

        The steady price holds before the start. `price` runs `leads` steps longer than `baseline`.
        `charge` is the state of charge at the start; by default the store has come to rest.
        """

    def cost_change(
        self, price: np.ndarray, steady: float, baseline: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Σ weights · change, for each draw."""
        return np.concatenate(
            [self.change(price, steady, baseline, rows) @ weights for rows in self.batches(len(price))]
        )

    def batches(self, steps: int) -> Iterator[slice]:
        size = max(1, _CELLS_PER_BATCH // (8 * steps)) * 8
        return (slice(first, first + size) for first in range(0, self.count, size))

    def usual_week(self) -> Week:
        if self.week is None:
            raise InputError("This needs the site's demand without the penalty. Give a baseline.")
        return self.week


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearReaction(Reaction):
    """`curve` (draw, lag) is the response to a unit price step, from `before` steps ahead of it."""

    curve: np.ndarray
    before: int = 0

    @property
    def count(self) -> int:
        return len(self.curve)

    @property
    def leads(self) -> int:
        return self.before

    @property
    def memory(self) -> int:
        return self.curve.shape[1] - self.before - 1

    @property
    def impulse(self) -> np.ndarray:
        return np.diff(self.curve, axis=1, prepend=0)

    def curve_between(self, leads: int, memory: int) -> np.ndarray:
        """The curve on the lags from −leads to memory."""
        padded = np.pad(self.curve, ((0, 0), (1, 0)))
        return padded[:, (np.arange(-leads, memory + 1) + self.before + 1).clip(0, self.curve.shape[1])]

    def change(
        self, price: np.ndarray, steady: float, baseline: np.ndarray, rows: slice, charge: float | None = None
    ) -> np.ndarray:
        filtered = fftconvolve((price - steady)[None], self.impulse[rows], axes=1)
        return filtered[:, self.before : self.before + len(baseline)]

    def cost_change(
        self, price: np.ndarray, steady: float, baseline: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        padded = np.r_[np.zeros(self.memory), price - steady]
        return self.impulse @ np.correlate(padded, weights)[::-1]
