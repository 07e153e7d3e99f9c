"""Finding the table among titles, blank rows and totals."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesflex.data.cells.numbers import NUMBER
from bayesflex.data.cells.sheet import Sheet, encode, matches, mostly, present
from bayesflex.data.cells.stamps import CLOCKS, STAMP, is_dated
from bayesflex.data.units import find_currency, find_power_unit
from bayesflex.data.vocabulary import mentions
from bayesflex.data.wording import runs
from bayesflex.errors import warn

HEAD_ROWS = 300

_STAMP, _NUMBER = re.compile(STAMP), re.compile(NUMBER)


@dataclass(frozen=True)
class Layout:
    """Where a table lies in a file's first rows. `evidence` counts its rows of dates, then of numbers."""

    preamble: list[list[str]]
    headers: list[str]
    first_row: int
    evidence: tuple[int, int]


def find_layout(head: list[list[str]]) -> Layout | None:
    """Find the longest run of dated rows, or else of numbers, and the header above it."""
    rows = {number: [" ".join(cell.split()) for cell in row] for number, row in enumerate(head)}
    filled = [(number, row) for number, row in rows.items() if any(row)]
    cells = [row for _, row in filled]
    dated = _longest_run(cells, _STAMP)
    counted = _longest_run(cells, _NUMBER)
    # A date or two among the titles must not outweigh a table whose times are numbers.
    by_date = dated[0] > 0 and (dated[0] > 2 or dated[1] + dated[0] > counted[1] or not counted[0])
    length, first, column = dated if by_date else counted
    if not length:
        return None
    evidence = (length * by_date, counted[0])
    above = (n for n in reversed(range(first)) if is_header(cells[n], column))
    last = next((n for n in above if not _interrupts_readings(cells, n, column)), None)
    if last is None:
        return Layout(cells[:first], [], filled[first][0], evidence)
    upper = [
        row for n, row in enumerate(cells[: last + 1]) if not (n and _are_types(cells[n - 1], row, column))
    ]
    labels = []
    while len(upper) > 1 and _is_label(upper[-2], upper[-1], column):
        labels.append(upper.pop())
    headers = upper.pop()
    if upper and _continues_header(upper[-1], headers, column):
        headers = _joined(upper.pop(), headers)
    return Layout(upper + labels, headers, filled[last + 1][0], evidence)


def _interrupts_readings(rows: list[list[str]], number: int, column: int) -> bool:
    """Whether a row of words is a note among the readings. As a header, it would hide those above it."""
    before = rows[max(number - 3, 0) : number]
    among = len(before) == 3 and all(time_column(row) == column for row in before)
    return among and not mentions("".join(rows[number][column : column + 1]), "time", "start", "end")


def _are_types(upper: list[str], lower: list[str], time_column: int) -> bool:
    """Whether `lower` says no more than 'float' or 'Analog' of columns that `upper` tells apart."""
    places = [n for n, cell in enumerate(lower) if cell and n != time_column]
    if not places or not all(mentions(lower[n], "data_type") for n in places):
        return False
    names = {upper[n] for n in places if n < len(upper)} - {""}
    above, below = ("".join(row[time_column : time_column + 1]) for row in (upper, lower))
    return (
        len(names) == len(places) and is_header(upper, time_column) and (not below or mentions(above, "time"))
    )


def _is_label(upper: list[str], lower: list[str], time_column: int) -> bool:
    """Whether `lower` is a note such as 'Meter:', 'A1' under the header `upper`."""
    above, below = ("".join(row[time_column : time_column + 1]) for row in (upper, lower))
    if (
        not below
        or mentions(below, "time")
        or not mentions(above, "time")
        or not is_header(upper, time_column)
    ):
        return False
    noted = below.endswith(":") or sum(map(bool, lower)) < sum(map(bool, upper))
    return noted and not _continues_header(upper, lower, time_column)


def time_column(row: list[str]) -> int | None:
    """Where a row of readings has its first date; None for any other row."""
    column = next((n for n, cell in enumerate(row[:200]) if _STAMP.match(cell[:200])), None)
    others = [cell for n, cell in enumerate(row) if n != column]
    return column if any(re.match(r"\W?\d", cell) for cell in others) else None


