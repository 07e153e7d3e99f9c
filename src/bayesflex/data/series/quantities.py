"""From a chosen column to intervals of mean power, price or a covariate."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayesflex.data.cells.numbers import read_numbers
from bayesflex.data.cells.sheet import encode
from bayesflex.data.cells.stamps import DAY, HOUR
from bayesflex.data.options import Options
from bayesflex.data.series.candidates import Candidate
from bayesflex.data.series.counters import counter_energy, share_of_rises
from bayesflex.data.series.intervals import Intervals, differ, from_readings
from bayesflex.data.times.clock import Readings, as_index, place_in_time
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.units import find_currency, watts
from bayesflex.data.vocabulary import mentions, split_unit
from bayesflex.data.wording import moment, option, spans
from bayesflex.errors import InputError, warn


@dataclass(frozen=True)
class Quantity:
    """One file's part of one column of the result. `read_as` says in words what the file held."""

    name: str
    candidate: Candidate
    series: Intervals
    unit: str
    read_as: str
    zone: tzinfo
    at_end: bool


def read_quantity(
    name: str, candidate: Candidate, line: Timeline, marks: str | None, options: Options
) -> Quantity:
    """Read a series. `marks` is the end of the interval that the user says this file's stamps mark."""
    sheet = candidate.sheet
    source = f"{sheet.name}, column {candidate.title!r}"
    values = read_numbers(sheet, candidate.column, options.decimal)
    if name == "demand":
        values = _without_absent(candidate, values)
    if np.isnan(values[candidate.rows]).all():
        # A table of the future may hold prices beside an empty column for demand.
        if name != "demand":
            raise InputError(f"{source} has no values. Export it again, or choose another column.")
        warn(f"{source} has no values.")
    at_end = line.ends is None and (marks or line.marks) == "end" and not (line.period and line.marks)
    readings = place_in_time(sheet.name, line, candidate.rows, values, at_end, options)
    readings = _without_duplicates(source, readings)
    if len(readings.times) < 2 - (readings.ends is not None):
        raise InputError(
            f"{source} has only one time, so the length of its interval is unknown. Export more rows."
        )
    if name in ("demand", "baseline"):
        series, read_as = _mean_power(source, name, candidate, readings, options)
        unit = options.power_unit
        if name == "demand" and not (marks or line.marks or line.ends or "counter" in read_as):
            _flag_likely_end_stamps(sheet.name, line, series)
    else:
        series = _intervals(source, readings)
        unit = _price_unit(source, candidate, options) if name == "price" else _covariate_unit(candidate)
        read_as = unit or "no unit stated"
    return Quantity(name, candidate, series, unit, read_as, readings.zone, at_end)


def _without_absent(candidate: Candidate, values: np.ndarray) -> np.ndarray:
    """Heed a column of quality marks: data hubs write 0 for a reading that they mark as missing."""
    sheet = candidate.sheet
    for header, cells in zip(sheet.headers, sheet.columns, strict=True):
        if mentions(header, "quality"):
            codes, texts = encode(cells)
            absent, estimated = (
                np.array([mentions(t, topic) for t in texts])[codes] for topic in ("absent", "estimated")
            )
            values = np.where(absent, np.nan, values)
            if count := estimated[candidate.rows].sum():
                warn(
                    f"{sheet.name}: column {header!r} marks {count} reading(s) as estimated. They were kept."
                )
    return values


def _without_duplicates(source: str, readings: Readings) -> Readings:
    if np.diff(readings.times).all():
        return readings
    readings = readings.take(np.lexsort((readings.values, readings.times)))
    repeated = np.r_[False, np.diff(readings.times) == 0]
    conflict = repeated & differ(readings.values, np.roll(readings.values, 1))
    if conflict.any():
        row = conflict.argmax()
        index = as_index(readings.times[~repeated], readings.zone)
        raise InputError(
            f"{source} has duplicate times whose values disagree, at "
            f"{spans(index, np.isin(index.asi8, readings.times[conflict]))} (first "
            f"{readings.values[row - 1]:g} and {readings.values[row]:g}). Remove the wrong rows. If the "
            f"clocks went back then, give the zone with {option('tz')}; for several meters, use "
            f"{option('select')}."
        )
    return readings.take(np.flatnonzero(~repeated))


def _intervals(source: str, readings: Readings) -> Intervals:
    series = from_readings(readings)
    overlap = np.r_[False, series.starts[1:] < series.ends[:-1]]
    if overlap.any():
        raise InputError(
            f"{source} has intervals that overlap, at "
            f"{spans(as_index(series.starts, readings.zone), overlap)}. Export one series at one resolution."
        )
    return series


