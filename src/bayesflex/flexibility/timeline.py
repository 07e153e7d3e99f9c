"""Joining the past and the future of a forecast on one clock."""

import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesflex.data.frames import in_zone, regular_frame, step_hours, step_length
from bayesflex.data.wording import duration, listing, moment, option, spans
from bayesflex.errors import InputError
from bayesflex.flexibility.plausibility import check_readings, check_units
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
    check_readings(fitted, history, "history")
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
    source = "The future covers"
    if future is None and site.columns:
        future, source = history.iloc[start:], "The rows that follow the last reading cover"
    elif future is None:
        steps = 0 if horizon is None else count_steps(site, horizon, start=first)
        future = pd.DataFrame(index=following_times(site, history.index[:start], steps))
    if isinstance(future, pd.Series):
        future = future.to_frame("price")
    if isinstance(future, pd.DataFrame) and not len(future):
        wanted = f"the future {' and '.join(site.columns)}" if site.columns else "a horizon"
        raise InputError(f"There is nothing to forecast under. Give {wanted}, from {moment(first)} on.")
    future = aligned(site, history, future, "future", site.columns)
    if future.index[-1] < first:
        raise InputError(
            f"The future ends at {moment(future.index[-1])}, but the forecast starts where the history "
            f"ends, at {moment(first)}. Give later prices, or an earlier history."
        )
    future = future[future.index >= first]
    past = history[history.index < future.index[0]]
    expected = following_times(site, past.index, 1)[0]
    if future.index[0] > expected:
        until = f", and its {' and '.join(site.columns)} at {moment(expected)}" if expected > first else ""
        raise InputError(
            f"The future starts at {moment(future.index[0])}, but the readings end at {moment(first)}"
            f"{until}. Give a future from there on, or a history that runs up to the forecast."
        )
    frame = _join(site, past, future, "future")
    steps = len(future) if horizon is None else count_steps(site, horizon, start=future.index[0])
    if steps > len(future):
        raise InputError(
            f"{source} {len(future)} of the horizon's {steps} intervals. "
            f"Give a future up to {moment(following_times(site, past.index, steps)[-1])}, or shorten it."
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


def count_steps(
    site: Site, horizon: Horizon, name: str = "The horizon", start: pd.Timestamp | None = None
) -> int:
    """From a `start`, "1D" is a day on the wall clock, however long that is."""
    if start is not None and site.step_hours <= 1 and re.fullmatch(r"[1-9]\d*D", str(horizon)):
        horizon = in_zone(start.tz_localize(None) + pd.Timedelta(horizon), start.tz) - start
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
                f"It has {listing(frame) or 'no columns'}, and needs {listing(needed)}. Add or rename it."
            )
        frame = frame[needed]
    frame = regular_frame(frame)
    if (frame.index.tz is None) != (like.index.tz is None):
        raise InputError(
            f"Of the {role} and the fitted data, only one has a time zone. Give both one, or neither."
        )
    if len(frame) > 1 and step_hours(frame.index) != site.step_hours:
        theirs, ours = (duration(step_length(hours)) for hours in (step_hours(frame.index), site.step_hours))
        raise InputError(
            f"The {role} has steps of {theirs}, and the fit of {ours}. "
            f"Read it with {option('step')} set to the fit's."
        )
    check_units(like, frame, role)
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
