"""The smoothness prior on a linear response, with its size, decay and roughness learned from the data.

Sampling these with the response would make a funnel. Instead, a regression with autocorrelated errors
weighs a grid of Gaussian priors by their evidence. The model gets one Gaussian that stands for that
mixture: it has the mixture's covariance, and a mean under which it shrinks the estimate as the mixture does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import hankel
from scipy.special import logsumexp

from bayesflex.flexibility.models.linear.equations import Lags

# In standard deviations of demand for each standard deviation of the price.
_SIZES = np.geomspace(0.004, 20, 30)
_LIKELY_SIZE = 0.3
# Whether the curve may have corners, and the span of log(lag) over which it is correlated.
_TEXTURES = ((True, 0.4), (True, 2.0), (False, 0.7), (False, 2.0))
# The size of the change that lasts, against that of the change that fades.
_LASTING = (0.02, 0.25, 3.0)
_LEADING = (0.25, 1.0)
_DECAYS = 7
_UNSEEN_SHAPES = 4
_NEGLIGIBLE_VARIANCE = 1e-7
# In prior deviations. It limits the harm where the regression's likelihood is unlike the model's.
_LARGEST_SHIFT = 2.0


@dataclass(frozen=True)
class LagPrior:
    """Values at the knots, block after block, are `root` times weights of unit variance about `centre`."""

    lags: Lags
    root: np.ndarray
    centre: np.ndarray
    estimate: np.ndarray
    log_evidence: float

    def unseen_prices(self, price: np.ndarray) -> np.ndarray:
        """(row, weight): what the prices before the data may still do to its first rows.

        The model takes them to equal the first price. Stretches of `price` show how else they may have run.
        """
        lags = self.lags
        curve = lags.interpolation() @ self.estimate[: len(lags.knots)]
        if not lags.memory:
            return np.empty((0, 0))
        stretches = sliding_window_view(price - price[0], lags.memory)[:: max(1, len(price) // 200), ::-1]
        effects = stretches @ hankel(np.diff(curve[lags.leads :]))
        _, sizes, shapes = np.linalg.svd(effects / np.sqrt(len(effects)), full_matrices=False)
        return _signed((shapes.T * sizes)[:, :_UNSEEN_SHAPES])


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
            design = np.column_stack([self.baseline, regressors.reshape(len(seen), -1) @ root])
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
        shapes, scores, estimates = list(_shapes(lags, self.step_hours, neutral)), [], []
        for shape in shapes:
            strengths, axes = _principal(np.kron(blocks, _root(shape)), gram)
            growth, pull = 1 + np.outer(_SIZES**2, strengths), axes.T @ moment
            amounts = _SIZES[:, None] ** 2 * pull / growth
            scores.append((amounts @ pull - np.log(growth).sum(axis=1)) / 2 + size_prior)
            estimates.append(amounts @ axes.T)
        total = logsumexp(scores)
        shares = np.exp(np.array(scores) - total)
        root = np.kron(blocks, _root(np.tensordot(shares @ _SIZES**2, shapes, axes=1)))
        estimate = np.tensordot(shares, estimates)
        return LagPrior(
            lags, root, _centre(root, gram, moment, estimate), estimate, float(total - np.log(len(shapes)))
        )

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


def _principal(root: np.ndarray, gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much the data tells of each independent part of the prior, and the root made of those parts."""
    strengths, rotation = np.linalg.eigh(root.T @ gram @ root)
    return strengths.clip(0), root @ rotation


def _centre(root: np.ndarray, gram: np.ndarray, moment: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """The prior mean of the weights under which the regression's posterior mean is `estimate`."""
    strengths, axes = _principal(root, gram)
    shifts = (1 + strengths) * np.linalg.lstsq(axes, estimate)[0] - axes.T @ moment
    return np.linalg.lstsq(root, axes @ shifts.clip(-_LARGEST_SHIFT, _LARGEST_SHIFT))[0]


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
    return _signed(axes[:, kept] * np.sqrt(variances[kept]))


def _signed(columns: np.ndarray) -> np.ndarray:
    """An eigenvector's sign is arbitrary; fixing it makes a seed give the same draws in any unit."""
    return columns * np.sign(np.linspace(2, 1, len(columns)) @ columns)
