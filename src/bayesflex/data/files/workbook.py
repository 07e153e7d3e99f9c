"""Excel workbooks."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet, clean_text
from bayesflex.data.files.layout import HEAD_ROWS, distinct_headers, find_layout
from bayesflex.data.files.side_by_side import trimmed
from bayesflex.data.files.tables import read_tables
from bayesflex.data.vocabulary import squeezed
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError


def read_workbook(name: str, content: bytes, wanted: str | None, select: tuple[str, ...]) -> Sheet:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions, which do not touch the values.
            warnings.simplefilter("ignore")
            page = _choose_page(name, _open(name, content), wanted)
            rows = list(_rows(name, page))
    except InputError:
        raise
    # A damaged workbook surfaces as almost any error, from zipfile, zlib, the XML parser or openpyxl.
    except Exception as error:
        raise InputError(f"{name} is not a readable xlsx workbook ({error}). Export it again.") from error

    def read(first: int, stop: int) -> Sheet:
        return _read_table(name, page.title, rows[first:stop], first)

    worded = [n for n, row in enumerate(rows) if any(row) and not any(cell[:1].isdigit() for cell in row)]
    return read_tables(
        lambda n: [" ".join(cell.split()) for cell in rows[n]], len(rows), worded, read, select
    )


def _read_table(name: str, title: str, rows: list[list[str]], above: int) -> Sheet:
    layout = find_layout(rows[:HEAD_ROWS])
    if layout is None:
        raise InputError(f"{name}, sheet {title!r} has no rows of times and numbers.")
    columns = zip_longest(*rows[layout.first_row :], fillvalue="")
    cells = [clean_text(pa.array(column, pa.string())) for column in columns]
    cells += [pa.nulls(len(cells[0]), pa.string())] * (len(layout.headers) - len(cells))
    lines = above + layout.first_row + 1 + np.arange(len(cells[0]))
    headers = distinct_headers(layout.headers, len(cells))
    return trimmed(Sheet(name, f"xlsx, sheet {title!r}", headers, cells, lines, layout.preamble))


def _open(name: str, content: bytes) -> Any:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more than an entry declares.
        size = sum(entry.file_size for entry in archive.infolist())
        limits.require_size(size, limits.MAX_WORKBOOK_BYTES, f"bytes in {name}, once unpacked,")
    return load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)


def _choose_page(name: str, book: Any, wanted: str | None) -> Any:
    pages = book.worksheets
    if wanted is not None:
        named = [page for page in pages if squeezed(page.title) == squeezed(wanted)]
        if not named:
            raise InputError(
                f"{name} has no sheet {wanted!r}. Give {option('sheet')} one of {listing(book.sheetnames)}."
            )
        return named[0]
    pages = [page for page in pages if page.sheet_state == "visible"] or pages
    layouts = [(page, find_layout(list(islice(_rows(name, page), HEAD_ROWS)))) for page in pages]
    tables = [page for page, layout in layouts if layout and layout.evidence[0] > 2]
    if len(tables) > 1:
        titles = listing(page.title for page in tables)
        raise InputError(f"{name} has data on several sheets: {titles}. Choose one with {option('sheet')}.")
    return max(layouts, key=lambda pair: pair[1].evidence if pair[1] else (0, 0))[0]


def _rows(name: str, page: Any) -> Iterator[list[str]]:
    # The size that a sheet declares is often wrong.
    page.reset_dimensions()
    widest = 0
    for count, row in enumerate(page.iter_rows(values_only=True), 1):
        widest = max(widest, len(row))
        limits.require_size(count, limits.MAX_ROWS, f"rows in {name}")
        limits.require_size(count * widest, limits.MAX_CELLS, f"cells in {name}")
        yield [_as_text(value) for value in row]


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):
        # Times are stored as fractions of a day, and a column filled by adding 1/24 drifts by milliseconds.
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    text = "" if value is None else str(value)
    # A fourth decimal shows that the point in a true number, such as 1.234, does not mark thousands.
    return f"{text}0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
