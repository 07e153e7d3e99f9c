"""Demand under trial prices: the posterior's paths, with the learned correction if there is one."""

from dataclasses import dataclass, replace

import numpy as np

from bayesflex.control.correction import Correction
from bayesflex.control.horizon import Horizon
from bayesflex.flexibility.forecasting.simulator import Simulator


@dataclass(frozen=True)
class Prediction:
    """`demand` is (signal, draw, time) over the whole horizon.

    `stored` (signal, draw) is the energy in store at its end, in the unit of demand times hours, apart from
    a constant that is the same for all signals. `baseline` (time,) is the model's expected baseline.
    """

    demand: np.ndarray
    stored: np.ndarray
    baseline: np.ndarray

    def used(self, hours: float) -> np.ndarray:
        """(signal,): the expected use from grid and store together, as power summed over intervals."""
        return (self.demand.sum(axis=-1) - self.stored / hours).mean(axis=1)


@dataclass(frozen=True)
class Predictor:
    """Signals start with the horizon's open stretch. They may go on past it, with a guess at what follows."""

    horizon: Horizon
    simulator: Simulator
    correction: Correction | None

    def redrawn(self, draws: int, random_seed: int) -> "Predictor":
        return replace(self, simulator=self.horizon.simulator(draws, random_seed))

    def __call__(self, signals: np.ndarray) -> Prediction:
        """Predict for (signal, time)."""
        horizon = self.horizon
        prices = horizon.after_announced(signals)
        outcome = self.simulator.run(prices)
        if outcome.stored is None:
            # Without a store in the model, what is drawn above the baseline counts as stored.
            stored = (outcome.modelled - outcome.baseline).sum(axis=-1) * horizon.hours
        else:
            stored = outcome.stored[..., -1]
        baseline = outcome.baseline[0].mean(axis=0)
        if self.correction is None:
            return Prediction(outcome.demand, stored, baseline)

        mean = outcome.demand.mean(axis=1)
        margins = self._with_margins(prices, self.correction.describe.margin)
        expected, error = self.correction.predict(mean, margins, horizon.frame)
        # The draws keep their shape, but take the size of the errors that are left after correcting.
        spread = outcome.demand - mean[:, None]
        size = np.abs(spread).mean(axis=1)
        spread *= np.divide(error, size, out=np.zeros_like(size), where=size > 0)[:, None]
        readings = horizon.history["demand"]
        demand = (expected[:, None] + spread).clip(readings.min(), readings.max())
        return Prediction(demand, stored + (demand - outcome.demand).sum(axis=-1) * horizon.hours, baseline)

    def _with_margins(self, prices: np.ndarray, margin: int) -> np.ndarray:
        length = len(self.horizon.frame)
        earlier = self.horizon.history["price"].to_numpy()[-margin:]
        prices = np.hstack([np.tile(earlier, (len(prices), 1)), prices])
        # Like the model, expect the last day's prices again where none are given.
        return np.hstack([prices, prices[:, -2 * margin :], prices])[:, : length + 2 * margin]
