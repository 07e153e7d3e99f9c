"""A counter beside a meter's use. It shows that the two are one meter, and which end a time marks."""

import warnings
from contextlib import suppress

import numpy as np

from bayesflex.data.cells.numbers import is_numeric, read_numbers
from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.cells.stamps import DAY
from bayesflex.data.options import Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.wording import option
from bayesflex.errors import InputError, warn

_ROWS_TRIED, _COLUMNS_TRIED, _FEWEST_RISES = 2000, 30, 6
# Both columns are rounded.
_TOLERANCE = 0.05


def without_own_counter(rivals: list[Candidate], options: Options) -> list[Candidate]:
    """Of a meter's use and its counter, the use; or the counter, if `cumulative` asks for one."""
    if len(rivals) != 2 or rivals[0].rows is not rivals[1].rows:
        return rivals
    tried = rivals[0].sheet.take(rivals[0].rows[:_ROWS_TRIED])
    for use, counter in (rivals, rivals[::-1]):
        if min(_misfits(*(_numbers(tried, c.column, options) for c in (use, counter)))) < _TOLERANCE:
            if options.cumulative:
                return [counter]
            warn(
                f"{use.sheet.name}: took {use.title!r} as demand, and left its counter {counter.title!r}. To "
                f"choose, use {option('demand')}."
            )
            return [use]
    return rivals


def side_by_counter(use: Candidate, line: Timeline, options: Options) -> tuple[str | None, str]:
    """The side of their intervals on which a counter in the same rows was read, and that counter's header."""
    rows = use.rows[:_ROWS_TRIED]
    spacing = np.diff(np.unique(line.starts.wall[rows]))
    # A date names its day, whenever the counter was read.
    if len(spacing) < _FEWEST_RISES or np.median(spacing) >= DAY:
        return None, ""
    tried = use.sheet.take(rows[np.argsort(line.starts.wall[rows], kind="stable")])
    others = [n for n in range(len(tried.headers)) if n not in (*line.columns, use.column)]
    used = _numbers(tried, use.column, options)
    for column in others[:_COLUMNS_TRIED]:
        as_ends, as_starts = _misfits(used, _numbers(tried, column, options))
        if min(as_ends, as_starts) < min(_TOLERANCE, max(as_ends, as_starts) / 5):
            return "end" if as_ends < as_starts else "start", tried.headers[column]
    return None, ""


def _numbers(sheet: Sheet, column: int, options: Options) -> np.ndarray:
    """NaN for a column that cannot be read. Its faults are told if it is kept."""
    if is_numeric(sheet.columns[column]):
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            return read_numbers(sheet, column, options.decimal)
    return np.full(len(sheet.lines), np.nan)


def _misfits(use: np.ndarray, counter: np.ndarray) -> tuple[float, float]:
    """By what share the counter's rises miss the use, if a row's use came before its reading, or after."""
    read = np.flatnonzero(np.isfinite(counter))
    if len(read) > 1 and counter[read[0]] > counter[read[-1]]:
        return _misfits(use[::-1], counter[::-1])
    rises, total = np.diff(counter[read]), np.r_[0, np.nancumsum(use)]
    misfits = []
    for sums in (np.diff(total[read + 1]), np.diff(total[read])):
        both = (sums > 0) & (rises > 0)
        # The units may differ, as kW and Wh do, but a few rises would fit any factor.
        factor = np.median(rises[both] / sums[both]) if both.sum() >= _FEWEST_RISES else 1
        # A missing row puts one rise far out.
        misses = np.sort(np.abs(rises - factor * sums))[: len(rises) - len(rises) // 50]
        misfits.append(float(misses.sum() / rises.sum()) if both.any() and rises.sum() > 0 else np.inf)
    return misfits[0], misfits[1]
