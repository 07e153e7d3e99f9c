"""The series that a sheet offers: one for each column of numbers and each area or meter in it."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.numbers import is_numeric, unit_in_cells, unit_ratio
from bayesflex.data.cells.sheet import Sheet, encode, matches, mostly, sample
from bayesflex.data.options import ROLES, Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.roles.kinds import classified
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.units import find_currency, find_power_unit
from bayesflex.data.vocabulary import mentions, squeezed, without, words
from bayesflex.errors import warn

# A long whole number, one with leading zeros, or what a spreadsheet makes of either; or an OBIS code.
_IDENTIFIER = r"^(\d\.\d\d?\.\d|\d{9,}|0\d{3,}|\d([.,]\d+)?[eE]\+?(09|[1-3]\d)|0)$"

# For each column that describes the rows: each row's place among the distinct texts, and those texts.
_Labels = dict[int, tuple[np.ndarray, list[str]]]


def find_candidates(sheet: Sheet, line: Timeline, options: Options) -> list[Candidate]:
    free = [n for n in range(len(sheet.headers)) if n not in line.columns]
    names = [*options.demand, options.price, options.baseline, *options.select, *(options.covariates or ())]
    named = {squeezed(name) for name in names if name}
    values = [n for n in free if squeezed(sheet.headers[n]) in named or _holds_values(sheet, n)]
    labels = {n: encode(sheet.columns[n]) for n in free if n not in values}
    labels |= _numbered_registers(sheet, line, values)
    labels |= _numbered_meters(sheet, line, [n for n in values if n not in labels])
    values = [n for n in values if n not in labels]
    keys = _key_columns(sheet, line, labels, named, options.select)
    groups = _groups(_rows_of_readings(sheet, labels, keys), [labels[n] for n in keys])
    limits.require_size(len(groups) * len(values), limits.MAX_COLUMNS, f"series in {sheet.name}")
    in_cells = {column: unit_in_cells(sheet.columns[column]) for column in values}
    changing = next((n for n in labels if n not in keys and _are_units(sheet, n, labels[n][1])), None)
    # ENTSO-E names the area in the header of an empty column.
    areas = [
        header
        for header, cells in zip(sheet.headers, sheet.columns, strict=True)
        if cells.null_count == len(cells) and header.upper().startswith("BZN")
    ]
    found = []
    for rows in groups:
        constant = _constant_labels(labels, rows)
        if changing is not None:
            constant[changing] = max(labels[changing][1], key=len)
        own = tuple(
            constant.get(n, "") for n in keys if not mentions(sheet.headers[n], "unit") or len(keys) == 1
        )
        for column in values:
            header = sheet.headers[column]
            texts: tuple[str, ...] = (sheet.units.get(header, ""), in_cells[column], header)
            by_row = None if any(map(find_power_unit, texts)) else changing
            texts += tuple(_unit_labels(sheet, column, constant))
            found.append(
                Candidate(sheet, column, rows, own, (*constant.values(), *areas), texts, unit_column=by_row)
            )
    return classified(found)


def _holds_values(sheet: Sheet, column: int) -> bool:
    header, cells = sheet.headers[column], sheet.columns[column]
    if mostly(cells, r"^\d\d?:\d\d"):
        return False
    if mentions(header, "identity") and _are_measurements(cells):
        return True
    measured = find_power_unit(header) or find_currency(header) or mentions(header, "price", "weather")
    named = mentions(header, "power", "energy")
    if mentions(header, "identity", "label", "quality", "is_invalid", "unit") and not (
        measured and is_numeric(cells)
    ):
        # A header such as 'Site load' names a quantity, whereas 'Site' and 'Power meter id' name a thing.
        describes = squeezed(header).endswith("id") or mentions(words(header).rpartition(" ")[2], "quality")
        return is_numeric(cells) and named and not describes and not _are_identifiers(header, cells)
    if not measured and squeezed(header) not in ROLES and _are_identifiers(header, cells):
        return False
    # Numbers too untidy to read are still values, so that the error names the cell.
    return is_numeric(cells) or bool((measured or named) and mostly(cells, r"^\W?-?\d+[.,]?\d"))


def _are_measurements(cells: pa.Array) -> bool:
    """Fractions that seldom repeat name nothing, even under a header such as 'Area 1' or 'Channel 2'."""
    some = sample(cells).cast(pa.string())
    return mostly(some, r"^[+-]?\d+[.,]\d+$") and len(some.unique()) > max(len(some) / 3, 2)


def _are_identifiers(header: str, cells: pa.Array) -> bool:
    """Long numbers that repeat, as a meter's does on each of its rows."""
    some = sample(cells).cast(pa.string())
    if not matches(some, _IDENTIFIER).all() or matches(some, "^0$").all():
        return False
    # A counter that is logged often repeats too.
    may_count = mentions(header, "value", "energy", "counter")
    return len(cells.unique()) <= (1 if may_count else len(cells) / 3)


