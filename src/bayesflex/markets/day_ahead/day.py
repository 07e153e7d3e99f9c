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
from bayesflex.markets.day_ahead.orders import Order
from bayesflex.markets.day_ahead.scenarios import CARRY_HOURS, slot_of_day
from bayesflex.markets.risk import Risk
from bayesflex.markets.units import megawatts

ITEMS = ("energy", "imbalance", "store")


@dataclass(frozen=True)
class Responses:
    """The site's answers to several signals.

    Attributes
    ----------
    prices : numpy.ndarray
        (signal, time): the spot prices that each signal was made from.
    signals : numpy.ndarray
        (signal, time), with the guess at the next day's.
    demand : numpy.ndarray
        (signal, draw, time) over the delivery day.
    spillover : numpy.ndarray
        (signal, item, draw): the cost outside the day, beyond that at a constant price. It is the energy
        and imbalance of anticipating before midnight, less the worth of what is in store at the day's end.
    shed : numpy.ndarray
        (signal,): how much less than at a constant price the site is expected to use, from grid and store
        together, as power summed over intervals.
    strain : numpy.ndarray
        (signal,): what the answer costs the site itself, in price times power. Zero until `strained` sets it.
    """

    prices: np.ndarray
    signals: np.ndarray
    demand: np.ndarray
    spillover: np.ndarray
    shed: np.ndarray
    strain: np.ndarray

    @property
    def profiles(self) -> np.ndarray:
        """(signal, time): the expected demand."""
        return self.demand.mean(axis=1)

    def joined(self, other: "Responses") -> "Responses":
        return Responses(*(np.concatenate([ours, vars(other)[name]]) for name, ours in vars(self).items()))

    def taken(self, signals: np.ndarray) -> "Responses":
        return Responses(*(values[signals] for values in vars(self).values()))


@dataclass(frozen=True)
class BiddingDay:
    """All that a strategy may know.

    Attributes
    ----------
    scenarios : numpy.ndarray
        (scenario, time) of spot prices.
    committed : numpy.ndarray
        What has been bought for the time between the last reading and the day; NaN if not known.
    deviation_cost, energy_value, trading_fee : float
        Per MWh out of balance, left in store, and traded.
    """

    predictor: Predictor
    translation: Translation
    scenarios: np.ndarray
    committed: np.ndarray
    deviation_cost: float
    energy_value: float
    trading_fee: float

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
        """The signals for spot prices (..., time), then for a guess at the next day's, with no step."""
        hours = self.translation.hours * np.arange(1, len(self._next_day) + 1)
        surprise = prices[..., -1:] - self._next_day[0]
        next_day = self._next_day + surprise * np.exp(-hours / CARRY_HOURS)
        return self.translation(np.concatenate([prices, next_day], axis=-1))

    def respond(self, prices: np.ndarray) -> Responses:
        """Simulate the signals for spot prices (scenario, time)."""
        signals = self.signals(prices)
        return self._responses(prices, signals, self.predictor(signals))

    @cached_property
    def unmoved(self) -> Responses:
        """The answer to a constant price."""
        flat = np.full((1, len(self.index)), self.scenarios.mean())
        return self._responses(flat, self.constant_signal[None], self._unmoved)

    @cached_property
    def sampled(self) -> Responses:
        """The answers to the first scenarios, each as if it were known in advance."""
        return self.respond(self.scenarios[:100])

    def costs(self, bought: np.ndarray, demand: np.ndarray) -> np.ndarray:
        """(item, scenario, draw), from what is bought (scenario, time) and drawn ([scenario,] draw, time).

        Imbalance is settled at spot, plus the deviation cost. So it never pays. The store is left at zero.
        """
        fees = self.trading_fee * np.abs(bought).sum(axis=-1, keepdims=True)
        energy = (self.scenarios[:, None] * demand).sum(axis=-1) + fees
        miss = np.abs(demand - bought[:, None]).sum(axis=-1)
        return self.energy * np.array([energy, self.deviation_cost * miss, np.zeros_like(miss)])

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

    def _responses(self, prices: np.ndarray, signals: np.ndarray, outcome: Prediction) -> Responses:
        spillover = self._spillover(outcome) - self._spillover(self._unmoved)
        shed = self._used(self._unmoved) - self._used(outcome)
        demand = outcome.demand[..., self.horizon.open]
        return Responses(prices, signals, demand, spillover, shed, np.zeros(len(signals)))

    def _used(self, prediction: Prediction) -> np.ndarray:
        return (prediction.demand.sum(axis=-1) - prediction.stored / self.translation.hours).mean(axis=1)

    def _spillover(self, prediction: Prediction) -> np.ndarray:
        before = prediction.demand[..., : self.horizon.open.start]
        items = (
            self.energy_value * before.sum(axis=-1),
            self.deviation_cost * np.nansum(np.abs(before - self.committed), axis=-1),
            -self.energy_value * prediction.stored / self.translation.hours,
        )
        return self.energy * np.stack(items, axis=1)


@dataclass(frozen=True)
class Plan:
    """An order, its costs (item, scenario, draw), and how to deliver it.

    `reference` maps the cleared prices and volumes to rows of signals, and the design starts from the best
    of them. Where it is None, or gives None, the price is held constant.
    """

    order: Order
    costs: np.ndarray
    reference: Callable[[np.ndarray, np.ndarray], np.ndarray | None] | None

    @property
    def total(self) -> np.ndarray:
        """(scenario, draw)."""
        return self.costs.sum(axis=0)

    def objective(self, risk: Risk) -> float:
        return float(risk.objective(self.total.ravel()))


def only_buying(volumes: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """`volumes` (..., time), which sell only where `demand` (..., draw, time) is expected to export.

    An idle meter's noise can put a quantile just below zero, and a block cannot both buy and sell.
    """
    return np.where(demand.mean(axis=-2) >= 0, np.maximum(volumes, 0), volumes)


class Strategy(Protocol):
    def plan(self, day: BiddingDay, risk: Risk) -> Plan: ...
