"""Which prices a planner knows, and when: one plan for each window of published prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

# The next day's prices are known from this hour, local time.
PUBLISHED_AT = 13
# A plan reaches at least this far past the last hour in which it is used.
_LEAST_REACH_HOURS = 11
_REPLANNING_HOURS = (1, 2, 3, 4, 6, 8)
_REAL_TIME_REPLANNING_HOURS = 6


def reach(look_ahead: float | None, step_hours: float) -> tuple[int, int]:
    """How many earlier and later prices an interval's plan can rest on. None is the day-ahead market."""
    # A day on which the clocks go back has 25 hours.
    if look_ahead is None:
        return _steps(25, step_hours), _steps(49 - PUBLISHED_AT, step_hours) - 1
    earlier = 25 + _replanning_hours(look_ahead, step_hours)
    return _steps(earlier, step_hours), max(_steps(look_ahead, step_hours) - 1, 0)


@dataclass(frozen=True)
class Windows:
    """The plans' rows end to end, from the last plan's last row back to the first plan's first.

    Positions count in the prices that `reach` asks for. `position` is that of each row's price, or of the
    price that stands in for it while it is unknown. `present` is the row's own, once the row has come.
    `plan` numbers each row's plan, and `spans` has the positions of all the prices behind each plan.
    """

    position: np.ndarray
    present: np.ndarray
    hour: np.ndarray
    ends_day: np.ndarray
    plan: np.ndarray
    serves: np.ndarray
    spans: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, times: pd.DatetimeIndex, look_ahead: float | None, step_hours: float) -> "Windows":
        past, ahead = reach(look_ahead, step_hours)
        day, stop = _steps(24, step_hours), past + len(times)
        clock = _clock(times, past, ahead + day + 1, step_hours)
        date = np.floor(clock / 24)
        if look_ahead is None:
            period = np.floor((clock - PUBLISHED_AT) / 24)
        else:
            period = np.floor(clock / _replanning_hours(look_ahead, step_hours))
        firsts = np.r_[0, np.flatnonzero(np.diff(period)) + 1, len(clock)]
        used = slice(firsts.searchsorted(past, "right") - 1, firsts.searchsorted(stop))
        rows, spans, serving = [], [], []
        for first, following in zip(firsts[used][::-1], firsts[1:][used][::-1], strict=True):
            if look_ahead is None:
                known = end = date.searchsorted(period[first] + 2)
            else:
                known = first + max(_steps(look_ahead, step_hours), 1)
                end = max(known, following + _steps(_LEAST_REACH_HOURS, step_hours))
            span = np.arange(first, end)
            # An unknown price is taken to be the last known one of its time of day.
            spans.append(span - day * np.ceil((span - known + 1) / day).clip(0).astype(int))
            rows.append(np.arange(end - 1, max(first, past) - 1, -1))
            serving.append(rows[-1] < min(following, stop))
        row, serves = np.concatenate(rows), np.concatenate(serving)
        position = np.concatenate([span[::-1][: len(own)] for span, own in zip(spans, rows, strict=True)])
        return cls(
            position,
            np.where(serves, row, position),
            clock[row] % 24,
            date[row + 1] > date[row],
            np.repeat(np.arange(len(rows)), [len(own) for own in rows]),
            np.flatnonzero(serves)[::-1].copy(),
            tuple(spans),
        )

    @property
    def fresh(self) -> np.ndarray:
        """Marks each plan's last interval, from which its backward pass sets out."""
        return np.diff(self.plan, prepend=-1) > 0

    def neighbours(self, count: int) -> np.ndarray:
        """(row, 2·count + 1): the positions of each row's price and of those around it in its plan."""
        ends = np.cumsum([len(span) for span in self.spans])
        back = np.arange(len(self.plan)) - np.flatnonzero(self.fresh)[self.plan]
        last, first = ends[self.plan, None] - 1, np.r_[0, ends][self.plan, None]
        return np.concatenate(self.spans)[
            (last - back[:, None] + np.arange(-count, count + 1)).clip(first, last)
        ]

    def quantiles(self, price: np.ndarray, count: int) -> np.ndarray:
        """(..., plan, count): where each plan's evenly ranked prices lie, from cheapest to dearest."""
        picked = []
        for span in self.spans:
            ranks = np.linspace(0, len(span) - 1, count).round().astype(int)
            picked.append(span[np.argsort(price[..., span], axis=-1, kind="stable")[..., ranks]])
        return np.stack(picked, axis=-2)


def _steps(hours: float, step_hours: float) -> int:
    return int(np.ceil(hours / step_hours - 1e-9))


def _replanning_hours(look_ahead: float, step_hours: float) -> float:
    """A plan for every step would cost too much, so one serves for a third of its look-ahead."""
    if not look_ahead:
        return _REAL_TIME_REPLANNING_HOURS
    return max([min(look_ahead, 1), step_hours, *(h for h in _REPLANNING_HOURS if h <= look_ahead / 3)])


def _clock(times: pd.DatetimeIndex, before: int, after: int, step_hours: float) -> np.ndarray:
    """Hours since 1970 on the local clock, with more intervals at both ends."""
    step = pd.Timedelta(hours=step_hours).round("s")
    earlier = pd.date_range(end=times[0] - step, periods=before, freq=step)
    later = pd.date_range(start=times[-1] + step, periods=after, freq=step)
    local = earlier.append([times, later]).tz_localize(None)
    return np.asarray((local - pd.Timestamp(0)) / pd.Timedelta(hours=1)) + 1e-7
