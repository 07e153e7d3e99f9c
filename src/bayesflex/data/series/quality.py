"""Warnings about data that reads well but may not be sound."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from bayesflex.data.cells.stamps import HOUR
from bayesflex.data.series.intervals import Intervals
from bayesflex.data.times.clock import as_index
from bayesflex.data.wording import runs, spans
from bayesflex.errors import warn

_STUCK_HOURS = 6
_STUCK_READINGS = 6


def flag_stuck_meter(demand: Intervals, start: int, end: int, zone: tzinfo) -> None:
    """Warn of runs of one value, between `start` and `end`, that last both many hours and many readings."""
    firsts, stops = runs((np.diff(demand.values) == 0) & (demand.starts[1:] == demand.ends[:-1]))
    long = (stops - firsts + 1 >= _STUCK_READINGS) & (
        demand.ends[stops] - demand.starts[firsts] >= _STUCK_HOURS * HOUR
    )
    flat = np.zeros(len(demand.values), bool)
    for first, stop in zip(firsts[long], stops[long], strict=True):
        flat[first : stop + 1] = True
    flat &= (demand.ends > start) & (demand.starts < end)
    findings = (
        (flat & (demand.values == 0), "has runs of zeros", "the meter was off line"),
        (flat & (demand.values != 0), "stays at one value", "the meter was stuck"),
    )
    for where, symptom, cause in findings:
        if where.any():
            warn(
                f"Demand {symptom} for {demand.hours[where].sum():.0f} hours in all: "
                f"{spans(as_index(demand.starts, zone), where)}. The values were kept, and a fit will "
                f"screen them; if {cause}, empty them."
            )


def flag_gaps(frame: pd.DataFrame) -> None:
    """Warn of gaps in the price. Those in demand are ordinary."""
    if "price" in frame and (missing := frame["price"].isna().to_numpy()).any():
        warn(
            f"The price has a gap: it is missing in {missing.sum()} interval(s), at "
            f"{spans(frame.index, missing)}."
        )
