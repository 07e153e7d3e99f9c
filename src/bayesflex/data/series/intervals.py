"""Series as values that hold over intervals: finding the intervals, and averaging over others."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayesflex.data.cells.stamps import DAY, HOUR, MINUTE, SECOND
from bayesflex.data.times.clock import Readings, localize, wall_clock

_USUAL_LENGTHS = np.array([1, 2, 5, 10, 15, 20, 30, 60]) * MINUTE
ROWS_TO_TRUST = 12


@dataclass(frozen=True)
class Intervals:
    """Sorted, disjoint intervals in nanoseconds. `steps` are their usual lengths; none if irregular."""

    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    steps: tuple[int, ...]

    @property
    def hours(self) -> np.ndarray:
        return (self.ends - self.starts) / HOUR


def from_readings(readings: Readings) -> Intervals:
    """Give each reading its interval: the one written, or the spacing that holds around it."""
    times, values = readings.times, readings.values
    if readings.ends is not None:
        steps = np.unique(nominal_lengths(readings.ends - times)).tolist()
        return Intervals(times, readings.ends, values, tuple(steps) if len(steps) <= 4 else ())
    times = snapped(times)
    if days := whole_days(times, readings.zone):
        other = localize(
            wall_clock(times, readings.zone) + (-days if readings.at_end else days), readings.zone
        )
        return Intervals(np.minimum(times, other), np.maximum(times, other), values, (days,))
    if readings.at_end:
        lengths, found = _lengths(np.diff(times)[::-1])
        return Intervals(times - lengths[::-1], times, values, found)
    lengths, found = _lengths(np.diff(times))
    return Intervals(times, times + lengths, values, found)


def nominal_lengths(lengths: np.ndarray) -> np.ndarray:
    """A day is a day, also where the clocks change."""
    return np.where(lengths > DAY / 2 + HOUR, np.round(lengths / DAY).astype(np.int64) * DAY, lengths)


def whole_days(times: np.ndarray, zone: tzinfo) -> int:
    """The step of data that is a whole number of days apart on the wall clock, or 0."""
    if np.diff(times).min() < DAY - HOUR:
        return 0
    spacing = np.diff(wall_clock(times, zone))
    return 0 if (spacing % DAY).any() else int(spacing.min())


def snapped(times: np.ndarray) -> np.ndarray:
    """Move the stamps of a logger that is a little early or late onto the grid that it aims for."""
    spacing = np.median(np.diff(times))
    step = _USUAL_LENGTHS[np.abs(_USUAL_LENGTHS - spacing).argmin()]
    aimed = (times + step // 2) // step * step
    close = np.abs(times - aimed).max() <= max(step // 25, 2 * SECOND)
    return aimed if close and abs(spacing - step) <= step / 10 and np.diff(aimed).all() else times


def _lengths(spacing: np.ndarray) -> tuple[np.ndarray, tuple[int, ...]]:
    """Each reading's length, and the resolutions found. A wide spacing is a gap unless it keeps up."""
    firsts = np.flatnonzero(np.r_[True, np.diff(spacing) != 0])
    sizes, counts = spacing[firsts], np.diff(np.r_[firsts, len(spacing)])
    distinct, repeats = np.unique(spacing, return_counts=True)
    commonest, in_all = distinct[repeats.argmax()], repeats[np.searchsorted(distinct, sizes)]
    at_edge = (firsts == 0) | (firsts + counts == len(spacing))
    lasting = (counts >= ROWS_TO_TRUST) | (at_edge & (counts >= 2) & (counts == in_all))
    trusted = (lasting | ((sizes == distinct[0]) & (counts >= 3))) & np.isin(sizes, _USUAL_LENGTHS)
    trusted |= lasting & (sizes == commonest)
    if not trusted.any():
        trusted = sizes == (commonest if (distinct % distinct[0]).any() else distinct[0])
    steps = np.unique(sizes[trusted])
    if np.mean(spacing % steps[0] == 0) < 0.9 or np.isin(spacing, steps).mean() < 0.2 or steps[0] % SECOND:
        return held_lengths(spacing), ()
    latest = np.maximum.accumulate(np.where(trusted, np.arange(len(sizes)), trusted.argmax()))
    resolution = np.repeat(sizes[latest], counts)
    return np.r_[np.minimum(spacing, resolution), resolution[-1]], tuple(steps.tolist())


def held_lengths(spacing: np.ndarray) -> np.ndarray:
    """An irregular reading holds until the next one, unless the logger fell silent."""
    usual = int(np.median(spacing))
    return np.r_[np.where(spacing > max(10 * usual, 2 * HOUR), usual, spacing), usual]


def mean_over(series: Intervals, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean of `series` over each of some sorted intervals; NaN where it does not cover all of one."""
    if np.array_equal(series.starts, starts) and np.array_equal(series.ends, ends):
        return series.values + 0.0
    cuts = _cuts(series.starts, series.ends, starts, ends)
    pieces, values = np.diff(cuts), _values_at(series, cuts[:-1])
    owner = np.searchsorted(starts, cuts[:-1], "right") - 1
    inside = (owner >= 0) & (cuts[:-1] < ends[owner])
    shares = pieces[inside] / (ends - starts)[owner[inside]]
    return np.bincount(owner[inside], values[inside] * shares, len(starts))


def overlay(first: Intervals, second: Intervals) -> Intervals:
    """`first`, with `second` wherever `first` has no value."""
    cuts = _cuts(first.starts, first.ends, second.starts, second.ends)
    values = _values_at(first, cuts[:-1])
    values = np.where(np.isnan(values), _values_at(second, cuts[:-1]), values)
    steps = tuple(sorted({*first.steps, *second.steps}))
    return Intervals(cuts[:-1], cuts[1:], values, steps)


def side_by_side(several: list[Intervals]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts and ends of the pieces that the series cut time into, and each series' values there."""
    cuts = _cuts(*(edges for series in several for edges in (series.starts, series.ends)))
    return cuts[:-1], cuts[1:], np.array([_values_at(series, cuts[:-1]) for series in several])


def held_over_gaps(series: Intervals, longest: int, until: int) -> Intervals:
    """Let each value last through a gap after it of at most `longest`. The last gap runs to `until`."""
    known = np.isfinite(series.values)
    starts, ends = series.starts[known], series.ends[known]
    following = np.r_[starts[1:], max(until, series.ends[-1])]
    ends = np.where(following - ends <= longest, following, ends)
    # An empty last interval keeps the series as long as it was.
    if ends[-1] < series.ends[-1]:
        return Intervals(
            np.r_[starts, ends[-1]],
            np.r_[ends, series.ends[-1]],
            np.r_[series.values[known], np.nan],
            series.steps,
        )
    return Intervals(starts, ends, series.values[known], series.steps)


def _cuts(*edges: np.ndarray) -> np.ndarray:
    merged = np.sort(np.concatenate(edges), kind="stable")
    return merged[np.r_[True, np.diff(merged) > 0]]


def _values_at(series: Intervals, times: np.ndarray) -> np.ndarray:
    place = np.searchsorted(series.starts, times, "right") - 1
    return np.where((place >= 0) & (times < series.ends[place]), series.values[place], np.nan)


def differ(first: np.ndarray, second: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
    """Where both have a value, and not the same one."""
    return ~np.isclose(first, second, rtol=tolerance, atol=1e-12) & ~pd.isna(first + second)
