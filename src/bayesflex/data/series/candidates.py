"""The series that a sheet offers: one for each column of numbers and each area or meter in it."""

from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from bayesflex.data import limits
from bayesflex.data.cells.numbers import is_numeric, unit_in_cells
from bayesflex.data.cells.sheet import Sheet, encode, is_text, mostly
from bayesflex.data.options import Options
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.units import find_currency, find_power_unit, find_price_unit
from bayesflex.data.vocabulary import mentions, split_unit, squeezed

ROLES = ("demand", "price", "baseline")


@dataclass(frozen=True, eq=False)
class Candidate:
    """One series. `keys` tell it from others in the same column; `labels` hold for all of its rows.

    `kind` is what it looks like, and `rank` how plainly: 3 by its exact name, 2 by a word, 1 by a unit or its
    surroundings. `unit_texts` are the places where its unit may be written, nearest first.
    """

    sheet: Sheet
    column: int
    rows: np.ndarray
    keys: tuple[str, ...]
    labels: tuple[str, ...]
    unit_texts: tuple[str, ...]
    kind: str = "unknown"
    rank: int = 0

    @property
    def header(self) -> str:
        return self.sheet.headers[self.column]

    @property
    def title(self) -> str:
        return " ".join([self.header, *(f"[{key}]" for key in self.keys)])

    @property
    def is_nameless(self) -> bool:
        return mentions(split_unit(self.header)[0], "value")

    @property
    def is_empty(self) -> bool:
        return self.sheet.columns[self.column].null_count == len(self.sheet.lines)

    @property
    def power_unit(self) -> str:
        return next(
            filter(None, (find_power_unit(text) for text in self.unit_texts if not find_currency(text))), ""
        )

    @property
    def price_unit(self) -> str:
        if self.sheet.units.get(self.header):
            return self.sheet.units[self.header]
        units = [unit for unit in map(find_price_unit, self.unit_texts) if unit]
        fuller = [unit for unit in units if unit.startswith(f"{units[0]}/")]
        return [*fuller, *units, split_unit(self.header)[1]][0]


def find_candidates(sheet: Sheet, line: Timeline, options: Options) -> list[Candidate]:
    free = [n for n in range(len(sheet.headers)) if n not in line.columns]
    named = {squeezed(name) for name in (options.demand, options.price, options.baseline) if name}
    named |= {squeezed(name) for name in (*options.select, *(options.covariates or ()))}
    values = [n for n in free if squeezed(sheet.headers[n]) in named or _holds_values(sheet, n)]
    labels = {n: encode(sheet.columns[n]) for n in free if n not in values}
    keys = _key_columns(sheet, line, labels, named)
    groups = _groups(len(sheet.lines), [labels[n] for n in keys])
    limits.require_size(len(groups) * len(values), limits.MAX_COLUMNS, f"series in {sheet.name}")
    in_cells = {column: unit_in_cells(sheet.columns[column]) for column in values}
    # ENTSO-E names the area in the header of an empty column.
    areas = [
        header
        for header, cells in zip(sheet.headers, sheet.columns, strict=True)
        if cells.null_count == len(cells) and header.upper().startswith("BZN")
    ]
    found = []
    for rows in groups:
        constant = _constant_labels(labels, rows)
        own = tuple(
            constant.get(n, "") for n in keys if not mentions(sheet.headers[n], "unit") or len(keys) == 1
        )
        for column in values:
            header = sheet.headers[column]
            texts = (
                sheet.units.get(header, ""),
                in_cells[column],
                header,
                *_unit_labels(sheet, column, constant),
            )
            found.append(
                _classified(Candidate(sheet, column, rows, own, (*constant.values(), *areas), texts))
            )
    return _in_context(found)


def _holds_values(sheet: Sheet, column: int) -> bool:
    header, cells = sheet.headers[column], sheet.columns[column]
    measured = find_power_unit(header) or find_currency(header) or mentions(header, "price", "weather")
    if mentions(header, "identity", "quality", "unit") and not (measured and is_numeric(cells)):
        # A header such as 'Site load' names a quantity, whereas 'Site' and 'Power meter id' name a thing.
        return (
            is_numeric(cells) and mentions(header, "power", "energy") and not squeezed(header).endswith("id")
        )
    # Numbers too untidy to read are still values, so that the error names the cell.
    untidy = (measured or mentions(header, "power", "energy")) and mostly(cells, r"^\W?-?\d+[.,]?\d")
    return is_numeric(cells) or bool(untidy)


