"""How each source was understood, for people to check."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.roles.choice import Choice
from bayesflex.data.series.quantities import Quantity
from bayesflex.data.times.clock import as_index
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.wording import duration


@dataclass(frozen=True)
class Account:
    """`kept` maps each column of the result to its source; `left` says why each other series is not."""

    name: str
    format: str
    rows: int
    time_columns: list[str]
    clock: str
    stamps: str
    resolution: str
    start: pd.Timestamp
    end: pd.Timestamp
    kept: dict[str, dict[str, str]]
    left: dict[str, str]


def _formula(quantity: Quantity, choice: Choice) -> str:
    terms = (f"{'-' if part in choice.exported else '+'} {part.title}" for part in quantity.parts)
    return " ".join(terms).removeprefix("+ ")


def account_for(sheet: Sheet, line: Timeline, choice: Choice, quantities: list[Quantity]) -> Account:
    own = [quantity for quantity in quantities if quantity.sheet is sheet]
    first = own[0]
    start, end = as_index(np.array([first.series.starts[0], first.series.ends[-1]]), first.zone)
    offered = {c.column for c in (*choice.left, *(part for q in own for part in q.parts)) if c.sheet is sheet}
    labels = [name for n, name in enumerate(sheet.headers) if n not in offered | line.columns]
    if np.isfinite(line.starts.offset).all():
        clock = "the offsets in the file"
    else:
        clock = f"{first.zone}, as {'the file states' if line.zone else 'given'}"
    return Account(
        name=sheet.name,
        format=sheet.form,
        rows=len(sheet.lines),
        time_columns=line.headers,
        clock=clock,
        stamps="ranges" if line.ends else "interval ends" if first.at_end else "interval starts",
        resolution=" and ".join(duration(pd.Timedelta(step)) for step in first.series.steps) or "irregular",
        start=start,
        end=end,
        kept={q.name: {"column": _formula(q, choice), "read_as": q.read_as} for q in own},
        left={c.title: why for c, why in choice.left.items() if c.sheet is sheet}
        | dict.fromkeys(labels, "a label"),
    )
