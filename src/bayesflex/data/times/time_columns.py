"""Which columns of a sheet tell the time, and on what clock."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesflex.data.cells.numbers import is_numeric, read_numbers
from bayesflex.data.cells.sheet import NoTableError, Sheet, encode, mostly, sample
from bayesflex.data.cells.stamps import (
    DAY,
    HOUR,
    MINUTE,
    Stamps,
    add_clocks,
    is_clock,
    is_dated,
    read_stamps,
    utc_offset,
)
from bayesflex.data.options import Options, find_zone
from bayesflex.data.times.periods import period_columns, period_numbers, quarter_columns
from bayesflex.data.times.zones import zone_in, zone_in_preamble
from bayesflex.data.vocabulary import mentions, squeezed
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError


@dataclass(frozen=True)
class Timeline:
    """A sheet's times as written.

    `marks` is the end of the interval that the file says its stamps mark. Where periods of the day are
    numbered, `period` is their length, and `starts.clock` the time that has passed since midnight.
    """

    headers: list[str]
    columns: set[int]
    starts: Stamps
    ends: Stamps | None = None
    zone: tzinfo | None = None
    marks: str | None = None
    period: int = 0


def find_timeline(sheet: Sheet, options: Options) -> Timeline:
    dated = [n for n, cells in enumerate(sheet.columns) if is_dated(cells)]
    parts = {part: _named(sheet, part) for part in ("year", "month", "day")}
    if not dated and all(parts.values()):
        line = _from_parts(sheet, [found[0] for found in parts.values()])
    else:
        line = _from_columns(sheet, dated, options)
    if line.ends is None and not line.starts.clock.any():
        line = _with_time_of_day(sheet, line)
    if line.marks is None and (line.starts.clock == DAY).any() and line.starts.clock.all():
        line = replace(line, marks="end")
    return _with_zone(sheet, line)


def _named(sheet: Sheet, topic: str) -> list[int]:
    return [n for n, header in enumerate(sheet.headers) if mentions(header, topic)]


def _from_columns(sheet: Sheet, dated: list[int], options: Options) -> Timeline:
    asked = [n for n, header in enumerate(sheet.headers) if squeezed(header) == squeezed(options.time or "?")]
    asked = asked if options.time else []
    usable = [n for n in dated if not mentions(sheet.headers[n], "logged")] or dated
    usable = _without_bounds(sheet, usable)
    named = [n for n in _named(sheet, "time") if not is_clock(sheet.columns[n])]
    # 'Data' is a date in Italian and a value in English, but a date has five digits or more.
    long = [n for n in named if not dated and mostly(sample(sheet.columns[n]).cast("string"), r"^\d{5}")]
    if {_side(sheet, n) for n in long} == {"start", "end"}:
        usable = long
    numbered = (long or named)[:1]
    if not (asked or usable or numbered):
        raise NoTableError(
            f"{sheet.name} has no column of dates and times among {listing(sheet.headers)}. "
            f"Write them like 2025-03-01 14:00, or name the column with {option('time')}."
        )
    closing = [n for n in usable if _side(sheet, n) == "end" and n not in asked]
    opening = asked or [n for n in usable if n not in closing] or closing or numbered
    sheet = _with_dates_filled_down(sheet, opening)
    column, (starts, ends) = _best_column(sheet, opening, options)
    used = [column]
    if ends is None and column not in closing:
        for other in closing:
            if zone_in(sheet.headers[other]) in (None, zone_in(sheet.headers[column])):
                ends, used = read_stamps(sheet, other, options.dayfirst)[0], [column, other]
                break
    if ends is not None and not (starts.clock.any() or ends.clock.any()) and _hour_columns(sheet, set(dated)):
        ends, used = None, [column]
    headers = [sheet.headers[n] for n in used]
    return Timeline(headers, {*used, *dated}, starts, ends, marks=_side(sheet, column))


def _without_bounds(sheet: Sheet, columns: list[int]) -> list[int]:
    """Leave out the limits of a query or a billing period, which stand still while the time runs."""
    if len(columns) < 2:
        return columns
    variety = {n: len(sample(sheet.columns[n]).unique()) for n in columns}
    richest = max(columns, key=variety.__getitem__)
    still = [
        n for n in columns if variety[n] < variety[richest] and variety[n] <= max(variety[richest] / 4, 1)
    ]
    if hours := _hour_columns(sheet, set(columns)):
        # Beside a column of hours, the true date stands still as well.
        still = [n for n in still if _side(sheet, n) and not _side(sheet, richest)]
        # But a time of day that rests while the hours run is when the rows were written.
        stamped = [n for n in columns if _has_time_of_day(sheet.columns[n])]
        if set(columns) - {*stamped, *still}:
            still += [n for n in stamped if _changes(sheet, n) < _changes(sheet, hours[0]) / 2]
    return [n for n in columns if n not in still]


def _has_time_of_day(cells: pa.Array) -> bool:
    return mostly(sample(cells).cast(pa.string()), r"[ T](0*[1-9]\d?:|0+:0?[1-9])")


def _changes(sheet: Sheet, column: int) -> int:
    return int(np.count_nonzero(np.diff(encode(sheet.columns[column])[0])))


def _side(sheet: Sheet, column: int) -> str | None:
    header = sheet.headers[column]
    if mentions(header, "start"):
        return "start"
    paired = mentions(header, "end_of_pair") and _named(sheet, "start")
    return "end" if paired or mentions(header, "end") else None


def _with_dates_filled_down(sheet: Sheet, columns: list[int]) -> Sheet:
    """Beside a column of hours, a date is often written only on its day's first row."""
    if not _hour_columns(sheet, set(columns)):
        return sheet
    filled = [
        pc.fill_null_forward(cells) if n in columns and mostly(cells, "^[^:]*$") else cells
        for n, cells in enumerate(sheet.columns)
    ]
    return replace(sheet, columns=filled)


