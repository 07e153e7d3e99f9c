"""The economic model predictive controller that runs every simulated plant."""

import numpy as np
from scipy.linalg import expm, toeplitz
from scipy.optimize import nnls

HORIZON_HOURS = 24
# A band's width of violation for an hour costs as much as this many hours at full power.
_VIOLATION_COST = 2000.0


class EconomicController:
    """Plans the cheapest input in [0, 1] that keeps a linear system's first state inside a band.

    The system is dx/dt = dynamics·x + gain·input + load·disturbance, with time in hours. The plan has
    the meter's step for its first hour and whole hours after that.
    """

    def __init__(self, dynamics: np.ndarray, gain: np.ndarray, load: np.ndarray, hours: float) -> None:
        states = len(gain)
        joint = np.zeros((states + 2, states + 2))
        joint[:states] = np.column_stack([dynamics, gain, load])
        discrete = expm(joint * hours)[:states]
        self._carry, self._gain, self._load = discrete[:, :states], discrete[:, -2], discrete[:, -1]

        self.horizon = max(2, round(HORIZON_HOURS / hours))
        per_hour = max(1, round(1 / hours))
        self._starts = np.r_[0:per_hour, per_hour : self.horizon : per_hour]
        self._ends = np.r_[self._starts[1:], self.horizon] - 1
        self._hours = (self._ends + 1 - self._starts) * hours

        powers = np.array([np.linalg.matrix_power(self._carry, n)[0] for n in range(self.horizon + 1)])
        self._from_state = powers[1:][self._ends]
        self._from_load = np.tril(toeplitz(powers[:-1] @ self._load))[self._ends]
        from_input = np.tril(toeplitz(powers[:-1] @ self._gain))[self._ends]
        self._from_input = np.add.reduceat(from_input, self._starts, axis=1)

    def advance(self, state: np.ndarray, effort: float, disturbance: float) -> np.ndarray:
        """The state one step later."""
        return self._carry @ state + self._gain * effort + self._load * disturbance

    def decide(
        self, state: np.ndarray, cost: np.ndarray, friction: float, disturbance: np.ndarray, band: np.ndarray
    ) -> float:
        """The plan's first input. Running at input u costs `cost`·((1 − friction)·u + friction·u²)."""
        cost = np.add.reduceat(cost, self._starts) / (self._ends + 1 - self._starts)
        size = np.abs(cost).mean()
        cost = cost / size if size > 0 else np.ones_like(cost)
        drift = self._from_state @ state + self._from_load @ disturbance
        lower, upper = band[:, self._ends] - drift
        plan = cheapest_plan(
            linear=self._hours * cost * (1 - friction),
            # The floor keeps the problem convex at negative prices.
            quadratic=self._hours * np.maximum(cost, 0.1) * friction,
            response=self._from_input,
            lower=lower,
            upper=upper,
            penalty=self._hours * _VIOLATION_COST / np.min(upper - lower) ** 2,
        )
        return float(plan[0])


def cheapest_plan(
    linear: np.ndarray,
    quadratic: np.ndarray,
    response: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    penalty: np.ndarray,
) -> np.ndarray:
    """Minimise linear·u + quadratic·u² + penalty·s² with 0 ≤ u ≤ 1 and lower ≤ response·u + s ≤ upper.

    Completing the square gives a least-distance problem, which one non-negative least-squares
    solve answers exactly (Lawson and Hanson, 1974), many times faster than a general solver starts up.
    """
    size = len(linear)
    free = -linear / (2 * quadratic)
    stretch = quadratic**-0.5
    rows = np.zeros((2 * size, 2 * size))
    rows[:size, :size] = np.diag(stretch)
    rows[size:, :size] = response * stretch
    rows[size:, size:] = np.diag(penalty**-0.5)
    at_free = response @ free
    limits = np.concatenate([-free, lower - at_free, free - 1, at_free - upper])
    system = np.vstack([np.hstack([rows.T, -rows.T]), limits])
    system /= np.linalg.norm(system, axis=0)
    target = np.zeros(2 * size + 1)
    target[-1] = 1
    residual = system @ nnls(system, target, maxiter=100 * size)[0] - target
    return np.clip(free - stretch * residual[:size] / residual[-1], 0, 1)
