"""Checks on a table that is already in memory."""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.limits import MAX_ROWS
from bayesflex.data.options import ROLES
from bayesflex.data.wording import duration, listing, moment, option, spans
from bayesflex.errors import InputError

DAY = pd.Timedelta(days=1)
SHORTEST_STEP = pd.Timedelta(minutes=5)
FEWEST_READINGS = 48
FEWEST_DAYS = 3
READINGS_PER_COVARIATE = 4


def as_pandas(table: Any, *, indexed: bool = True) -> Any:
    """A polars or Arrow table as a DataFrame, `indexed` by its column of times. Anything else as it is."""
    if isinstance(table, pd.DataFrame) or not (
        hasattr(type(table), "__arrow_c_stream__") and hasattr(type(table), "schema")
    ):
        return table
    import pyarrow as pa

    arrow = pa.table(table)
    for place, column in enumerate(arrow.schema):
        if pa.types.is_decimal(column.type):
            arrow = arrow.set_column(place, column.name, arrow[place].cast(pa.float64()))
    frame = arrow.to_pandas(date_as_object=False)
    if not (indexed and isinstance(frame.index, pd.RangeIndex)):
        return frame
    times = [name for name, kind in frame.dtypes.items() if kind.kind in "Mm"]
    named = [name for name in times or frame if name == "t" or name.lower() == "time"]
    if len(times) > 1 and len(named) != 1:
        raise InputError(f"The table has several columns of times: {listing(times)}. Keep the starts alone.")
    return frame.set_index((named or times)[0]) if named or times else frame


def regular_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of `frame` with float columns, on a regular grid of times.

    Rows that are missing from the grid become NaN. Daily data counts as regular across clock changes.

    Raises
    ------
    InputError
        If the times are not sorted, distinct and on one grid, or a column is not finite numbers.
    """
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame):
        mend = "Call its collect()" if hasattr(frame, "collect") else "bayesflex.read_data makes one"
        raise InputError(
            f"The data must be a DataFrame (pandas or polars) or an Arrow table, not {type(frame).__name__}. "
            f"{mend}."
        )
    index = _checked_index(frame.index)
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()].unique()
        raise InputError(f"The data has more than one column named {listing(repeated)}. Rename or drop one.")
    columns = {name: _checked_numbers(frame[name], index) for name in frame.columns}
    result = pd.DataFrame(columns, index=index, copy=True).reindex(_full_grid(index))
    result.attrs = frame.iloc[:0].attrs
    return result


def step_hours(index: pd.DatetimeIndex) -> float:
    """The length of one interval in hours; 24 for daily data, whatever the clock changes."""
    return float(usual_step(index) / pd.Timedelta(hours=1))


def step_length(hours: float) -> pd.Timedelta:
    """The inverse of `step_hours`, free of the rounding in a fraction of an hour."""
    return pd.Timedelta(hours=hours).round("s")


def in_zone(time: pd.Timestamp, zone: tzinfo | str | None) -> pd.Timestamp:
    """A time with no zone is read on `zone`'s clock: a repeated hour's first, a skipped one's end."""
    return time.tz_convert(zone) if time.tz else time.tz_localize(zone, True, "shift_forward")


def usual_step(index: pd.DatetimeIndex) -> pd.Timedelta:
    """The commonest distance between times, or a shorter one if that one puts them all on a grid."""
    if len(index) < 2:
        if isinstance(index.freq, pd.offsets.Tick | pd.offsets.Day):
            return pd.Timedelta(index.freq.nanos)
        raise InputError("The length of an interval cannot be told from fewer than two rows. Give more data.")
    lengths, counts = np.unique(np.diff(_ticks(index)), return_counts=True)
    commonest = lengths[counts.argmax()]
    sparse = lengths[0] > 0 and not (lengths % lengths[0]).any() and counts[0] * 2 >= counts.max()
    return pd.Timedelta(int(lengths[0] if sparse else commonest))


def check_fittable(frame: pd.DataFrame, needs_price: bool = True) -> None:
    """Raise `InputError`, naming the cause and the mend, if `frame` cannot support a fit.

    Rows before the first reading of demand and after the last, such as tomorrow's prices, may have gaps.
    """
    frame = regular_frame(frame)
    for name in ("demand", "price") if needs_price else ("demand",):
        if name not in frame:
            raise InputError(
                f"The data has no {name} column (it has {listing(frame.columns) or 'no columns'}). "
                f"Add a file that holds it, or name the column with {option(name)} when reading."
            )
    _check_amount(frame)
    metered = frame.loc[frame["demand"].first_valid_index() : frame["demand"].last_valid_index()]
    for name in metered.columns.drop(["demand"] if needs_price else ["demand", "price"], errors="ignore"):
        _check_complete(metered[name])
    seen = metered[metered["demand"].notna()]
    _check_covariate_count(seen)
    if seen["demand"].nunique() == 1:
        raise InputError(
            f"Demand is {seen['demand'].iloc[0]:g} throughout, so there is nothing to learn from. "
            f"Check the meter, or name another column with {option('demand')}."
        )
    if needs_price and seen["price"].nunique() == 1:
        raise InputError(
            f"The price is {seen['price'].iloc[0]:g} throughout, so no response to it can be seen. "
            "Use a period in which the price varies."
        )


