"""Putting the series of several files on one regular grid."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayesflex.data import limits
from bayesflex.data.cells.sheet import Sheet, file_names
from bayesflex.data.cells.stamps import DAY, HOUR
from bayesflex.data.options import ROLES, Options
from bayesflex.data.series.intervals import (
    Intervals,
    differ,
    held_over_gaps,
    mean_over,
    nominal_lengths,
    overlay,
)
from bayesflex.data.series.quality import flag_gaps, flag_stuck_meter
from bayesflex.data.series.quantities import Quantity
from bayesflex.data.series.sums import add_up
from bayesflex.data.times.clock import as_index, localize, wall_clock
from bayesflex.data.times.window import instant, unwanted
from bayesflex.data.units import find_power_unit, watts
from bayesflex.data.wording import duration, moment, option, runs, spans
from bayesflex.errors import InputError, warn


def join(
    quantities: list[Quantity], terms: dict[Sheet, frozenset[str]], zone: tzinfo, options: Options
) -> pd.DataFrame:
    parts: dict[str, list[Quantity]] = {}
    for quantity in sorted(quantities, key=lambda q: (*ROLES, q.name).index(q.name)):
        parts.setdefault(quantity.name, []).append(quantity)
    names = list(parts)
    parts = {name: _in_one_unit(parts[name]) for name in names}
    series = {
        name: _summed(parts[name], terms, zone) if name == "demand" else _merged(parts[name], zone)
        for name in names
    }
    if options.hold_price and "price" in series:
        until = series.get("demand", series["price"]).ends[-1]
        series["price"] = held_over_gaps(series["price"], options.hold_price.value, until)
    _check_overlap(series, zone)
    step = _step(series, zone, options)
    edges = _edges(series, step, zone, options)
    index = as_index(edges[:-1], zone).as_unit("us").rename("time")
    index.freq = pd.offsets.Day(step // DAY) if step >= DAY and _keeps_its_hour(index) else _tick(edges)
    frame = pd.DataFrame(
        {name: mean_over(series[name], edges[:-1], edges[1:]) for name in names}, index=index
    )
    # pandas 2 keeps each column as it was first looked up, so the units must come before any look.
    frame.attrs["units"] = {name: max((q.unit for q in parts[name]), key=len) for name in names}
    if options.interpolate:
        for name in frame.columns.drop(["demand", "price"], errors="ignore"):
            frame[name] = _bridged(frame[name].to_numpy(), options.interpolate.value // step)
    if "demand" in series:
        flag_stuck_meter(series["demand"], edges[0], edges[-1], zone)
    flag_gaps(frame)
    return frame


def _keeps_its_hour(index: pd.DatetimeIndex) -> bool:
    return not (np.diff(index.tz_localize(None).as_unit("ns").asi8) % DAY).any()


def _tick(edges: np.ndarray) -> pd.Timedelta | None:
    lengths = np.diff(edges)
    return pd.Timedelta(int(lengths[0])) if (lengths == lengths[0]).all() and lengths[0] < DAY else None


def _in_one_unit(parts: list[Quantity]) -> list[Quantity]:
    """Bring prices per kWh and per MWh together. Currencies are never converted."""
    units = list(dict.fromkeys(part.unit for part in parts))
    if len(units) == 1:
        return parts
    described = ", ".join(f"{part.unit or 'no stated unit'} in {part.sheet.name}" for part in parts)
    if len({unit.split("/")[0] for unit in units if unit}) > 1:
        keyword = "price" if parts[0].name == "price" else "covariates"
        raise InputError(
            f"The {parts[0].name} comes in different units: {described}. Choose with {option(keyword)}."
        )
    sizes = [find_power_unit(part.unit) for part in parts]
    if parts[0].name != "price" or not all(sizes):
        warn(f"The {parts[0].name} has {described}. They were joined as if the unit were the same.")
        return parts
    return [
        replace(
            part,
            unit=units[0],
            series=replace(part.series, values=part.series.values * watts(sizes[0]) / watts(size)),
        )
        for part, size in zip(parts, sizes, strict=True)
    ]


def _summed(parts: list[Quantity], terms: dict[Sheet, frozenset[str]], zone: tzinfo) -> Intervals:
    """Demand from several files: merged where they answer to the same names, and else added."""
    groups: dict[frozenset[str], list[Quantity]] = {}
    for part in parts:
        groups.setdefault(terms[part.sheet], []).append(part)
    files = file_names([part.sheet for part in parts])
    if sum(map(len, groups)) > len(frozenset().union(*groups)):
        raise InputError(
            f"The files {files} each hold only some of the series named by {option('demand')}, and share "
            "others. Read each alone, and pass the results to read_data."
        )
    return add_up(files, [_merged(group, zone) for group in groups.values()], zone)


def _merged(parts: list[Quantity], zone: tzinfo) -> Intervals:
    """One series from several files. Where they overlap they must agree, and the finer one is kept."""
    parts = sorted(parts, key=lambda part: min(part.series.steps, default=0))
    merged = parts[0].series
    for part in parts[1:]:
        other = part.series
        # An average of finer values is published rounded.
        tolerance = 1e-6 if other.steps == merged.steps else 1e-3
        known = mean_over(merged, other.starts, other.ends)
        conflict = differ(known, other.values, tolerance)
        if conflict.any():
            keyword = part.name if part.name in ROLES else "covariates"
            raise InputError(
                f"The files {file_names([p.sheet for p in parts])} each give the {part.name}, and "
                f"disagree at {spans(as_index(other.starts, zone), conflict)}. "
                f"Remove the duplicates, or name the file to use with {option(keyword)}"
                f"{'; to add meters up, name each' * (keyword == 'demand')}."
            )
        # Totals of what is known in detail must not coarsen the table.
        if other.steps == merged.steps or np.isnan(known).any():
            merged = overlay(merged, other)
    return merged


def _check_overlap(series: dict[str, Intervals], zone: tzinfo) -> None:
    def period(name: str) -> str:
        first, last = as_index(np.array([series[name].starts[0], series[name].ends[-1]]), zone)
        return f"{name} ({moment(first)} to {moment(last)})"

    (leading, first), *others = series.items()
    for name, other in others:
        # Prices may begin where the readings end: that is a history and a future.
        if other.starts[0] > first.ends[-1] or other.ends[-1] <= first.starts[0]:
            raise InputError(
                f"The {period(leading)} and the {period(name)} do not overlap. Export the same period."
            )


def _step(series: dict[str, Intervals], zone: tzinfo, options: Options) -> int:
    """Demand's coarsest step, so that no detail is invented; without demand, the finest step of the price."""
    name, leading = next(iter(series.items()))
    steps = _wanted_steps(leading, zone, options) if name == "demand" else leading.steps
    native = (max if name == "demand" else min)(steps, default=HOUR)
    if np.median(np.diff(leading.starts, append=leading.ends[-1])) > (
        7 * DAY + HOUR if leading.steps else DAY
    ):
        raise InputError(
            f"The {name} comes at times that are many days apart. Export daily or finer readings."
        )
    step = options.step.value if options.step else native
    if name == "demand" and leading.steps and step < native:
        warn(
            f"Demand was measured over {duration(pd.Timedelta(native))} and is spread evenly over shorter "
            "steps. A fit would take the copies for separate readings."
        )
    elif name == "demand" and len(steps) > 1 and not options.step and _is_rare(step, leading):
        warn(
            f"Demand was measured over {' and '.join(duration(pd.Timedelta(each)) for each in steps)}, and "
            f"the table has the longest. For a finer one, keep a stretch with {option('start')} or "
            f"{option('end')}, or give {option('step')}."
        )
    return step


