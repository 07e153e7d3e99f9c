"""One delivery day as it looks at gate closure, and what a strategy makes of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from bayesflex.control.horizon import Horizon
from bayesflex.control.predictor import Prediction, Predictor
from bayesflex.control.translation import Translation
from bayesflex.data.frames import step_length
from bayesflex.markets.orders import Order
from bayesflex.markets.risk import Risk
from bayesflex.markets.scenarios import CARRY_HOURS, slot_of_day
from bayesflex.markets.units import megawatts


@dataclass(frozen=True)
class Responses:
    """The site's answers to several signals.

    Attributes
    ----------
    prices : numpy.ndarray
        (signal, time): the spot prices that each signal was made from.
    demand : numpy.ndarray
        (signal, draw, time) over the delivery day.
    spillover : numpy.ndarray
        (signal, draw): the cost outside the day, beyond that at a constant price. It is what the site draws
        in anticipation before midnight, less the worth of what it has in store at the day's end.
    overdrawn : numpy.ndarray
        (signal,): how far demand before midnight is expected to exceed what was bought for it, in hours of
        the demand's standard deviation.
    """

    prices: np.ndarray
    demand: np.ndarray
    spillover: np.ndarray
    overdrawn: np.ndarray

    @property
    def profiles(self) -> np.ndarray:
        """(signal, time): the expected demand."""
        return self.demand.mean(axis=1)

    def joined(self, other: "Responses") -> "Responses":
        return Responses(*(np.concatenate([ours, vars(other)[name]]) for name, ours in vars(self).items()))


@dataclass(frozen=True)
class BiddingDay:
    """All that a strategy may know.

    Attributes
    ----------
    scenarios : numpy.ndarray
        (scenario, time) of spot prices.
    committed : numpy.ndarray
        What has been bought for the time between the last reading and the day; NaN if not known.
    deviation_cost, energy_value : float
        Per MWh out of balance, and per MWh left in store.
    """

    predictor: Predictor
    translation: Translation
    scenarios: np.ndarray
    committed: np.ndarray
    deviation_cost: float
    energy_value: float

    @property
    def horizon(self) -> Horizon:
        return self.predictor.horizon

    @property
    def index(self) -> pd.DatetimeIndex:
        return self.horizon.stretch

    @property
    def unit(self) -> str:
        return self.horizon.fit.unit

    @property
    def energy(self) -> float:
        """MWh in one interval at one unit of power."""
        return self.translation.hours * megawatts(self.unit)

    @property
    def baseline(self) -> np.ndarray:
        """(draw, time): demand over the day if the price is held at the fitted mean."""
        return self._unmoved.demand[0][:, self.horizon.open]

    @property
    def need(self) -> np.ndarray:
        """(time,): the model's baseline, which leaves the store as it is."""
        return self._unmoved.baseline[self.horizon.open]

    @property
    def constant_signal(self) -> np.ndarray:
        return np.full(len(self.index) + len(self._next_day), self.translation.seen.mean)

    def signals(self, prices: np.ndarray) -> np.ndarray:
        """The signals for spot prices (..., time), followed by a guess at the next day's."""
        hours = self.translation.hours * np.arange(1, len(self._next_day) + 1)
        surprise = prices[..., -1:] - self._next_day[-1]
        next_day = self._next_day + surprise * np.exp(-hours / CARRY_HOURS)
        return self.translation(np.concatenate([prices, next_day], axis=-1), settled=prices.shape[-1])

    def respond(self, prices: np.ndarray) -> Responses:
        """Simulate the signals for spot prices (scenario, time)."""
        outcome = self.predictor(self.signals(prices))
        spillover = self._spillover(outcome) - self._spillover(self._unmoved)
        excess = outcome.demand[..., : self.horizon.open.start].mean(axis=1) - self.committed
        overdrawn = np.nansum(excess, axis=-1) * self.translation.hours / self.horizon.history["demand"].std()
        return Responses(prices, outcome.demand[..., self.horizon.open], spillover, overdrawn)

    @cached_property
    def sampled(self) -> Responses:
        """The answers to the first scenarios, each as if it were known in advance."""
        return self.respond(self.scenarios[:100])

    def costs(self, bought: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """(scenario, draw), from what is bought (scenario, time) and drawn ([scenario,] draw, time).

        Imbalance is settled at spot, plus the deviation cost. So it never pays.
        """
        miss = np.abs(demand - bought[:, None]).sum(axis=-1)
        return self.energy * ((self.scenarios[:, None] * demand).sum(axis=-1) + self.deviation_cost * miss)

    @cached_property
    def _unmoved(self) -> Prediction:
        return self.predictor(self.constant_signal[None])

    @cached_property
    def _next_day(self) -> np.ndarray:
        """The 24 hours after the day are expected to repeat it."""
        step = step_length(self.translation.hours)
        expected = pd.Series(self.scenarios.mean(axis=0)).groupby(slot_of_day(self.index, step)).mean()
        later = pd.date_range(self.index[-1] + step, periods=pd.Timedelta(days=1) // step, freq=step)
        return expected.reindex(slot_of_day(later, step), fill_value=expected.mean()).to_numpy()

    def _spillover(self, prediction: Prediction) -> np.ndarray:
        before = prediction.demand[..., : self.horizon.open.start]
        net = before.sum(axis=-1) - prediction.stored / self.translation.hours
        miss = np.nansum(np.abs(before - self.committed), axis=-1)
        return self.energy * (self.energy_value * net + self.deviation_cost * miss)


@dataclass(frozen=True)
class Plan:
    """An order, its costs (scenario, draw), and how to deliver it.

    `reference` maps the cleared prices and volumes to rows of prices. The design starts from the best of
    their signals. It is None for a plan that holds the price constant.
    """

    order: Order
    costs: np.ndarray
    reference: Callable[[np.ndarray, np.ndarray], np.ndarray] | None


class Strategy(Protocol):
    def plan(self, day: BiddingDay, risk: Risk) -> Plan: ...