def _best_column(
    sheet: Sheet, columns: list[int], options: Options
) -> tuple[int, tuple[Stamps, Stamps | None]]:
    """Prefer a full column, with times of day, that leaves no doubt about the zone."""

    def merit(column: int) -> tuple[bool, ...]:
        cells, header = sheet.columns[column], sheet.headers[column]
        typed = pa.types.is_timestamp(cells.type)
        absolute = bool(cells.type.tz) if typed else mostly(cells, r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$")
        return (
            cells.null_count < len(cells) / 2,
            typed or mostly(cells, r"\d[:.]\d\d\b.*[:. ]|:"),
            absolute or str(zone_in(header)) == "UTC",
            zone_in(header) is not None,
            mentions(header, "start"),
        )

    merits = {column: merit(column) for column in columns}
    first, *rivals = [column for column in columns if merits[column] == max(merits.values())]
    stamps = read_stamps(sheet, first, options.dayfirst)

    def instants(read: Stamps) -> np.ndarray:
        return read.wall - np.nan_to_num(read.offset).astype(np.int64)

    for rival in rivals:
        if (instants(read_stamps(sheet, rival, options.dayfirst)[0]) != instants(stamps[0])).any():
            raise InputError(
                f"{sheet.name} has several columns of times that differ: "
                f"{listing(sheet.headers[n] for n in (first, *rivals))}. "
                f"Name the one that holds the intervals' starts with {option('time')}."
            )
    return first, stamps


def _from_parts(sheet: Sheet, columns: list[int]) -> Timeline:
    year, month, day = (read_numbers(sheet, column, None) for column in columns)
    dates = pd.to_datetime({"year": year, "month": month, "day": day}, errors="coerce")
    sound = dates.between("1900", "2200").to_numpy()
    if not sound.all():
        raise sheet.bad_cell(
            columns[2], sound.argmin(), "makes no date with that year and month. Mend the row."
        )
    stamps = Stamps.at(pd.DatetimeIndex(dates).as_unit("ns").asi8)
    return Timeline([sheet.headers[n] for n in columns], set(columns), stamps)


def _hour_columns(sheet: Sheet, taken: set[int]) -> list[int]:
    free = [n for n in range(len(sheet.headers)) if n not in taken and not mentions(sheet.headers[n], "zone")]
    free = [n for n in free if sheet.columns[n].null_count < len(sheet.lines)]
    clocks = [n for n in free if is_clock(sheet.columns[n])]
    return clocks or [n for n in free if mentions(sheet.headers[n], "hour") and is_numeric(sheet.columns[n])]


def _with_time_of_day(sheet: Sheet, line: Timeline) -> Timeline:
    found = _hour_columns(sheet, line.columns)
    if not any(is_clock(sheet.columns[n]) for n in found):
        found = period_columns(sheet, line.starts.date, found, line.columns)
    if not found:
        return line
    closing = [n for n in found if _side(sheet, n) == "end"]
    column = next((n for n in found if n not in closing), found[0])
    ended = line.marks == "end" and is_clock(sheet.columns[column])
    line = replace(
        line,
        headers=[*line.headers, sheet.headers[column]],
        columns={*line.columns, *found},
        marks=_side(sheet, column) or ("end" if ended else None),
    )
    if not is_clock(sheet.columns[column]) and not mostly(sheet.columns[column], r"^\d\d\.\d\d$"):
        return _with_numbered_periods(sheet, line, column)
    starts, ends = add_clocks(sheet, column, line.starts.date)
    if closing and column not in closing:
        ends = add_clocks(sheet, closing[0], line.starts.date)[0]
    return replace(line, starts=starts, ends=ends)


def _with_numbered_periods(sheet: Sheet, line: Timeline, column: int) -> Timeline:
    """Hours 0 to 23 or 1 to 24, half-hours 1 to 48, or quarter-hours 1 to 96."""
    numbers = period_numbers(sheet, column)
    period = HOUR if numbers.max() <= 25 else 30 * MINUTE if numbers.max() <= 50 else 15 * MINUTE
    from_one = numbers.min() > 0 and (numbers.max() >= 24 or line.marks == "end" or period < HOUR)
    clock = (numbers - from_one).astype(np.int64) * period
    quarters = quarter_columns(sheet, column)[:1] if period == HOUR else []
    if minutes := _named(sheet, "minute"):
        clock += np.nan_to_num(read_numbers(sheet, minutes[0], None)).astype(np.int64) * MINUTE
    elif quarters:
        clock += (period_numbers(sheet, quarters[0]) - 1).astype(np.int64) * 15 * MINUTE
    return replace(
        line,
        columns={*line.columns, *minutes, *quarters},
        starts=replace(line.starts, clock=clock),
        marks="start" if from_one else line.marks,
        period=0 if minutes else period,
    )


def _with_zone(sheet: Sheet, line: Timeline) -> Timeline:
    """Add the zone that the file states: in the times' type, their header, a column, or the preamble."""
    kind = sheet.columns[sheet.headers.index(line.headers[0])]
    if pa.types.is_timestamp(kind.type) and kind.type.tz:
        return replace(line, zone=kind[:1].to_pandas().dt.tz)
    zone = zone_in(" ".join(line.headers)) or zone_in(line.headers[0])
    for column in _named(sheet, "zone")[:1]:
        codes, texts = encode(sheet.columns[column])
        line = replace(line, columns={*line.columns, column})
        if len(texts) == 1:
            zone = zone or zone_in(texts[0]) or find_zone(texts[0] or "?")
        elif zone is None and np.isnan(line.starts.offset).all():
            offsets = np.array([utc_offset(text) for text in texts])[codes]
            line = replace(line, starts=replace(line.starts, offset=offsets))
    return replace(line, zone=zone or zone_in_preamble(sheet.preamble))
