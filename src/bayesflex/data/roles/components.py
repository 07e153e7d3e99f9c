"""A total price and its components, found by adding them up, whatever they are called."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.units import find_currency

_MOST_COLUMNS, _FEWEST_ROWS, _ROWS_TRIED = 8, 6, 48
# Components are published rounded.
_TOLERANCE = 0.01


def with_components(found: list[Candidate]) -> list[Candidate]:
    """Make prices of a total and its parts, and rank the total first."""
    ranks: dict[int, int] = {}
    unitless = [c for c in found if c.kind in ("demand", "unknown", "cost") and not c.power_unit]
    own = [c for c in found if c.rows is found[0].rows and (c.kind == "price" or c in unitless)]
    if 3 <= len(own) <= _MOST_COLUMNS and all(c.rank < 3 for c in own):
        total, *parts = _total_and_parts(own) or own[:1]
        priced = any(c.kind == "price" for c in (total, *parts)) or any(map(find_currency, total.unit_texts))
        if parts and priced and total.kind != "cost":
            ranks = {total.column: 2} | {part.column: 0 for part in parts}
    return [replace(c, kind="price", rank=ranks[c.column]) if c.column in ranks else c for c in found]


def _total_and_parts(columns: list[Candidate]) -> list[Candidate]:
    """The most columns of which the first is the sum of the rest; none if no such sum holds."""
    table = np.array([_some_numbers(c) for c in columns])
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.shape[1] < _FEWEST_ROWS:
        return []
    places = [n for n, values in enumerate(table) if values.any()]
    for size in range(len(places) - 1, 1, -1):
        for total in (n for n in places if np.ptp(table[n])):
            allowed = _TOLERANCE * np.abs(table[total]).mean()
            for parts in combinations([n for n in places if n != total], size):
                terms = table[list(parts)]
                # Two prices that are nearly equal are no total and part.
                alike = np.abs(terms - table[total]).max(axis=1).min() <= allowed
                if not alike and np.abs(terms.sum(axis=0) - table[total]).max() <= allowed:
                    return [columns[n] for n in (total, *parts)]
    return []


def _some_numbers(candidate: Candidate) -> np.ndarray:
    rows = candidate.rows[:: 1 + len(candidate.rows) // _ROWS_TRIED]
    cells = candidate.sheet.columns[candidate.column].take(rows).to_pylist()
    return pd.to_numeric([str(cell).replace(",", ".") for cell in cells], errors="coerce").astype(float)
