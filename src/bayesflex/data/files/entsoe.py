"""The XML documents of ENTSO-E's Transparency Platform: prices and load."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet, instants
from bayesflex.errors import InputError

_AREAS = {
    **{"10YDK-1--------W": "DK1", "10YDK-2--------M": "DK2", "10YFI-1--------U": "FI"},
    **{"10YNO-1--------2": "NO1", "10YNO-2--------T": "NO2", "10YNO-3--------J": "NO3"},
    **{"10YNO-4--------9": "NO4", "10Y1001A1001A48H": "NO5", "10Y1001A1001A44P": "SE1"},
    **{"10Y1001A1001A45N": "SE2", "10Y1001A1001A46L": "SE3", "10Y1001A1001A47J": "SE4"},
    **{"10Y1001A1001A82H": "DE-LU", "10YNL----------L": "NL", "10YBE----------2": "BE"},
    **{"10YFR-RTE------C": "FR", "10YAT-APG------L": "AT", "10YES-REE------0": "ES"},
    **{"10YPT-REN------W": "PT", "10YPL-AREA-----S": "PL", "10YCH-SWISSGRIDZ": "CH"},
}
# The elements that tell one series from another, and the column that each becomes.
_LABELS = {
    "resolution": "resolution",
    "classificationSequence_AttributeInstanceComponent.position": "sequence",
    "contract_MarketAgreement.type": "contract",
    "imbalance_Price.category": "category",
    "psrType": "source",
}
_AREA_TAGS = ("in_Domain.mRID", "outBiddingZone_Domain.mRID", "inBiddingZone_Domain.mRID", "area_Domain.mRID")
FORM = "ENTSO-E XML"
DAY_AHEAD = "contract A01 day-ahead"
_CONTRACTS = {"contract A01": DAY_AHEAD, "contract A07": "contract A07 intraday"}
_LOAD_DOCUMENT, _MEASURED, _REPEATS_LEFT_OUT = "A65", "A16", "A03"
_DEEPEST = 50

_Facts = dict[str, str]


@dataclass
class _Document:
    """Gathers, as the parser runs, each period's points and all that is said above them."""

    name: str
    facts: _Facts = field(default_factory=dict)
    periods: list[tuple[_Facts, list[tuple[str, str, int]]]] = field(default_factory=list)
    points: list[tuple[str, str, int]] = field(default_factory=list)
    outer: list[_Facts] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    root: str = ""
    depth: int = 0

    def open(self, tag: str) -> None:
        self.root, self.depth, self.text = self.root or tag, self.depth + 1, []
        if not self.root.endswith("_MarketDocument") or self.depth > _DEEPEST:
            raise _foreign(self.name)
        if tag in ("TimeSeries", "Period"):
            self.outer.append(dict(self.facts))

    def close(self, tag: str, line: int) -> None:
        self.depth -= 1
        if tag == "Point":
            self.points.append((self.facts.pop("position", ""), self.facts.pop("value", "nan"), line))
        elif tag == "Period":
            self.periods.append((self.facts, self.points))
            self.points = []
        elif tag.lower().endswith("price.amount") or tag == "quantity":
            self.facts["value"], self.facts["measure"] = "".join(self.text), tag
        elif tag in _KEPT:
            self.facts[tag] = "".join(self.text).strip()
        if tag in ("TimeSeries", "Period"):
            self.facts = self.outer.pop()


_KEPT = {
    *("type", "start", "end", "position", "curveType", "text", "currency_Unit.name", "process.processType"),
    *("price_Measure_Unit.name", "quantity_Measure_Unit.name", *_LABELS, *_AREA_TAGS),
}