def _longest_run(rows: list[list[str]], pattern: re.Pattern[str]) -> tuple[int, int, int]:
    """Length, first row and column of the longest run of cells that match, in rows of several cells."""
    best = (0, 0, 0)
    for column in range(min(max(map(len, rows), default=0), 200)):
        hits = [len(row) > max(column, 1) and bool(pattern.match(row[column][:200])) for row in rows]
        firsts, stops = runs(np.array(hits))
        for first, stop in zip(firsts.tolist(), stops.tolist(), strict=True):
            if stop - first > best[0]:
                best = (stop - first, first, column)
    return best


def is_header(row: list[str], time_column: int) -> bool:
    if len(row) < 2 or any(_STAMP.match(cell[:200]) for cell in row):
        return False
    above_times = row[time_column] if time_column < len(row) else ""
    if not any(row[:time_column] + row[time_column + 1 :]) or above_times[:1].isdigit():
        return False
    return mentions(above_times, "time") or not any(_NUMBER.match(cell) for cell in row if cell != "0")


def _continues_header(upper: list[str], lower: list[str], time_column: int) -> bool:
    """Whether `lower` holds only units, or names that need the row above to tell them apart."""
    names = [cell for number, cell in enumerate(lower) if cell and number != time_column]
    above, below = ("".join(row[time_column : time_column + 1]) for row in (upper, lower))
    # One cell alone is a title, unless neither row names the times.
    fewest = 2 if above or mentions(below, "time") else 1
    if sum(map(bool, upper)) < max(len(names), fewest) or not is_header(upper, time_column):
        return False
    units = [cell for cell in names if _is_unit(cell)]
    unnamed_time = not below and all(upper[: len(lower)])
    enough = len(names) / 2 if mentions(above, "time") and len(names) > 2 else len(names)
    return len(units) >= enough or len(set(names)) < len(names) or unnamed_time


def _is_unit(cell: str) -> bool:
    parts = cell.split("/")
    known = all(len(part) <= 4 and (find_power_unit(part) or find_currency(part)) for part in parts)
    return known or bool(re.fullmatch(r"[(\[].*[)\]]|°?[CFK]|[Dd]eg ?[CF]|%|-|m/s|mm|W/m.", cell))


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    lower = lower + [""] * (len(upper) - len(lower))
    upper = upper + [""] * (len(lower) - len(upper))
    return [f"{a} ({b.strip('()[]')})" if a and b else a or b for a, b in zip(upper, lower, strict=True)]


def distinct_headers(headers: list[str], width: int) -> list[str]:
    """One name for each column, without the apostrophe that keeps a spreadsheet from running it."""
    seen: Counter[str] = Counter()
    names = []
    for number, header in enumerate((headers + [""] * width)[:width], 1):
        name = re.sub(r"^'(?=[=+\-@])", "", header) or f"column {number}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def data_rows(sheet: Sheet) -> Sheet:
    """Drop blank rows, comments, repeated headers, totals, and the notes under the table."""
    filled = np.sum([present(cells) for cells in sheet.columns], axis=0)
    keep = (filled > 0) & ~((filled == 1) & matches(sheet.columns[0], "^(#|```)"))
    column = next((n for n, cells in enumerate(sheet.columns) if is_dated(cells)), 0)
    times = sheet.columns[column]
    keep &= ~present(pc.if_else(pc.equal(times, sheet.headers[column]), True, None))
    timed = matches(times, r"^\d")
    if len(worded := np.flatnonzero(~timed)):
        codes, beginnings = encode(pc.replace_substring_regex(times.take(worded), r"\d.*", ""))
        sums = np.array([mentions(text, "sum") for text in beginnings])[codes]
        keep[worded[sums]] = False
        timed[worded] = matches(times.take(worded), STAMP) & ~sums
    keep &= ~_called_totals(sheet, column)
    for cells in sheet.columns[column + 1 : column + 2]:
        timed |= ~present(times) & matches(cells, r"^\d\d?(:\d\d| ?- ?\d)")
    last = len(timed) - int(timed[::-1].argmax())
    for row in last + np.flatnonzero(keep[last:] & (filled[last:] > 1)):
        cells = [str(cells[int(row)].as_py() or "") for cells in sheet.columns]
        if any(map(_NUMBER.match, cells)) and not mentions(" ".join(cells), "total"):
            warn(f"{sheet.name}: the rows from {sheet.lines[row]} on have no time and were left out.")
            break
    keep[last:] = False
    if is_dated(times):
        sheet, keep = _under_labels(sheet, keep, np.flatnonzero(keep & (filled == 1)))
    return sheet if keep.all() else sheet.take(np.flatnonzero(keep))


