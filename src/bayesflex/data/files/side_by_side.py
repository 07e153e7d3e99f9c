"""Files that hold several tables beside one another, each with times of its own."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayesflex.data import limits
from bayesflex.data.cells.numbers import is_numeric
from bayesflex.data.cells.sheet import Sheet, present
from bayesflex.data.cells.stamps import is_dated
from bayesflex.data.files.layout import data_rows
from bayesflex.data.options import Options
from bayesflex.data.vocabulary import mentions, squeezed, without_repeat_number


def trimmed(sheet: Sheet) -> Sheet:
    """The sheet's rows of data. Tables side by side end in different rows, so they wait for `separated`."""
    return sheet if len(_first_columns(sheet)) > 1 else data_rows(sheet)


def separated(sheet: Sheet, options: Options) -> list[Sheet]:
    """Each table as a source of its own, like the files in a zip; or those that the options pick."""
    firsts = _first_columns(sheet)
    if len(firsts) == 1:
        return [sheet]
    limits.require_size(len(firsts), limits.MAX_TABLES, "tables in one file")
    tables = {
        f"table{number}": replace(
            sheet,
            name=f"{sheet.name}/table {number}",
            archive=sheet.name,
            headers=sheet.headers[first:stop],
            columns=sheet.columns[first:stop],
            # A title that stands alone at the left is that of all the tables.
            preamble=[row[first:stop] if any(row[firsts[1] :]) else row for row in sheet.preamble],
        )
        for number, (first, stop) in enumerate(pairwise([*firsts, len(sheet.headers)]), 1)
    }
    asked = [tables[name] for name in map(squeezed, options.select) if name in tables]
    timed = [table for table in tables.values() if options.time in table.headers]
    if (
        not asked
        and timed
        and len({without_repeat_number(table.headers[0]) for table in tables.values()}) == 1
    ):
        asked = timed
    return [data_rows(table) for table in asked or tables.values()]


def _first_columns(sheet: Sheet) -> list[int]:
    """A table begins with other times, and has numbers. A repeated header, a gap or its length shows it."""
    columns, names = sheet.columns, list(map(without_repeat_number, sheet.headers))
    dated = [n for n, cells in enumerate(columns) if is_dated(cells) and not mentions(names[n], "logged")]
    if len(dated) < 2:
        return [0]
    empty = np.array([cells.null_count == len(cells) for cells in columns])
    numeric = ~empty & [is_numeric(cells) for cells in columns]
    firsts, times = [0], dated[0]
    for before, column in pairwise(dated):
        if not (numeric[before:column].any() and numeric[column:].any()) or columns[column] == columns[times]:
            continue
        gaps = [n for n in range(before, column) if empty[n] and re.fullmatch(r"column \d+", names[n])]
        if gaps:
            firsts.append(gaps[-1] + 1)
        elif names[column] == names[times]:
            firsts.append(max(column - (times - firsts[-1]), before + 1))
        elif _end_apart(sheet, times, column, numeric):
            firsts.append(column)
        else:
            continue
        times = column
    return firsts


def _end_apart(sheet: Sheet, left: int, right: int, numeric: np.ndarray) -> bool:
    """Whether two columns of times end in different rows, each with the numbers that follow it."""

    def length(column: int) -> int:
        return int(np.flatnonzero(present(sheet.columns[column]))[-1])

    ends = [(length(n), length(n + int(numeric[n:].argmax()))) for n in (left, right)]
    return abs(ends[0][0] - ends[1][0]) > 2 and all(times == numbers for times, numbers in ends)
