"""JSON that holds a list of records, at any depth."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import NoTableError, Sheet, clean_text
from bayesflex.data.cells.stamps import STAMP
from bayesflex.data.files.layout import distinct_headers
from bayesflex.data.vocabulary import mentions
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn

_Record = dict[str, Any]


class _List(NamedTuple):
    """The records at one path, and the objects that hold them."""

    records: list[_Record]
    owners: list[_Record]


def read_records(name: str, text: str) -> Sheet:
    limits.require_size(len(text), limits.MAX_DOCUMENT_BYTES, f"bytes of JSON in {name}")
    limits.require_size(text.count("{") + text.count("["), limits.MAX_ROWS, f"records in {name}")
    limits.require_size(text.count(","), limits.MAX_CELLS, f"cells in {name}")
    try:
        fields = dict(_fields({"": _parse(text)}))
        lists: dict[str, _List] = {}
        _gather(lists, fields, "", {})
        longest = max(lists, key=lambda key: len(lists[key].records), default="")
        records = _continued(lists, longest) if lists else []
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Download it again.") from None
    if not records:
        raise NoTableError(
            f'{name} is JSON with no list of records, such as [{{"time": ..., "price": ...}}]. Check the '
            "query's period, or export it as CSV."
        )
    if others := [
        key for key in lists if key != longest and len(lists[key].records) > 2 and not longest.startswith(key)
    ]:
        warn(f"{name} holds several lists of records: took {longest!r} and left {listing(others)}.")
    _flag_cut_short(name, [fields, *lists[longest].owners], len(records))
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
        elif isinstance(value, list) and value and all(isinstance(item, list) for item in value):
            yield f"{above}{key}".strip(), [inner for item in value for inner in item]
        else:
            yield f"{above}{key}".strip(), value


def _gather(lists: dict[str, _List], owner: _Record, path: str, labels: _Record) -> None:
    """Add the lists in `owner` by their path, and those with times that their records hold in turn.

    A record takes the `labels` of those that it lies in, such as a home's name or a day's date.
    """
    for key, value in owner.items():
        if not _are_records(value) or (path and not _has_time(value[0])):
            continue
        place = f"{path} {key}".strip()
        records = [dict(_fields(record)) for record in value]
        found = lists.setdefault(place, _List([], []))
        found.records.extend(labels | record for record in records)
        found.owners.append(owner)
        for number, record in enumerate(records, 1):
            if any(map(_are_records, record.values())):
                own = {k: v for k, v in record.items() if isinstance(v, str) or mentions(k, "identity")}
                own = {k: v for k, v in own.items() if not isinstance(v, list)}
                if len(records) > 1 and not own:
                    own = {"part of the reply": f"{key.rpartition(' ')[2] or 'part'} {number}"}
                _gather(lists, record, f"{place} /", labels | own)


def _continued(lists: dict[str, _List], longest: str) -> list[_Record]:
    """The longest list, with those beside it that go on at other times, as tomorrow's prices do today's."""
    records, owners = lists[longest]
    time = next((key for key, value in records[0].items() if re.match(STAMP, str(value)[:200])), None)
    for key, other in list(lists.items()):
        if (
            time
            and key != longest
            and other.owners[0] is owners[0]
            and other.records[0].keys() == records[0].keys()
        ):
            ours, theirs = (
                sorted(str(record.get(time)) for record in each) for each in (records, other.records)
            )
            if ours[-1] < theirs[0] or theirs[-1] < ours[0]:
                records = records + lists.pop(key).records
    return records


def _has_time(record: _Record) -> bool:
    """Or may hold records that have."""
    return any(
        mentions(key, "time") or re.match(STAMP, str(value)[:200])
        if not isinstance(value, list)
        else _are_records(value)
        for key, value in _fields(record)
    )


def _flag_cut_short(name: str, owners: list[_Record], count: int) -> None:
    for key, value in (item for owner in owners for item in owner.items()):
        if isinstance(value, list | float) or not value:
            continue
        if mentions(key, "record_count") and re.fullmatch(r"\d{1,15}", str(value)) and int(value) > count:
            says = f"holds {count:,} records of {int(value):,}"
        elif mentions(key, "more_records"):
            says = "has more records to follow"
        else:
            continue
        warn(
            f"{name} is cut short: by its field {key!r} it {says}. Raise the query's limit, or get each page."
        )
        return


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
