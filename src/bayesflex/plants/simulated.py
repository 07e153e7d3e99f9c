"""What the simulated plants share: stepping their devices under a controller, and the meter."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.plants.mpc import HORIZON_HOURS, EconomicController

_SURPRISE_HOURS = 6.0
_METER_ERROR = 0.01


@dataclass(frozen=True)
class Outlook:
    """What a device's controller knows of each coming interval."""

    disturbance: np.ndarray
    surprise: np.ndarray  # standard deviation of the part of the disturbance that it does not foresee
    band: np.ndarray  # (2, time): the lowest and the highest level allowed
    full_power: np.ndarray  # kW at full effort


class Device(Protocol):
    """A pump with its store. The first state is the level that must stay in the band."""

    @property
    def friction(self) -> float: ...

    def equations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...

    def initial_state(self) -> np.ndarray: ...

    def outlook(self, index: pd.DatetimeIndex) -> Outlook: ...

    def planning_band(self, band: np.ndarray) -> np.ndarray: ...

    def covariates(self, index: pd.DatetimeIndex) -> dict[str, np.ndarray]: ...


class SimulatedPlant:
    """Devices under economic model predictive control behind one meter.

    Make one with `water_towers` or `building`. Call it as ``plant(price, steps)``: it is shown the
    announced prices, runs `steps` intervals and returns metered demand in kW. It keeps its state, so
    each call goes on where the last one ended. The controllers look 24 hours ahead, and take the
    last announced day's mean for prices not yet announced. Only the ratios of prices matter to them.

    Attributes
    ----------
    levels : pandas.DataFrame
        Each device's true level (share of the tank, or °C indoors) at the end of each interval of
        the latest call.
    """

    def __init__(self, devices: Sequence[Device], random_seed: int | None) -> None:
        self._devices = tuple(devices)
        self._random = np.random.default_rng(random_seed)
        self._states = [device.initial_state() for device in devices]
        self._surprises = np.zeros(len(devices))
        self._controllers: list[EconomicController] = []
        self._step: pd.Timedelta | None = None
        self._next: pd.Timestamp | None = None
        self.levels = pd.DataFrame()

    def twin(self) -> "SimulatedPlant":
        """Copy the plant.

        Returns
        -------
        SimulatedPlant
            An independent plant in the same state, which will meet the same disturbances.
        """
        return copy.deepcopy(self)

    def covariates(self, index: pd.DatetimeIndex) -> pd.DataFrame:
        """The weather forecast that the plant works from.

        Parameters
        ----------
        index : pandas.DatetimeIndex
            Interval starts.

        Returns
        -------
        pandas.DataFrame
            With no columns if it has none.
        """
        return pd.DataFrame(self._devices[0].covariates(index), index=index)

    def __call__(self, price: pd.Series, steps: int) -> pd.Series:
        """Run on from where the last call ended.

        Parameters
        ----------
        price : Series
            The announced prices: `steps` or more of them.
        steps : int
            How many intervals to run.

        Returns
        -------
        pandas.Series
            Metered demand in kW.
        """
        step = self._check(price, steps)
        hours = step / pd.Timedelta(hours=1)
        if not self._controllers:
            self._controllers = [EconomicController(*each.equations(), hours) for each in self._devices]
        index = pd.date_range(price.index[0], periods=steps + self._controllers[0].horizon, freq=step)
        announced = price.to_numpy(float)
        beyond = announced[-max(1, round(HORIZON_HOURS / hours)) :].mean()
        prices = np.r_[announced, np.full(len(index), beyond)][: len(index)]

        noise = self._random.standard_normal((steps, len(self._devices) + 1))
        runs = [self._run(n, index, prices, noise[:, n], hours) for n in range(len(self._devices))]
        power, levels = np.array(runs).transpose(1, 2, 0)
        self._step, self._next = step, index[steps]
        self.levels = pd.DataFrame(levels, index=price.index[:steps])
        metered = power.sum(axis=1) * (1 + _METER_ERROR * noise[:, -1])
        return pd.Series(metered, index=price.index[:steps], name="demand")

    def _run(
        self, number: int, index: pd.DatetimeIndex, prices: np.ndarray, noise: np.ndarray, hours: float
    ) -> tuple[np.ndarray, np.ndarray]:
        device, controller = self._devices[number], self._controllers[number]
        outlook = device.outlook(index)
        cost = prices * outlook.full_power
        memory = np.exp(-hours / _SURPRISE_HOURS)
        state, surprise = self._states[number], self._surprises[number]
        effort, level = np.empty((2, len(noise)))
        for now, shock in enumerate(noise):
            ahead = slice(now, now + controller.horizon)
            band = device.planning_band(outlook.band[:, ahead])
            effort[now] = controller.decide(
                state, cost[ahead], device.friction, outlook.disturbance[ahead], band
            )
            surprise = memory * surprise + np.sqrt(1 - memory**2) * shock
            disturbance = outlook.disturbance[now] + outlook.surprise[now] * surprise
            state = controller.advance(state, effort[now], disturbance)
            level[now] = state[0]
        self._states[number], self._surprises[number] = state, surprise
        return outlook.full_power[: len(noise)] * effort * (1 + device.friction * (effort - 1)), level

    def _check(self, price: pd.Series, steps: int) -> pd.Timedelta:
        if not isinstance(price, pd.Series) or not isinstance(price.index, pd.DatetimeIndex):
            raise InputError("A plant takes its prices as a pandas Series on a DatetimeIndex.")
        if not 1 <= steps <= len(price):
            raise InputError(
                f"With {len(price)} prices a plant can run 1 to {len(price)} steps, not {steps}."
            )
        if not np.isfinite(price.to_numpy(float)).all():
            raise InputError("The prices shown to the plant have gaps. Give a price for every interval.")
        gaps = set(price.index[1:] - price.index[:-1]) | ({self._step} if self._step else set())
        if len(gaps) != 1 or min(gaps) <= pd.Timedelta(0):
            raise InputError("A plant needs two or more prices in time order, at one step in all its calls.")
        if self._next is not None and price.index[0] != self._next:
            raise InputError(
                f"The plant has run until {self._next}, but these prices start at {price.index[0]}. "
                "Go on from where it stopped, or make a new plant."
            )
        return gaps.pop()


def clock_hours(index: pd.DatetimeIndex) -> np.ndarray:
    """Hours since midnight on the local clock."""
    return np.asarray(index.hour + index.minute / 60)


def daily_bump(index: pd.DatetimeIndex, peak: float | np.ndarray, width: float) -> np.ndarray:
    """A bell of height one around the hour `peak`, every day."""
    return np.exp(-0.5 * (((clock_hours(index) - peak + 12) % 24 - 12) / width) ** 2)
