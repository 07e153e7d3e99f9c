"""How a site's departures from its usual demand hang together: a sum of kernels with learned variances.

Each kernel is loading(t) · loading(t') · correlation(t − t'). The correlations fade over fixed times, so
that only variances are left to learn, and a daily one also falls with the distance on the clock.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

# By loading: the hours over which each kernel fades, and for one that repeats, its period and width.
_KERNELS: dict[str, list[tuple[float, ...]]] = {
    "noise": [(1.5,), (6,), (30,), (72, 24, 1), (72, 24, 3), (1500, 168, 1.5)],
    "level": [(24,), (300,), (500, 24, 1.5)],
    "workday": [(6,), (72, 24, 4), (500, 24, 0.7), (500, 24, 3)],
    "day off": [(6,), (500, 24, 2)],
    "covariate": [(200,)],
}
_ROUNDS = 20
# In variances of demand. It keeps a site that repeats itself exactly from having a singular covariance.
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class Covariance:
    """`clock` counts each row's steps on the wall clock. `shapes` (kernel, lag) go with each loading."""

    clock: np.ndarray
    loadings: Sequence[np.ndarray]
    shapes: Sequence[np.ndarray]
    variances: Sequence[np.ndarray]
    white: float

    @classmethod
    def initial(
        cls, clock: np.ndarray, step_hours: float, loadings: Sequence[tuple[str, np.ndarray]]
    ) -> "Covariance":
        """The first loading also scales the white noise."""
        lags = step_hours * np.arange(np.ptp(clock) + 1)
        shapes = [
            np.array([_correlation(lags, *kernel) for kernel in _KERNELS[name]]) for name, _ in loadings
        ]
        sizes = [np.mean(values**2) or 1 for _, values in loadings]
        variances = [
            np.full(len(each), 0.1 * sizes[0] / size) for each, size in zip(shapes, sizes, strict=True)
        ]
        return cls(clock, [values for _, values in loadings], shapes, variances, 0.3)

    def precision(self, rows: np.ndarray) -> np.ndarray:
        """The inverse of the covariance among these rows."""
        lags = self._lags(rows)
        matrix = np.diag(self.white * self.loadings[0][rows] ** 2 + _LEAST_VARIANCE)
        for loading, shapes, variances in zip(self.loadings, self.shapes, self.variances, strict=True):
            matrix += (variances @ shapes)[lags] * loading[rows] * loading[rows, None]
        lower = lapack.dpotri(np.linalg.cholesky(matrix), lower=True)[0]
        return lower + np.tril(lower, -1).T

    def learned(self, residuals: np.ndarray, blocks: Sequence[np.ndarray]) -> "Covariance":
        """With the likeliest variances for these blocks of rows.

        At the maximum, r'·Q·K·Q·r equals tr(Q·K) for each kernel K. Each round multiplies by their ratio.
        """
        found = self
        for _ in range(_ROUNDS):
            seen, expected = np.sum([found._moments(residuals, rows) for rows in blocks], axis=0)
            ratios = np.divide(seen, expected, out=np.zeros(len(seen)), where=expected > 0).clip(0.2, 5)
            white, *others = np.split(ratios, np.cumsum([1, *map(len, self.shapes)])[:-1])
            variances = [old * ratio for old, ratio in zip(found.variances, others, strict=True)]
            found = replace(found, variances=variances, white=found.white * white[0])
        return found

    def _moments(self, residuals: np.ndarray, rows: np.ndarray) -> np.ndarray:
        precision, lags = self.precision(rows), self._lags(rows).ravel()
        weights, noise = precision @ residuals[rows], self.loadings[0][rows] ** 2
        seen, expected = [[noise @ weights**2]], [[noise @ precision.diagonal()]]
        for loading, shapes in zip(self.loadings, self.shapes, strict=True):
            by_lag = np.bincount(lags, (precision * loading[rows] * loading[rows, None]).ravel())
            placed = np.bincount(self.clock[rows] - self.clock[rows].min(), weights * loading[rows])
            products = np.correlate(placed, placed, "full")[len(placed) - 1 :]
            products[1:] *= 2
            seen.append(shapes[:, : len(products)] @ products)
            expected.append(shapes[:, : len(by_lag)] @ by_lag)
        return np.array([np.concatenate(seen), np.concatenate(expected)])

    def _lags(self, rows: np.ndarray) -> np.ndarray:
        return np.abs(self.clock[rows] - self.clock[rows, None])


def _correlation(lags: np.ndarray, fading: float, period: float = 0, width: float = 0) -> np.ndarray:
    apart = period / np.pi * np.sin(np.pi * lags / period) / width if period else 0
    return np.exp(-lags / fading - apart**2 / 2)
