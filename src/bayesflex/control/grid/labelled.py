"""Numbers, series and draws as labelled arrays that must agree where they share an axis."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.errors import InputError

Values: TypeAlias = float | pd.Series | xr.DataArray


def aligned(named: Mapping[str, Values]) -> list[xr.DataArray]:
    """xarray would silently drop the times that only some of them have."""
    arrays: list[xr.DataArray] = []
    for name, values in named.items():
        array = _labelled(name, values)
        for other, earlier in zip(named, arrays, strict=False):
            for axis in set(array.indexes) & set(earlier.indexes):
                ours, theirs = array.indexes[axis], earlier.indexes[axis]
                if len(ours) != len(theirs) or set(ours) != set(theirs):
                    raise InputError(
                        f"The {name} and the {other} differ in their {axis} axis. Give both the same."
                    )
                array = array.isel({axis: ours.get_indexer(theirs)}).assign_coords({axis: theirs})
        arrays.append(array)
    return arrays


def _labelled(name: str, values: Values) -> xr.DataArray:
    if isinstance(values, pd.Series):
        if values.index.has_duplicates:
            raise InputError(f"The {name} has a time twice. Drop one of the two rows.")
        values = xr.DataArray(values.to_numpy(), {"time": values.index.rename("time")}, "time")
    elif not isinstance(values, xr.DataArray) and np.ndim(values) == 0:
        values = xr.DataArray(values)
    if not (isinstance(values, xr.DataArray) and values.dtype.kind in "biuf" and np.isfinite(values).all()):
        raise InputError(f"The {name} must be a number, a Series or a DataArray, with no gaps.")
    return values.astype(float)
