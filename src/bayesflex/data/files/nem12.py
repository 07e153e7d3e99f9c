"""Australia's NEM12: for each channel of a meter, a record for each day."""

import csv
import io
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import islice

import numpy as np
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet, instants
from bayesflex.data.cells.stamps import DAY, HOUR, MINUTE
from bayesflex.data.units import find_power_unit, watts
from bayesflex.errors import InputError

# The market keeps to UTC+10 all year, in every state.
_ZONE, _OFFSET = "Etc/GMT-10", 10 * HOUR
_FLOWS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}
_MARKS = ["actual", "estimated", "missing"]
_QUALITIES = {"A": 0, "V": 0, "E": 1, "S": 1, "F": 1, "N": 2}


@dataclass(frozen=True)
class _Channel:
    meter: str
    name: str
    unit: str
    scale: float
    minutes: int


@dataclass(frozen=True)
class _Day:
    channel: _Channel
    midnight: int
    values: np.ndarray
    marks: np.ndarray
    line: int


def is_nem12(text: str) -> bool:
    return _first_record(text) is not None


def _first_record(text: str) -> re.Match[str] | None:
    """Some retailers leave out the 100 record, which names the format, and some put titles above it."""
    head = text[:2000].replace('"', "").replace(" ", "")
    return re.search(r"(?im)^(?:100([,;\t])NEM12\1|200([,;\t]).*\n300\2\d{8}\2)", head)


def read_nem12(name: str, text: str) -> Sheet:
    first = _first_record(text)
    assert first
    separator, titles = first[0][3], first.string.count("\n", 0, first.start())
    limits.require_size(text.count(separator), limits.MAX_CELLS, f"cells in {name}")
    days = _days(name, text, separator, titles)
    if not days:
        raise InputError(f"{name} is NEM12 with no readings (300 records). Export another period.")
    counts = [len(day.values) for day in days]
    owner = np.repeat(np.arange(len(days)), counts)
    lengths = np.array([day.channel.minutes * MINUTE for day in days])[owner]
    places = np.concatenate([np.arange(count) for count in counts])
    starts = np.array([day.midnight for day in days])[owner] + places * lengths
    columns = {
        "start": instants(starts, _ZONE),
        "end": instants(starts + lengths, _ZONE),
        "NMI": pa.array([day.channel.meter for day in days]).take(owner),
        "channel": pa.array([day.channel.name for day in days]).take(owner),
        "unit": pa.array([day.channel.unit for day in days]).take(owner),
        "value": pa.array(np.concatenate([day.values for day in days]), from_pandas=True),
        "quality": pa.array(_MARKS).take(np.concatenate([day.marks for day in days])),
    }
    return Sheet(
        name, "NEM12", list(columns), list(columns.values()), np.array([day.line for day in days])[owner]
    )


def _days(name: str, text: str, separator: str, titles: int) -> list[_Day]:
    days: list[_Day] = []
    channel, rows = None, 0
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for record in islice(reader, titles, None):
            kind, *fields = [cell.strip() for cell in record] or [""]
            if kind == "200":
                channel = _channel(fields)
            elif kind == "300" and channel:
                days.append(_day(channel, fields, reader.line_num))
                rows += len(days[-1].values)
                if rows > limits.MAX_ROWS:
                    break
            elif kind == "400":
                days[-1].marks[int(fields[0]) - 1 : int(fields[1])] = _QUALITIES[fields[2][0]]
            elif kind not in ("", "100", "500", "900"):
                raise ValueError(f"{kind[:20]!r} is no record that may stand here")
    except (ValueError, LookupError, csv.Error) as error:
        cause = error if isinstance(error, ValueError) else "a field is missing or unknown"
        raise InputError(
            f"{name}, row {reader.line_num} is not sound NEM12: {cause}. Export it again."
        ) from None
    limits.require_size(rows, limits.MAX_ROWS, f"readings or more in {name}")
    return days


def _channel(fields: list[str]) -> _Channel:
    meter, suffix, unit, minutes = fields[0], fields[3].upper(), fields[6], int(fields[7])
    if minutes <= 0 or 1440 % minutes:
        raise ValueError(f"{minutes} minutes do not divide a day")
    name, energy = f"{suffix} {_FLOWS.get(suffix[0], '')}".strip(), find_power_unit(unit)
    if energy.endswith("h"):
        return _Channel(meter, name, "kWh", watts(energy) / 1e3, minutes)
    return _Channel(meter, name, unit, 1.0, minutes)


def _day(channel: _Channel, fields: list[str], line: int) -> _Day:
    count = 1440 // channel.minutes
    quality = next((n for n, cell in enumerate(fields) if re.fullmatch(r"[AVESFN]\d{0,2}", cell)), 0)
    if quality != count + 1:
        raise ValueError(f"it must have {count} readings and then their quality")
    date = datetime.strptime(fields[0], "%Y%m%d")
    if not 1900 <= date.year < 2200:
        raise ValueError(f"{fields[0]} is no date")
    values = np.array([cell.replace(",", ".") or "nan" for cell in fields[1:quality]], float) * channel.scale
    marks = np.full(count, _QUALITIES[fields[quality][0]], np.int8)
    return _Day(channel, (date - datetime(1970, 1, 1)).days * DAY - _OFFSET, values, marks, line)
