"""How long a meter's readings hold, where the rows do not simply follow one another."""

from dataclasses import replace

import numpy as np

from bayesflex.data.cells.stamps import HOUR, MINUTE
from bayesflex.data.options import Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.series.counters import STEPS_TO_BRIDGE
from bayesflex.data.series.intervals import ROWS_TO_TRUST, Intervals, held_lengths, nominal_lengths
from bayesflex.data.times.clock import Readings, as_index
from bayesflex.data.times.window import unwanted
from bayesflex.data.vocabulary import mentions
from bayesflex.data.wording import option, spans
from bayesflex.errors import warn


def held_until_change(candidate: Candidate, readings: Readings, power: Intervals) -> Intervals:
    """A logger that writes only on a change is silent for as long as the power stays at zero."""
    spacing, zero = np.diff(power.starts), power.values[:-1] == 0
    silent = power.ends[:-1] < power.starts[1:]
    declared = any(mentions(header, "on_change") for header in candidate.sheet.headers)
    # Any other logger repeats its zeros. On a strict grid, one gap after a zero may well be an outage.
    repeats = (zero & (power.values[1:] == 0)).sum() > zero.sum() / 10
    shown = (zero & silent).sum() > (0 if (readings.times % MINUTE).any() else max(1, silent.sum() / 2))
    if readings.at_end or not (declared or (shown and not repeats)):
        return power
    ends = np.r_[power.starts[:-1] + np.where(zero, spacing, held_lengths(spacing)[:-1]), power.ends[-1]]
    held = replace(power, ends=np.maximum(ends, power.ends))
    if (idle := np.r_[zero & silent, False]).any():
        warn(
            f"{candidate.source} seems to be logged only on a change, so demand stays at zero for "
            f"{(held.ends - power.ends)[idle].sum() / HOUR:.3g} hours with no rows, after "
            f"{spans(as_index(power.starts, readings.zone), idle)}. If the logger was off, add a row with an "
            "empty value there."
        )
    return held


def without_odd_lengths(source: str, readings: Readings, series: Intervals, options: Options) -> Intervals:
    """A row or two that are longer than all the others do not set the table's step."""
    lengths = nominal_lengths(series.ends - series.starts)
    counts = {step: np.count_nonzero(lengths == step) for step in series.steps}
    usual = max((step for step, count in counts.items() if count > 2), default=0)
    if counts.get(usual, 0) < ROWS_TO_TRUST:
        return series
    step = max(usual, options.step.value if options.step else 0)
    long, lost = lengths > step, lengths > STEPS_TO_BRIDGE * step
    wanted = ~unwanted(series.starts, readings.zone, options)
    for rows, verdict in ((lost, "left out"), (long & ~lost, "spread evenly")):
        if (rows & wanted).any():
            warn(
                f"{source}: {verdict} {(rows & wanted).sum()} row(s) that are longer than the rest, at "
                f"{spans(as_index(series.starts, readings.zone), rows & wanted)}. To keep them whole, give a "
                f"{option('step')} as long."
            )
    steps = tuple(length for length in series.steps if length <= usual)
    return Intervals(series.starts[~lost], series.ends[~lost], series.values[~lost], steps)
