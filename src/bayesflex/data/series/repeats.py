"""Rows that cover the same time twice: duplicates, and totals among the readings."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesflex.data.cells.numbers import is_numeric
from bayesflex.data.cells.sheet import encode, is_text
from bayesflex.data.cells.stamps import DAY, HOUR, is_dated, read_stamps
from bayesflex.data.options import Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.series.intervals import differ
from bayesflex.data.times.clock import Readings, as_index, wall_clock
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.times.window import unwanted
from bayesflex.data.vocabulary import mentions
from bayesflex.data.wording import listing, option, spans
from bayesflex.errors import InputError, warn


def each_time_once(candidate: Candidate, line: Timeline, readings: Readings, options: Options) -> Readings:
    readings = _without_totals(candidate, readings)
    if not np.diff(readings.times).all():
        readings = _last_revised(candidate, _without_sums(candidate, readings))
        readings = _without_duplicates(candidate, line, readings, options)
    if readings.ends is not None and (overlap := np.r_[False, readings.times[1:] < readings.ends[:-1]]).any():
        raise InputError(
            f"{candidate.source} has intervals that overlap, at "
            f"{spans(as_index(readings.times, readings.zone), overlap)}. "
            + (_labels_to_pick(candidate, line) or "Export one series at one resolution.")
        )
    return readings


def _without_totals(candidate: Candidate, readings: Readings) -> Readings:
    """Drop the rows for a day or more that span finer rows, and those for whole months beside them."""
    if readings.ends is None:
        return readings
    lengths = readings.ends - readings.times
    long = lengths >= max(DAY - HOUR, 2 * np.median(lengths)) if len(lengths) else lengths > 0
    if not long.any():
        return readings
    fine = readings.times[~long]
    spanning = np.searchsorted(fine, readings.ends) > np.searchsorted(fine, readings.times)
    totals = long & (spanning | (lengths > 8 * DAY))
    return _leave_out(candidate, readings, totals)


def _without_sums(candidate: Candidate, readings: Readings) -> Readings:
    """Drop the rows that share their time with a reading, and equal the rest of their day or month."""
    rows = pd.DataFrame({"time": readings.times, "value": readings.values})
    at_time = rows.groupby("time")["value"]
    larger = (rows["value"] > at_time.transform("min")).to_numpy()
    totals = np.zeros(len(rows), bool)
    if not 0 < larger.mean() < 0.1:
        return readings
    wall = wall_clock(readings.times, readings.zone).astype("datetime64[ns]")
    for length in ("D", "M"):
        # An interval that is stamped at midnight may end the day before.
        periods = [(wall - np.timedelta64(back, "ns")).astype(f"datetime64[{length}]") for back in (0, 1)]
        for own in periods:
            readings_of = pd.Series(readings.values[~larger]).groupby(
                periods[readings.at_end][~larger].view(np.int64)
            )
            sums = readings_of.sum().where(readings_of.count() > 5).reindex(own.view(np.int64)).to_numpy()
            totals |= larger & np.isclose(readings.values, sums, rtol=0.005)
    return _leave_out(candidate, readings, totals)


def _leave_out(candidate: Candidate, readings: Readings, totals: np.ndarray) -> Readings:
    if totals.any():
        warn(
            f"{candidate.source}: left out {totals.sum()} row(s) that hold a total for a longer period, from "
            f"{spans(as_index(readings.times, readings.zone), totals)}."
        )
    return readings.take(np.flatnonzero(~totals))


def _last_revised(candidate: Candidate, readings: Readings) -> Readings:
    """Where a column says when each row was written, the latest row for a time stands."""
    sheet = candidate.sheet
    logged = [
        n
        for n, header in enumerate(sheet.headers)
        if mentions(header, "logged") and is_dated(sheet.columns[n])
    ]
    if not logged or readings.rows is None:
        return readings
    try:
        written = read_stamps(sheet.take(readings.rows), logged[0], None)[0]
    except InputError:
        return readings
    rows = pd.DataFrame({"written": written.wall - np.nan_to_num(written.offset), "value": readings.values})
    at_time = rows.groupby(readings.times)
    earlier = (rows["written"] < at_time["written"].transform("max")).to_numpy()
    revised = earlier & (at_time["value"].transform("nunique") > 1).to_numpy()
    if revised.any():
        times, header = spans(as_index(readings.times, readings.zone), revised), sheet.headers[logged[0]]
        warn(f"{candidate.source} has revised values at {times}. Took the latest by {header!r}.")
    return readings.take(np.flatnonzero(~revised))


def _without_duplicates(
    candidate: Candidate, line: Timeline, readings: Readings, options: Options
) -> Readings:
    readings = readings.take(np.lexsort((readings.values, readings.times)))
    repeated = np.r_[False, np.diff(readings.times) == 0]
    conflict = repeated & differ(readings.values, np.roll(readings.values, 1))
    if not conflict.any():
        return readings.take(np.flatnonzero(~repeated))
    # A counter's reading just after the end still counts, as does an interval that is stamped there.
    wanted = conflict & ~unwanted(readings.times, readings.zone, options, HOUR)
    if wanted.any():
        row = wanted.argmax()
        index = as_index(readings.times[~repeated], readings.zone)
        advice = _labels_to_pick(candidate, line) or (
            f"Remove the wrong rows, or leave them out with {option('start')} or {option('end')}. If the "
            f"clocks went back then, give the zone with {option('tz')}."
        )
        raise InputError(
            f"{candidate.source} has duplicate times whose values disagree, at "
            f"{spans(index, np.isin(index.asi8, readings.times[wanted]))} (first "
            f"{readings.values[row - 1]:g} and {readings.values[row]:g}). {advice}"
        )
    values = np.where(np.isin(readings.times, readings.times[conflict]), np.nan, readings.values)
    return replace(readings, values=values).take(np.flatnonzero(~repeated))


def _labels_to_pick(candidate: Candidate, line: Timeline) -> str:
    """Advice that names what tells the clashing rows apart, or ''."""
    sheet, rows = candidate.sheet, candidate.rows
    wall = line.starts.wall[rows]
    repeats = pd.Series(wall).duplicated().sum()
    for column, cells in enumerate(sheet.columns):
        if column in line.columns or not is_text(cells) or is_numeric(cells):
            continue
        codes, texts = encode(cells)
        kinds = [texts[code] for code in pd.unique(codes[rows]) if texts[code]]
        left = pd.DataFrame({"time": wall, "kind": codes[rows]}).duplicated().sum()
        if len(kinds) > 1 and len(texts) <= len(cells) / 2 and left < repeats / 2:
            return (
                f"Column {sheet.headers[column]!r} tells them apart: pick one of {listing(kinds)} with "
                f"{option('select')}."
            )
    if sheet.tables > 1:
        return f"The file holds {sheet.tables} tables: pick one, such as 'table 1', with {option('select')}."
    return ""