def _check_amount(frame: pd.DataFrame) -> None:
    readings = int(frame["demand"].count())
    step = usual_step(frame.index) if readings > 1 else DAY
    if not SHORTEST_STEP <= step <= DAY:
        mend = f"Resample with {option('step')}, such as 15min" if step < DAY else "Export finer data"
        raise InputError(f"The data's step is {duration(step)}; a fit needs 5 minutes to 1 day. {mend}.")
    days = readings * (step / DAY)
    # Three calendar days can be an hour short, in spring.
    if readings < FEWEST_READINGS or days < FEWEST_DAYS - 1.001 / 24:
        raise InputError(
            f"Too little data: {readings} readings of demand, covering {days:.1f} days. A fit needs at least "
            f"{FEWEST_READINGS} readings and {FEWEST_DAYS} days, and does better with several weeks."
        )


def _check_covariate_count(seen: pd.DataFrame) -> None:
    covariates = seen.drop(columns=list(ROLES), errors="ignore").to_numpy()
    # A fit drops those that never change.
    count, most = np.count_nonzero(np.ptp(covariates, axis=0)), len(seen) // READINGS_PER_COVARIATE
    if count > most:
        raise InputError(
            f"{count:,} covariates on {len(seen):,} readings is past the limit of {most:,}. Name the few "
            f"that matter with {option('covariates')}, or give more data."
        )


def _check_complete(column: pd.Series) -> None:
    missing = column.isna().to_numpy()
    if not missing.any():
        return
    cut = f"keep a stretch without gaps with {option('start')} and {option('end')}"
    fill = f"Bridge short gaps with {option('interpolate')} when reading, such as 3h"
    mends = {
        "price": f"Add the missing prices, or {cut}",
        "baseline": f"{fill}, drop the column so that a baseline is learned, or {cut}",
    }
    other = f"{fill}, leave the column out by naming the others in {option('covariates')}, or {cut}"
    subject = column.name if column.name in mends else f"covariate {column.name!r}"
    raise InputError(
        f"The {subject} is missing in {missing.sum()} of {len(missing)} intervals: "
        f"{spans(column.index, missing)}. {mends.get(column.name, other)}."
    )


def _checked_index(index: pd.Index) -> pd.DatetimeIndex:
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"The data needs a DatetimeIndex of interval starts, not {type(index).__name__}. "
            "Use set_index, or pass the frame through bayesflex.read_data."
        )
    if index.empty:
        raise InputError("The data has no rows.")
    if index.hasnans:
        raise InputError(f"Row {index.isna().argmax() + 1} of the data has no time (NaT). Drop or mend it.")
    if index.has_duplicates:
        raise InputError(
            f"The data has duplicate times: {spans(index, index.duplicated())}. Drop them; if the clocks "
            f"went back there, pass the frame through bayesflex.read_data with {option('tz')}."
        )
    if not index.is_monotonic_increasing:
        raise InputError("The data's times are not sorted. Sort them with sort_index().")
    return index.copy()


def _checked_numbers(column: pd.Series, index: pd.DatetimeIndex) -> np.ndarray:
    column = column.infer_objects()
    if not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_complex_dtype(column):
        raise InputError(
            f"Column {column.name!r} is not numeric (it is {column.dtype}). Convert it to numbers or drop it."
        )
    values = column.to_numpy(dtype=float, na_value=np.nan)
    if np.isinf(values).any():
        raise InputError(
            f"Column {column.name!r} is infinite at {spans(index, np.isinf(values))}. "
            "Use NaN for a value that is missing."
        )
    return values


def _is_daily(index: pd.DatetimeIndex) -> bool:
    apart = np.diff(index.as_unit("ns").asi8).min() > DAY.value / 2
    return apart and not (np.diff(wall_times(index).as_unit("ns").asi8) % DAY.value).any()


def wall_times(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """What the clock shows. A day's first instant counts as midnight, also where the clock skips that."""
    wall, before = (each.tz_localize(None) for each in (index, index - pd.Timedelta(seconds=1)))
    return wall.where(before >= wall.normalize(), wall.normalize())


def calendar_days(index: pd.DatetimeIndex, count: int, days: int = 1) -> pd.DatetimeIndex:
    """`count` times from the first of `index`, so many `days` apart on the wall clock."""
    grid = {"periods": count, "freq": pd.offsets.Day(days), "name": index.name, "unit": index.unit}
    wall = pd.date_range(wall_times(index[:1])[0], **grid)
    if wall.tz_localize(index.tz, "NaT", "NaT").hasnans:
        return wall.tz_localize(index.tz, np.ones(count, dtype=bool), "shift_forward")
    # Unlike localised times, these keep their frequency, by which a single row tells its length.
    return pd.date_range(index[0], **grid)


def _ticks(index: pd.DatetimeIndex) -> np.ndarray:
    """Nanoseconds on the clock that the data keeps to: the wall's for daily data, else UTC."""
    return (wall_times(index) if _is_daily(index) else index).as_unit("ns").asi8


def _full_grid(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    if len(index) < 2:
        return index
    step, ticks = usual_step(index), _ticks(index)
    off_grid = np.diff(ticks) % step.value != 0
    if off_grid.any():
        raise InputError(
            f"The times are irregular: most are {duration(step)} apart, but "
            f"{moment(index[off_grid.argmax() + 1])} is off that grid. "
            f"Pass the frame through bayesflex.read_data with {option('step')}."
        )
    count = (ticks[-1] - ticks[0]) // step.value + 1
    if count > MAX_ROWS:
        raise InputError(
            f"Steps of {duration(step)} from {moment(index[0])} to {moment(index[-1])} make {count:,} rows, "
            f"past the limit of {MAX_ROWS:,}. Check the first and last times."
        )
    if not step % DAY and _is_daily(index):
        return calendar_days(index, count, step.days)
    # pandas 2 would take a length of 24 hours for a calendar day.
    frequency = step if step % DAY else pd.offsets.Hour(24 * step.days)
    return pd.date_range(index[0], periods=count, freq=frequency, name=index.name, unit=index.unit)
