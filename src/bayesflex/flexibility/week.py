"""A site's usual demand through the week, to run price scenarios on."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayesflex.flexibility.calendar import Calendar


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
        """Times with no zone are taken as local."""
        local = index.tz_convert(self.zone) if index.tz and self.zone else index
        return self.values[_places(local, self.values.shape[1])]

    def day(self, hours: np.ndarray) -> np.ndarray:
        """The average day's demand at these hours after a midnight."""
        slots = self.values.shape[1]
        return self.values.mean(axis=0)[_slot(hours, slots) % slots]


def _places(index: pd.DatetimeIndex, slots: int) -> tuple[np.ndarray, np.ndarray]:
    calendar = Calendar.of(index, None)
    return calendar.weekday, _slot(calendar.hour, slots)


def _slot(hours: np.ndarray, slots: int) -> np.ndarray:
    return np.floor(hours * slots / 24 + 1e-6).astype(int)
