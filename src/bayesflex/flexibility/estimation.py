"""From a model's structure to its mode and its sub-steps, and on to its posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from threadpoolctl import threadpool_limits

from bayesflex.flexibility.components.structure import ModelStructure
from bayesflex.flexibility.pymc_model import SUBSTEPS, site_model
from bayesflex.flexibility.reparameterisations import REPARAMETERISATIONS
from bayesflex.inference.density import Density
from bayesflex.inference.mode import Mode, find_mode, prior_mode, scattered_starts, settle_substeps
from bayesflex.inference.options import Sampling
from bayesflex.inference.priors import Prior, is_linked
from bayesflex.inference.progress import report
from bayesflex.inference.sampling import draw_posterior, draw_with_pymc
from bayesflex.inference.stacks import Groups
from bayesflex.inference.traces import SiteTrace

# Modes whose log densities differ by less than this are as good as each other.
_SAME_MODE = 1.0


@dataclass(frozen=True)
class _Search:
    structure: ModelStructure
    density: Density
    prior: Mode
    mode: Mode

    def values(self) -> dict[str, Any]:
        return self.density.constrain(self.mode.point)

    def errors(self) -> dict[str, Any]:
        """Standard deviations, by the curvature at the mode."""
        step = 1e-3
        values, moved = self.values(), self.density.constrain(self.mode.point + step * self.mode.root.T)
        return {name: np.linalg.norm(moved[name] - value, axis=0) / step for name, value in values.items()}

    def rivals(self) -> tuple[tuple[float, float], ...]:
        """Lower modes whose C is over twice or under half any higher one's: C, and the log density lost."""
        found: list[tuple[float, float]] = []
        for point, height in sorted(self.mode.ends, key=lambda end: -end[1]) * self.structure.has_store:
            capacity = float(self.density.constrain(point)["C"])
            if all(not 0.5 < capacity / other < 2 for other, _ in found):
                found.append((capacity, self.mode.log_density - height))
        return tuple(found[1:])


def estimate(
    structure: ModelStructure,
    frame: pd.DataFrame,
    priors: Mapping[str, Prior],
    sampling: Sampling,
    rng: np.random.Generator,
    earlier: tuple[ModelStructure, Mapping[str, Any]] | None = None,
) -> tuple[ModelStructure, Groups]:
    """`earlier` is the structure and the typical values of a fit to much the same data.

    The search then keeps that fit's parts and rival modes, and sets out from those values alone.
    """
    # The products are too small to gain from threads, which would fight the chains for the cores.
    with threadpool_limits(1):
        if sampling.method == "nuts" and sampling.sampler == "pymc":
            # The search runs on the default priors, since the user's may be ones that only PyMC can evaluate.
            found = _search(structure, frame, {}, kept=set(priors))
            start = {name: value for name, value in found.values().items() if name not in priors}
            with pm.Model(model=None) as model:
                site_model(found.structure, frame, priors, None)
            return found.structure, draw_with_pymc(model, sampling, rng, start)
        found = (
            _resume(structure, frame, priors, *earlier)
            if earlier
            else _search(structure, frame, priors, kept=set(priors))
        )
        return found.structure, draw_posterior(found.density, found.mode, sampling, rng)


def settle(structure: ModelStructure, frame: pd.DataFrame, priors: Mapping[str, Prior]) -> ModelStructure:
    """Priors that rest on the user's own model cannot be searched, so then the default ones are."""
    searched = {} if any(map(is_linked, priors.values())) else priors
    with threadpool_limits(1):
        return _search(structure, frame, searched, kept=set(priors)).structure


def settled_in(
    trace: SiteTrace, structure: ModelStructure, frame: pd.DataFrame, priors: Mapping[str, Prior]
) -> ModelStructure:
    """What `settle` gave when these draws' model was built.

    A trace that records the sub-steps tells all, so the result cannot depend on another machine's rounding.
    """
    if (substeps := trace.recorded(SUBSTEPS)) is None:
        return settle(structure, frame, priors)
    return _keeping(structure, {*trace.draws, *priors}, int(substeps))


def _keeping(structure: ModelStructure, kept: set[str], substeps: int) -> ModelStructure:
    # At zero no optional part is of any use, so just the named ones stay.
    zeros = dict.fromkeys(structure.response.parameters(structure.scale), 0.0)
    return replace(structure, response=structure.response.pruned(zeros, zeros, kept), substeps=substeps)


def _resume(
    structure: ModelStructure,
    frame: pd.DataFrame,
    priors: Mapping[str, Prior],
    earlier: ModelStructure,
    values: Mapping[str, Any],
) -> _Search:
    structure = replace(_keeping(structure, {*values, *priors}, earlier.substeps), rivals=earlier.rivals)
    density, prior = _density(structure, frame, priors)
    return _Search(
        structure, density, prior, find_mode(density, prior, density.place(prior.point, values)[None])
    )


def _search(
    structure: ModelStructure, frame: pd.DataFrame, priors: Mapping[str, Prior], kept: set[str]
) -> _Search:
    """The result depends on the data alone, not on the user's seed. Parameters in `kept` are never pruned."""
    found = _climb(structure, frame, priors, None)
    rivals, simpler = found.rivals(), structure.response.pruned(found.values(), found.errors(), kept)
    if simpler != structure.response:
        found = _climb(replace(structure, response=simpler), frame, priors, found.values())
    mode = settle_substeps(
        found.density, found.prior, found.mode, found.structure.response.useful_substeps(found.values())
    )
    structure = replace(found.structure, substeps=found.density.likelihood.model.substeps, rivals=rivals)
    return replace(found, structure=structure, mode=mode)


def _climb(
    structure: ModelStructure,
    frame: pd.DataFrame,
    priors: Mapping[str, Prior],
    earlier: dict[str, Any] | None,
) -> _Search:
    density, prior = _density(structure, frame, priors)
    own = np.zeros(density.size, dtype=bool)
    for name in structure.response.parameters(structure.scale).keys() & density.slices.keys():
        own[density.slices[name]] = True
    starts = scattered_starts(prior, prior.point, own, np.random.default_rng(0))
    for lane, values in enumerate(rivals := structure.response.starts(structure.scale)):
        starts[lane] = density.place(starts[lane], values)
    mode = find_mode(density, prior, density.place(prior.point, earlier)[None] if earlier else starts)
    if rivals and (not earlier or structure.response.ambiguous):
        # Rival responses get a fair hearing only once the baseline and the noise are about right.
        again = find_mode(density, prior, np.where(own, starts, mode.point))
        best = again if again.log_density > mode.log_density + (_SAME_MODE if earlier else 0) else mode
        mode = replace(best, ends=mode.ends + again.ends)
    return _Search(structure, density, prior, mode)


def _density(
    structure: ModelStructure, frame: pd.DataFrame, priors: Mapping[str, Prior]
) -> tuple[Density, Mode]:
    """The posterior's density, and the mode of its prior."""
    report("Compiling")
    model = structure.prior_model(frame, priors)
    by_default = {variable.name for variable in model.free_RVs} - set(priors)
    ridges = [ridge for ridge in REPARAMETERISATIONS if set(ridge.names) <= by_default]
    density = Density(model, structure.likelihood(frame), ridges)
    prior = prior_mode(density)
    if "profile_size" not in density.slices:
        return density, prior
    # The mode of a hierarchy lies in its funnel's neck, which is no place to start and no scale to search on.
    root = prior.root.copy()
    root[density.slices["profile"], density.slices["profile"]] = np.eye(model["profile"].type.shape[0])
    return density, replace(prior, point=density.place(prior.point, {"profile_size": 1.0}), root=root)