def _numbered_registers(sheet: Sheet, line: Timeline, values: list[int]) -> _Labels:
    """A column such as 'Tariff', of 1 and 2, is a label if each time has a row for each."""
    found = {}
    for column in values:
        header = sheet.headers[column]
        if mentions(f"{header} 1", "register") and not without(f"{header} 1", "register"):
            codes, texts = encode(sheet.columns[column])
            repeats = pd.Series(line.starts.wall).duplicated().mean() > 0.2
            if repeats and all(re.fullmatch(r"0*[1-4]", text) for text in texts):
                found[column] = codes, [f"{header} {int(text)}" for text in texts]
    return found


def _numbered_meters(sheet: Sheet, line: Timeline, values: list[int]) -> _Labels:
    """Under any header, a few long numbers are labels if each time has one row for each of them."""
    found = {}
    for column in values if len(values) > 1 else ():
        header, some = sheet.headers[column], sample(sheet.columns[column]).cast(pa.string())
        if find_power_unit(header) or mentions(header, "value", "power", "energy", "price", "counter"):
            continue
        if len(some.unique()) <= len(some) / 3 and matches(some, r"^\d{4,}$").all():
            codes, texts = encode(sheet.columns[column])
            rows = pd.DataFrame({"time": line.starts.wall, "meter": codes})
            if rows["time"].duplicated().mean() - rows.duplicated().mean() > 0.4:
                found[column] = codes, texts
    return found


def _is_unit_column(header: str, texts: list[str]) -> bool:
    """By its header, or by holding nothing but units. A lone W may be a mark of quality."""
    units = set(texts[:9]) - {""}
    plain = all(find_power_unit(unit).lower() == unit.lower() for unit in units)
    return mentions(header, "unit") or (plain and bool(units - {"W", "w"}))


def _are_units(sheet: Sheet, column: int, texts: list[str]) -> bool:
    """Whether a column of units changes among such as W and kW."""
    units = list(filter(None, texts))
    if not 1 < len(units) < 9 or not _is_unit_column(sheet.headers[column], units):
        return False
    return all(unit_ratio(unit, units[0]) > 0 for unit in units)


def _key_columns(
    sheet: Sheet, line: Timeline, labels: _Labels, named: set[str], select: tuple[str, ...]
) -> list[int]:
    """The columns that tell series apart: by their header, by a name asked for, or because times repeat."""
    count = len(sheet.lines)
    varied = [n for n, (_, texts) in labels.items() if 1 < sum(map(bool, texts)) <= max(count / 2, 2)]

    def is_key(column: int) -> bool:
        header, texts = sheet.headers[column], labels[column][1]
        # A meter's number that a spreadsheet has spoilt may differ from row to row.
        spoilt = any(re.fullmatch(r"\d[.,]\d+E\+\d\d", text) for text in texts[:20])
        if mentions(header, "identity", "unit", "register_column") and not (
            spoilt or _are_units(sheet, column, texts)
        ):
            return True
        in_part = (f" {words(name)} " in f" {words(text)} " for name in select for text in texts[:20])
        return bool(named & set(map(squeezed, texts))) or any(in_part)

    keys = list(filter(is_key, varied))
    rest = [n for n in varied if n not in keys and not mentions(sheet.headers[n], "quality")]

    def distinct(columns: list[int]) -> int:
        table = pd.DataFrame({"time": line.starts.wall, **{str(n): labels[n][0] for n in columns}})
        return count - int(table.duplicated().sum())

    for column in sorted(rest, key=lambda n: mentions(sheet.headers[n], "unit")):
        if distinct([*keys, column]) - distinct(keys) > count / 5:
            keys.append(column)
    return keys


def _rows_of_readings(sheet: Sheet, labels: _Labels, keys: list[int]) -> np.ndarray:
    """All rows but the few that a label calls a total."""
    keep = np.ones(len(sheet.lines), bool)
    for column, (codes, texts) in labels.items():
        if column in keys or len(texts) > 20:
            continue
        totals = np.array([mentions(text, "sum") for text in texts])[codes]
        if 0 < totals.mean() < 0.1:
            warn(f"{sheet.name}: left out {totals.sum()} row(s) that {sheet.headers[column]!r} calls totals.")
            keep &= ~totals
    return np.flatnonzero(keep)


def _groups(rows: np.ndarray, keys: list[tuple[np.ndarray, list[str]]]) -> list[np.ndarray]:
    if not keys:
        return [rows]
    table = pd.DataFrame({n: codes[rows] for n, (codes, _) in enumerate(keys)})
    return [rows[places] for places in table.groupby(list(table.columns)).indices.values()]


def _constant_labels(labels: _Labels, rows: np.ndarray) -> dict[int, str]:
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
        n
        for n, text in constant.items()
        if _is_unit_column(sheet.headers[n], [text]) and squeezed(sheet.headers[n]) not in others
    ]
    return [constant[n] for n in sorted(units, key=lambda n: squeezed(sheet.headers[n]) != own)]
