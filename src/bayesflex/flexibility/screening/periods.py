"""The periods that a user leaves out."""

from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import in_zone
from bayesflex.errors import InputError

# The first and last time of each period, as ISO text. A bare date stands for its whole day.
Periods = tuple[tuple[str, str], ...]
_DATE_LENGTH = len("2025-12-24")


def checked_periods(exclude: Any) -> Periods:
    """From times, dates, (first, last) pairs and "first/last" texts: a list of them, or just one."""
    if exclude is None:
        return ()
    pair = isinstance(exclude, tuple) and len(exclude) == 2 and all(map(_is_one_time, exclude))
    try:
        return tuple(map(_period, [exclude] if pair or isinstance(exclude, str | date | slice) else exclude))
    except (TypeError, ValueError) as error:
        raise InputError(
            "exclude must list times, dates or periods from first to last, such as '2025-12-24/2025-12-26' "
            f"or ('2025-03-01 08:00', '2025-03-01 12:00'), not {exclude!r:.100}."
        ) from error


def within(index: pd.DatetimeIndex, period: tuple[str, str]) -> np.ndarray:
    """Flags on the intervals that start in `period`. Times with no zone are on the data's clock."""
    first, last = map(pd.Timestamp, period)
    if index.tz is None and (first.tz or last.tz):
        raise InputError(f"exclude has a time zone in {period[0]}, and the data has none. Drop the zone.")
    started = index >= in_zone(first, index.tz)
    if len(period[1]) == _DATE_LENGTH:
        return started & (index < in_zone(last + pd.Timedelta(days=1), index.tz))
    return started & (index <= in_zone(last, index.tz))


def _is_one_time(item: Any) -> bool:
    return isinstance(item, date | np.datetime64) or (isinstance(item, str) and "/" not in item)


def _period(item: Any) -> tuple[str, str]:
    if isinstance(item, slice):
        item = item.start, item.stop
    ends = [item] * 2 if _is_one_time(item) else item.split("/") if isinstance(item, str) else item
    first, last = map(_text, ends)
    if first[: len(last)] > last and pd.Timestamp(first).tz == pd.Timestamp(last).tz:
        raise ValueError("The period ends before it starts.")
    return first, last


def _text(time: Any) -> str:
    if isinstance(time, str):
        whole_day = len(time.strip()) <= _DATE_LENGTH
        time = date.fromisoformat(time.strip()) if whole_day else datetime.fromisoformat(time.strip())
    if not isinstance(time, date | np.datetime64) or pd.isna(time):
        raise TypeError("Not a time.")
    return (pd.Timestamp(time) if isinstance(time, np.datetime64) else time).isoformat()
