"""JSON that holds a list of records, as Energi Data Service delivers it."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import NoTableError, Sheet, clean_text
from bayesflex.data.files.layout import distinct_headers
from bayesflex.data.vocabulary import mentions
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn


def read_records(name: str, text: str) -> Sheet:
    limits.require_size(len(text), limits.MAX_DOCUMENT_BYTES, f"bytes of JSON in {name}")
    limits.require_size(text.count("{") + text.count("["), limits.MAX_ROWS, f"records in {name}")
    limits.require_size(text.count(","), limits.MAX_CELLS, f"cells in {name}")
    try:
        fields = dict(_fields({"": _parse(text)}))
        lists = {key: value for key, value in fields.items() if _are_records(value)}
        longest = max(lists, key=lambda key: len(lists[key]), default="")
        records = [dict(_fields(record)) for record in lists.get(longest, ())]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Download it again.") from None
    if not records:
        raise NoTableError(
            f'{name} is JSON with no list of records, such as [{{"time": ..., "price": ...}}]. Check the '
            "query's period, or export it as CSV."
        )
    if others := [key for key in lists if key != longest and len(lists[key]) > 2]:
        warn(f"{name} holds several lists of records: took {longest!r} and left {listing(others)}.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.require_size(len(keys), limits.MAX_COLUMNS, f"columns in {name}")
    limits.require_size(len(keys) * len(records), limits.MAX_CELLS, f"cells in {name}")
    columns = [_column([record.get(key) for record in records]) for key in keys]
    notes = [
        [key, value]
        for key, value in fields.items()
        if isinstance(value, str) and mentions(key, "unit", "zone")
    ]
    headers = distinct_headers([_valid(key) for key in keys], len(keys))
    return Sheet(name, "JSON", headers, columns, 1 + np.arange(len(records)), notes)


def _parse(text: str) -> Any:
    """One document, or a record on each line."""
    if re.match(r"\s*\{.*\}[ \t]*\n\{", text):
        return [json.loads(line) for line in text.split("\n") if line.strip()]
    return json.loads(text)


def _fields(record: dict[str, Any], above: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _fields(value, f"{above}{key} ")
        else:
            yield f"{above}{key}".strip(), value


def _are_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _column(values: list[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    # Whole numbers stay text, in which a meter's number keeps all its digits.
    if float in kinds and kinds <= {int, float}:
        return pa.array(
            np.array([str(value) if type(value) is int else value for value in values], float),
            from_pandas=True,
        )
    return clean_text(
        pa.array(["" if value is None else _valid(str(value)) for value in values], pa.string())
    )


def _valid(text: str) -> str:
    """JSON can spell halves of characters, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()
