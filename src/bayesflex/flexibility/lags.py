"""A step response as straight lines between knots, and the regressors that go with it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Lags:
    """The lags, in steps, at which a step response is free. Negative ones lie before the price step.

    The response is zero before the first knot and constant after the last.
    """

    knots: tuple[int, ...]

    @classmethod
    def between(cls, leads: int, memory: int, spacing: float) -> "Lags":
        """Knots lie one step apart at first, and then the share `spacing` of the lag apart."""
        return cls((*(-lag for lag in _spread(leads, spacing)[:0:-1]), *_spread(memory, spacing)))

    @property
    def leads(self) -> int:
        return -self.knots[0]

    @property
    def memory(self) -> int:
        return self.knots[-1]

    def interpolation(self) -> np.ndarray:
        """(lag, knot): from values at the knots to values at every lag from −leads to memory."""
        lags = np.arange(-self.leads, self.memory + 1)
        return np.column_stack([np.interp(lags, self.knots, row) for row in np.eye(len(self.knots))])

    def regressors(self, price: np.ndarray) -> np.ndarray:
        """(..., time, knot) from prices (..., memory + time + leads), to multiply the values at the knots."""
        steps = price.shape[-1] - self.memory - self.leads
        totals = np.concatenate([np.zeros((*price.shape[:-1], 1)), price.cumsum(axis=-1)], axis=-1)
        return totals[..., np.arange(steps)[:, None] + self._offsets()] @ self._differences()

    def pull_back(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of Σ weights · regressors(price) by the price."""
        steps, by_offset = weights.shape[-2], weights @ self._differences().T
        totals = np.zeros((*weights.shape[:-2], self.memory + steps + self.leads + 1))
        for column, offset in enumerate(self._offsets()):
            totals[..., offset : offset + steps] += by_offset[..., column]
        return totals[..., :0:-1].cumsum(axis=-1)[..., ::-1]

    def _offsets(self) -> np.ndarray:
        return self.memory - np.array([self.knots[0] - 1, *self.knots])

    def _differences(self) -> np.ndarray:
        """The impulse response is constant between knots, so it needs only running totals of the price."""
        size = len(self.knots)
        means = np.diff(np.eye(size + 1), axis=1) / np.diff(self._offsets())
        return means @ np.diff(np.eye(size + 1)[:, 1:], axis=0)


def _spread(last: int, spacing: float) -> list[int]:
    knots = [0]
    while knots[-1] < last:
        knots.append(min(last, knots[-1] + max(1, round(knots[-1] * spacing))))
    return knots
