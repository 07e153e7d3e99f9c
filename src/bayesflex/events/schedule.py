"""From the events that a user lists to rows of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import in_zone, step_hours, step_length
from bayesflex.data.wording import runs
from bayesflex.errors import InputError
from bayesflex.flexibility.screening.periods import Periods, checked_periods, within

# A longer event would have too few readings near it, and its covariance would be too large.
LONGEST_ROWS = 1000


@dataclass(frozen=True)
class Event:
    """Its rows run from `first` to before `stop`. `problem` says why it cannot be verified."""

    name: str
    first: int
    stop: int
    problem: str = ""

    @property
    def rows(self) -> np.ndarray:
        return np.arange(self.first, self.stop)


def listed_periods(events: Any) -> Periods:
    """As for `exclude`, or from a Series of flags by time."""
    if (
        isinstance(events, pd.Series)
        and isinstance(events.index, pd.DatetimeIndex)
        and events.dtype.kind in "biuf"
    ):
        if not events.dropna().isin([0, 1]).all():
            raise InputError("A Series of events must hold flags, 0 or 1, as from data['price'] > 0.")
        events = events.index[events.fillna(0).astype(bool)]
    if isinstance(events, pd.DataFrame):
        raise InputError("events cannot be a table. Give pairs, as from zip(table['first'], table['last']).")
    try:
        periods = checked_periods(events)
    except InputError as error:
        raise InputError(str(error).replace("exclude", "events", 1)) from None
    if not periods:
        raise InputError("There are no events to verify. List at least one.")
    return periods


def placed(periods: Periods, index: pd.DatetimeIndex) -> tuple[list[Event], list[str]]:
    """The events in the order given, and a message for each that was joined or trimmed.

    Single times that follow one another are the intervals of one event.
    """
    step = step_length(step_hours(index))
    padded = (index[:1] - step).append([index, index[-1:] + step])
    events: list[Event] = []
    messages, extends = [], False
    for period in periods:
        event, single = _on_rows(period, padded), period[0] == period[1] and "T" in period[0]
        if not event.problem and in_zone(pd.Timestamp(period[0]), index.tz) < index[event.first]:
            messages.append(f"The event {event.name} starts within an interval, which counts as before it.")
        clashes = [
            n for n, other in enumerate(events) if other.first < event.stop and event.first < other.stop
        ]
        if clashes:
            messages.append(
                f"The events {events[clashes[0]].name} and {event.name} overlap, so they are verified as one."
            )
        elif single and extends and events[-1].stop == event.first < event.stop:
            clashes = [len(events) - 1]
        extends = single and not event.problem
        if clashes:
            events[clashes[0]] = _joined([*(events[n] for n in clashes), event])
            events = [each for n, each in enumerate(events) if n not in clashes[1:]]
        else:
            events.append(event)
    return events, messages


def _on_rows(period: tuple[str, str], padded: pd.DatetimeIndex) -> Event:
    """`padded` has one more interval at each end, to show an event that passes the data's."""
    try:
        flags = within(padded, period)
    except InputError as error:
        raise InputError(str(error).replace("exclude", "events", 1)) from None
    name, (firsts, stops) = f"from {period[0].replace('T', ' ')}", runs(flags[1:-1])
    if not len(firsts):
        return Event(name, 0, 0, "no interval of the data starts in it")
    return Event(name, firsts[0], stops[0], "it reaches outside the data" * bool(flags[0] or flags[-1]))


def _joined(events: Sequence[Event]) -> Event:
    first = min(events, key=lambda event: event.first)
    return Event(first.name, first.first, max(e.stop for e in events), max(e.problem for e in events))


def sides(
    events: Sequence[Event], before: int, after: int, count: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each event, the rows before and after it. No row counts twice, and a rebound goes first.

    Rows beyond the `count` that the data has are kept, so that a side which is cut short can be told.
    """
    taken = np.zeros(count + before + after, dtype=bool)
    for event in events:
        taken[event.rows] = True

    def claim(rows: np.ndarray) -> np.ndarray:
        free = rows[np.cumsum(taken[rows]) == 0]
        taken[free] = True
        return np.sort(free)

    later = [claim(event.stop + np.arange(after)) for event in events]
    return [
        (claim(event.first - 1 - np.arange(before)), rows) for event, rows in zip(events, later, strict=True)
    ]


def coarsest_step(
    index: pd.DatetimeIndex, events: Sequence[Event], margins: Sequence[int]
) -> tuple[int, int]:
    """How many rows, up to an hour's, can be averaged with no event's edge among them, and from which row."""
    edges = np.array([edge for event in events for edge in (event.first, event.stop)])
    per_hour = 1 / step_hours(index)
    if abs(per_hour - round(per_hour)) > 1e-9:
        return 1, 0
    size = int(np.gcd.reduce([round(per_hour), *margins, *(edges - edges[0])]))
    return size, int(edges[0] % size)
