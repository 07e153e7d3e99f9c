"""A combiner as arrays in a saved fit. The archive spares a loaded fit the work of making it again."""

from dataclasses import fields

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.flexibility.combination.archive import Archive
from bayesflex.flexibility.combination.combiner import Combiner
from bayesflex.flexibility.combination.forest import Forest
from bayesflex.flexibility.combination.members import FORESTS
from bayesflex.flexibility.components.structure import ModelStructure
from bayesflex.statespace.arguments import Draws

_ENTRIES = {"hindcasts": ("step", "statistic"), "forecasts": ("lead", "member", "level")}


def combiner_to_dataset(combiner: Combiner, sound: pd.DataFrame) -> xr.Dataset:
    archive = combiner.brought_up_to(sound)
    numbers = {"typical_error": combiner.typical_error, "grown_until": combiner.grown_until}
    dataset = xr.Dataset(
        {"table": (("row", "column"), archive.table)}, attrs=numbers | {"start": archive.start}
    )
    dataset["ranges"] = ("end", "column"), combiner.ranges
    for name, dimensions in _ENTRIES.items():
        if entries := dict(sorted(getattr(archive, name).items())):
            dataset[name] = (f"{name}_origin", *dimensions), np.array(list(entries.values()))
            dataset.coords[f"{name}_origin"] = list(entries)
    for number, forest in enumerate(combiner.forests):
        for field in fields(forest):
            dataset[f"{field.name}_{number}"] = ("tree", f"node_{number}"), getattr(forest, field.name)
    for values in dataset.data_vars.values():
        values.encoding = {"zlib": True, "complevel": 1}
    return dataset


def dataset_to_combiner(dataset: xr.Dataset, structure: ModelStructure, draws: Draws) -> Combiner:
    forests = tuple(
        Forest(*(dataset[f"{field.name}_{number}"].to_numpy() for field in fields(Forest)))
        for number in range(FORESTS)
    )
    entries = {
        name: dict(zip(dataset[f"{name}_origin"].to_numpy().tolist(), dataset[name].to_numpy(), strict=True))
        for name in _ENTRIES
        if name in dataset
    }
    archive = Archive(int(dataset.attrs["start"]), dataset["table"].to_numpy(), **entries)
    typical_error, grown_until = (float(dataset.attrs[name]) for name in ("typical_error", "grown_until"))
    return Combiner(
        structure, draws, forests, typical_error, grown_until, dataset["ranges"].to_numpy(), archive
    )