def _key_columns(
    sheet: Sheet, line: Timeline, labels: dict[int, tuple[np.ndarray, list[str]]], named: set[str]
) -> list[int]:
    """The columns that tell series apart: by their header, by a name asked for, or because times repeat."""
    count = len(sheet.lines)
    varied = [n for n, (_, texts) in labels.items() if 1 < sum(map(bool, texts)) <= max(count / 2, 2)]
    keys = [
        n
        for n in varied
        if mentions(sheet.headers[n], "identity", "unit") or named & set(map(squeezed, labels[n][1]))
    ]
    rest = [n for n in varied if n not in keys and not mentions(sheet.headers[n], "quality")]

    def distinct(columns: list[int]) -> int:
        table = pd.DataFrame({"time": line.starts.wall, **{str(n): labels[n][0] for n in columns}})
        return count - int(table.duplicated().sum())

    for column in rest:
        if distinct([*keys, column]) - distinct(keys) > count / 5:
            keys.append(column)
    return keys


def _groups(count: int, keys: list[tuple[np.ndarray, list[str]]]) -> list[np.ndarray]:
    if not keys:
        return [np.arange(count)]
    table = pd.DataFrame({n: codes for n, (codes, _) in enumerate(keys)})
    return list(table.groupby(list(table.columns)).indices.values())


def _constant_labels(labels: dict[int, tuple[np.ndarray, list[str]]], rows: np.ndarray) -> dict[int, str]:
    constant = {}
    for column, (codes, texts) in labels.items():
        seen = [texts[code] for code in pd.unique(codes[rows])[:3] if texts[code]]
        if len(seen) == 1:
            constant[column] = seen[0]
    return constant


def _unit_labels(sheet: Sheet, column: int, constant: dict[int, str]) -> list[str]:
    """What columns such as 'Unit', 'Currency' or 'price_unit' say of this column."""
    own = squeezed(sheet.headers[column]) + "unit"
    others = {f"{role}unit" for role in ROLES} - {own}
    units = [
        n for n in constant if mentions(sheet.headers[n], "unit") and squeezed(sheet.headers[n]) not in others
    ]
    return [constant[n] for n in sorted(units, key=lambda n: squeezed(sheet.headers[n]) != own)]


def _classified(candidate: Candidate) -> Candidate:
    name, keys = split_unit(candidate.header)[0], " ".join(candidate.keys)
    if squeezed(name) in ROLES and not mentions(keys, "production"):
        return replace(candidate, kind=squeezed(name), rank=3)
    if candidate.is_nameless:
        candidate = replace(candidate, unit_texts=(*candidate.unit_texts, *candidate.labels))
    kind, rank = _kind(" ".join(candidate.unit_texts[: None if candidate.is_nameless else 3]))
    if kind == "demand" and mentions(keys, "production"):
        kind = "production"
    elif kind == "unknown" and mentions(name, "bookkeeping"):
        kind = "bookkeeping"
    return replace(candidate, kind=kind, rank=rank)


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
        (mentions(text, "production") or (unit and mentions(text, "renewable")), "production", 2),
        (mentions(text, "weather", "renewable") and not unit, "weather", 2),
        (mentions(text, "power", "energy"), "demand", 2),
        (unit or mentions(text, "meter"), "demand", 1),
        (mentions(text, "tariff"), "price", 1),
    )
    return next(((kind, rank) for holds, kind, rank in rules if holds), ("unknown", 0))


def _in_context(found: list[Candidate]) -> list[Candidate]:
    """Let the titles above the table give units, and a meaning to columns that have none of their own."""
    if not found:
        return found
    sheet = found[0].sheet
    titles = [" ".join(row) for row in sheet.preamble]
    found = [replace(candidate, unit_texts=(*candidate.unit_texts, *titles)) for candidate in found]
    if any(candidate.kind in ("demand", "price") for candidate in found):
        return found
    by_title = _kind(" ".join(titles))[0]
    by_file = _kind(PurePath(sheet.name).stem)[0] if is_text(sheet.columns[found[0].column]) else "unknown"

    def meaning(candidate: Candidate) -> str:
        hints = [by_title, by_file if candidate.is_nameless else ""]
        hints.append("price" if mentions(candidate.header, "area code") else "")
        return next((hint for hint in hints if hint in ("demand", "price")), "unknown")

    return [replace(c, kind=meaning(c), rank=1) if c.kind == "unknown" else c for c in found]