def _is_rare(step: int, series: Intervals) -> bool:
    lengths = nominal_lengths(series.ends - series.starts)
    return bool(0 < lengths[lengths == step].sum() < lengths.sum() / 4)


def _wanted_steps(demand: Intervals, zone: tzinfo, options: Options) -> tuple[int, ...]:
    """Its steps, less those that occur only outside `start` and `end`."""
    if len(demand.steps) < 2:
        return demand.steps
    lengths, known = nominal_lengths(demand.ends - demand.starts), np.isfinite(demand.values)
    outside = unwanted(demand.starts, zone, replace(options, step=None))
    elsewhere = np.setdiff1d(lengths[known & outside], lengths[known & ~outside])
    return tuple(step for step in demand.steps if step not in elsewhere) or demand.steps


def _edges(series: dict[str, Intervals], step: int, zone: tzinfo, options: Options) -> np.ndarray:
    """Whole intervals from the first demand to the last demand or price, within `start` and `end`.

    With no price they run to the end of any series, since weather is then all that a forecast needs.
    """
    leading = next(iter(series.values()))
    spanning = [series[name] for name in ("demand", "price") if name in series] or list(series.values())
    low, high = min(s.starts[0] for s in spanning), max(s.ends[-1] for s in spanning)
    if "price" not in series:
        high = max(s.ends[-1] for s in series.values())
    first, last = low, high
    if options.start is not None:
        first = max(low, instant(options.start, zone))
    elif "demand" in series:
        first = leading.starts[0]
    if options.end is not None:
        last = min(high, instant(options.end, zone) + step + HOUR)
    period = " to ".join(map(moment, as_index(np.array([low, high]), zone)))
    limits.require_size(
        (last - first) // step, limits.MAX_ROWS, f"steps of {duration(pd.Timedelta(step))} from {period}"
    )
    edges = _grid(leading, step, first, last, zone)
    edges = edges[(edges >= first) & (edges <= last)]
    if options.end is not None:
        edges = edges[: np.searchsorted(edges, instant(options.end, zone)) + 1]
    if len(edges) < 2:
        raise InputError(
            f"No whole interval of {duration(pd.Timedelta(step))} is left: the data runs from {period}. "
            f"Check {option('start')}, {option('end')} and {option('step')}."
        )
    return edges


def _grid(leading: Intervals, step: int, first: int, last: int, zone: tzinfo) -> np.ndarray:
    """A grid over `first` to `last`, in phase with the data if it has this step, else with midnight."""
    own = np.flatnonzero(np.abs(leading.ends - leading.starts - step) <= (HOUR if step >= DAY else 0))
    own = leading.starts[own] if step in leading.steps else own[:0]
    midnight = wall_clock(leading.starts[:1], zone) // DAY * DAY
    # Days that were measured on another clock, such as UTC, stay 24 hours long.
    by_calendar = step >= DAY and not (np.diff(wall_clock(own, zone)) % DAY).any()
    if by_calendar:
        origin = wall_clock(own[:1], zone) if len(own) else midnight
    else:
        origin = own[len(own) // 2 :][:1] if len(own) else localize(midnight, zone)
    grid = origin[0] + step * np.arange((first - origin[0]) // step - 1, (last - origin[0]) // step + 3)
    return localize(grid, zone) if by_calendar else grid


def _bridged(values: np.ndarray, longest: int) -> np.ndarray:
    """Draw straight lines across the gaps of at most `longest` steps."""
    values = values.copy()
    for first, stop in zip(*runs(np.isnan(values)), strict=True):
        if first > 0 and stop < len(values) and stop - first <= longest:
            values[first - 1 : stop + 1] = np.linspace(values[first - 1], values[stop], stop - first + 2)
    return values
