"""From a density and its mode to posterior draws."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesflex.errors import InputError
from bayesflex.inference.convergence import (
    MAX_DIVERGENT_SHARE,
    MAX_R_HAT,
    MIN_ESS,
    convergence_table,
    sampling_problems,
)
from bayesflex.inference.stacks import Groups, arviz, group_of

if TYPE_CHECKING:
    import pymc as pm

    from bayesflex.inference.density import Density
    from bayesflex.inference.mode import Mode

_DRAWS, _TUNE, _PILOT, _PRIOR_DRAWS = 500, 100, 80, 500
_PILOT_DEPTH, _DEPTH = 4, 7
# When the number of draws is left open, sampling goes on in runs of these lengths until it has converged.
# Each comes with the r-hat beyond which another run is not worth the wait.
_RUNS = ((_DRAWS, np.inf), (500, 1.2), (1000, 1.02), (1000, 0))
# A near miss, as chance gives among a hundred parameters, is mended by a run of half the length.
_NEAR_MISS = 1.015
# Chains this far apart are not joined to later ones.
_POOR_R_HAT = 1.03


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
        groups = _nutpie(density, mode, sampling, rng, strayed)
    else:
        count = sampling.chains * (sampling.draws or _DRAWS)
        laplace = sampling.method == "laplace"
        points, verdict = corrected_laplace(density, mode, count, rng) if laplace else (mode.point[None], {})
        groups = {"posterior": _labelled(model, density.constrain(points[None])).assign_attrs(verdict)}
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
    return _labelled(model, {v.name: value[None, :count] for v, value in zip(variables, values, strict=True)})


def _nutpie(
    density: "Density",
    mode: "Mode",
    sampling: Sampling,
    rng: np.random.Generator,
    strayed: Callable[[xr.Dataset], object],
) -> Groups:
    arviz()
    from bayesflex.inference.laplace import laplace_draws
    from bayesflex.inference.nuts import Chains, Frame, refit_frame, run_nuts

    def run(frame: Frame, draws: int, tune: int, target_accept: float, pilot: bool = False) -> Chains:
        return run_nuts(
            density,
            frame,
            draws=draws,
            tune=tune,
            chains=sampling.chains,
            target_accept=target_accept,
            seed=int(rng.integers(2**31)),
            max_depth=_PILOT_DEPTH if pilot else _DEPTH,
            progressbar=sampling.progressbar and not pilot,
        )

    starts = laplace_draws(density, mode, 64, rng)
    # The Gaussian's tails can reach where the posterior is all but zero.
    frame = Frame(mode.point, mode.root, starts[np.argsort(-density(starts)[0])[:32]])
    chains = run(frame, _PILOT, _PILOT, 0.75, pilot=True)
    posterior = _labelled(density.model, density.constrain(chains.points))
    target_accept, kept, share = sampling.target_accept, None, 1.0
    for draws, hopeless in _RUNS if sampling.draws is None else [(sampling.draws, 0)]:
        if strayed(posterior):
            break
        frame = refit_frame(density, frame, chains)
        chains = run(frame, round(draws * share), sampling.tune or _TUNE, target_accept)
        chains = kept.followed_by(chains) if kept else chains
        posterior = _labelled(density.model, density.constrain(chains.points))
        table = convergence_table(posterior)
        if not sampling_problems(table, chains.statistics) or table["r_hat"].max() > hopeless:
            break
        # Trees this deep mean a jagged likelihood, on which another run takes minutes and rarely helps.
        if chains.statistics["n_steps"].mean() > 0.75 * 2**_DEPTH:
            break
        # Divergences that outlast smaller steps will not go away with more draws.
        mixed = table["r_hat"].max() <= MAX_R_HAT and table["ess_bulk"].min() >= MIN_ESS
        if mixed and target_accept > sampling.target_accept:
            break
        diverged = chains.statistics["diverging"].mean() > MAX_DIVERGENT_SHARE
        target_accept = (1 + target_accept) / 2 if diverged else target_accept
        kept = None if diverged or table["r_hat"].max() > _POOR_R_HAT else chains
        share = 0.5 if kept and table["r_hat"].max() < _NEAR_MISS else 1.0
    return {"posterior": posterior, "sample_stats": chains.statistics}


def _labelled(model: "pm.Model", values: dict[str, np.ndarray]) -> xr.Dataset:
    """Arrays (chain, draw, ...) with the model's dimensions."""
    dims = {name: ("chain", "draw", *model.named_vars_to_dims.get(name, ())) for name in values}
    chains, draws = next(iter(values.values())).shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    coords |= {name: np.asarray(labels) for name, labels in model.coords.items()}
    return xr.Dataset({name: (dims[name], value) for name, value in values.items()}, coords=coords)
