"""From a meter's readings, as power, energy or counters, to mean power."""

from dataclasses import replace

import numpy as np

from bayesflex.data.cells.stamps import HOUR
from bayesflex.data.options import Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.series.counters import counter_energy, share_of_rises
from bayesflex.data.series.coverage import held_until_change, without_odd_lengths
from bayesflex.data.series.faults import without_fills
from bayesflex.data.series.intervals import Intervals, from_readings
from bayesflex.data.times.clock import Readings
from bayesflex.data.units import watts
from bayesflex.data.vocabulary import mentions
from bayesflex.data.wording import option
from bayesflex.errors import InputError, warn


def unit_of(name: str, candidate: Candidate, options: Options) -> str:
    stated = candidate.power_unit or _unit_of_demand(candidate) * (name == "baseline")
    given = options.demand_unit if name == "demand" or not stated else None
    if given and stated and given != stated:
        warn(f"{candidate.source} says {stated}, but was read as {given}, as {option('demand_unit')} asks.")
    return given or stated


def mean_power(
    name: str, candidate: Candidate, readings: Readings, unit: str, counts: bool, options: Options
) -> tuple[Intervals, str]:
    """The power, and in words what the file held. `counts` says that the readings are a counter's."""
    source = candidate.source
    if counts:
        if not unit:
            warn(f"{source} states no unit, and was read as kWh. If it is not, give {option('demand_unit')}.")
        series = counter_energy(source, readings, options.interpolate.value if options.interpolate else 0)
        unit, read_as = unit or "kWh", f"cumulative counter in {unit or 'kWh (assumed)'}"
    else:
        series = from_readings(without_fills(source, name, readings))
        read_as = f"{unit} per interval" if unit.endswith("h") else f"power in {unit or 'kW (assumed)'}"
        unit = unit or _assumed_unit(source, candidate, series)
        if unit.endswith("h") and not series.steps and readings.ends is None:
            raise InputError(
                f"{source} has energy at irregular times, so the length of each interval is unknown. Export "
                f"the intervals' ends too, or, if it is a running total, say so with {option('cumulative')}."
            )
        if readings.ends is not None and name == "demand":
            series = without_odd_lengths(source, readings, series, options)
        elif readings.ends is None and name == "demand" and not unit.endswith("h"):
            series = held_until_change(candidate, readings, series)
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


def is_counter(candidate: Candidate, readings: Readings, unit: str, options: Options) -> bool:
    source = candidate.source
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
