"""Draws from the Gaussian at the posterior's mode."""

import numpy as np

from bayesflex.inference.density import Density
from bayesflex.inference.mode import Mode


def laplace_draws(density: Density, mode: Mode, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points on the unconstrained scale: (count, size)."""
    return mode.point + rng.standard_normal((count, density.size)) @ mode.root.T
