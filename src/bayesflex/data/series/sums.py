"""Demand as the sum of several series: tariff registers, meters, or import less export."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayesflex.data.cells.stamps import HOUR
from bayesflex.data.options import Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.series.intervals import Intervals, side_by_side
from bayesflex.data.series.power import is_counter, mean_power, unit_of
from bayesflex.data.times.clock import Readings, as_index
from bayesflex.data.wording import listing, option, spans
from bayesflex.errors import InputError, warn

_Parts = dict[Candidate, Readings]


def demand_of(parts: _Parts, exported: list[Candidate], options: Options) -> tuple[Intervals, str]:
    """One file's demand, and in words what the file held."""
    flows = [{c: r for c, r in parts.items() if (c in exported) == out} for out in (False, True)]
    # Some files have a row only for the direction in which the energy went.
    groups = [parts] if all(flows) and _share_together(parts) == 0 else filter(None, flows)
    powers: dict[Candidate, Intervals] = {}
    descriptions = []
    for group in groups:
        for candidate, (series, read_as) in _powers(group, options).items():
            is_signed = not (series.values > 0).any()
            powers[candidate] = (
                replace(series, values=-series.values) if candidate in exported and not is_signed else series
            )
            descriptions.append(read_as)
    first = next(iter(parts))
    _flag_simultaneous([c for c in powers if c not in exported], powers, options)
    return add_up(first.sheet.name, list(powers.values()), parts[first].zone), " and ".join(
        dict.fromkeys(descriptions)
    )


def add_up(source: str, terms: list[Intervals], zone: tzinfo) -> Intervals:
    if len(terms) == 1:
        return terms[0]
    starts, ends, values = side_by_side(terms)
    if (partial := np.isnan(values).any(axis=0) & ~np.isnan(values).all(axis=0)).any():
        warn(
            f"{source}: only some of the series that make up demand have a value at "
            f"{spans(as_index(starts, zone), partial)}. Demand is missing there."
        )
    regular = all(term.steps for term in terms)
    steps = sorted({step for term in terms for step in term.steps if regular})
    return Intervals(starts, ends, values.sum(axis=0), tuple(steps))


def _table(parts: _Parts) -> pd.DataFrame:
    return pd.concat([pd.Series(r.values, r.times) for r in parts.values()], axis=1, sort=True)


def _share_together(parts: _Parts) -> float:
    """Of the times that have a value, the share that have several."""
    counts = _table(parts).count(axis=1)
    return float((counts > 1).sum() / max((counts > 0).sum(), 1))


def _powers(parts: _Parts, options: Options) -> dict[Candidate, tuple[Intervals, str]]:
    units = {c: unit_of("demand", c, options) for c in parts}
    first, together = next(iter(parts)), _share_together(parts) if len(parts) > 1 else 1
    if len(parts) > 1 and len(set(units.values())) == 1 and all(c.register for c in parts):
        # A register at rest does not show that it is a counter, but the meter's sum does.
        table = _table(parts)
        whole = _on_all_times(parts, table.index, table.ffill().bfill().sum(axis=1))
        counts = dict.fromkeys(parts, is_counter(first, whole, units[first], options))
        take_turns = together < 0.2
    else:
        counts = {c: is_counter(c, parts[c], units[c], options) for c in parts}
        take_turns = together == 0
    filled = _at_rest_between(parts, counts) if take_turns else parts
    powers = {}
    for candidate, readings in filled.items():
        require_two_times(candidate, readings)
        series, read_as = mean_power(
            "demand", candidate, readings, units[candidate], counts[candidate], options
        )
        if take_turns and counts[candidate]:
            # What a counter stood at before its first reading is unknown.
            own = parts[candidate]
            began = (own.times if own.ends is None else own.ends)[np.isfinite(own.values).argmax()]
            series = replace(series, values=np.where(series.ends == began, np.nan, series.values))
        powers[candidate] = series, read_as
    return powers


def require_two_times(candidate: Candidate, readings: Readings) -> None:
    if len(readings.times) < 2 - (readings.ends is not None):
        raise InputError(
            f"{candidate.source} has only one time, so the length of its interval is unknown. "
            "Export more rows."
        )


def _at_rest_between(parts: _Parts, counts: dict[Candidate, bool]) -> _Parts:
    """Where series take turns, one that has no value used nothing, so long as another has one."""
    table = _table(parts)
    known = table.notna().any(axis=1)
    return {
        c: _on_all_times(
            parts, table.index, (own.ffill().bfill() if counts[c] else own.fillna(0)).where(known)
        )
        for c, (_, own) in zip(parts, table.items(), strict=True)
    }


def _on_all_times(parts: _Parts, times: pd.Index, values: pd.Series) -> Readings:
    first = next(iter(parts.values()))
    ends = None if first.ends is None else np.zeros(len(times), np.int64)
    for readings in parts.values():
        if ends is not None and readings.ends is not None:
            ends[times.searchsorted(readings.times)] = readings.ends
    return replace(first, times=times.to_numpy(), ends=ends, values=values.to_numpy(), rows=None)


def _flag_simultaneous(added: list[Candidate], powers: dict[Candidate, Intervals], options: Options) -> None:
    """True registers run one at a time. Series that only look like them may not be parts of a whole."""
    if len(added) < 2 or len(options.demand) > 1:
        return
    starts, ends, values = side_by_side([powers[c] for c in added])
    running = (np.nan_to_num(values[:, ends - starts <= HOUR]) != 0).sum(axis=0)
    if (running > 1).sum() > (running > 0).sum() / 2:
        warn(
            f"{added[0].sheet.name}: {listing(c.title for c in added)} were added up as registers of one "
            f"meter, though they run at the same time. To choose, use {option('demand')}."
        )
