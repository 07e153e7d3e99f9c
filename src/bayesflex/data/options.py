"""The options of `read_data`, checked once."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from bayesflex.data.units import WATTS, find_power_unit
from bayesflex.data.wording import option
from bayesflex.errors import InputError

ROLES = ("demand", "price", "baseline")


@dataclass(frozen=True)
class Options:
    """See `read_data`. Texts have become zones, lengths and tuples.

    `stamps` pairs a file or role, or "" for the meter's files, with "start" or "end".
    """

    tz: tzinfo | None = None
    demand: tuple[str, ...] = ()
    net: bool = False
    price: str | None = None
    baseline: str | None = None
    covariates: tuple[str, ...] | None = None
    select: tuple[str, ...] = ()
    step: pd.Timedelta | None = None
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None
    interpolate: pd.Timedelta | None = None
    hold_price: pd.Timedelta | None = None
    time: str | None = None
    file_tz: tzinfo | None = None
    stamps: tuple[tuple[str, str], ...] = ()
    dayfirst: bool | None = None
    demand_unit: str | None = None
    price_unit: str | None = None
    power_unit: str = "kW"
    cumulative: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    reverse_sign: bool | None = None

    @classmethod
    def parse(cls, **given: Any) -> "Options":
        """Check what the user gave. None stands for an option's default."""
        parsers = {
            **dict.fromkeys(("tz", "file_tz"), _zone),
            **dict.fromkeys(("demand", "covariates", "select"), _names),
            **dict.fromkeys(("step", "interpolate", "hold_price"), _length),
            **dict.fromkeys(("start", "end"), _moment),
            **dict.fromkeys(("decimal", "dayfirst", "cumulative", "net", "reverse_sign"), _choice),
            **dict.fromkeys(("demand_unit", "power_unit"), _unit),
            "encoding": _encoding,
            "stamps": _stamps,
        }
        return cls(**{k: parsers.get(k, _name)(k, v) for k, v in given.items() if v is not None})


def find_zone(text: str) -> tzinfo | None:
    """The zone that an IANA name, in any case, or an offset such as UTC+1 stands for."""
    if offset := re.fullmatch(r"(?i)(?:utc|gmt)? ?([+-])([01]?\d)(?::?([0-5]\d))?", text):
        sign, hours, minutes = int(offset[1] + "1"), int(offset[2]), int(offset[3] or 0)
        # A zone with a name survives being saved; in these names the sign is reversed.
        if not minutes and hours <= 12:
            return ZoneInfo(f"Etc/GMT{-sign * hours:+d}" if hours else "UTC")
        return timezone(sign * timedelta(hours=hours, minutes=minutes))
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return next((ZoneInfo(name) for name in available_timezones() if name.lower() == text.lower()), None)


def _zone(name: str, value: Any) -> tzinfo:
    zone = value if isinstance(value, tzinfo) else find_zone(str(value).strip())
    if zone is None:
        known = sorted(available_timezones())
        close = [zone for zone in known if zone.lower().endswith(f"/{value}".lower())]
        example = [*close, *difflib.get_close_matches(str(value), known, 1), "Europe/Copenhagen"][0]
        raise InputError(f"{option(name)} is {value!r}, which is no time zone. Give one such as {example}.")
    return zone


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool) or not str(value).strip():
        raise InputError(f"{option(name)} takes one name, not {value!r}.")
    return str(value)


def _names(name: str, value: Any) -> tuple[str, ...]:
    several = isinstance(value, Sequence | pd.Index) and not isinstance(value, str)
    return tuple(dict.fromkeys(_name(name, item) for item in (value if several else [value])))


def _length(name: str, value: Any) -> pd.Timedelta:
    text = re.sub(r"^(?=[a-z]+$)", "1", str(getattr(value, "freqstr", value)).strip().lower())
    try:
        length = pd.Timedelta(re.sub(r"d$", "D", text) if re.search("[a-z:]", text) else "")
    except ValueError:
        length = pd.NaT
    day, second = pd.Timedelta(days=1), pd.Timedelta(seconds=1)
    if length is pd.NaT or length < second or (name == "step" and day % length and length % day):
        rule = " that divides a day, or whole days" if name == "step" else ""
        raise InputError(f"{option(name)} is {value!r}. Give a length{rule}, such as 15min, 1h or 1D.")
    return length


def _moment(name: str, value: Any) -> pd.Timestamp:
    try:
        if value is not pd.NaT and (isinstance(value, date) or re.match(r"\d{4}(-|$)", str(value))):
            return pd.Timestamp(value if isinstance(value, date) else str(value)).as_unit("ns")
    except ValueError:
        pass
    raise InputError(
        f"{option(name)} is {value!r}. Give an ISO time, such as 2025-03-01 or 2025-03-01T12:00."
    )


def _choice(name: str, value: Any) -> Any:
    allowed = (".", ",") if name == "decimal" else (True, False)
    if value not in allowed:
        raise InputError(f"{option(name)} is {value!r}. Give {allowed[0]!r} or {allowed[1]!r}.")
    return value


def _stamps(name: str, value: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(value, Mapping):
        pairs = [(str(source), side) for source, side in value.items()]
    else:
        pairs = [item.rpartition("=")[::2] for item in _names(name, value)]
    if any(side not in ("start", "end") for _, side in pairs):
        raise InputError(
            f"{option(name)} is {value!r}. Give 'start' or 'end', or for one file such as 'prices.csv=end'."
        )
    return tuple(dict(pairs).items())


def _unit(name: str, value: Any) -> str:
    allowed = [*WATTS, *(f"{unit}h" for unit in WATTS if name == "demand_unit")]
    unit = find_power_unit(str(value))
    if unit not in allowed:
        raise InputError(f"{option(name)} is {value!r}. Give one of {', '.join(allowed)}.")
    return unit


def _encoding(name: str, value: Any) -> str:
    try:
        "a".encode(value)
    except (LookupError, TypeError):
        raise InputError(f"{option(name)} is {value!r}, which is unknown. Try cp1252 or mac-roman.") from None
    return str(value)