def read_entsoe(name: str, text: str) -> Sheet:
    limits.require_size(len(text), limits.MAX_DOCUMENT_BYTES, f"bytes of XML in {name}")
    document = _parse(name, text)
    periods = [(facts, points) for facts, points in document.periods if points]
    if not periods:
        reason = f" It says: {document.facts['text'][:200]!r}." if "text" in document.facts else ""
        raise InputError(f"{name} holds no time series.{reason} Check the query, and download it again.")
    parts, total = [], 0
    for facts, points in periods:
        parts.append(_period(name, facts, points, total))
        total += len(parts[-1][0])
    starts, ends, values, lines = map(np.concatenate, zip(*parts, strict=True))
    owner = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    described = [_described(facts) for facts, _ in periods]
    labels = {
        header: pa.array([labels.get(header) for labels in described], pa.string()).take(owner)
        for header in dict.fromkeys(header for labels in described for header in labels)
    }
    measures = {_measure(facts) for facts, _ in periods}
    if len(measures) > 1:
        raise InputError(f"{name} mixes {' and '.join(sorted(measures))}. Download one at a time.")
    columns = [instants(starts, "UTC"), instants(ends, "UTC"), pa.array(values, from_pandas=True)]
    return Sheet(name, FORM, ["start", "end", *measures, *labels], [*columns, *labels.values()], lines)


def _foreign(name: str) -> InputError:
    return InputError(
        f"{name} is a web page, or XML that is not ENTSO-E's. Export it as CSV, xlsx or Parquet."
    )


def _parse(name: str, text: str) -> _Document:
    def refuse(kind: str, *_: object) -> None:
        # Entities can be declared only in a DOCTYPE, so none is ever expanded.
        if kind.lower() == "html":
            raise _foreign(name)
        raise InputError(f"{name} has a DOCTYPE, which ENTSO-E's XML never has. Download it again.")

    document, parser = _Document(name), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, _: document.open(tag.rpartition(":")[2])
    parser.EndElementHandler = lambda tag: document.close(tag.rpartition(":")[2], parser.CurrentLineNumber)
    parser.CharacterDataHandler = lambda data: document.text.append(data)
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        if not document.root:
            raise _foreign(name) from None
        raise InputError(f"{name} is damaged XML ({error}). Download it again.") from None
    return document


def _period(
    name: str, facts: _Facts, points: list[tuple[str, str, int]], before: int
) -> tuple[np.ndarray, ...]:
    """Start, end, value and line of each of a period's intervals."""
    where = f"{name}, line {points[0][2]}"
    length = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", facts.get("resolution", ""))
    if length is None:
        raise InputError(
            f"{where} has the resolution {facts.get('resolution')!r}. Download one in minutes or hours."
        )
    step = int(length[1]) * (60 if length[2] == "M" else 3600) * 10**9
    try:
        start, end = (pd.Timestamp(facts[side] or "?").as_unit("ns").value for side in ("start", "end"))
        places = np.array([place for place, _, _ in points], int)
        values = np.array([value for _, value, _ in points], float)
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{where} has a period that cannot be read ({error}). Download it again.") from None
    lines = np.array([line for _, _, line in points])
    count = (end - start) // step
    limits.require_size(before + count, limits.MAX_ROWS, f"rows in {name}")
    if places.min() < 1 or places.max() > count or len(np.unique(places)) < len(places):
        raise InputError(f"{where} has points that repeat or lie outside their period. Download it again.")
    point = np.full(count, -1)
    point[places - 1] = np.arange(len(places))
    if facts.get("curveType") == _REPEATS_LEFT_OUT:
        point = point[np.maximum.accumulate(np.where(point < 0, 0, np.arange(count)))]
    starts = start + step * np.arange(count)
    return starts, starts + step, np.where(point < 0, np.nan, values[point]), lines[point]


def _measure(facts: _Facts) -> str:
    if facts.get("measure") == "quantity":
        unit = facts.get("quantity_Measure_Unit.name", "").replace("MAW", "MW")
        load = "load" if facts.get("process.processType", _MEASURED) == _MEASURED else "load forecast"
        return f"{load if facts.get('type') == _LOAD_DOCUMENT else 'market quantity'} ({unit})"
    per = facts.get("price_Measure_Unit.name", "MWH").replace("WH", "Wh")
    return f"price ({facts['currency_Unit.name']}/{per})" if "currency_Unit.name" in facts else "price"


def _described(facts: _Facts) -> dict[str, str]:
    labels = {header: f"{header} {facts[tag]}" for tag, header in _LABELS.items() if tag in facts}
    labels = {header: _CONTRACTS.get(label, label) for header, label in labels.items()}
    area = next((facts[tag] for tag in _AREA_TAGS if tag in facts), "")
    return labels | ({"area": _AREAS.get(area, area)} if area else {})
