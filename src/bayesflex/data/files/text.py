"""Delimited text."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from bayesflex.data import limits
from bayesflex.data.cells.sheet import NoTableError, Sheet, clean_text, matches, present
from bayesflex.data.files.layout import HEAD_ROWS, Layout, distinct_headers, find_layout
from bayesflex.data.files.side_by_side import trimmed
from bayesflex.data.files.tables import read_tables
from bayesflex.errors import InputError, warn

_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}

_Found = tuple[str, Layout, list[list[str]], list[int]]


def read_text(name: str, text: str, encoding: str, select: tuple[str, ...]) -> Sheet:
    found = _find_table(name, text)
    separator = found[0]
    limits.require_size(text.count(separator), limits.MAX_CELLS, f"cells in {name}")
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    worded = np.flatnonzero(~matches(lines, rf"""(^|[{separator}])[ "]*[-+]?\d"""))

    def row(number: int) -> list[str]:
        cells = csv.reader([lines[number].as_py()[:100_000]], delimiter=separator, skipinitialspace=True)
        return [" ".join(cell.split()) for cell in next(cells, [])]

    def read(first: int, stop: int) -> Sheet:
        nonlocal lines
        if stop - first == len(lines):
            lines = None
            return _read_table(name, text, encoding, found, 0)
        part = "\n".join(lines[first:stop].to_pylist())
        return _read_table(name, part, encoding, _find_table(name, part), first)

    headed = worded[matches(lines.take(worded), rf"\pL.*[{separator}]|[{separator}].*\pL")]
    return read_tables(row, len(lines), headed.tolist(), read, select)


def _read_table(name: str, text: str, encoding: str, found: _Found, above: int) -> Sheet:
    separator, layout, head, line_numbers = found
    width = Counter(len(row) for row in head[layout.first_row :] if len(row) > 1).most_common(1)[0][0]
    limits.require_size(text.count("\n") * width, limits.MAX_CELLS, f"cells in {name}")
    limits.require_size(width, limits.MAX_COLUMNS, f"columns in {name}")
    skipped = line_numbers[layout.first_row]
    body = text.split("\n", skipped)[-1].encode()
    columns, lines = _parse(name, body, separator, width, len(layout.headers), above + skipped)
    _check_shape(name, columns, lines, layout.headers, separator)
    columns += [pa.nulls(len(lines), pa.string())] * (len(layout.headers) - len(columns))
    headers = distinct_headers(layout.headers, len(columns))
    form = f"text, {encoding}, {_SEPARATORS[separator]}"
    return trimmed(Sheet(name, form, headers, columns, lines, layout.preamble, separator=separator))


def _find_table(name: str, text: str) -> _Found:
    """The separator that gives the most rows of dates, the layout, the first rows, and where they begin."""
    found = []
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text[:1_000_000]), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(row, reader.line_num) for row in islice(reader, HEAD_ROWS)]
        except csv.Error:
            continue
        head = [row for row, _ in rows]
        if layout := find_layout(head):
            found.append((separator, layout, head, [0, *(line for _, line in rows)]))
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Export it again.")
    if not found:
        raise NoTableError(
            f"{name} has no rows of data: no times with numbers beside them, separated by commas, semicolons "
            f"or tabs. It begins {text.strip()[:60]!r}."
        )
    return max(found, key=lambda item: (item[1].evidence[0], bool(item[1].headers), item[1].evidence[1]))


def _parse(
    name: str, body: bytes, separator: str, width: int, named: int, skipped: int
) -> tuple[list[pa.Array], np.ndarray]:
    """The body's columns and line numbers. Arrow takes rows of the usual width; the rest are fitted in."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    if f'{separator} "'.encode() in body:
        body = re.sub(re.escape(separator).encode() + b' +"', f'{separator}"'.encode(), body)
    names = [str(number) for number in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
        extra = [next(csv.reader([text], delimiter=separator), []) for text in ragged.values()]
    except (pa.ArrowInvalid, csv.Error):
        raise InputError(
            f"{name} has a quotation mark that is never closed, or a line without end."
        ) from None
    lines = skipped + 1 + np.arange(len(table) + len(ragged))
    columns = [column.combine_chunks() for column in table.columns]
    if ragged:
        odd = np.array(list(ragged))
        _check_ragged(name, dict(zip(lines[odd], extra, strict=True)), width, named)
        order = np.argsort(np.r_[np.delete(np.arange(len(lines)), odd), odd])
        columns += [pa.nulls(len(table), pa.string())] * (named - width)
        columns = [
            pa.concat_arrays([cells, pa.array(["".join(row[n : n + 1]) for row in extra])]).take(order)
            for n, cells in enumerate(columns)
        ]
    return [clean_text(cells) for cells in columns], lines


def _check_ragged(name: str, rows: dict[int, list[str]], width: int, named: int) -> None:
    numeric = {line: row for line, row in rows.items() if any(cell.strip()[:1].isdigit() for cell in row)}
    for line, row in numeric.items():
        if "".join(row[max(width, named) :]).strip():
            raise InputError(
                f"{name}, row {line} has {len(row)} cells where the others have {width}. "
                "Look for a stray separator or a decimal comma without quotes."
            )
    short = [line for line, row in numeric.items() if len(row) < width and row[0].strip()[:1].isdigit()]
    if short:
        warn(
            f"{name}: {len(short)} row(s), first row {short[0]}, have fewer cells than the rest. "
            "Their last cells count as missing; check that the file is not cut short."
        )


def _check_shape(
    name: str, columns: list[pa.Array], lines: np.ndarray, headers: list[str], separator: str
) -> None:
    for number, cells in enumerate(columns):
        swallowed = matches(cells, rf"\n.*\d[-./:]\d.*[{separator}]|\n.*[{separator}].*\d[-./:]\d")
        if swallowed.any():
            raise InputError(
                f"{name}, row {lines[swallowed.argmax()]} has a quotation mark that is never closed."
            )
        if 0 < len(headers) <= number and present(cells).any():
            raise InputError(
                f"{name}, row {lines[present(cells).argmax()]} has more cells than the {len(headers)} in the "
                "header. Name every column; if numbers have decimal commas, export with semicolons."
            )
