"""What each series looks like: a demand, a price, production, weather and so on."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePath

from bayesflex.data.cells.sheet import is_text
from bayesflex.data.options import ROLES
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.roles.components import with_components
from bayesflex.data.units import find_currency, find_power_unit
from bayesflex.data.vocabulary import mentions, split_unit, squeezed, without, words

# A rating such as '11 kW' is not the unit of the readings.
_RATING = re.compile(r"(?i)\d ?[kmg]?wh?\b")
# Nor is a letter in a meter's number.
_CODE = re.compile(r"[=\"A-Z\d-]*\d{4}[\"A-Z\d-]*")


def classified(found: list[Candidate]) -> list[Candidate]:
    """The series of one sheet, each with its kind and all the places where its unit may stand."""
    return with_components(_in_context(_with_returns(list(map(_by_name, found))))) if found else found


def _by_name(candidate: Candidate) -> Candidate:
    name, keys = split_unit(candidate.header)[0], " ".join(candidate.keys)
    if squeezed(name) in ROLES and not mentions(keys, "production", "export", "forecast"):
        return replace(candidate, kind=squeezed(name), rank=3)
    if candidate.is_nameless:
        labels = [label for label in candidate.labels if not _CODE.fullmatch(label)]
        candidate = replace(candidate, unit_texts=(*candidate.unit_texts, *labels))
    text = " ".join(candidate.unit_texts[: None if candidate.is_nameless else 3])
    (kind, rank), doubt = _kind(text), ""
    items = [label for label in candidate.labels if mentions(label, "price_item")]
    if kind == "demand" and mentions(keys, "production", "export"):
        kind = "production"
    elif items and squeezed(name) == find_power_unit(name).lower() != "":
        kind, doubt = "price", f"is headed like a demand, though its rows are labelled {items[0]!r}"
    elif kind == "demand" and mentions(f"{text} {keys}", "forecast"):
        kind = "forecast"
    elif kind == "price" and mentions(f"{text} {keys}", "selling", "export"):
        doubt = "looks like what is paid for export"
    elif kind == "unknown" and mentions(name, "bookkeeping", "hour"):
        kind = "bookkeeping"
    return replace(candidate, kind=kind, rank=rank, doubt=doubt)


def _kind(text: str) -> tuple[str, int]:
    unit, currency = find_power_unit(text), find_currency(text)
    is_cost = mentions(text, "cost", "energy", "amount", "total") and not (unit or mentions(text, "price"))
    rules = (
        (mentions(text, "carbon"), "carbon", 2),
        (currency and is_cost, "cost", 2),
        (mentions(text, "price") or (currency and mentions(text, "tariff")), "price", 2),
        (currency, "price", 1),
        (mentions(text, "cost") and not unit, "cost", 2),
        (mentions(text, "baseline"), "baseline", 2),
        (mentions(text, "market"), "market", 2),
        (mentions(text, "electrical") and not unit, "electrical", 2),
        (mentions(text, "production", "export") or (unit and mentions(text, "renewable")), "production", 2),
        (mentions(text, "weather", "renewable") and not unit, "weather", 2),
        (mentions(text, "power", "energy"), "demand", 2),
        (unit or mentions(text, "meter"), "demand", 1),
        (mentions(text, "tariff"), "price", 1),
    )
    return next(((kind, rank) for holds, kind, rank in rules if holds), ("unknown", 0))


def _with_returns(found: list[Candidate]) -> list[Candidate]:
    """Energy 'received' is what the grid got from the site, if the file also has what the site got."""
    returns = [c for c in found if c.kind == "demand" and mentions(c.title, "returned")]
    imports = [c for c in found if c.kind == "demand" and mentions(c.title, "energy", "delivered")]
    twins = {without(c.title, "returned") for c in returns} & {words(c.title) for c in found}
    if not twins and not set(imports) - set(returns):
        return found
    return [replace(c, kind="production", rank=2) if c in returns else c for c in found]


def _unit_notes(preamble: list[list[str]]) -> list[str]:
    """The titles, with those first that say most plainly what the unit is."""
    stated = [
        value
        for names, values in pairwise(preamble)
        for name, value in zip(names, values, strict=False)
        if mentions(name, "unit") and len(value) < 12
    ]
    titles = [" ".join(row) for row in preamble]
    return stated + sorted(
        titles, key=lambda title: (bool(_RATING.search(title)), not mentions(title, "unit"))
    )


def _unit_in_labels(candidate: Candidate) -> list[str]:
    """Labels that name the type of the readings, such as 'Active Import (kWh)'."""
    if candidate.kind not in ("demand", "production"):
        return []
    plain = [label for label in candidate.labels if not _RATING.search(label) and not _CODE.fullmatch(label)]
    return [label for label in plain if find_power_unit(label) != "W" or re.search(r"[(\[]W[)\]]", label)]


def _in_context(found: list[Candidate]) -> list[Candidate]:
    """Let the titles above the table give units, and a meaning to columns that have none of their own."""
    sheet = found[0].sheet
    titles, notes = [" ".join(row) for row in sheet.preamble], _unit_notes(sheet.preamble)
    found = [replace(c, unit_texts=(*c.unit_texts, *_unit_in_labels(c), *notes)) for c in found]
    if any(candidate.kind in ("demand", "price") for candidate in found):
        return found
    by_title = _kind(" ".join(titles))[0]
    by_file = _kind(PurePath(sheet.name).stem)[0] if is_text(sheet.columns[found[0].column]) else "unknown"

    def meaning(candidate: Candidate) -> str:
        hints = [by_title, by_file if candidate.is_nameless else ""]
        hints.append("price" if mentions(candidate.header, "area_code") else "")
        return next((hint for hint in hints if hint in ("demand", "price")), "unknown")

    return [replace(c, kind=meaning(c), rank=1) if c.kind == "unknown" else c for c in found]
