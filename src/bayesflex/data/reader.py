"""Reading meter, price and weather files into one table."""

from typing import Any

import pandas as pd

from bayesflex.data.frames import regular_frame


def read_data(
    *sources: Any,
    tz: str | None = None,
    demand: str | None = None,
    price: str | None = None,
    baseline: str | None = None,
    covariates: list[str] | None = None,
    step: str | None = None,
    start: str | None = None,
    end: str | None = None,
) -> pd.DataFrame:
    """Read tidy CSV files, whose first column is an ISO time, into one regular table."""
    tables = [pd.read_csv(source, index_col=0) for source in sources]
    for table in tables:
        table.index = pd.to_datetime(table.index, utc=True).tz_convert(tz or "UTC")
        table.columns = table.columns.str.replace(r" \[.*\]$", "", regex=True)
    frame = pd.concat(tables, axis=1).sort_index().rename_axis("time")
    frame = frame.rename(columns={demand: "demand", price: "price", baseline: "baseline"})
    roles = [name for name in ("demand", "price", "baseline") if name in frame]
    frame = regular_frame(frame.select_dtypes("number") if covariates is None else frame[roles + covariates])
    if step:
        frame = frame.resample(step).mean()
    if start:
        frame = frame[frame.index >= start]
    if end:
        frame = frame[frame.index < end]
    frame.attrs["units"] = {"demand": "kW"} if "demand" in frame else {}
    return frame
