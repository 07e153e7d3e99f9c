"""The slots of an offer, and a baseline in any of its forms as draws over them."""

import numbers
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.data.frames import regular_frame, usual_step
from bayesflex.data.limits import MAX_ROWS
from bayesflex.data.times.wall_clock import stated_time
from bayesflex.data.wording import duration, listing, moment
from bayesflex.errors import InputError, warn
from bayesflex.inference.sizes import require_at_most

HOUR = pd.Timedelta(hours=1)
MARKET_STEP = pd.Timedelta(minutes=15)
FEWEST_COLUMNS_OF_DRAWS = 10
_FILL_VALUE = 1e30  # from here up, a number is some file format's mark for a gap


@dataclass(frozen=True, eq=False)
class Slots:
    """Equal, consecutive intervals, labelled by their starts or, without a clock, by their numbers."""

    index: pd.Index
    step: pd.Timedelta

    def __len__(self) -> int:
        return len(self.index)

    @property
    def hours(self) -> float:
        return float(self.step / HOUR)

    @property
    def timed(self) -> bool:
        return isinstance(self.index, pd.DatetimeIndex)

    def name(self, position: int) -> str:
        return moment(self.index[position]) if self.timed else f"slot {self.index[position]}"

    def part(self, first: int, count: int) -> "Slots":
        """`count` slots from position `first`, which may run past the end."""
        if not self.timed:
            return Slots(pd.RangeIndex(count, name="time") + self.index[0] + first, self.step)
        start = self.index[0] + first * self.step
        return Slots(pd.date_range(start, periods=count, freq=self.step, name="time"), self.step)

    def window(self, start: Any, count: int | None) -> "Slots":
        """`count` slots from the time `start`. Slots without a clock get theirs from it."""
        if start is None:
            return self.part(0, count or len(self))
        first = as_time(start, self.index.tz if self.timed else None)
        if self.timed and (bool(first.tz) != bool(self.index.tz) or first not in self.index):
            raise InputError(
                f"No slot starts at {moment(first)}: they run from {self.name(0)} to {self.name(-1)}."
            )
        left = int((self.index >= first).sum()) if self.timed else len(self)
        return Slots(pd.DatetimeIndex([first]), self.step).part(0, count or left)

    def label(self, values: np.ndarray, name: str) -> xr.DataArray:
        """Label (sample, time) values. A single draw has no sample dimension."""
        array = xr.DataArray(values + 0.0, dims=("sample", "time"), coords={"time": self.index}, name=name)
        return array.squeeze("sample") if len(values) == 1 else array

    def align(self, value: Any, what: str) -> np.ndarray:
        """`value` as an array (sample, time) over these slots. Times, where it has them, are looked up."""
        values, index = _split(value, what)
        if isinstance(index, pd.DatetimeIndex) and self.timed:
            values = values[:, self._positions(index, what)]
        elif is_number(value) or (isinstance(value, xr.DataArray) and "time" not in value.dims):
            values = np.repeat(values, len(self), axis=1)
        if values.shape[1] != len(self):
            raise InputError(
                f"{what} has {values.shape[1]} values for {len(self)} slots. "
                "Give one number, one for each slot, or a Series with times."
            )
        if (unusable := ~(np.abs(values) < _FILL_VALUE)).any():
            where = self.name(int(unusable.any(axis=0).argmax()))
            raise InputError(f"{what} is missing or infinite at {where}. Give a number for every slot.")
        return values

    def series(self, value: Any, what: str) -> np.ndarray:
        """`value` as one number for each slot."""
        values = self.align(value, what)
        if len(values) > 1:
            raise InputError(f"{what} has {len(values)} draws. Give one number for each slot.")
        return values[0]

    def _positions(self, index: pd.DatetimeIndex, what: str) -> np.ndarray:
        if (index.tz is None) != (self.index.tz is None):
            raise InputError(f"Of {what} and the slots, only one has a time zone. Give both one.")
        if len(index) > 1 and (step := _step_of(index)) != self.step:
            raise InputError(
                f"{what} has steps of {duration(step)}, but slots last {duration(self.step)}. Resample it."
            )
        positions = index.get_indexer(self.index)
        if (positions < 0).any():
            raise InputError(f"{what} has no value for {self.name(int(positions.argmin()))}. Extend it.")
        return positions


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def count_draws(baseline: Any) -> int:
    return len(_split(baseline, "The baseline")[0])


