"""Files that hold several tables, one under another."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.files.layout import is_header, time_column
from bayesflex.data.vocabulary import mentions, squeezed
from bayesflex.data.wording import listing, option
from bayesflex.errors import warn

_FEWEST_ROWS = 3
_MOST_TITLES = 50

Rows = Callable[[int], list[str]]


@dataclass(frozen=True)
class _Table:
    """`top` is its first title's row, `body` its first row of readings, and `column` that of its times."""

    top: int
    body: int
    column: int
    header: tuple[str, ...]
    titled: bool = False


def read_tables(
    row: Rows, count: int, worded: Sequence[int], read: Callable[[int, int], Sheet], select: tuple[str, ...]
) -> Sheet:
    """One sheet from a file of `count` rows, of which those in `worded` hold no number.

    `read` makes a sheet of a range of rows. Tables with the same header are put under one another, labelled
    by their titles. Where headers differ, the longest is taken, unless `select` says "table 2" or the like.
    """
    tables = _find_tables(row, count, worded)
    # A summary is shorter than the readings above it.
    late = [n for n in worded if tables and n - tables[-1].body > count - n]
    summary = _summary_below(row, count, late)
    if summary is not None:
        sheet = read_tables(row, summary, [n for n in worded if n < summary], read, select)
        warn(f"{sheet.name}: the table from row {summary + 1} on has no times and was left out.")
        return sheet
    if len(tables) < 2:
        return read(0, count)
    spans = list(
        zip([table.top for table in tables], [*(table.top for table in tables[1:]), count], strict=True)
    )
    asked = {squeezed(name) for name in select}
    for number, span in enumerate(spans, 1):
        if f"table{number}" in asked:
            return _stacked([read(*span)], [f"table {number}"])
    sizes: Counter[tuple[str, ...]] = Counter()
    for table, (_, stop) in zip(tables, spans, strict=True):
        last = next((n for n in range(stop - 1, table.body, -1) if any(row(n))), table.body)
        sizes[table.header] += last - table.body
    header = max(sizes, key=sizes.__getitem__)
    taken: list[tuple[int, int]] = []
    for table, (top, stop) in zip(tables, spans, strict=True):
        if table.header == header:
            continued = taken and taken[-1][1] == top and not table.titled
            taken.append((taken.pop()[0] if continued else top, stop))
    limits.require_size(len(taken), limits.MAX_TABLES, "tables in one file")
    sheets = [read(*span) for span in taken]
    if left := [(n, table) for n, table in enumerate(tables, 1) if table.header != header]:
        number, other = left[0]
        warn(
            f"{sheets[0].name} holds several tables. Took the one headed {listing(header, 4)}, and left out "
            f"{len(left)}. For the one headed {listing(other.header, 4)}, give {option('select')} "
            f"'table {number}'."
        )
    return replace(_under_their_titles(sheets), tables=len(tables))


def _summary_below(row: Rows, count: int, worded: list[int]) -> int | None:
    """The header of a last, short table that has numbers but no times, such as one of months."""
    for number in (n for n in worded if count - n <= _MOST_TITLES):
        below = [row(n) for n in range(number + 1, count)]
        headed = sum(map(bool, row(number))) > 1 and not any(row(number - 1))
        numbered = any(cells and cells[0][:1].isdigit() for cells in below)
        if headed and numbered and all(time_column([*cells, "0"]) is None for cells in below):
            return number
    return None


def _find_tables(row: Rows, count: int, worded: Iterable[int]) -> list[_Table]:
    tables: list[_Table] = []
    for number in worded:
        if tables and number < tables[-1].body:
            continue
        cells = row(number)
        below = ((n, time_column(row(n))) for n in range(number + 1, min(number + 4, count)))
        body, column = next(((n, column) for n, column in below if column is not None), (0, None))
        if column is None or not is_header(cells, column) or cells[0].startswith("#"):
            continue
        header = tuple(filter(None, cells))
        about_time = mentions("".join(cells[column : column + 1]), "time", "start", "end")
        if tables and not about_time and header != tables[-1].header:
            continue
        # Of a title and a header above the readings, the lower is the header.
        nearer = (row(n) for n in range(number + 1, body))
        if any(is_header(other, column) and "".join(other[column : column + 1]) for other in nearer):
            continue
        if not tables:
            tables.append(_Table(0, body, column, header))
            continue
        last, top = tables[-1], number
        while top > max(last.body, number - _MOST_TITLES) and time_column(row(top - 1)) != last.column:
            top -= 1
        if top - last.body < _FEWEST_ROWS and header != last.header:
            # A row or two with dates, under a header of their own, describe the table that follows.
            tables[-1] = _Table(last.top, body, column, header, titled=True)
        else:
            titles = [[cell for cell in row(n) if cell] for n in range(top, number)]
            titled = any(len(title) > title[0].startswith("#") for title in titles if title)
            tables.append(_Table(top, body, column, header, titled))
    return tables


def _under_their_titles(sheets: list[Sheet]) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    titles = [[" ".join(filter(None, row)) for row in sheet.preamble] for sheet in sheets]
    shared = set.intersection(*(set(own) for own in titles if own)) if any(titles) else set()
    labels = [" ".join(title for title in own if title not in shared) for own in titles]
    preamble = [row for row, title in zip(sheets[0].preamble, titles[0], strict=True) if title in shared]
    return replace(_stacked(sheets, labels), preamble=preamble)


def _stacked(sheets: list[Sheet], labels: list[str]) -> Sheet:
    headers = list(dict.fromkeys(header for sheet in sheets for header in sheet.headers))
    parts = [dict(zip(sheet.headers, sheet.columns, strict=True)) for sheet in sheets]
    sizes = [len(sheet.lines) for sheet in sheets]
    columns = [
        pa.concat_arrays(
            [part.get(header, pa.nulls(size, pa.string())) for part, size in zip(parts, sizes, strict=True)]
        )
        for header in headers
    ]
    if any(labels):
        # The word keeps a title such as a meter's number from being taken for a quantity.
        named = [label if label[:1].isalpha() else f"table {label or n}" for n, label in enumerate(labels, 1)]
        headers.append("title of the table")
        columns.append(pa.array(named).take(np.repeat(np.arange(len(sheets)), sizes)))
    return replace(
        sheets[0], headers=headers, columns=columns, lines=np.concatenate([s.lines for s in sheets])
    )
