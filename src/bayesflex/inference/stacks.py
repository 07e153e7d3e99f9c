"""The one place that knows PyMC 5 with ArviZ 0 from PyMC 6 with ArviZ 1."""

import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

Groups = dict[str, xr.Dataset]


def arviz() -> ModuleType:
    """ArviZ, imported without the notice of its coming version."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=FutureWarning, module="arviz")
        import arviz
    return arviz


def to_inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """A DataTree for ArviZ 1, an InferenceData before it."""
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))


def group_of(trace: Any, name: str) -> xr.Dataset:
    group = trace[name]
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


def groups_of(trace: Any) -> Groups:
    """Every group of a trace from either ArviZ. A bare Dataset is a posterior, and anything else has none."""
    if isinstance(trace, xr.Dataset):
        return {"posterior": trace}
    if isinstance(trace, xr.DataTree):
        return {name: group_of(trace, name) for name in trace.children} or {"posterior": trace.to_dataset()}
    is_inference_data = callable(getattr(trace, "groups", None))
    return {name: trace[name] for name in trace.groups()} if is_inference_data else {}


def labelled_draws(model: Any, values: dict[str, np.ndarray]) -> xr.Dataset:
    """Arrays (chain, draw, ...) with the model's dimensions."""
    dims = {name: ("chain", "draw", *model.named_vars_to_dims.get(name, ())) for name in values}
    chains, draws = next(iter(values.values())).shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    coords |= {name: np.asarray(labels) for name, labels in model.coords.items()}
    return xr.Dataset({name: (dims[name], value) for name, value in values.items()}, coords=coords)
