"""A sparse Gaussian process, judged on whole days that are held out."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

_MOST_POINTS = 400
_JITTER = 1e-3
_NOISE_SHARES = (0.03, 0.3, 3.0)
_ERROR_NOISE_SHARE = 0.5


@dataclass(frozen=True)
class Process:
    """A Matérn process in some inputs plus a line in others, on a subset of regressors as its basis.

    A second process foretells the size of the first one's error.
    """

    length: float
    points: np.ndarray
    weights: np.ndarray  # (point and linear input, 2): for the value, and for the size of its error
    usual_error: float

    @classmethod
    def fitted(cls, inputs: np.ndarray, linear: np.ndarray, values: np.ndarray) -> "Process":
        """`inputs` and `linear` are (day, time, input). `values` (day, time) may have gaps."""
        known = np.isfinite(values)
        length = 2 * float(np.sqrt(inputs[known].var(axis=0).sum()))
        points = np.random.default_rng(0).permutation(inputs[known])[:_MOST_POINTS] / length
        prior = np.eye(len(points) + linear.shape[-1])
        prior[: len(points), : len(points)] = _kernel(points, points) + _JITTER * np.eye(len(points))
        # In this basis the weights are independent both before and after the data, whatever the noise.
        whiten = solve_triangular(cholesky(prior), np.eye(len(prior)))
        basis = np.hstack([_kernel(inputs[known] / length, points), linear[known]])
        strengths, rotation = np.linalg.eigh(whiten.T @ (basis.T @ basis) @ whiten)
        rotation = whiten @ rotation
        design, values = np.zeros((*values.shape, len(prior))), np.where(known, values, 0)
        design[known] = basis @ rotation

        def solved(targets: np.ndarray, noise: float) -> np.ndarray:
            return np.tensordot(targets, design) / (strengths + noise)

        def held_out(noise: float) -> np.ndarray:
            leverage = design / (strengths + noise) @ design.transpose(0, 2, 1)
            residuals = values - design @ solved(values, noise)
            return np.abs(np.linalg.solve(np.eye(values.shape[1]) - leverage, residuals[..., None])[..., 0])

        noise, errors = min(
            ((each, held_out(each)) for each in _NOISE_SHARES), key=lambda each: each[1].sum()
        )
        usual = float(errors[known].mean())
        weights = np.column_stack([solved(values, noise), solved(errors - usual, _ERROR_NOISE_SHARE)])
        return cls(length, points, rotation @ weights, usual)

    def __call__(self, inputs: np.ndarray, linear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The expected value and its expected absolute error, each (series, time)."""
        near, along = np.split(self.weights, [len(self.points)])
        # One series at a time stays in the processor's cache.
        smooth = np.array([_kernel(each, self.points) @ near for each in inputs / self.length])
        value, error = np.moveaxis(smooth + linear @ along, -1, 0)
        return value, np.maximum(self.usual_error + error, 0.2 * self.usual_error)


def _kernel(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Matérn 3/2. Single precision is ample, and halves the time."""
    centre = right.mean(axis=0)
    left, right = ((each - centre).astype(np.float32) for each in (left, right))
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
    distance = np.sqrt(3 * np.maximum(squares, 0))
    return (1 + distance) * np.exp(-distance)
