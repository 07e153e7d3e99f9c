"""The experiments' tables as groups of a saved file and of ArviZ."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.inference.storage import dataset_to_frame, frame_to_dataset, naive_utc


def table_to_dataset(table: pd.DataFrame) -> xr.Dataset:
    index = table.index
    if index.dtype.kind == "M":
        dataset = frame_to_dataset(table)
    else:
        times = index.as_unit("ns").asi8 if index.dtype.kind == "m" else index.to_numpy()
        coords = {"time": times, "column": np.array(table.columns, dtype=object)}
        dataset = xr.Dataset({"table": (("time", "column"), table.to_numpy())}, coords=coords)
    return dataset.assign_attrs(time_kind=index.dtype.kind, time_name=str(index.name or ""))


def dataset_to_table(dataset: xr.Dataset) -> pd.DataFrame:
    kind, times = dataset.attrs["time_kind"], dataset["time"].to_numpy()
    if kind == "M":
        table = dataset_to_frame(dataset)
    else:
        index = pd.to_timedelta(times, unit="ns") if kind == "m" else times
        table = pd.DataFrame(dataset["table"].to_numpy(), index, list(dataset["column"].to_numpy()))
    return table.rename_axis(dataset.attrs["time_name"] or None)


def observed_rows(tables: dict[str, pd.DataFrame], outputs: tuple[str, ...]) -> xr.Dataset:
    """The rows that hold a reading, of all experiments end to end."""
    parts = [table[list(outputs)].dropna(how="all") for table in tables.values()]
    times = [
        naive_utc(part.index) if part.index.dtype.kind == "M" else part.index.to_numpy() for part in parts
    ]
    coords = {"experiment": ("row", np.repeat(list(tables), [len(part) for part in parts]))}
    if len({time.dtype.kind if time.dtype.kind in "Mm" else "number" for time in times}) == 1:
        coords["time"] = ("row", np.concatenate(times))
    readings = {
        variable_name(name): ("row", np.concatenate([part[name] for part in parts])) for name in outputs
    }
    return xr.Dataset(readings, coords=coords | {"row": np.arange(sum(map(len, parts)))})


def variable_name(output: str) -> str:
    """A slash would start a subgroup."""
    return output.replace("/", " per ")
