"""From times as written to instants, across the clock changes."""

from dataclasses import dataclass, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bayesflex.data.cells.stamps import DAY, HOUR, MINUTE, SECOND, Stamps
from bayesflex.data.options import Options
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.times.window import unwanted
from bayesflex.data.wording import moment, option, runs
from bayesflex.errors import InputError, warn

UTC = ZoneInfo("UTC")
_NEVER = np.iinfo(np.int64).min


@dataclass(frozen=True)
class Readings:
    """Values in order of time. Times are nanoseconds since 1970 in UTC; `zone` is the file's own clock.

    `rows` are their rows in the sheet, until several series are put together.
    """

    times: np.ndarray
    ends: np.ndarray | None
    values: np.ndarray
    zone: tzinfo
    at_end: bool
    rows: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Readings":
        ends, own = (None if each is None else each[rows] for each in (self.ends, self.rows))
        return replace(self, times=self.times[rows], ends=ends, values=self.values[rows], rows=own)


def as_index(instants: np.ndarray, zone: tzinfo) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(instants.astype("datetime64[ns]")).tz_localize("UTC").tz_convert(zone)


def wall_clock(instants: np.ndarray, zone: tzinfo) -> np.ndarray:
    return as_index(instants, zone).tz_localize(None).asi8


def localize(
    wall: np.ndarray, zone: tzinfo, summer: bool = True, skipped: str = "shift_forward"
) -> np.ndarray:
    naive = pd.DatetimeIndex(wall.astype("datetime64[ns]"))
    return naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent=skipped).asi8


def place_in_time(
    name: str, line: Timeline, rows: np.ndarray, values: np.ndarray, at_end: bool, options: Options
) -> Readings:
    """Give each of the sheet's `rows` its instant. Blank rows for the hour that spring skips are dropped."""
    steps = np.sign(np.diff(line.starts.wall[rows]))
    if steps.sum() < 0:
        rows = rows[::-1]
    starts, values = line.starts.take(rows), values[rows]
    zone = _zone(name, line, starts, values, at_end, options)
    if line.ends is not None:
        starts = _on_the_new_clock(starts, line.ends.take(rows), zone)
    if line.period:
        times = _numbered(starts, line.period, zone)
    elif at_end:
        times = _interval_ends(starts, zone)
    else:
        times = _instants(starts, zone)
    real = times != _NEVER
    if not real.all():
        outside = unwanted(localize(starts.wall[~real], zone) - 1, zone, options, HOUR * at_end - 1)
        _check_skipped_hours(name, starts.wall[~real][~outside], values[~real][~outside], zone)
    _flag_unrepeated_hours(name, starts.take(real), times[real], zone)
    ends = None
    if line.ends is not None:
        ends = _range_ends(name, starts.take(real), line.ends.take(rows[real]), times[real], zone)
    readings = Readings(times[real], ends, values[real], zone, at_end, rows[real])
    return readings.take(np.argsort(readings.times, kind="stable"))


def _zone(
    name: str, line: Timeline, starts: Stamps, values: np.ndarray, at_end: bool, options: Options
) -> tzinfo:
    if np.isfinite(starts.offset).all():
        return line.zone or options.tz or UTC
    zone = line.zone or options.file_tz or options.tz
    if zone is None:
        example = moment(pd.Timestamp(starts.wall[np.isnan(starts.offset)][0]))
        raise InputError(
            f"{name} has local times with no time zone, such as {example}. "
            f"Give the zone with {option('tz')}, such as Europe/Copenhagen or UTC."
        )
    # CET in a header mostly means the civil clock, unless there are readings in the hour that it skips.
    standard = {"CET": "Etc/GMT-1", "EET": "Etc/GMT-2", "WET": "UTC"}.get(str(line.zone))
    if standard and line.marks != "end" and not at_end and not line.period:
        skipped = localize(starts.wall, zone, skipped="NaT") == _NEVER
        if np.nan_to_num(values[skipped]).any():
            warn(
                f"{name} has values in the hour that {zone} skips, so it was read as standard time all year."
            )
            return ZoneInfo(standard)
    return zone


def _on_the_new_clock(starts: Stamps, ends: Stamps, zone: tzinfo) -> Stamps:
    """The interval that opens as the clocks change may start on the old one: 02:00 to 01:15, or to 03:15."""
    written = ends.wall - starts.wall
    odd = np.flatnonzero(np.isnan(starts.offset) & (written != np.median(written)))
    change = localize(starts.wall[odd] - SECOND, zone, skipped="NaT")
    odd, change = odd[change != _NEVER], change[change != _NEVER] + SECOND
    jump = wall_clock(change, zone) - starts.wall[odd]
    clock = starts.clock.copy()
    clock[odd] += np.where(written[odd] - jump == np.median(written), jump, 0)
    return replace(starts, clock=clock)


