"""Cumulative meters: from a running total to the energy of each interval."""

import numpy as np

from bayesflex.data.cells.stamps import HOUR
from bayesflex.data.series.intervals import Intervals, from_readings, snapped
from bayesflex.data.times.clock import Readings, as_index
from bayesflex.data.wording import option, spans
from bayesflex.errors import InputError, warn

_LOOK_AHEAD = 2000
STEPS_TO_BRIDGE = 3


def share_of_rises(values: np.ndarray) -> tuple[float, int]:
    """The share of changes that are upward, zeros aside, and the number of changes."""
    changes = np.diff(values[np.nan_to_num(values) != 0])
    changes = changes[changes != 0]
    return float(np.mean(changes > 0)) if len(changes) else 0.0, len(changes)


def counter_energy(name: str, readings: Readings, longest: int) -> Intervals:
    """The rise between readings. What cannot be placed in time, as across a reset or an outage, is NaN."""
    if np.isfinite(readings.values).sum() < 2:
        raise InputError(f"{name} has fewer than two readings of its counter. Export a longer period.")
    steps = from_readings(readings).steps
    times = snapped(readings.times) if readings.ends is None else readings.ends
    known = np.isfinite(readings.values)
    times, levels = times[known], readings.values[known]
    mended, resets = _mend(levels)
    resets |= _leaps(times, mended)
    index = as_index(times, readings.zone)
    if (glitches := mended != levels).any():
        warn(
            f"{name}: the counter dips or jumps for a moment at {spans(index, glitches)}. Those readings "
            "were ignored."
        )
    if resets.any():
        warn(
            f"{name}: the counter was reset at {spans(index, resets)}. Demand just before is unknown, and "
            "left missing."
        )
    known = np.isfinite(mended)
    times, energy = times[known], np.where(resets[known][1:], np.nan, np.diff(mended[known]))
    series = Intervals(times[:-1], times[1:], energy, steps)
    return _without_outages(name, series, readings, max(longest, STEPS_TO_BRIDGE * max(steps, default=HOUR)))


def _mend(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The levels with momentary faults as NaN and small corrections flattened, and where resets are."""
    levels, resets = levels.copy(), np.zeros(len(levels), bool)
    changes = np.diff(levels)
    rises = np.diff(levels[levels != 0])
    # The cap keeps the rebounds from frequent faults out of the measure of an ordinary large rise.
    rises = rises[rises > 0]
    large = min(np.quantile(rises, 0.9, method="lower"), 1000 * np.median(rises)) if len(rises) else 0.0
    gentle_falls = (changes < 0) & (changes > -10 * large) & (levels[1:] > 10 * large)
    is_net = gentle_falls.sum() > max(0.05 * np.count_nonzero(changes), 3)
    if (started := int((levels != 0).argmax())) and levels[started] > 100 * large:
        levels[:started] = np.nan
    for fall in 1 + np.flatnonzero((changes < 0) & ~(gentle_falls & is_net)):
        before, after = levels[fall - 1], levels[fall : fall + _LOOK_AHEAD]
        if not before > after[0]:
            continue
        back = after >= before - (10 * large if is_net else 0)
        low = after[: back.argmax() if back.any() else len(after)]
        if before - after[0] <= min(large, abs(before) / 10):
            low[:] = before
        elif fall > 1 and 0 < levels[fall - 2] <= after[0] and before - after[0] > 10 * large:
            levels[fall - 1] = np.nan
        elif back.any() and _is_dip(low, after[len(low)], large):
            low[:] = np.nan
        else:
            resets[fall] = True
    return levels, resets


def _leaps(times: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Where the counter rises for good at a rate far beyond any other, as when the meter is exchanged."""
    known = np.flatnonzero(np.isfinite(levels))
    rises = np.diff(levels[known])
    rates = rises / np.diff(times[known])
    leaps = np.zeros(len(levels), bool)
    if np.count_nonzero(rises > 0) > 10:
        ordinary_rate, ordinary_rise = (np.sort(values)[-4] for values in (rates, rises))
        leaps[known[1:]] = (rates > 100 * ordinary_rate) & (rises > 100 * ordinary_rise)
    return leaps


def _is_dip(low: np.ndarray, recovered: float, large: float) -> bool:
    """After a reset a counter climbs back; after a dip it leaps."""
    return bool(recovered - low[-1] > 10 * large or (len(low) <= 2 and low[0] == low[-1]))


def _without_outages(name: str, series: Intervals, readings: Readings, longest: int) -> Intervals:
    """Leave a long silence as a gap, unless so little was used that it hardly matters when."""
    silent = series.ends - series.starts > longest
    if not silent.any():
        return series
    # Loggers that write only on a change are silent whenever the site is idle.
    idle = 0.0 if series.steps else np.nanmax(np.abs(series.values[~silent]), initial=0.0)
    outage = silent & (np.abs(series.values) > idle)
    index = as_index(series.starts, readings.zone)
    if (spread := silent & ~outage & (np.abs(series.values) > 0)).any():
        share = series.values[spread].sum() / np.nansum(np.abs(series.values))
        warn(
            f"{name}: the counter is silent and nearly idle {spread.sum()} time(s), for up to "
            f"{series.hours[spread].max():.0f} hours. The {share:.1%} "
            "of its energy that fell then was spread evenly."
        )
    if outage.any():
        warn(
            f"{name}: the counter rose by {series.values[outage].sum():g} during long silences after "
            f"{spans(index, outage)}. They stay gaps; to spread that energy over them, use "
            f"{option('interpolate')}."
        )
    return Intervals(series.starts, series.ends, np.where(outage, np.nan, series.values), series.steps)
