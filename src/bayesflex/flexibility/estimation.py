"""From candidate models of a site to one, with its sub-steps, and on to its posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from bayesflex.flexibility.components.price_component import PriceComponent
from bayesflex.flexibility.components.structure import ModelStructure
from bayesflex.flexibility.reparameterisations import REPARAMETERISATIONS
from bayesflex.inference.convergence import convergence_table, sampling_problems
from bayesflex.inference.density import Density
from bayesflex.inference.mode import Mode, find_mode, prior_mode, scattered_starts, settle_substeps
from bayesflex.inference.options import Sampling
from bayesflex.inference.priors import Prior
from bayesflex.inference.sampling import draw_posterior, draw_with_pymc
from bayesflex.inference.stacks import Groups

# A candidate must beat a simpler one by this much log density. On real data, where no model is exact,
# chance differences grow with the number of readings.
_MARGIN, _MARGIN_PER_READING = 5.0, 0.015


@dataclass(frozen=True)
class _Search:
    """The mode of the candidate at `rank` in its list."""

    structure: ModelStructure
    density: Density
    prior: Mode
    mode: Mode
    rank: int = 0

    def values(self) -> dict[str, Any]:
        return self.density.constrain(self.mode.point)

    def restrained_among(
        self, candidates: list[ModelStructure], stricter: PriceComponent
    ) -> list[ModelStructure]:
        """The choice is made again, since this candidate may have won by what it is now denied."""
        structure = replace(self.structure, response=stricter, substeps=1)
        return [structure if rank == self.rank else other for rank, other in enumerate(candidates)]


def estimate(
    candidates: list[ModelStructure],
    frame: pd.DataFrame,
    priors: Mapping[str, Prior],
    sampling: Sampling,
    rng: np.random.Generator,
) -> tuple[ModelStructure, Groups]:
    # The products are too small to gain from threads, which would fight the chains for the cores.
    with threadpool_limits(1):
        if sampling.method == "nuts" and sampling.sampler == "pymc":
            # The search runs on the default priors, since the user's may be ones that only PyMC can evaluate.
            found = _search(candidates, frame, {})
            start = {name: value for name, value in found.values().items() if name not in priors}
            return found.structure, draw_with_pymc(
                found.structure.full_model(frame, priors), sampling, rng, start
            )
        # This ends, since a response can be made stricter only in a few ways.
        while True:
            found = _search(candidates, frame, priors)
            groups, stricter = _draw(found, priors, sampling, rng)
            if not stricter:
                return found.structure, groups
            candidates = found.restrained_among(candidates, stricter)


def _draw(
    found: _Search, priors: Mapping[str, Prior], sampling: Sampling, rng: np.random.Generator
) -> tuple[Groups, PriceComponent | None]:
    """The draws, and a stricter response to start again with, if they call for one.

    Chains may find, and then fail to agree on, a region that the search for the mode missed.
    """

    def after_straying(posterior: xr.Dataset) -> PriceComponent | None:
        return _restrained(found.structure, posterior.median("draw").max("chain"), priors)

    groups = draw_posterior(found.density, found.mode, sampling, rng, after_straying)
    if "sample_stats" not in groups:
        return groups, None
    posterior = groups["posterior"]
    stricter = after_straying(posterior)
    if not stricter and sampling.draws is None:
        stricter = _restrained(found.structure, posterior.quantile(0.95, ("chain", "draw")), priors)
        if stricter and not sampling_problems(convergence_table(posterior), groups["sample_stats"]):
            return groups, None
    return groups, stricter


def _restrained(
    structure: ModelStructure, values: Mapping[Any, Any], priors: Mapping[str, Prior]
) -> PriceComponent | None:
    """A prior that the user set is never replaced."""
    return structure.response.restrained({name: values[name] for name in values if name not in priors})


def settle(
    candidates: list[ModelStructure], frame: pd.DataFrame, priors: Mapping[str, Prior]
) -> ModelStructure:
    with threadpool_limits(1):
        return _search(candidates, frame, priors).structure


def _search(candidates: list[ModelStructure], frame: pd.DataFrame, priors: Mapping[str, Prior]) -> _Search:
    """The choice depends on the data alone, not on the user's seed."""
    rng = np.random.default_rng(0)
    searches: list[_Search] = []
    for rank, structure in enumerate(candidates):
        found = _climb(structure, frame, priors, searches[-1].values() if searches else {}, rng)
        while stricter := _restrained(found.structure, found.values(), priors):
            found = _climb(replace(structure, response=stricter), frame, priors, found.values(), rng)
        searches.append(replace(found, rank=rank))
    margin = _MARGIN + _MARGIN_PER_READING * frame["demand"].count()
    best = max(searches, key=lambda found: found.mode.log_density - margin * found.rank)
    mode = settle_substeps(
        best.density, best.prior, best.mode, best.structure.response.useful_substeps(best.values())
    )
    best = replace(
        best, structure=replace(best.structure, substeps=best.density.likelihood.model.substeps), mode=mode
    )
    # Finer steps can open the way to a region that coarse ones hid.
    if stricter := _restrained(best.structure, best.values(), priors):
        return _search(best.restrained_among(candidates, stricter), frame, priors)
    return best


def _climb(
    structure: ModelStructure,
    frame: pd.DataFrame,
    priors: Mapping[str, Prior],
    earlier: dict[str, Any],
    rng: np.random.Generator,
) -> _Search:
    model = structure.prior_model(frame, priors)
    by_default = {variable.name for variable in model.free_RVs} - set(priors)
    ridges = [ridge for ridge in REPARAMETERISATIONS if set(ridge.names) <= by_default]
    density = Density(model, structure.likelihood(frame), ridges)
    prior = prior_mode(density)
    responding = [name for name in structure.response.parameters(structure.scale) if name in density.slices]
    centre = density.place(
        prior.point, {name: value for name, value in earlier.items() if name not in responding}
    )
    scattered = np.zeros(density.size, dtype=bool)
    for name in responding:
        scattered[density.slices[name]] = True
    starts = scattered_starts(prior, centre, scattered, rng)
    if "C" in density.slices:
        # A site that sheds load without rebound has its mode far out, at a vast store.
        starts[-1] = density.place(centre, {"C": 200 * density.constrain(centre)["C"]})
    return _Search(structure, density, prior, find_mode(density, prior, starts))
