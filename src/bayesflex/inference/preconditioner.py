"""Coordinates in which a posterior is nearly a standard normal, learned from draws and their gradients."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Preconditioner:
    """The coordinates w with point = centre + root @ w."""

    centre: np.ndarray
    root: np.ndarray

    def whiten(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.root, (points - self.centre).T).T

    def colour(self, moves: np.ndarray) -> np.ndarray:
        return self.centre + moves @ self.root.T

    def refitted(self, points: np.ndarray, gradients: np.ndarray) -> "Preconditioner":
        """Better coordinates, from draws (n, size) and the log density's gradients there.

        The geometric mean of the draws' covariance and the inverse covariance of their gradients is exact for
        a Gaussian from few draws, and a compromise between bulk and tails otherwise.
        """
        count, size = points.shape
        ridge = np.eye(size) * 0.2 * size / count
        spread = np.atleast_2d(np.cov(self.whiten(points).T)) + ridge
        steepness = np.atleast_2d(np.cov((gradients @ self.root).T)) + ridge
        outer, inner = _power(steepness, -0.5), _power(steepness, 0.5)
        covariance = outer @ _power(inner @ spread @ inner, 0.5) @ outer
        return Preconditioner(points.mean(axis=0), self.root @ _power(covariance, 0.5))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 1e-12) ** exponent) @ axes.T
