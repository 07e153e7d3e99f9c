"""The baselines by which operators pay: means over recent days with no event."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from bayesflex.data.frames import DAY, step_hours, wall_times
from bayesflex.flexibility.components.calendar import Calendar, Holidays

_LOOK_BACK_DAYS = 45
# Ten-in-ten's days, and the fewest that will do, for an event on a workday and on a day off.
_DAYS = {False: (10, 5), True: (4, 4)}
# The same-day adjustment compares these hours before the event, and moves the baseline by at most this.
_ADJUSTMENT_HOURS, _MOST_ADJUSTMENT = (4, 1), 0.2


class Rules:
    """`busy` flags the rows of all events. `high` is X and Y of the rule "high X of Y"."""

    def __init__(
        self, demand: pd.Series, busy: np.ndarray, holidays: Holidays, high: tuple[int, int]
    ) -> None:
        self._demand, self._step, self._high = demand.to_numpy(), step_hours(demand.index), high
        self._calendar = Calendar.of(demand.index, holidays)
        self._day_off = self._calendar.day_off > 0
        self._eventful = np.isin(self._calendar.day, self._calendar.day[busy])
        self._wall = wall_times(demand.index).to_numpy()
        self._row_at = {time: row for row, time in enumerate(self._wall)}

    def like_days(self, first: int, stop: int, shifts: range) -> Iterator[int]:
        """Where the same time falls so many days away, on days of this kind with readings and no event."""
        for days in shifts:
            row = self._row_at.get(self._wall[first] + days * DAY.to_timedelta64(), len(self._demand))
            rows = slice(row, row + stop - first)
            if (
                rows.stop <= len(self._demand)
                and self._day_off[row] == self._day_off[first]
                and not self._eventful[rows].any()
                and not np.isnan(self._demand[rows]).any()
            ):
                yield row

    def delivered(self, first: int, stop: int) -> dict[str, float]:
        """The energy by each rule: NaN where the rule lacks days, or the readings for its adjustment."""
        (most, fewest), (kept, among) = _DAYS[bool(self._day_off[first])], self._high
        earlier = self.like_days(first, stop, range(-1, -_LOOK_BACK_DAYS - 1, -1))
        days = np.array(list(islice(earlier, max(most, among))), dtype=int)
        sums = self._demand[days[:, None] + np.arange(stop - first)].sum(axis=1)
        baselines = {
            "ten_in_ten": sums[:most].mean() * self._adjustment(first, days[:most])
            if len(days) >= fewest
            else np.nan,
            f"high_{kept}_of_{among}": np.sort(sums[:among])[-kept:].mean() if len(days) >= among else np.nan,
        }
        return {
            name: (total - self._demand[first:stop].sum()) * self._step for name, total in baselines.items()
        }

    def _adjustment(self, first: int, days: np.ndarray) -> float:
        earliest, latest = (int(hours / self._step + 1e-9) for hours in _ADJUSTMENT_HOURS)
        back = np.arange(latest, earliest) + 1
        if not len(back):
            return 1.0
        rows = np.r_[first, days][:, None] - back
        today, *usual = np.where(rows >= 0, self._demand[rows], np.nan).sum(axis=1)
        mean = pd.Series(usual).mean()
        return float(np.clip(today / mean, 1 - _MOST_ADJUSTMENT, 1 + _MOST_ADJUSTMENT)) if mean else 1.0
