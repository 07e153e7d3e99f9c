"""Stretches in which the meter is stuck or dead, or the site is shut down."""

import numpy as np
import pandas as pd

from bayesflex.data.wording import runs

_STUCK_HOURS, _STUCK_READINGS = 4, 4
# Values this near, as a share of the usual range, count as one level.
_NEAR = 0.02
# A site that spends this share of its other time at a level has not shut down when it stays there.
_USUAL_SHARE = 0.1
_BLIP_HOURS = 2


def stuck_runs(demand: np.ndarray, step_hours: float) -> np.ndarray:
    """Flags on runs of one value, unless the site rests at that value or the meter often repeats itself."""
    flags, seen = np.zeros(len(demand), dtype=bool), np.flatnonzero(~np.isnan(demand))
    values = demand[seen]
    firsts = np.flatnonzero(np.r_[True, np.diff(values) != 0])
    lengths, levels = np.diff(np.r_[firsts, len(values)]), values[firsts]
    # What happens every other week, and at least four times, is a habit.
    habit = max(4, round(len(values) * step_hours / 24 / 14))
    if len(levels) <= habit:
        return flags
    # Each run counts once, so that a long one cannot set the range.
    low, high = np.quantile(levels, [0.03, 0.97])
    near = _NEAR * (high - low)
    repeated, counts = np.unique(levels[lengths > 1], return_counts=True)
    at_limit = (repeated <= low + near) | (repeated >= high - near) | (repeated == 0)
    resting = np.isin(levels, repeated[at_limit & (counts >= habit)])
    off = np.abs(levels) <= near
    # Zero is no special value to a net meter, unless the site is seen to rest there.
    if (low >= -near or resting[levels == 0].any()) and (off & (levels != 0)).sum() >= habit:
        resting |= off
    usual = np.sort(np.r_[np.ones(habit), lengths[~resting]])[-habit]
    stuck = (lengths >= max(_STUCK_READINGS, _STUCK_HOURS / step_hours)) & (lengths > 3 * usual)
    flags[seen] = np.repeat(stuck & ~resting, lengths)
    return flags


def dropouts(demand: np.ndarray, price: np.ndarray | None) -> np.ndarray:
    """Flags on rare exact zeros, however brief, in a load that otherwise stays well above zero."""
    zero, others = demand == 0, demand[~np.isnan(demand) & (demand != 0)]
    if not 0 < zero.sum() <= 0.03 * len(others):
        return np.zeros(len(demand), dtype=bool)
    low, high = np.quantile(others, [0.01, 0.97])
    if price is not None and not np.isnan(price).all():
        # A load may well switch off for its dearest hours.
        dear = price > np.nanquantile(price, 0.9)
        zero &= ~dear | (dear[zero].mean() <= 0.5)
    return zero & (low > 0.05 * high)


def shutdowns(demand: np.ndarray, step_hours: float) -> np.ndarray:
    """Flags on a day or more at under half the level of the site's quietest weekday.

    A low stretch at either end of the data may be a lasting level, and counts only if it shows no life.
    """
    flags, day = np.zeros(len(demand), dtype=bool), max(1, round(24 / step_hours))
    means = pd.Series(demand).rolling(day, min_periods=(day + 1) // 2).mean()
    by_weekday = means.groupby(np.arange(len(demand)) % (7 * day)).quantile(0.5, interpolation="higher")
    seen = np.flatnonzero(~np.isnan(demand))
    values = demand[seen]
    low = np.abs(values) < by_weekday.min() / 2
    joined = low.copy()
    for first, stop in zip(*runs(~low), strict=True):
        joined[first:stop] = first > 0 and stop < len(low) and (stop - first) * step_hours <= _BLIP_HOURS
    found = [slice(*ends) for ends in zip(*runs(joined), strict=True) if ends[1] - ends[0] >= max(day, 2)]
    working = np.ones(len(values), dtype=bool)
    for rows in found:
        working[rows] = False
    for rows in found if working.any() else ():
        flags[seen[rows]] = _is_shutdown(values, rows, values[working], 7 * day)
    return flags


def _is_shutdown(values: np.ndarray, rows: slice, working: np.ndarray, week: int) -> bool:
    inside, (low, high) = values[rows], np.quantile(working, [0.03, 0.97])
    if np.mean(working <= np.median(inside) + _NEAR * (high - low)) > _USUAL_SHARE:
        return False
    sides = [side for side in (values[: rows.start][-week:], values[rows.stop :][:week]) if len(side)]
    # A season fades in and out; a shutdown has edges.
    if any(np.median(side) < 3 * abs(inside.mean()) for side in sides):
        return False
    share, spread = abs(inside.mean()) / working.mean(), inside.std() / working.std()
    return len(sides) == 2 or share < _NEAR or spread < min(0.05, share / 2)
