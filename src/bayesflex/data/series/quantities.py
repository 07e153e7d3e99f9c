"""From the chosen series of a file to intervals of mean power, price or a covariate."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from bayesflex.data.cells.numbers import read_numbers, unit_ratio
from bayesflex.data.cells.sheet import Sheet, encode
from bayesflex.data.cells.stamps import DAY, HOUR
from bayesflex.data.options import Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.roles.choice import Choice
from bayesflex.data.roles.witness import side_by_counter
from bayesflex.data.series.faults import without_fills
from bayesflex.data.series.intervals import Intervals, from_readings
from bayesflex.data.series.marks import heed_marks
from bayesflex.data.series.power import mean_power, unit_of
from bayesflex.data.series.repeats import each_time_once
from bayesflex.data.series.sums import demand_of, require_two_times
from bayesflex.data.times.clock import Readings, place_in_time
from bayesflex.data.times.ends import given_side, side_by_looks
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.units import find_currency
from bayesflex.data.vocabulary import split_unit
from bayesflex.data.wording import duration, moment, option
from bayesflex.errors import InputError, warn

_POWERS = ("demand", "baseline")


@dataclass(frozen=True)
class Quantity:
    """One file's part of one column of the result. `read_as` says in words what the file held."""

    name: str
    parts: list[Candidate]
    series: Intervals
    unit: str
    read_as: str
    zone: tzinfo
    at_end: bool

    @property
    def sheet(self) -> Sheet:
        return self.parts[0].sheet


def read_quantities(
    sheet: Sheet, line: Timeline, choice: Choice, is_meter: bool, options: Options
) -> list[Quantity]:
    """Read what is kept of a sheet. `is_meter` says that a plain `stamps` applies to it."""
    kept: dict[tuple[str, object], list[Candidate]] = {}
    for name, c in choice.kept:
        if c.sheet is sheet:
            kept.setdefault((name, None if name == "demand" else (c.column, c.site)), []).append(c)
    names = {name for name, _ in kept}
    side, doubtful = given_side(sheet, names, is_meter, options), False
    if side is None:
        side, doubtful = side_by_looks(sheet, line)
    if side is None and line.ends is None and not line.period and "demand" in names:
        side, doubtful = _side_by_counter(kept["demand", None][0], line, doubtful, options)
    at_end = line.ends is None and side == "end" and not (line.period and line.marks)
    # A column of quality marks that names no column speaks of the file's main series.
    main = next((name for name in ("demand", "price") if name in names), None)

    def place(candidate: Candidate, name: str) -> Readings:
        values = heed_marks(candidate, _numbers(candidate, name, options), main in (name, None))
        if (
            options.reverse_sign
            and "demand" in names
            and name in _POWERS
            and candidate not in choice.exported
        ):
            values = 0 - values
        readings = place_in_time(sheet.name, line, candidate.rows, values, at_end, options)
        return each_time_once(candidate, line, readings, options)

    found = []
    for (name, _), parts in kept.items():
        series = parts
        if name != "demand" and len(parts) > 1:
            # Beside a meter's registers, the price and the weather are spread over the rows of them all.
            series = [replace(parts[0], rows=np.sort(np.concatenate([c.rows for c in parts])))]
        found.append(
            replace(_quantity(name, {c: place(c, name) for c in series}, choice, options), parts=parts)
        )
    if doubtful and any(q.name == main and "counter" not in q.read_as for q in found):
        _flag_likely_end_stamps(sheet, line)
    return found


def _side_by_counter(
    use: Candidate, line: Timeline, doubtful: bool, options: Options
) -> tuple[str | None, bool]:
    side, counter = side_by_counter(use, line, options)
    if side != "end":
        return side, doubtful and side is None
    found = f"{use.source} is the rise of {counter!r} since the row before"
    advice = f"say so with {option('stamps')}, such as"
    # Some files put an interval's start beside the counter's reading at its end.
    if line.starts.wall.min() % DAY == 0 and line.starts.wall.max() % DAY:
        warn(f"{found}, but starts at midnight. If its times are ends, {advice} 'demand=end'.")
        return "start", False
    warn(f"{found}, so its times were read as ends. If they are starts, {advice} 'demand=start'.")
    return "end", False


def _numbers(candidate: Candidate, name: str, options: Options) -> np.ndarray:
    sheet, column = candidate.sheet, candidate.unit_column
    values = read_numbers(sheet, candidate.column, options.decimal)
    if column is None or name not in _POWERS:
        return values
    codes, units = encode(sheet.columns[column])
    scales = np.array([unit_ratio(unit, candidate.power_unit) for unit in units])[codes]
    if (bare := np.isnan(scales) & (np.nan_to_num(values) != 0)).any():
        raise sheet.bad_cell(
            column, bare.argmax(), "leaves its row's unit open, where the rows differ. Fill it in."
        )
    return values * np.nan_to_num(scales)


def _quantity(name: str, parts: dict[Candidate, Readings], choice: Choice, options: Options) -> Quantity:
    (candidate, readings), *_ = parts.items()
    if all(np.isnan(part.values).all() for part in parts.values()):
        # A table of the future may hold prices beside an empty column for demand.
        if name != "demand":
            raise InputError(f"{candidate.source} has no values. Export it again, or choose another column.")
        warn(f"{candidate.source} has no values.")
    unit = options.power_unit
    if name == "demand":
        series, read_as = demand_of(parts, choice.exported, options)
        read_as += ", with its sign reversed" * bool(options.reverse_sign)
        return Quantity(name, list(parts), series, unit, read_as, readings.zone, readings.at_end)
    require_two_times(candidate, readings)
    if name == "baseline":
        series, read_as = mean_power(
            name, candidate, readings, unit_of(name, candidate, options), False, options
        )
    else:
        series = from_readings(without_fills(candidate.source, name, readings))
        unit = (
            _price_unit(candidate.source, candidate, options)
            if name == "price"
            else _covariate_unit(candidate)
        )
        read_as = unit or "no unit stated"
    if name == "price" and options.hold_price is None:
        _flag_repeats_left_out(candidate, series)
    return Quantity(name, list(parts), series, unit, read_as, readings.zone, readings.at_end)


def _flag_likely_end_stamps(sheet: Sheet, line: Timeline) -> None:
    first, last = (moment(pd.Timestamp(wall)) for wall in (line.starts.wall.min(), line.starts.wall.max()))
    warn(
        f"{sheet.name} runs from {first} to {last}, and its times may mark the ends of intervals. They were "
        f"read as starts; say which they are with {option('stamps')}, such as {sheet.name + '=end'!r}."
    )


def _flag_repeats_left_out(candidate: Candidate, series: Intervals) -> None:
    gaps = series.starts[1:] - series.ends[:-1]
    if series.steps and np.count_nonzero(gaps) > 1 and gaps.max() < 24 * HOUR:
        longest = pd.Timedelta(int(gaps.max()))
        warn(
            f"{candidate.source} has no rows for up to {duration(longest)} at a time. If its source "
            f"leaves out prices that repeat, fill them in with {option('hold_price')}, such as "
            f"{-(-longest.value // HOUR)}h."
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
    name, unit = split_unit(candidate.header)
    # A number in brackets is the sensor's.
    unit = split_unit(name)[1] if unit.isdigit() and unit != "1" else unit
    return candidate.unit_texts[0] or candidate.unit_texts[1] or unit
