"""ArviZ's groups, with arrays that are computed when first read."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayesflex.inference.priors import Parameter, drawn_name, is_linked
from bayesflex.inference.stacks import Groups
from bayesflex.statespace.arguments import Draws


class _Deferred(BackendArray):
    """To xarray this is an array in a file that it has not read yet."""

    def __init__(self, compute: Callable[[], np.ndarray], shape: tuple[int, ...]) -> None:
        self._compute, self.shape, self.dtype = compute, shape, np.dtype(float)

    @cached_property
    def _values(self) -> np.ndarray:
        return self._compute().reshape(self.shape)

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._values.__getitem__)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle holds the numbers, and not the fit that makes them."""
        return type(self), (partial(np.asarray, self._values), self.shape)


def deferred_group(
    makers: Mapping[str, Callable[[], np.ndarray]], draws: xr.Dataset, observed: xr.Dataset | None = None
) -> xr.Dataset:
    """Each maker gives an array with the chains of `draws` end to end, by the rows of `observed` if any."""
    sizes = {dim: draws.sizes[dim] for dim in ("chain", "draw")}
    coords = {dim: draws[dim].to_numpy() for dim in sizes}
    if observed is not None:
        sizes, coords = sizes | dict(observed.sizes), coords | dict(observed.coords)

    def variable(make: Callable[[], np.ndarray]) -> xr.Variable:
        lazy = indexing.LazilyIndexedArray(_Deferred(make, tuple(sizes.values())))
        return xr.Variable(tuple(sizes), indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy)))

    return xr.Dataset({name: variable(make) for name, make in makers.items()}, coords)


def log_prior_group(parameters: Mapping[str, Parameter], draws: Draws, posterior: xr.Dataset) -> Groups:
    """Each parameter's log prior density. One that rests on the user's variables has none of its own."""

    def density(name: str, parameter: Parameter) -> np.ndarray:
        from bayesflex.inference.variables import log_prior_of

        return log_prior_of(parameter, draws[drawn_name(name, parameter)])

    makers = {
        drawn_name(name, parameter): partial(density, name, parameter)
        for name, parameter in parameters.items()
        if not is_linked(parameter.prior)
    }
    return {"log_prior": deferred_group(makers, posterior)} if makers else {}
