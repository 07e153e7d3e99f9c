"""Dates and days on a clock that may skip or repeat midnight, as Chile's and Cuba's do."""

from datetime import tzinfo

import pandas as pd

from bayesflex.data.frames import in_zone, wall_times
from bayesflex.errors import InputError


def stated_time(time: pd.Timestamp, zone: tzinfo | str | None) -> pd.Timestamp:
    """A date is its day's first instant. Any other time with no zone must occur just once on this clock."""
    if time.tz or time == time.normalize() or time.tz_localize(zone, "NaT", "NaT") is not pd.NaT:
        return in_zone(time, zone)
    raise InputError(f"The clock in {zone} skips or repeats {time}. Give the time with its offset from UTC.")


def days_later(time: pd.Timestamp, days: int) -> pd.Timestamp:
    """The same time of day. The first instant of a day is followed by those of the next days."""
    return in_zone(wall_times(pd.DatetimeIndex([time]))[0] + pd.Timedelta(days=days), time.tz)
