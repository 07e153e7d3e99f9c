"""How a site's expected demand changes with price, apart from its noise and from any data."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve

from bayesflex.errors import InputError
from bayesflex.flexibility.components.calendar import Calendar

_CELLS_PER_BATCH = 2_000_000


@dataclass(frozen=True, eq=False)
class Week:
    """`values` are (weekday, slot of the day) on the clock of `zone`."""

    values: np.ndarray
    zone: tzinfo | None = None

    @classmethod
    def flat(cls, level: float) -> "Week":
        return cls(np.full((7, 1), float(level)))

    @classmethod
    def of(cls, demand: pd.Series, step_hours: float) -> "Week":
        """Means by slot. A slot that never occurs takes the mean of its time of day."""
        slots = max(1, round(24 / step_hours))
        table = demand.groupby(list(_places(demand.index, slots))).mean().unstack()
        table = table.reindex(index=range(7), columns=range(slots))
        return cls(table.fillna(table.mean()).fillna(demand.mean()).to_numpy(), demand.index.tz)

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    def at(self, index: pd.DatetimeIndex) -> np.ndarray:
        return self.values[_places(self.local(index), self.values.shape[1])]

    def local(self, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Times with no zone are taken as local."""
        return index.tz_convert(self.zone) if index.tz and self.zone else index

    def day(self, hours: np.ndarray) -> np.ndarray:
        """The average day's demand at these hours after a midnight."""
        slots = self.values.shape[1]
        return self.values.mean(axis=0)[_slot(hours, slots) % slots]


def _places(index: pd.DatetimeIndex, slots: int) -> tuple[np.ndarray, np.ndarray]:
    calendar = Calendar.of(index, None)
    return calendar.weekday, _slot(calendar.hour, slots)


def _slot(hours: np.ndarray, slots: int) -> np.ndarray:
    return np.floor(hours * slots / 24 + 1e-6).astype(int)


@dataclass(frozen=True, kw_only=True, eq=False)
class MeanResponse(ABC):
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
        self,
        price: np.ndarray,
        steady: float,
        baseline: np.ndarray,
        rows: slice | np.ndarray,
        calendar: Calendar | None = None,
        charge: float | None = None,
    ) -> np.ndarray:
        """Demand (draw, time) under `price` less that under the `steady` price, for the draws in `rows`.

        The steady price holds before the start. `price` runs `leads` steps longer than `baseline`.
        With no `calendar`, the flexible share is its typical one at all times.
        `charge` is the state of charge at the start; by default the store has come to rest.
        """

    def cost_change(
        self, price: np.ndarray, steady: float, baseline: np.ndarray, weights: np.ndarray, calendar: Calendar
    ) -> np.ndarray:
        """Σ weights · change, for each draw."""
        return np.concatenate(
            [
                self.change(price, steady, baseline, rows, calendar) @ weights
                for rows in self.batches(len(price))
            ]
        )

    def batches(self, steps: int) -> Iterator[slice]:
        size = max(1, _CELLS_PER_BATCH // (8 * steps)) * 8
        return (slice(first, first + size) for first in range(0, self.count, size))

    def usual_week(self) -> Week:
        if self.week is None:
            raise InputError("This needs the site's demand without the penalty. Give a baseline.")
        return self.week


@dataclass(frozen=True, kw_only=True, eq=False)
class LinearResponse(MeanResponse):
    """`curve` (draw, lag) is the response to a unit price step, from `before` steps ahead of it.

    `bend` (draw,) allows for what a straight line cannot show: demand rises by it for each unit that the
    price strays from the steady one, up or down.
    """

    curve: np.ndarray
    before: int = 0
    bend: np.ndarray | None = None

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

    @property
    def bends(self) -> np.ndarray:
        return np.zeros(self.count) if self.bend is None else self.bend

    def curve_between(self, leads: int, memory: int) -> np.ndarray:
        """The curve on the lags from −leads to memory."""
        padded = np.pad(self.curve, ((0, 0), (1, 0)))
        return padded[:, (np.arange(-leads, memory + 1) + self.before + 1).clip(0, self.curve.shape[1])]

    def change(
        self,
        price: np.ndarray,
        steady: float,
        baseline: np.ndarray,
        rows: slice | np.ndarray,
        calendar: Calendar | None = None,
        charge: float | None = None,
    ) -> np.ndarray:
        filtered = fftconvolve((price - steady)[None], self.impulse[rows], axes=1)
        bent = self.bends[rows, None] * np.abs(price[: len(baseline)] - steady)
        return filtered[:, self.before : self.before + len(baseline)] + bent

    def cost_change(
        self, price: np.ndarray, steady: float, baseline: np.ndarray, weights: np.ndarray, calendar: Calendar
    ) -> np.ndarray:
        padded = np.r_[np.zeros(self.memory), price - steady]
        bent = self.bends * (weights @ np.abs(price[: len(weights)] - steady))
        return self.impulse @ np.correlate(padded, weights)[::-1] + bent
