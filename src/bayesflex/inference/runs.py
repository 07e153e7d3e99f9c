"""A pilot run of NUTS, and then as many runs as the chains need."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.inference.convergence import (
    MAX_DIVERGENT_SHARE,
    MAX_R_HAT,
    MIN_ESS,
    convergence_table,
    sampling_problems,
)
from bayesflex.inference.density import Density
from bayesflex.inference.laplace import laplace_draws
from bayesflex.inference.mode import Mode
from bayesflex.inference.nuts import Chains, Preconditioner, refit_preconditioner, run_nuts
from bayesflex.inference.options import Sampling
from bayesflex.inference.stacks import Groups, labelled_draws

_TUNE, _DEPTH = 100, 7
_PILOT_DRAWS, _PILOT_DEPTH, _PILOT_ACCEPT = 80, 4, 0.75
# When the number of draws is left open, sampling goes on in runs of these lengths until it has converged.
# Each comes with the r-hat beyond which another run is not worth the wait.
_RUNS = ((500, np.inf), (500, 1.2), (1000, 1.02), (1000, 0))
# A near miss, as chance gives among a hundred parameters, is mended by a run of half the length.
_NEAR_MISS = 1.015
# Chains this far apart are not joined to later ones.
_POOR_R_HAT = 1.03


def run_until_converged(density: Density, mode: Mode, sampling: Sampling, rng: np.random.Generator) -> Groups:
    """The groups posterior and sample_stats. Each run learns its coordinates from the one before."""

    def run(
        preconditioner: Preconditioner, draws: int, tune: int, target_accept: float, pilot: bool = False
    ) -> Chains:
        return run_nuts(
            density,
            preconditioner,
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
    preconditioner = Preconditioner(mode.point, mode.root, starts[np.argsort(-density(starts)[0])[:32]])
    chains = run(preconditioner, _PILOT_DRAWS, _PILOT_DRAWS, _PILOT_ACCEPT, pilot=True)
    target_accept, kept, share = sampling.target_accept, None, 1.0
    for draws, hopeless in _RUNS if sampling.draws is None else [(sampling.draws, 0)]:
        preconditioner = refit_preconditioner(density, preconditioner, chains)
        chains = run(preconditioner, round(draws * share), sampling.tune or _TUNE, target_accept)
        chains = kept.followed_by(chains) if kept else chains
        posterior = labelled_draws(density.model, density.constrain(chains.points))
        table = convergence_table(posterior)
        r_hat, cautious = table["r_hat"].max(), target_accept > sampling.target_accept
        if r_hat > hopeless or not _more_would_help(table, chains.statistics, cautious):
            break
        diverged = chains.statistics["diverging"].mean() > MAX_DIVERGENT_SHARE
        target_accept = (1 + target_accept) / 2 if diverged else target_accept
        kept = None if diverged or r_hat > _POOR_R_HAT else chains
        share = 0.5 if kept and r_hat < _NEAR_MISS else 1.0
    return {"posterior": posterior, "sample_stats": chains.statistics}


def _more_would_help(table: pd.DataFrame, statistics: xr.Dataset, cautious: bool) -> bool:
    """`cautious` says that the steps have been made smaller already."""
    # Trees this deep mean a jagged likelihood, on which another run takes minutes and rarely helps.
    jagged = statistics["n_steps"].mean() > 0.75 * 2**_DEPTH
    # Divergences that outlast smaller steps will not go away with more draws.
    stubborn = cautious and table["r_hat"].max() <= MAX_R_HAT and table["ess_bulk"].min() >= MIN_ESS
    return bool(sampling_problems(table, statistics)) and not (jagged or stubborn)
