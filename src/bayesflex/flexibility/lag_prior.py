"""The smoothness prior on a linear response, with its size, decay and roughness learned from the data.

Sampling these with the response would make a funnel. Instead, a regression with autocorrelated errors
weighs a grid of Gaussian priors by their evidence, and the model gets the covariance of that mixture.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import logsumexp

from bayesflex.flexibility.lags import Lags

# In standard deviations of demand for each standard deviation of the price.
_SIZES = np.geomspace(0.004, 20, 30)
_LIKELY_SIZE = 0.3
# Whether the curve may have corners, and the span of log(lag) over which it is correlated.
_TEXTURES = ((True, 0.4), (True, 2.0), (False, 0.7), (False, 2.0))
# The size of the change that lasts, against that of the change that fades.
_LASTING = (0.02, 0.25, 3.0)
_LEADING = (0.25, 1.0)
_DECAYS = 7
_NEGLIGIBLE_VARIANCE = 1e-7


@dataclass(frozen=True)
class LagPrior:
    """Values at the knots are `root` times standard normal weights."""

    lags: Lags
    root: np.ndarray
    log_evidence: float


@dataclass(frozen=True)
class Regression:
    """Standardised demand, with NaN for gaps, and baseline regressors with standard normal weights."""

    demand: np.ndarray
    baseline: np.ndarray
    step_hours: float

    def noise_filter(self, lags: Lags, regressors: np.ndarray) -> dict[int, float]:
        """Weights by lag that turn the errors into standard white noise."""
        whitening, seen = {0: 1.0}, ~np.isnan(self.demand)
        for _ in range(3):
            root = self.prior(lags, regressors, whitening, neutral=False).root
            design = np.column_stack([self.baseline, (regressors @ root).reshape(len(seen), -1)])
            white = self._whitened(design, whitening)
            inverse = np.linalg.inv(white.T @ white + np.eye(white.shape[1]))
            errors = self.demand - design @ inverse @ (white.T @ self._whitened(self.demand, whitening))
            spent = min(0.8, (len(inverse) - np.trace(inverse)) / seen.sum())
            whitening = self._autoregression(errors, inflation=1 / (1 - spent))
        return whitening

    def prior(
        self, lags: Lags, regressors: np.ndarray, whitening: dict[int, float], neutral: bool | str
    ) -> LagPrior:
        """`regressors` are (time, block, knot); each block has its own response with the same prior."""
        gram, moment = self._normal_equations(regressors.reshape(len(regressors), -1), whitening)
        blocks, size_prior = np.eye(regressors.shape[1]), np.log(_SIZES / (_LIKELY_SIZE + _SIZES) ** 2)
        shapes, scores = list(_shapes(lags, self.step_hours, neutral)), []
        for shape in shapes:
            root = np.kron(blocks, _root(shape))
            strengths, axes = np.linalg.eigh(root.T @ gram @ root)
            growth = 1 + np.outer(_SIZES**2, strengths.clip(0))
            explained = np.outer(_SIZES, axes.T @ (root.T @ moment)) ** 2 / growth
            scores.append((explained - np.log(growth)).sum(axis=1) / 2 + size_prior)
        total = logsumexp(scores)
        covariance = np.tensordot(np.exp(np.array(scores) - total) @ _SIZES**2, shapes, axes=1)
        return LagPrior(lags, _root(covariance), float(total - np.log(len(shapes))))

    def _normal_equations(self, design: np.ndarray, whitening: dict[int, float]) -> tuple[np.ndarray, ...]:
        """With the baseline's weights integrated out."""
        known = self._whitened(self.baseline, whitening)
        both = self._whitened(np.column_stack([design, self.demand]), whitening)
        cross = known.T @ both
        products = both.T @ both - cross.T @ np.linalg.solve(known.T @ known + np.eye(len(cross)), cross)
        return products[:-1, :-1], products[:-1, -1]

    def _whitened(self, values: np.ndarray, whitening: dict[int, float]) -> np.ndarray:
        """The rows with a reading. A gap takes the row before, on both sides of the regression alike."""
        seen = ~np.isnan(self.demand)
        latest = np.maximum.accumulate(np.where(seen, np.arange(len(seen)), seen.argmax()))
        rows = np.flatnonzero(seen)
        rows = rows[rows >= max(whitening)]
        return np.asarray(sum(weight * values[latest[rows - lag]] for lag, weight in whitening.items()))

    def _autoregression(self, errors: np.ndarray, inflation: float) -> dict[int, float]:
        day = round(24 / self.step_hours)
        lags = sorted(lag for lag in {1, 2, 3, day - 1, day, day + 1} if 0 < lag <= self.demand.size / 10)
        now, *earlier = (self._whitened(errors, {max(lags): 0.0, lag: 1.0}) for lag in (0, *lags))
        weights = np.linalg.lstsq(np.column_stack(earlier), now)[0]
        spread = max(1e-3, np.sqrt(inflation * np.mean((now - weights @ earlier) ** 2)))
        return {0: 1 / spread} | {lag: -weight / spread for lag, weight in zip(lags, weights, strict=True)}


def _shapes(lags: Lags, step_hours: float, neutral: bool | str) -> Iterator[np.ndarray]:
    """Covariances of the step response at the knots: a part that fades with the lag, and one that lasts."""
    knots = np.array(lags.knots)
    after, distance = knots >= 0, np.where(knots >= 0, knots, -knots - 1)
    place = np.log1p(distance / max(2, 1 / step_hours))
    apart, same_side = np.abs(place[:, None] - place), after[:, None] == after
    decays = np.geomspace(0.7, max(1, lags.memory / 1.5), _DECAYS)
    for decay, (corners, span), lasting, leading in product(
        decays, _TEXTURES, (0.0,) if neutral else _LASTING, _LEADING if lags.leads else (0.0,)
    ):
        envelope = np.exp(-distance / decay) * np.where(after, 1, leading)
        far = apart / span * (1 if corners else np.sqrt(5))
        correlation = np.exp(-far) * (1 if corners else 1 + far + far**2 / 3) * same_side
        held = np.array([after, after * -np.expm1(-(distance + 1) / decay)]) * lasting / np.sqrt(2)
        shape = (np.outer(envelope, envelope) * correlation + held.T @ held) / (1 + lasting**2)
        if neutral:
            shape = _given_zero(shape, np.eye(len(knots))[-1])
        yield _given_zero(shape, lags.interpolation().sum(axis=0)) if neutral == "strict" else shape


def _given_zero(covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The covariance given that this weighted sum is zero."""
    cross = covariance @ weights
    return covariance - np.outer(cross, cross) / (weights @ cross) if weights @ cross > 1e-200 else covariance


def _root(covariance: np.ndarray) -> np.ndarray:
    variances, axes = np.linalg.eigh(covariance)
    kept = np.flatnonzero(variances > _NEGLIGIBLE_VARIANCE * variances[-1])[::-1]
    # An eigenvector's sign is arbitrary; fixing it makes a seed give the same draws in any unit.
    signs = np.sign(np.linspace(2, 1, len(axes)) @ axes[:, kept])
    return axes[:, kept] * signs * np.sqrt(variances[kept])