def _under_labels(sheet: Sheet, keep: np.ndarray, lone: np.ndarray) -> tuple[Sheet, np.ndarray]:
    """Of the rows with a `lone` cell, those in words are labels of the rows below, and no readings."""
    texts = pc.coalesce(*(cells.take(lone) for cells in sheet.columns))
    worded = matches(texts, r"\pL{2}") & ~matches(texts, STAMP) & ~matches(texts, r"^[+-]?\d+[-.,/:]\d")
    rows, labels = lone[worded], texts.filter(pa.array(worded)).to_pylist()
    keep = keep.copy()
    keep[rows] = False
    if not keep[: rows.max(initial=0)].any():
        return replace(sheet, preamble=[*sheet.preamble, *([label] for label in labels)]), keep
    above = pa.array(["table 1", *labels]).take(np.searchsorted(rows, np.arange(len(keep))))
    return replace(
        sheet, headers=[*sheet.headers, "title of the rows"], columns=[*sheet.columns, above]
    ), keep


def _called_totals(sheet: Sheet, dates: int) -> np.ndarray:
    """The rows that have a word for a sum in place of their hour, or anywhere if they have no date."""
    totals, undated = np.zeros(len(sheet.lines), bool), ~present(sheet.columns[dates])
    for header, cells in zip(sheet.headers, sheet.columns, strict=True):
        of_hours = (
            cells is not sheet.columns[dates] and mentions(header, "hour", "time") and mostly(cells, r"^\d")
        )
        if len(rows := np.flatnonzero(~matches(cells, r"^\d") if of_hours else undated)):
            codes, texts = encode(pc.replace_substring_regex(cells.take(rows), r"\d.*", ""))
            totals[rows] |= np.array([mentions(text, "sum") for text in texts])[codes]
    return totals


def one_row_per_interval(sheet: Sheet) -> Sheet:
    """Unfold a table that has a row for each day and a column for each time of day."""
    clocks = [_without_word_for_hour(header) for header in sheet.headers]
    hours = [n for n, clock in enumerate(clocks) if re.match(CLOCKS, clock)]
    numbered = all(clocks[n].isdigit() for n in hours)
    if len(hours) < 23 or (numbered and len(hours) > 25):
        return sheet
    if not any(is_dated(cells) and _are_whole_days(cells) for cells in sheet.columns[: hours[0]]):
        return sheet
    count = len(sheet.lines)
    rows, places = np.divmod(np.arange(count * len(hours)), len(hours))
    others = [
        n for n in range(len(sheet.headers)) if n not in hours and not mentions(sheet.headers[n], "total")
    ]
    values = pa.concat_arrays([pc.cast(sheet.columns[n], pa.string()) for n in hours])
    return replace(
        sheet,
        headers=[*(sheet.headers[n] for n in others), "hour", "value"],
        columns=[
            *(sheet.columns[n].take(rows) for n in others),
            pa.array([clocks[n] for n in hours]).take(places),
            values.take(places * count + rows),
        ],
        lines=sheet.lines[rows],
    )


def _without_word_for_hour(header: str) -> str:
    found = re.fullmatch(r"([^\W\d_]+)[ _]?(\d\d?)", header)
    return found[2] if found and (found[1] in "Hh" or mentions(found[1], "hour")) else header


def _are_whole_days(cells: pa.Array) -> bool:
    return not matches(pc.cast(cells, pa.string()), r"[ T](0*[1-9]\d?:|0+:0?[1-9])").any()
