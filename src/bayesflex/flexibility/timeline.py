"""Joining the past and the future of a forecast on one clock."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesflex.data.frames import regular_frame, step_hours, step_length
from bayesflex.data.wording import duration, moment, spans
from bayesflex.errors import InputError
from bayesflex.flexibility.site import Site, metered_rows

Horizon: TypeAlias = int | str | pd.Timedelta | None


@dataclass(frozen=True)
class Timeline:
    """`frame` runs from the start of the history to the last known price; `rows` are to be forecast.

    `history` is the history alone, with any prices that it announces.
    """

    frame: pd.DataFrame
    rows: slice
    history: pd.DataFrame


def checked_history(site: Site, fitted: pd.DataFrame, history: pd.DataFrame | None) -> pd.DataFrame:
    """`history` in the fit's columns, behind the fitted rows that lead up to it."""
    if history is None:
        return fitted
    history = aligned(site, fitted, history, "history", ["demand", *site.columns])
    if history["demand"].count() == 0 and history.index[0] > following_times(site, fitted.index, 1)[0]:
        raise InputError("The history has no reading of demand. Give recent meter data.")
    if fitted.index[0] < history.index[0] <= following_times(site, fitted.index, 1)[0]:
        history = _join(site, fitted[fitted.index < history.index[0]], history, "history")
    elif history["demand"].count():
        history = history.loc[history["demand"].first_valid_index() :]
    _check_complete(history.iloc[metered_rows(history)], site.columns, "history")
    return history


def join_future(
    site: Site, history: pd.DataFrame, future: pd.DataFrame | pd.Series | None, horizon: Horizon
) -> Timeline:
    """The forecast starts after the last reading, or later if the history runs up to the future."""
    start = metered_rows(history).stop
    first = following_times(site, history.index[:start], 1)[0]
    if future is None:
        steps = count_steps(site, horizon) if horizon is not None and not site.columns else 0
        future = (
            history.iloc[start:]
            if site.columns
            else pd.DataFrame(index=following_times(site, history.index[:start], steps))
        )
    if isinstance(future, pd.Series):
        future = future.to_frame("price")
    if isinstance(future, pd.DataFrame) and not len(future):
        raise InputError(
            f"There is nothing to forecast under. Give future prices, or a horizon, from {moment(first)} on."
        )
    future = aligned(site, history, future, "future", site.columns)
    if future.index[-1] < first:
        raise InputError(
            f"The future ends at {moment(future.index[-1])}, but the forecast starts where the history "
            f"ends, at {moment(first)}. Give later prices, or an earlier history."
        )
    future = future[future.index >= first]
    past = history[history.index < future.index[0]]
    expected = following_times(site, past.index, 1)[0]
    if future.index[0] != expected:
        raise InputError(
            f"The future starts at {moment(future.index[0])}, but the history ends at {moment(expected)}. "
            "Give future prices from there on, or a history that runs up to the forecast."
        )
    frame = _join(site, past, future, "future")
    steps = len(future) if horizon is None else count_steps(site, horizon)
    if steps > len(future):
        raise InputError(
            f"The future prices cover {len(future)} of the horizon's {steps} intervals. "
            f"Give prices up to {moment(following_times(site, past.index, steps)[-1])}, or shorten it."
        )
    rows = slice(len(past), len(past) + steps)
    _check_complete(frame.iloc[start : rows.stop], site.columns, "future")
    # Prices past the horizon still matter to a site that anticipates.
    beyond = _known_prices(frame, rows.stop)
    return Timeline(
        frame.iloc[: rows.stop + beyond], rows, history.iloc[: len(past) + _known_prices(history, len(past))]
    )


def _known_prices(frame: pd.DataFrame, first: int) -> int:
    """How many rows in a row, from `first` on, have a price."""
    return int(frame["price"].iloc[first:].notna().cummin().sum()) if "price" in frame else 0


def following_times(site: Site, index: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    """The `count` interval starts after `index`."""
    step = step_length(site.step_hours)
    # Daily data keeps to the wall clock, unless it shows that it does not.
    on_wall_clock = site.step_hours == 24 and len(set(index[-400:].hour)) == 1
    frequency = pd.offsets.Day() if on_wall_clock else step
    return pd.date_range(index[-1], periods=count + 1, freq=frequency, name="time", unit=index.unit)[1:]


def count_steps(site: Site, horizon: Horizon, name: str = "The horizon") -> int:
    try:
        whole = isinstance(horizon, int | np.integer)
        steps = float(horizon if whole else pd.Timedelta(horizon) / pd.Timedelta(hours=site.step_hours))  # type: ignore[arg-type]
    except ValueError:
        steps = 0
    if not (steps >= 1 and abs(steps - round(steps)) < 1e-6):
        raise InputError(
            f"{name} must be a number of intervals, or a whole length such as '24h', not {horizon!r}."
        )
    return round(steps)


def aligned(
    site: Site, like: pd.DataFrame, frame: pd.DataFrame, role: str, needed: list[str]
) -> pd.DataFrame:
    """`frame` on the clock of `like` and in its columns, with NaN in those not `needed`."""
    if isinstance(frame, pd.DataFrame):
        frame = frame.rename(columns=str)
        if missing := [name for name in needed if name not in frame]:
            raise InputError(
                f"The {role} has no column {missing[0]!r}, which the model was fitted with. "
                f"It needs: {', '.join(needed)}."
            )
        frame = frame[needed]
    frame = regular_frame(frame)
    if (frame.index.tz is None) != (like.index.tz is None):
        raise InputError(
            f"Of the {role} and the fitted data, only one has a time zone. Give both one, or neither."
        )
    if len(frame) > 1 and step_hours(frame.index) != site.step_hours:
        theirs, ours = (
            duration(pd.Timedelta(hours=hours)) for hours in (step_hours(frame.index), site.step_hours)
        )
        raise InputError(
            f"The {role} has steps of {theirs}, and the fit of {ours}. Resample it with read_data's step."
        )
    for name, unit in frame.attrs.get("units", {}).items():
        fitted_unit = like.attrs.get("units", {}).get(name)
        if (
            name in needed
            and name in ("demand", "price", "baseline")
            and unit
            and fitted_unit
            and unit != fitted_unit
        ):
            raise InputError(f"The {role} has {name} in {unit}, and the fit in {fitted_unit}. Convert it.")
    if like.index.tz is not None:
        frame = frame.tz_convert(like.index.tz)
    frame = frame.reindex(columns=like.columns).rename_axis("time")
    frame.attrs = like.attrs
    return frame


def _join(site: Site, earlier: pd.DataFrame, later: pd.DataFrame, role: str) -> pd.DataFrame:
    if later.index[0] != following_times(site, earlier.index, 1)[0]:
        raise InputError(
            f"The {role} starts at {moment(later.index[0])}, off the fitted data's grid. Resample it."
        )
    frame = pd.concat([earlier, later])
    frame.attrs = earlier.attrs
    return frame


def _check_complete(frame: pd.DataFrame, columns: list[str], role: str) -> None:
    for name in columns:
        missing = frame[name].isna().to_numpy()
        if missing.any():
            raise InputError(
                f"The {role} has no {name} at {spans(frame.index, missing)}. Fill it in, or cut it short."
            )
