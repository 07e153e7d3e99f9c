"""One series that a sheet offers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.units import find_currency, find_power_unit, find_price_unit
from bayesflex.data.vocabulary import mentions, pattern, split_unit, without, without_repeat_number, words


@dataclass(frozen=True, eq=False)
class Candidate:
    """One series. `keys` tell it from others in the same column; `labels` hold for all of its rows.

    `kind` is what it looks like, and `rank` how plainly: 3 by its exact name, 2 by a word, 1 by a unit or its
    surroundings. `unit_texts` are the places where its unit may be written, nearest first.
    `unit_column` gives each row's unit, where that changes from row to row. `doubt` says why it may not be
    what its kind says.
    """

    sheet: Sheet
    column: int
    rows: np.ndarray
    keys: tuple[str, ...]
    labels: tuple[str, ...]
    unit_texts: tuple[str, ...]
    kind: str = "unknown"
    rank: int = 0
    unit_column: int | None = None
    doubt: str = ""

    @property
    def header(self) -> str:
        return self.sheet.headers[self.column]

    @property
    def title(self) -> str:
        return " ".join([self.header, *(f"[{key}]" for key in self.keys)])

    @property
    def source(self) -> str:
        return f"{self.sheet.name}, column {self.title!r}"

    @property
    def is_nameless(self) -> bool:
        return mentions(split_unit(without_repeat_number(self.header))[0], "value")

    @property
    def is_component(self) -> bool:
        """Whether it is a part of a price: by name, or, with rank 0, by adding up with others to a total."""
        return mentions(self.title, "component") or (self.kind, self.rank) == ("price", 0)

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

    @cached_property
    def constant(self) -> str | None:
        """The one value of a series that never changes, as text."""
        cells = self.sheet.columns[self.column]
        for rows in (self.rows[:50], self.rows):
            values = cells.take(rows).drop_null().unique()
            if len(values) > 1:
                return None
        return str(values[0].as_py()) if len(values) else None

    @cached_property
    def register(self) -> tuple[str, ...]:
        """The words that name its tariff register, such as 'night' or 't 2'."""
        return tuple(found[0] for found in pattern("register").finditer(words(self.title)))

    @cached_property
    def site(self) -> tuple[str, ...]:
        """Its keys, less the words for a register."""
        return tuple(without(key, "register") if mentions(key, "register") else key for key in self.keys)