def _instants(stamps: Stamps, zone: tzinfo) -> np.ndarray:
    """Where the clocks go back, a time is on its first pass until the rows repeat it or step back."""
    wall, stated = stamps.wall, np.isfinite(stamps.offset)
    by_offset = wall - np.nan_to_num(stamps.offset).astype(np.int64)
    if stated.all():
        return by_offset
    summer, winter = (localize(wall, zone, summer, "NaT") for summer in (True, False))
    times, second_pass = np.minimum(summer, winter), np.maximum(summer, winter)
    for first, stop in zip(*runs(summer != winter), strict=True):
        for date in np.unique(stamps.date[first:stop]):
            rows = first + np.flatnonzero(stamps.date[first:stop] == date)
            again = rows[_on_second_pass(wall[rows])]
            times[again] = second_pass[again]
    return np.where(stated, by_offset, times)


def _on_second_pass(wall: np.ndarray) -> np.ndarray:
    back = np.r_[False, np.diff(wall) < 0]
    if back.any():
        return np.cumsum(back) > 0
    first, stop = np.searchsorted(wall, wall, "left"), np.searchsorted(wall, wall, "right")
    return np.arange(len(wall)) - first >= (stop - first) / 2


def _interval_ends(stamps: Stamps, zone: tzinfo) -> np.ndarray:
    """Some files write the instant of an interval's end, others its start's label plus its length."""
    plain = _instants(stamps, zone)
    step = int(np.median(np.diff(stamps.wall))) if len(plain) > 1 else 0
    if not 0 < step <= HOUR:
        return plain
    opened = _instants(Stamps.at(stamps.wall - step, stamps.offset), zone)
    shifted = np.where(opened == _NEVER, _NEVER, opened + step)
    return max(plain, shifted, key=lambda times: len(pd.unique(times[times != _NEVER])))


def _numbered(stamps: Stamps, period: int, zone: tzinfo) -> np.ndarray:
    """Periods count from midnight, as do hours on a day whose last number shows that it has 23 or 25."""
    midnight = localize(stamps.date, zone)
    counted = midnight + stamps.clock
    if period < HOUR:
        return counted
    day_length = localize(stamps.date + DAY, zone) - midnight
    last = pd.Series(stamps.clock).groupby(stamps.date).transform("max").to_numpy()
    return np.where(last - last % period + period == day_length, counted, _instants(stamps, zone))


def _check_skipped_hours(name: str, wall: np.ndarray, values: np.ndarray, zone: tzinfo) -> None:
    held = np.nan_to_num(values) != 0
    if held.any():
        raise InputError(
            f"{name} has a value at {moment(pd.Timestamp(wall[held][0]))}, a time that does not exist in "
            f"{zone} because the clocks went forward. If the file keeps to standard time or UTC, give that "
            f"clock with {option('file_tz')}, such as UTC+1; if its times mark the ends of intervals, set "
            f"{option('stamps')} to {name + '=end'!r}. If only this row is wrong, remove it, or leave it out "
            f"with {option('start')} or {option('end')}."
        )


def _flag_unrepeated_hours(name: str, stamps: Stamps, times: np.ndarray, zone: tzinfo) -> None:
    """Warn where the hour that the clocks repeat is in the file only once."""
    change = np.flatnonzero(np.diff(times) - np.diff(stamps.wall) == HOUR)
    once = [
        n for n in change if 0 < stamps.wall[n + 1] - stamps.wall[n] <= HOUR and np.isnan(stamps.offset[n])
    ]
    if once:
        warn(
            f"{name} has the hour that {zone} repeats on {pd.Timestamp(stamps.wall[once[0]]).date()} only "
            "once. It was read as the first of the two. If the file ignores summer time, give its clock "
            f"with {option('file_tz')}."
        )


def _range_ends(name: str, starts: Stamps, ends: Stamps, times: np.ndarray, zone: tzinfo) -> np.ndarray:
    written = ends.wall - starts.wall
    # A range such as 23 - 00 runs into the next day.
    written = np.where((ends.date == starts.date) & (written < -HOUR), written + DAY, written)
    if not written.any():
        written = written + DAY
    # At a clock change, an end may be written on the clock of its start or on the new one.
    later = times + np.maximum(written, HOUR)
    changed = written - ((wall_clock(later, zone) - later) - (starts.wall - times))
    shorter = np.where((written <= 0) | ((changed > 0) & (changed < written)), changed, written)
    lengths = np.where(written > 2 * HOUR, changed, shorter)
    stated = np.isfinite(ends.offset)
    exact = starts.wall + written - np.nan_to_num(ends.offset).astype(np.int64) - times
    lengths = np.where(stated, exact, np.where(np.isfinite(starts.offset) & (written > 0), written, lengths))
    # An end such as 00:59 or 00:59:59 is the last moment inside the interval.
    for tick in (SECOND, MINUTE):
        lengths = np.where((lengths + tick) % (5 * MINUTE) == 0, lengths + tick, lengths)
    if (lengths <= 0).any():
        example = moment(pd.Timestamp(starts.wall[(lengths <= 0).argmax()]))
        raise InputError(
            f"{name}: the interval that starts at {example} does not end after it. Mend the row."
        )
    return times + lengths
