"""Delimited text in any common encoding."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet, clean_text, matches, present
from bayesflex.data.files.layout import HEAD_ROWS, Layout, data_rows, distinct_headers, find_layout
from bayesflex.data.wording import option
from bayesflex.errors import InputError, warn

_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LIKELY_CHARACTERS = "æøåäöüéðÆØÅÄÖ°€£²³–\u00a0"


def read_text(name: str, content: bytes, encoding: str | None) -> Sheet:
    line_ends = max(content.count(b"\n"), content.count(b"\r"))
    limits.require_size(line_ends, limits.MAX_ROWS, f"lines in {name}")
    text, encoding = _decode(name, content, encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    separator, layout, head, line_numbers = _find_table(name, text)
    width = Counter(len(row) for row in head[layout.first_row :] if len(row) > 1).most_common(1)[0][0]
    limits.require_size(max(line_ends * width, text.count(separator)), limits.MAX_CELLS, f"cells in {name}")
    limits.require_size(width, limits.MAX_COLUMNS, f"columns in {name}")
    skipped = line_numbers[layout.first_row]
    body = text.split("\n", skipped)[-1].encode()
    del text
    columns, lines = _parse(name, body, separator, width, len(layout.headers), skipped)
    _check_shape(name, columns, lines, layout.headers, separator)
    columns += [pa.nulls(len(lines), pa.string())] * (len(layout.headers) - len(columns))
    headers = distinct_headers(layout.headers, len(columns))
    form = f"text, {encoding}, {_SEPARATORS[separator]}"
    return data_rows(Sheet(name, form, headers, columns, lines, layout.preamble, separator=separator))


def _decode(name: str, content: bytes, given: str | None) -> tuple[str, str]:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 3:
        encoding = given or ("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            encoding = encoding or given or _likeliest_encoding(content)
            text = content.decode(encoding, "replace" if encoding == "utf-8" else "strict")
    except UnicodeError:
        raise InputError(
            f"{name} is not {encoding} text. Give its encoding with {option('encoding')}."
        ) from None
    if "\0" in text:
        raise InputError(f"{name} is damaged or is not a table. bayesflex reads CSV, TSV, xlsx and Parquet.")
    return text, (encoding or "utf-8").removesuffix("-sig")


def _likeliest_encoding(content: bytes) -> str:
    """UTF-8 if only stray bytes are wrong with it, else the code page that gives the most Nordic letters."""
    as_utf8 = content[:1_000_000].decode(errors="replace")
    if sum(map(as_utf8.count, _LIKELY_CHARACTERS)) >= max(as_utf8.count("\ufffd"), 1):
        return "utf-8"
    counts = Counter(content.translate(None, bytes(range(128)))[:100_000])

    def score(encoding: str) -> int:
        characters = {byte: bytes([byte]).decode(encoding, "replace") for byte in counts}
        if "\ufffd" in characters.values():
            return -1
        return sum(count for byte, count in counts.items() if characters[byte] in _LIKELY_CHARACTERS)

    return max(("cp1252", "mac-roman", "cp850"), key=score)


def _find_table(name: str, text: str) -> tuple[str, Layout, list[list[str]], list[int]]:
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
    if not text.strip():
        raise InputError(f"{name} is empty. Export it again.")
    if text.lstrip()[0] in "{<" or text.lstrip()[:2] == "[{":
        raise InputError(f"{name} looks like JSON, XML or a web page. Export it as CSV, xlsx or Parquet.")
    if not found:
        raise InputError(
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