def find_slots(baselines: list[Any], step: Any = None, count: int | None = None) -> Slots:
    """The slots of the first baseline that has times, or else of the first that has a length."""
    shapes = [_split(baseline, "The baseline") for baseline in baselines if not is_number(baseline)]
    if not shapes and count is None:
        raise InputError("A flat baseline does not say how many slots there are. Give their number in slots.")
    length = None if step is None else as_step(step)
    for _, index in shapes:
        if isinstance(index, pd.DatetimeIndex):
            return _timed_slots(index, length)
    if length is None:
        warn("The baseline has no times, so each slot is taken to last 15 minutes. Say so with step='15min'.")
    return Slots(
        pd.RangeIndex(shapes[0][0].shape[1] if shapes else count, name="time"), length or MARKET_STEP
    )


def as_step(step: Any) -> pd.Timedelta:
    """A slot's length, from hours or from anything that pandas reads as a duration."""
    try:
        has_unit = not isinstance(step, str) or any(letter.isalpha() for letter in step)
        length = step * HOUR if is_number(step) else pd.Timedelta(step if has_unit else None)
    except (ValueError, TypeError, OverflowError):
        length = pd.NaT
    if not length > pd.Timedelta(0):
        raise InputError(f"step must be a length of time, such as '15min' or '1h', not {step!r}.")
    return length


def as_time(time: Any, zone: Any) -> pd.Timestamp:
    """An ISO time, on the clock of `zone` if there is one."""
    try:
        parsed = pd.Timestamp(datetime.fromisoformat(time) if isinstance(time, str) else time)
        if parsed is pd.NaT or is_number(time):
            raise ValueError
    except (ValueError, TypeError):
        raise InputError(
            f"start must be one ISO time, such as 2026-12-21T17:00+01:00, not {time!r:.60}."
        ) from None
    return parsed if zone is None else stated_time(parsed, zone)


def _timed_slots(index: pd.DatetimeIndex, step: pd.Timedelta | None) -> Slots:
    if step is None:
        if len(index) == 1 and index.freq is None:
            raise InputError("The baseline has one slot, of unknown length. Give it, as in step='1h'.")
        step = _step_of(index)
    count = (index[-1] - index[0]) // step + 1
    require_at_most(count, MAX_ROWS, "slots", "Give a longer step.")
    return Slots(pd.date_range(index[0], periods=max(count, 1), freq=step, name="time"), step)


def _step_of(index: pd.DatetimeIndex) -> pd.Timedelta:
    return usual_step(regular_frame(pd.DataFrame(index=index)).index)


def _split(value: Any, what: str) -> tuple[np.ndarray, pd.Index | None]:
    """The numbers in `value` as (sample, time), and their time labels if any."""
    if isinstance(value, pd.DataFrame):
        value = _column_or_draws(value, what)
    else:
        value = value if isinstance(value, pd.Series | xr.DataArray) else getattr(value, "demand", value)
    if isinstance(value, xr.DataArray):
        return _split_array(value, what)
    if isinstance(value, pd.Series | pd.DataFrame):
        return _numbers(value.to_numpy().T, what), value.index
    return _numbers(value, what), None


def _column_or_draws(frame: pd.DataFrame, what: str) -> pd.Series | pd.DataFrame:
    if "expected" in frame:
        raise InputError(
            f"{what} is a forecast's summary, which has lost its paths. Give the forecast's draws."
        )
    for name in ("baseline", "demand"):
        if name in frame:
            return frame[name]
    if "price" in frame or 1 < frame.shape[1] < FEWEST_COLUMNS_OF_DRAWS:
        raise InputError(
            f"{what} has the columns {listing(frame.columns, 5)}, which are not draws. Give one column, name "
            f"it 'baseline', or give one for each of at least {FEWEST_COLUMNS_OF_DRAWS} draws."
        )
    return frame


def _split_array(array: xr.DataArray, what: str) -> tuple[np.ndarray, pd.Index | None]:
    if not set(array.dims) <= {"sample", "chain", "draw", "time"}:
        raise InputError(f"{what} has the dimensions {array.dims}. Name them 'sample' and 'time'.")
    if "time" not in array.dims:
        return _numbers(array.values.reshape(-1, 1), what), None
    values = array.transpose(..., "time").values
    return _numbers(values.reshape(-1, values.shape[-1] or 1), what), array.indexes.get("time")


def _numbers(value: Any, what: str) -> np.ndarray:
    try:
        values = None if isinstance(value, str | bool) else np.array(value, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim > 2:
        raise InputError(f"{what} must be numbers, by slot or by draw and slot, not {value!r:.60}.")
    if not values.size:
        raise InputError(f"{what} is empty. Give at least one slot.")
    return values
