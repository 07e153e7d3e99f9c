"""Widening the bands on the response for the model being wrong.

The posterior says how well the data fixes the model's parameters, and knows nothing of how far the site is
from the model. The allowance grows with the misfit, and is zero without one. Its sizes were set on the
development cases of `benchmarks/savings.py`. Forecasts use the draws as sampled, and are recalibrated.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from scipy import special

from bayesflex.statespace.arguments import Draws

SAMPLED = "_sampled"
_CAPACITY, _SIZE, _NET_ENERGY, _SKEW = 1.0, 0.5, 1.0, 0.6


def missed_share(misfit: float) -> float:
    """The share of the price's effect, in mean square, that the model misses."""
    return misfit**2 / (1 + misfit**2)


def response_errors(misfit: float, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """For each draw, a factor on the response, and the net energy that it misses for each unit moved."""
    rng, scores = np.random.default_rng(seed), _normal_scores(count)
    width = _SIZE * missed_share(misfit) ** 0.5
    factor = np.exp(width * rng.permutation(scores))
    # Sites respond in order to save, so a model that misses much more likely understates the saving.
    skewed = scores - _SKEW * missed_share(misfit) * np.abs(scores)
    return factor / factor.mean(), _NET_ENERGY * misfit**2 / (1 + misfit) * rng.permutation(skewed)


def widened(
    posterior: xr.Dataset,
    prior: xr.Dataset,
    misfit: float,
    lost: float = 0.0,
    rivals: Sequence[tuple[float, float]] = (),
) -> xr.Dataset:
    """The posterior with its headline variables widened, and their draws as sampled under other names.

    `lost` is the log-likelihood that the misfit costs. `rivals` are other modes' C and lost log density.
    """
    if not misfit:
        return posterior
    missed, wide = missed_share(misfit) ** 0.5, {}
    scales: dict[str, tuple[Callable, Callable, float]] = {
        # Even a slight misfit shows another kind of controller, whose store the model sizes roughly.
        "C": (np.log, np.exp, _CAPACITY * missed**0.5),
        "Delta": (special.logit, special.expit, missed),
        "k": (np.log, np.exp, missed),
    }
    if {*scales, "hours_to_fill"} <= set(posterior):
        for name, (forward, back, error) in scales.items():
            draws = forward(posterior[name].values)
            draws = _spanning(draws, rivals, lost) if name == "C" else draws
            wide[name] = back(_blurred(draws, forward(prior[name].values), error))
        wide["hours_to_fill"] = posterior["hours_to_fill"].values * wide["C"] / posterior["C"].values
    if "step_response" in posterior:
        lags = np.moveaxis(posterior["step_response"].values, -1, 0)
        variances = [each.var() + (_SIZE * missed * each.mean()) ** 2 for each in lags]
        wide["step_response"] = np.stack(list(map(_stretched, lags, variances)), axis=-1)
    kept = {name + SAMPLED: posterior[name] for name in wide}
    return posterior.assign(kept | {name: posterior[name].copy(data=values) for name, values in wide.items()})


def as_sampled(draws: Draws) -> Draws:
    """The draws that the likelihood saw."""
    return {name: draws.get(name + SAMPLED, draws[name]) for name in draws if not name.endswith(SAMPLED)}


def _spanning(draws: np.ndarray, rivals: Sequence[tuple[float, float]], lost: float) -> np.ndarray:
    """Draws of log C with the mean and variance of a mixture over the modes.

    A mode that trails by less than the model misses might lead in a better model, so weights are tempered.
    """
    centres = np.array([draws.mean(), *(np.log(capacity) for capacity, _ in rivals)])
    weights = special.softmax(-np.array([0, *(deficit for _, deficit in rivals)]) / (1 + lost / 2))
    mean = weights @ centres
    return _stretched(draws, draws.var() + weights @ (centres - mean) ** 2) + mean - draws.mean()


def _blurred(draws: np.ndarray, prior: np.ndarray, error: float) -> np.ndarray:
    """The posterior if the likelihood had a further Gaussian `error`, so that a narrow prior still holds."""
    before, after = prior.var(), draws.var()
    if not 0 < after < before:
        return draws
    precision = 1 / after - 1 / before
    damping = 1 + precision * error**2
    variance = 1 / (1 / before + precision / damping)
    mean = prior.mean() + (draws.mean() - prior.mean()) * variance / after / damping
    return _stretched(draws, variance) + mean - draws.mean()


def _stretched(draws: np.ndarray, variance: float) -> np.ndarray:
    """With about this larger variance. The order is kept, so r-hat and ESS stay those of the chains."""
    scores = _normal_scores(draws.size)[draws.argsort(axis=None).argsort()].reshape(draws.shape)
    return draws + scores * (np.sqrt(variance) - draws.std())


def _normal_scores(count: int) -> np.ndarray:
    return special.ndtri((np.arange(count) + 0.5) / count)
