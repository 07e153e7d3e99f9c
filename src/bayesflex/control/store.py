"""The ideal, cost-minimising store that best explains a site's readings, found by inverse optimisation."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from bayesflex.control.dispatch import cheapest_flows

# Starting values, with demand in standard deviations: the capacity in hours, the leak per hour, the friction,
# the loss each way, and the power up and down.
_STARTS = [
    (size, leak, 0.15, 0.02, up, up) for size, leak, up in product((2, 4, 8, 16), (0.003, 0.03), (1.2, 3))
]
_PHYSICS = len(_STARTS[0])
_LOWEST, _HIGHEST = np.log([0.01, 1e-5, 1e-3, 1e-4, 0.01, 0.01]), np.log([1e3, 0.15, 1, 0.5, 50, 50])
# The sizes of a unit step in the coefficients of the need and of the cost, and the pull towards the start.
_NEED_SCALE, _COST_SCALE, _PULL = 0.3, 0.1, 0.3
_ROBUST_FROM = 0.3
# Wide enough to see past the steps that switching leaves in the residuals.
_DIFFERENCE = 0.05
_MOST_STEPS = 20
# A site of several devices is a blend of smaller and larger stores, and of some that switch less sharply.
_RELATIVES = np.log([(1, 1), (0.5, 1), (2, 1), (1, 3)])


@dataclass(frozen=True)
class Conditions:
    """What a store meets.

    Attributes
    ----------
    price : numpy.ndarray
        (series, time), positive and near one.
    calendar, covariates : numpy.ndarray
        (time, regressor), on scales near one. The need follows both, and the cost of storing the covariates.
    """

    price: np.ndarray
    calendar: np.ndarray
    covariates: np.ndarray
    hours: float


@dataclass(frozen=True)
class IdealStore:
    """Covers a need at the least cost, and keeps demand within `limits`.

    `parameters` are the logarithms of those in `_STARTS`, then the coefficients of the need and of the cost.
    """

    parameters: np.ndarray
    limits: tuple[float, float]

    @classmethod
    def fitted(cls, conditions: Conditions, demand: np.ndarray) -> "IdealStore":
        """By robust least squares. `demand` (time,) is in standard deviations, and may have gaps."""
        metered = np.isfinite(demand)
        limits = demand[metered].min(), demand[metered].max()
        # What goes into a store comes out again, so a plain regression is a fair first guess at the need.
        causes = _NEED_SCALE * np.hstack([conditions.calendar, conditions.covariates])[metered]
        need = np.linalg.solve(
            causes.T @ causes + _PULL**2 * np.eye(causes.shape[1]), causes.T @ demand[metered]
        )
        cost = np.zeros(conditions.covariates.shape[1])

        def residuals(parameters: np.ndarray, start: np.ndarray) -> np.ndarray:
            misses = cls(parameters, limits).demand(conditions)[0] - demand
            return np.concatenate([misses[metered], _PULL * (parameters - start)])

        def jacobian(parameters: np.ndarray, start: np.ndarray) -> np.ndarray:
            moved = parameters + _DIFFERENCE * np.eye(len(parameters))
            changes = np.array([residuals(each, start) for each in moved]) - residuals(parameters, start)
            return changes.T / _DIFFERENCE

        starts = (np.concatenate([np.log(physics), need, cost]) for physics in _STARTS)
        start = min(starts, key=lambda each: np.abs(residuals(each, each)).sum())
        options = {"loss": "soft_l1", "f_scale": _ROBUST_FROM, "max_nfev": _MOST_STEPS, "ftol": 1e-3}
        return cls(least_squares(residuals, start, jacobian, args=(start,), **options).x, limits)

    def need(self, conditions: Conditions) -> np.ndarray:
        """(time,): the demand that leaves the store as it is."""
        causes = np.hstack([conditions.calendar, conditions.covariates])
        return (_NEED_SCALE * causes @ self.parameters[_PHYSICS:][: causes.shape[1]]).clip(*self.limits)

    def demand(self, conditions: Conditions) -> np.ndarray:
        """(series, time)."""
        capacity, leak, friction, loss, up, down = np.exp(self.parameters[:_PHYSICS].clip(_LOWEST, _HIGHEST))
        need, (low, high), hours = self.need(conditions), self.limits, conditions.hours
        slopes = self.parameters[len(self.parameters) - conditions.covariates.shape[1] :]
        price = conditions.price * np.exp((_COST_SCALE * conditions.covariates @ slopes).clip(-1, 1))
        room = np.maximum(low - need, -down), np.minimum(high - need, up)
        return need + cheapest_flows(
            price, room, capacity / hours, np.exp(-leak * hours), friction, np.exp(-loss)
        )

    def references(self, conditions: Conditions) -> np.ndarray:
        """(series, time, reference): the need, and the demand of this store and of its relatives."""
        demands = [np.broadcast_to(self.need(conditions), conditions.price.shape)]
        for change in _RELATIVES:
            parameters = self.parameters.copy()
            parameters[[0, 2]] += change
            demands.append(replace(self, parameters=parameters).demand(conditions))
        return np.dstack(demands)
