"""From a density and its mode to posterior draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesflex.errors import InputError
from bayesflex.inference.stacks import Groups, arviz, group_of, labelled_draws

if TYPE_CHECKING:
    import pymc as pm

    from bayesflex.inference.density import Density
    from bayesflex.inference.mode import Mode

_DRAWS, _PRIOR_DRAWS = 500, 500


@dataclass(frozen=True)
class Sampling:
    """How to draw from a posterior: the keywords of every model's `fit`.

    Parameters
    ----------
    method : "nuts", "laplace" or "map"
        Full sampling, a Gaussian around the mode, or the mode alone.
    sampler : "nutpie" or "pymc"
        Whose NUTS to use.
    draws : int, optional
        Draws per chain. By default 500, and up to 3,000 if the chains need more to converge.
    tune : int, optional
        Tuning steps per chain. By default 100 after a pilot run; 1,000 with PyMC's sampler.
    chains, target_accept, progressbar, random_seed
        As in `pymc.sample`.
    cores : int, optional
        Processes for PyMC's sampler. nutpie's chains share one core, four at a time.
    """

    method: str = "nuts"
    sampler: str = "nutpie"
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    cores: int | None = None
    target_accept: float = 0.8
    progressbar: bool = True
    random_seed: int | np.random.Generator | None = None

    def __post_init__(self) -> None:
        for name, choices in (("method", ("nuts", "laplace", "map")), ("sampler", ("nutpie", "pymc"))):
            if getattr(self, name) not in choices:
                raise InputError(f"Unknown {name} {getattr(self, name)!r}. Choose from {', '.join(choices)}.")
        for name, least in (("draws", 4), ("tune", 10), ("chains", 1), ("cores", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
        if not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept}.")

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Sampling":
        if unknown := [name for name in keywords if name not in cls.__dataclass_fields__]:
            raise InputError(
                f"fit has no option {unknown[0]!r}. It takes {', '.join(cls.__dataclass_fields__)}."
            )
        return cls(**keywords)


def draw_posterior(
    density: "Density",
    mode: "Mode",
    sampling: Sampling,
    rng: np.random.Generator,
    strayed: Callable[[xr.Dataset], object] = lambda _: False,
) -> Groups:
    """The groups posterior, prior and, from NUTS, sample_stats. `posterior.attrs` records the method.

    NUTS stops at once, even after its pilot, with draws of which `strayed` is true.
    """
    from bayesflex.inference.laplace import corrected_laplace

    model = density.model
    if sampling.method == "nuts":
        arviz()
        from bayesflex.inference.runs import run_until_converged

        groups = run_until_converged(density, mode, sampling, rng, strayed)
    else:
        count = sampling.chains * (sampling.draws or _DRAWS)
        laplace = sampling.method == "laplace"
        points, verdict = corrected_laplace(density, mode, count, rng) if laplace else (mode.point[None], {})
        groups = {"posterior": labelled_draws(model, density.constrain(points[None])).assign_attrs(verdict)}
    groups["posterior"].attrs["method"] = sampling.method
    return groups | {"prior": draw_prior(model, _PRIOR_DRAWS, rng)}


def draw_with_pymc(
    model: "pm.Model", sampling: Sampling, rng: np.random.Generator, start: dict[str, Any]
) -> Groups:
    """The same groups from PyMC's own NUTS, which takes any model."""
    import pymc as pm

    trace = pm.sample(
        draws=sampling.draws or _DRAWS,
        tune=sampling.tune or 1000,
        chains=sampling.chains,
        cores=sampling.cores,
        target_accept=sampling.target_accept,
        nuts_sampler="pymc",
        initvals={
            variable.name: start[variable.name] for variable in model.free_RVs if variable.name in start
        },
        init="adapt_diag",
        random_seed=int(rng.integers(2**31)),
        progressbar=sampling.progressbar,
        compute_convergence_checks=False,
        model=model,
    )
    groups = {name: group_of(trace, name).drop_attrs() for name in ("posterior", "sample_stats")}
    groups["posterior"].attrs["method"] = "nuts"
    return groups | {"prior": draw_prior(model, _PRIOR_DRAWS, rng)}


def draw_prior(model: "pm.Model", count: int, rng: np.random.Generator) -> xr.Dataset:
    import pymc as pm
    from pytensor.compile.mode import Mode

    variables = [*model.free_RVs, *model.deterministics]
    # Interpreting so small a graph is far quicker than compiling it.
    values = pm.draw(variables, draws=max(count, 2), random_seed=rng, mode=Mode("py", None))
    return labelled_draws(
        model, {v.name: value[None, :count] for v, value in zip(variables, values, strict=True)}
    )
