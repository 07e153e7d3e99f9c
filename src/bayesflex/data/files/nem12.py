"""Australia's NEM12: for each channel of a meter, a record for each day."""

import csv
import io
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet, file_names, instants
from bayesflex.data.cells.stamps import DAY, HOUR, MINUTE
from bayesflex.data.options import Options
from bayesflex.data.units import find_power_unit, watts
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError, warn

# The market keeps to UTC+10 all year, in every state.
_ZONE, _OFFSET = "Etc/GMT-10", 10 * HOUR
_FORM = "NEM12"
_FLOWS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}
_EPOCH = datetime(1970, 1, 1)
_MARKS = ["actual", "estimated", "missing"]
_QUALITIES = {"A": 0, "V": 0, "E": 1, "S": 1, "F": 1, "N": 2}


@dataclass(frozen=True)
class _Channel:
    meter: str
    name: str
    unit: str
    scale: float
    minutes: int
    suffix: str
    configuration: frozenset[str]


@dataclass(frozen=True)
class _Day:
    channel: _Channel
    midnight: int
    values: np.ndarray
    marks: np.ndarray
    line: int
    updated: int = 0


def is_nem12(text: str) -> bool:
    return _first_record(text) is not None


def _first_record(text: str) -> re.Match[str] | None:
    """Some retailers leave out the 100 record, which names the format, and some put titles above it."""
    head = text[:2000].replace('"', "").replace(" ", "")
    return re.search(r"(?im)^(?:100([,;\t])NEM12\1|200([,;\t]).*\n300\2\d{8}\2)", head)


def read_nem12(name: str, text: str, options: Options) -> Sheet:
    first = _first_record(text)
    assert first
    separator, titles = first[0][3], first.string.count("\n", 0, first.start())
    limits.require_size(text.count(separator), limits.MAX_CELLS, f"cells in {name}")
    days = _days(name, text, separator, titles)
    if not days:
        raise InputError(f"{name} is NEM12 with no readings (300 records). Export another period.")
    days += _not_yet_installed(name, days)
    counts = [len(day.values) for day in days]
    owner = np.repeat(np.arange(len(days)), counts)
    lengths = np.array([day.channel.minutes * MINUTE for day in days])[owner]
    places = np.concatenate([np.arange(count) for count in counts])
    starts = np.array([day.midnight for day in days])[owner] + places * lengths
    columns = {
        "start": _times(starts, options),
        "end": _times(starts + lengths, options),
        "updated": pa.array([day.updated for day in days], pa.timestamp("s")).take(owner),
        "NMI": pa.array([day.channel.meter for day in days]).take(owner),
        "channel": pa.array([day.channel.name for day in days]).take(owner),
        "unit": pa.array([day.channel.unit for day in days]).take(owner),
        "value": pa.array(np.concatenate([day.values for day in days]), from_pandas=True),
        "quality": pa.array(_MARKS).take(np.concatenate([day.marks for day in days])),
    }
    _flag_other_clock(name, options)
    return Sheet(
        name, _FORM, list(columns), list(columns.values()), np.array([day.line for day in days])[owner]
    )


def as_last_revised(sheets: list[Sheet]) -> list[Sheet]:
    """Of a channel's day that was sent again, in any of the files, the latest update stands.

    All that is left of such a day goes to the first file that has it, since a revision may be of one channel.
    """
    own = [sheet for sheet in sheets if sheet.form == _FORM]
    if not own:
        return sheets
    columns = [pa.concat_arrays(parts) for parts in zip(*(sheet.columns for sheet in own), strict=True)]
    rows = pa.table(columns, own[0].headers).select(["start", "updated", "NMI", "channel"]).to_pandas()
    rows["day"] = rows["start"].dt.tz_localize(None).dt.normalize()
    rows["file"] = np.repeat(np.arange(len(own)), [len(sheet.lines) for sheet in own])
    rows["old"] = rows["updated"] < rows.groupby(["NMI", "channel", "day"])["updated"].transform("max")
    if not rows["old"].any():
        return sheets
    days = pd.unique(rows.loc[rows["old"], "day"].dt.date)
    warn(f"{file_names(own)}: took the latest update of {listing(days, 3)}, which came more than once.")
    by_day = rows.groupby(["NMI", "day"])
    home = by_day["file"].transform("min").where(by_day["old"].transform("any"), rows["file"])
    lines = np.concatenate([sheet.lines for sheet in own])
    revised = {
        sheet: replace(sheet, columns=columns, lines=lines).take(np.flatnonzero((home == n) & ~rows["old"]))
        for n, sheet in enumerate(own)
    }
    return [sheet for sheet in (revised.get(sheet, sheet) for sheet in sheets) if len(sheet.lines)]


def _times(wall: np.ndarray, options: Options) -> pa.Array:
    """The format states no zone, so the market's holds only if the user gives none."""
    return pa.array(wall, pa.timestamp("ns")) if options.file_tz else instants(wall - _OFFSET, _ZONE)


def _flag_other_clock(name: str, options: Options) -> None:
    zone = options.file_tz or options.tz
    # July is winter there.
    offset = pd.Timestamp("2025-07-01", tz=zone).utcoffset() or timedelta(0)
    apart = abs(offset - pd.Timedelta(_OFFSET))
    if options.file_tz and apart:
        warn(f"{name} was read on the clock of {zone}, as {option('file_tz')} asks. NEM12's usual is UTC+10.")
    elif offset and apart > timedelta(minutes=30):
        warn(
            f"{name} was read on NEM12's usual clock, UTC+10, though {zone} lies outside that market. If the "
            f"file keeps local time, give the zone with {option('file_tz')} too."
        )


def _not_yet_installed(name: str, days: list[_Day]) -> list[_Day]:
    """Days of zeros for a meter's channels, where its configuration of that day does not list them."""
    channels: dict[str, dict[str, _Channel]] = {}
    dates: dict[tuple[str, int], list[_Day]] = {}
    for day in days:
        channels.setdefault(day.channel.meter, {})[day.channel.suffix] = day.channel
        dates.setdefault((day.channel.meter, day.midnight), []).append(day)
    cells = sum(len(channels[meter]) * len(own[0].values) for (meter, _), own in dates.items())
    limits.require_size(cells, limits.MAX_ROWS, f"readings in {name}")
    return [
        replace(
            own[0],
            channel=replace(channel, minutes=own[0].channel.minutes),
            values=np.zeros_like(own[0].values),
            marks=np.zeros_like(own[0].marks),
        )
        for (meter, _), own in dates.items()
        # A configuration that lacks its own record's channel is not kept up.
        if all(day.channel.suffix in day.channel.configuration for day in own)
        for suffix, channel in channels[meter].items()
        if not any(suffix in day.channel.configuration for day in own)
    ]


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
    unit, scale = ("kWh", watts(energy) / 1e3) if energy.endswith("h") else (unit, 1.0)
    listed = frozenset(re.findall(r"[A-Z][A-Z\d]", fields[1].upper()))
    return _Channel(meter, name, unit, scale, minutes, suffix, listed)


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
    updated = _seconds("".join(fields[quality + 3 : quality + 4]))
    return _Day(channel, (date - _EPOCH).days * DAY, values, marks, line, updated)


def _seconds(stamp: str) -> int:
    """0 for a time of update that is absent, or that a spreadsheet has spoilt."""
    try:
        return int((datetime.strptime(stamp.ljust(14, "0"), "%Y%m%d%H%M%S") - _EPOCH).total_seconds())
    except ValueError:
        return 0
