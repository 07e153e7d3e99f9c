"""Gaussians held as weighted sums of squares, which rounding cannot make indefinite."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesflex.statespace.autodiff import jacobian
from bayesflex.statespace.expr import ONE, ZERO, Expr, substitute
from bayesflex.statespace.functions import less, root_or_zero, where
from bayesflex.statespace.matrices import identity, lower, mirrored, symbol_matrix

# A variance this far below a component's whole variance is what rounding left of zero.
_NEGLIGIBLE = 1e-28
# Sigma points this many standard deviations out match a Gaussian's fourth moment.
_REACH = math.sqrt(3)


@dataclass(frozen=True)
class Factored:
    """mean + loadings @ z, where the components of z are independent with variances `weights`."""

    mean: np.ndarray
    loadings: np.ndarray
    weights: np.ndarray

    @classmethod
    def unpack(cls, mean: np.ndarray, triangle: np.ndarray) -> "Factored":
        """From a matrix with the weights on its diagonal and the loadings below it."""
        below = np.tri(len(mean), k=-1, dtype=bool)
        return cls(mean, np.where(below, triangle, identity(len(mean))), np.diag(triangle))

    @classmethod
    def symbolic(cls, mean: Sequence[Expr], name: str) -> "Factored":
        return cls.unpack(np.array(mean, dtype=object), symbol_matrix(name, len(mean)))

    def flat(self) -> list[Expr]:
        """The mean and the lower triangle that `unpack` takes. The loadings must be triangular."""
        triangle = self.loadings.copy()
        np.fill_diagonal(triangle, self.weights)
        return [*self.mean, *lower(triangle)]

    @property
    def covariance(self) -> np.ndarray:
        return mirrored((self.loadings * self.weights) @ self.loadings.T)

    def part(self, rows: slice) -> "Factored":
        return Factored(self.mean[rows], self.loadings[rows], self.weights)

    def plus(self, loadings: np.ndarray, weights: Sequence[Expr]) -> "Factored":
        """With further independent terms, which touch only as many components as `loadings` has rows."""
        untouched = np.full((len(self.mean) - len(loadings), len(weights)), ZERO, dtype=object)
        extra = np.vstack([loadings, untouched])
        return Factored(self.mean, np.hstack([self.loadings, extra]), np.array([*self.weights, *weights]))

    def triangular(self) -> "Factored":
        """The same Gaussian with unit lower triangular loadings, by weighted Gram–Schmidt (Thornton's)."""
        rows, loadings, weights = self.loadings.copy(), identity(len(self.mean)), []
        for i, whole in enumerate(np.diag(self.covariance)):
            weighted = rows[i] * self.weights
            weights.append(weighted @ rows[i])
            real = less(_NEGLIGIBLE * whole, weights[i])
            inverse = real / where(real, weights[i], 1)
            for j in range(i + 1, len(rows)):
                loadings[j, i] = (weighted @ rows[j]) * inverse
                rows[j] = rows[j] - rows[i] * loadings[j, i]
        return Factored(self.mean, loadings, np.array(weights, dtype=object))


def at(expressions: np.ndarray | Sequence[Expr], states: Sequence[Expr], point: np.ndarray) -> np.ndarray:
    array = np.array(expressions, dtype=object)
    values = substitute(array.ravel(), dict(zip(states, point, strict=True)))
    return np.array(values, dtype=object).reshape(array.shape)


def linearised(belief: Factored, states: Sequence[Expr], results: Sequence[Expr]) -> Factored:
    """The joint belief about `results` and then the states, by the slopes at the mean."""
    slopes = at(jacobian(results, states), states, belief.mean)
    mean = np.concatenate([at(results, states, belief.mean), belief.mean])
    return Factored(mean, np.vstack([slopes @ belief.loadings, belief.loadings]), belief.weights)


def by_sigma_points(belief: Factored, states: Sequence[Expr], results: Sequence[Expr]) -> Factored:
    """The same from central differences (Nørgaard, Poulsen and Ravn's second-order filter).

    Unlike the unscented rule it needs no negative weight, however many states there are.
    """
    root = belief.loadings * np.array([root_or_zero(weight) for weight in belief.weights])
    centre = at(results, states, belief.mean)
    up, down = (
        np.column_stack([at(results, states, belief.mean + column * reach) for column in root.T])
        for reach in (_REACH, -_REACH)
    )
    bends = (up + down - 2 * centre[:, None]) / (2 * _REACH**2)
    mean = np.concatenate([centre + bends.sum(axis=1), belief.mean])
    count = root.shape[1]
    straight = Factored(mean, np.vstack([(up - down) / (2 * _REACH), root]), np.full(count, ONE))
    return straight.plus(bends, [ONE * (_REACH**2 - 1)] * count)
