"""The prices in an OpenADR 3 event, or in a list of events."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet, instants
from bayesflex.errors import InputError

_KWH_IN = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}


def is_openadr(text: str) -> bool:
    return bool(re.match(r"\s*[\[{]", text)) and '"programID"' in text


def read_openadr(name: str, text: str, wanted_unit: str | None) -> Sheet:
    """An event's unit is beyond doubt, so `wanted_unit` converts its prices and does not relabel them."""
    limits.require_size(len(text), limits.MAX_DOCUMENT_BYTES, f"bytes of JSON in {name}")
    try:
        events = json.loads(text)
        events = events if isinstance(events, list) else [events]
        spells = [spell for event in events for spell in _spells(event)]
        units = {_unit(event) for event in events if any(_spells(event))}
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"{name} is not a whole OpenADR 3 event ({type(error).__name__}: {error}). Each interval needs a "
            "start with its zone, a duration such as PT15M, and a number for its price."
        ) from None
    if len(units) != 1:
        raise InputError(
            f"{name} has {'prices in several units' if units else 'no PRICE'}. Give one price event."
        )
    starts, lengths, prices = (np.array(each) for each in zip(*spells, strict=True))
    (currency, energy), grain = units.pop(), int(np.gcd.reduce(lengths))
    if wanted_unit:
        wanted, _, per = wanted_unit.replace(" ", "").partition("/")
        if currency not in ("", wanted.upper()) or not {per.lower(), energy.lower()} <= set(_KWH_IN):
            raise InputError(f"{name} is in {currency}/{energy}, which cannot be turned into {wanted_unit}.")
        prices, currency, energy = prices * _KWH_IN[per.lower()] / _KWH_IN[energy.lower()], wanted, per
    # A lone price is given as two halves, since the reader tells a step from the times.
    grain //= 1 + (len(spells) == 1)
    counts = lengths // grain
    limits.require_size(int(counts.sum()), limits.MAX_ROWS, f"intervals in {name}")
    times = np.concatenate([start + grain * np.arange(n) for start, n in zip(starts, counts, strict=True)])
    columns = [instants(times, "UTC"), pa.array(np.repeat(prices, counts))]
    unit = {"price": f"{currency}/{energy}"} if currency else {}
    return Sheet(
        name, "OpenADR", ["time", "price"], columns, 1 + np.arange(len(times)), units=unit, typed=True
    )


def _spells(event: dict[str, Any]) -> Iterator[tuple[int, int, float]]:
    """Each price with its start and its length, in nanoseconds. Several in one interval share it equally."""
    usual = event.get("intervalPeriod") or {}
    start = usual.get("start")
    for interval in event.get("intervals") or ():
        own = interval.get("intervalPeriod") or {}
        start, duration = pd.Timestamp(own.get("start") or start), own.get("duration") or usual["duration"]
        # pandas would take the M of a month for minutes.
        if not re.fullmatch(r"P(0Y)?(0M)?(\d+[DW])?(T.+)?", duration) or start.tz is None:
            raise ValueError(f"{start} for {duration!r:.30} is no such period")
        if (length := pd.Timedelta(re.sub("^P(0Y)?(0M)?", "P", duration))) < pd.Timedelta(seconds=1):
            raise ValueError(f"the interval from {start} has no length")
        for values in (each["values"] for each in interval["payloads"] if each["type"] == "PRICE"):
            for number, value in enumerate(values):
                if type(value) not in (int, float) or not np.isfinite(float(value)):
                    raise ValueError(f"the price {value!r:.30} is no number")
                part = length.value // len(values)
                yield start.value + number * part, part, float(value)
        start += length


def _unit(event: dict[str, Any]) -> tuple[str, str]:
    described: Any = next(
        (d for d in event.get("payloadDescriptors") or () if d["payloadType"] == "PRICE"), {}
    )
    energy = str(described.get("units") or "KWH")
    return str(described.get("currency") or ""), "kWh" if energy.upper() == "KWH" else energy