def _mean_power(
    source: str, name: str, candidate: Candidate, readings: Readings, options: Options
) -> tuple[Intervals, str]:
    stated = candidate.power_unit or _unit_of_demand(candidate) * (name == "baseline")
    given = options.demand_unit if name == "demand" or not stated else None
    if given and stated and given != stated:
        warn(f"{source} says {stated}, but was read as {given}, as {option('demand_unit')} asks.")
    unit = given or stated
    if name == "demand" and _is_counter(source, candidate, readings, unit, options):
        if not unit:
            warn(f"{source} states no unit, and was read as kWh. If it is not, give {option('demand_unit')}.")
        series = counter_energy(source, readings, options.interpolate.value if options.interpolate else 0)
        unit, read_as = unit or "kWh", f"cumulative counter in {unit or 'kWh (assumed)'}"
    else:
        series = _intervals(source, readings)
        read_as = f"{unit} per interval" if unit.endswith("h") else f"power in {unit or 'kW (assumed)'}"
        unit = unit or _assumed_unit(source, candidate, series)
        if unit.endswith("h") and not series.steps and readings.ends is None:
            raise InputError(
                f"{source} has energy at irregular times, so the length of each interval is unknown. Export "
                f"the intervals' ends too, or, if it is a running total, say so with {option('cumulative')}."
            )
    power = series.values / series.hours if unit.endswith("h") else series.values
    return replace(series, values=power * (watts(unit) / watts(options.power_unit))), read_as


def _unit_of_demand(baseline: Candidate) -> str:
    """A baseline with no unit of its own has that of the demand beside it."""
    sheet = baseline.sheet
    headers = [header for header in sheet.headers if mentions(header, "power", "energy")]
    labels = [str(sheet.columns[n][0]) for n, header in enumerate(sheet.headers) if header == "demand_unit"]
    return replace(baseline, unit_texts=(sheet.units.get("demand", ""), *labels, *headers)).power_unit


def _assumed_unit(source: str, candidate: Candidate, series: Intervals) -> str:
    """kW, unless the name suggests energy and the difference matters."""
    if series.steps == (HOUR,) or mentions(candidate.header, "power", "baseline"):
        return "kW"
    doubt = f"{source} states no unit, and could be power (kW) or energy per interval (kWh)."
    if mentions(candidate.header, "energy", "amount"):
        raise InputError(f"{doubt} Say which with {option('demand_unit')}.")
    warn(f"{doubt} It was read as kW; if it is not, give {option('demand_unit')}.")
    return "kW"


def _is_counter(source: str, candidate: Candidate, readings: Readings, unit: str, options: Options) -> bool:
    is_power = unit.endswith("W")
    if options.cumulative and is_power:
        raise InputError(
            f"{source} is in {unit}, but a counter holds energy. Give its unit with {option('demand_unit')}."
        )
    if options.cumulative is not None or is_power:
        return bool(options.cumulative)
    rising, changes = share_of_rises(readings.values)
    if mentions(candidate.header, "counter") and rising >= 0.75:
        return True
    if rising < 0.9 or changes < 8:
        return False
    advice = f"Say whether it is a cumulative counter with {option('cumulative')}."
    if readings.ends is not None or (not unit and mentions(candidate.header, "power")):
        if rising > 0.98:
            warn(f"{source} hardly ever falls, but was not read as a counter. {advice}")
        return False
    often_falls = round((1 - rising) * changes) > max(1, changes / 50)
    if often_falls and np.nanmedian(readings.values) < 50 * np.nanmedian(np.abs(np.diff(readings.values))):
        raise InputError(f"{source} mostly rises, as a counter that is often reset would. {advice}")
    warn(f"{source} hardly ever falls, so it was read as a counter. {advice}")
    return True


def _flag_likely_end_stamps(name: str, line: Timeline, series: Intervals) -> None:
    first, last = line.starts.wall.min(), line.starts.wall.max()
    if series.steps and first % DAY == series.steps[0] and last % DAY == 0:
        warn(
            f"{name} runs from {moment(pd.Timestamp(first))} to midnight, as if its times marked the ends of "
            f"intervals. They were read as starts; say which they are with {option('stamps')}."
        )


def _price_unit(source: str, candidate: Candidate, options: Options) -> str:
    stated, given = candidate.price_unit, options.price_unit
    currencies = {find_currency(unit or "") for unit in (stated, given)} - {""}
    if given and (len(currencies) > 1 or ("/" in stated and stated.lower() != given.lower())):
        warn(
            f"{source} says {stated}, but was labelled {given}, as {option('price_unit')} asks. No value "
            "was converted."
        )
    return given or stated


def _covariate_unit(candidate: Candidate) -> str:
    return candidate.unit_texts[0] or candidate.unit_texts[1] or split_unit(candidate.header)[1]
