"""Laying new readings over a fit's data, and withdrawing false ones."""

import json
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import as_pandas
from bayesflex.data.wording import moment
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.components.structure import metered_rows
from bayesflex.flexibility.fitted import Fitted
from bayesflex.flexibility.forecasting.plausibility import check_readings
from bayesflex.flexibility.forecasting.timeline import aligned, check_complete, merged
from bayesflex.flexibility.screening.periods import checked_periods, within

# The attribute of the posterior that lists the withdrawn readings. A meter's export goes on holding them.
WITHDRAWN = "withdrawn_readings"


def updated(
    fit: Fitted, readings: pd.DataFrame | None, exclude: Any, withdrawn: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The data with new readings and the prices that they announce; and the attribute `WITHDRAWN`, if any."""
    structure, periods = fit.structure, checked_periods(exclude)
    if readings is None and not periods:
        raise InputError("There is nothing to update with. Give new readings, or a period to exclude.")
    columns, false = ["demand", *structure.screen.measured], json.loads(withdrawn or "[]")
    data = fit.data.copy() if readings is None else _with_readings(fit.data, readings, false, columns)
    for first, last in periods:
        inside = within(data.index, (first, last))
        if not inside.any():
            warn(f"No interval starts from {first} to {last}, so nothing is withdrawn.", "unused-input")
        false += [[time.value, value] for time, value in data["demand"][inside].dropna().items()]
        data.loc[inside, columns] = np.nan
    if data["demand"].isna().all():
        raise InputError("exclude withdraws every reading. Exclude less, or fit again on other data.")
    check_readings(structure.screen, fit.data, data, "update")
    metered = data.iloc[metered_rows(data)]
    mend = "The state needs it for every interval, also where demand is missing. Add it, or fit again."
    check_complete(metered, structure.columns, "update", mend)
    whole = data.iloc[len(metered) :][structure.columns].notna().all(axis=1).cummin()
    return data.iloc[: len(metered) + int(whole.sum())], {WITHDRAWN: json.dumps(false)} if false else {}


def with_prices(table: pd.DataFrame | None, prices: pd.Series) -> pd.DataFrame:
    """`table`, or an empty one, with `prices` wherever it states none of its own."""
    if table is None:
        return prices.to_frame("price")
    if (table.index.tz is None) != (prices.index.tz is None):
        raise InputError("Of the readings and the prices sent, only one has a time zone. Give both one.")
    filled = table.combine_first(
        (prices.tz_convert(table.index.tz) if table.index.tz else prices).to_frame("price")
    )
    filled.attrs = table.attrs
    return filled


def _with_readings(
    fitted: pd.DataFrame, readings: Any, false: list[list[Any]], columns: list[str]
) -> pd.DataFrame:
    """`false` lists withdrawn readings, each by its time in nanoseconds and its value."""
    if isinstance(readings := as_pandas(readings), pd.DataFrame) and "demand" not in readings:
        raise InputError("The update has no demand column. Give the new meter readings, with their prices.")
    readings = aligned(fitted, readings, "update")
    if readings.index[-1] < fitted.index[0]:
        raise InputError(
            f"The update ends before the fitted data starts, at {moment(fitted.index[0])}. "
            "Give newer readings."
        )
    if false:
        times, values = (np.array(each) for each in zip(*false, strict=True))
        rows = pd.Index(readings.index.as_unit("ns").asi8).get_indexer(times)
        again = (rows >= 0) & np.isclose(readings["demand"].to_numpy()[rows], values, rtol=1e-9, atol=0)
        readings.loc[readings.index[rows[again]], columns] = np.nan
    return merged(fitted, readings, "update")
