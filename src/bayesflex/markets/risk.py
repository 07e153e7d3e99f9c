"""Expected cost, CVaR and the mix of the two that every strategy minimises."""

from dataclasses import dataclass

import numpy as np

from bayesflex.errors import InputError


@dataclass(frozen=True)
class Risk:
    """The objective (1 − weight)·mean + weight·CVaR, where CVaR is the mean of the worst 1 − level."""

    weight: float = 0.0
    level: float = 0.95

    def __post_init__(self) -> None:
        if not 0 <= self.weight <= 1:
            raise InputError(f"The risk weight must be between 0 and 1, not {self.weight}.")
        if not 0 < self.level < 1:
            raise InputError(f"The CVaR level must be between 0 and 1, such as 0.95, not {self.level}.")

    def tail_weights(self, costs: np.ndarray) -> np.ndarray:
        """The weight of each outcome, along the last axis, in the CVaR."""
        tail = costs.shape[-1] * (1 - self.level)
        ranks = np.argsort(np.argsort(-costs, axis=-1), axis=-1)
        return np.clip(tail - ranks, 0, 1) / tail

    def cvar(self, costs: np.ndarray) -> np.ndarray:
        """CVaR along the last axis."""
        count = costs.shape[-1]
        return np.sort(costs, axis=-1) @ self.tail_weights(np.arange(count))

    def objective(self, costs: np.ndarray) -> np.ndarray:
        """The objective along the last axis."""
        mean = costs.mean(axis=-1)
        return (1 - self.weight) * mean + self.weight * self.cvar(costs) if self.weight else mean
