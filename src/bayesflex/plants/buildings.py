"""Simulated buildings heated by heat pumps."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.plants.simulated import Outlook, SimulatedPlant, clock_hours, daily_bump

_SUPPLY_CELSIUS = 45.0
_SHARE_OF_CARNOT = 0.45
_WEATHER_PERIODS_DAYS = np.array([2.3, 3.7, 5.9, 9.7, 16.1])
_UNFORESEEN_KELVIN = 0.8


@dataclass(frozen=True)
class _Building:
    """Rooms and a heavy structure: two heat capacities, two resistances."""

    heat: float  # kW of heat at full effort
    loss: float  # kW/K from the rooms to outdoors
    coupling: float  # kW/K between the rooms and the structure
    rooms: float  # kWh/K
    structure: float  # kWh/K
    gains: float  # kW from people and appliances while in use
    in_use: tuple[float, float]  # hours
    days_in_use: int  # counted from Monday
    comfort: tuple[float, float]  # °C while in use
    setback: float  # K that the rooms may cool at other times
    friction: float = 0.1  # the pump is less efficient at full load
    weather_phases: tuple[float, ...] = ()

    def equations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        flows = np.array([[-self.loss - self.coupling, self.coupling], [self.coupling, -self.coupling]])
        into_rooms = np.array([1 / self.rooms, 0])
        return flows / [[self.rooms], [self.structure]], self.heat * into_rooms, into_rooms

    def initial_state(self) -> np.ndarray:
        return np.full(2, self.comfort[0])

    def outlook(self, index: pd.DatetimeIndex) -> Outlook:
        outdoors = self.covariates(index)["temperature"]
        hour = clock_hours(index)
        used = (self.in_use[0] <= hour) & (hour < self.in_use[1]) & (index.day_of_week < self.days_in_use)
        ones = np.ones(len(index))
        performance = _SHARE_OF_CARNOT * (_SUPPLY_CELSIUS + 273.15) / (_SUPPLY_CELSIUS - outdoors)
        return Outlook(
            disturbance=self.loss * outdoors + self.gains * used,
            surprise=self.loss * _UNFORESEEN_KELVIN * ones,
            band=np.array([self.comfort[0] - self.setback * ~used, self.comfort[1] * ones]),
            full_power=self.heat / performance,
        )

    def planning_band(self, band: np.ndarray) -> np.ndarray:
        return band

    def covariates(self, index: pd.DatetimeIndex) -> dict[str, np.ndarray]:
        """Danish-like weather. It depends on the time alone, so every call agrees on it."""
        days = index.as_unit("s").asi8 / 86400
        season = 8.5 - 7.5 * np.cos(2 * np.pi * (days - 25) / 365.25)
        fronts = 1.3 * np.sin(2 * np.pi * days[:, None] / _WEATHER_PERIODS_DAYS + self.weather_phases)
        return {"temperature": season + fronts.sum(axis=1) + 4 * (daily_bump(index, 14, 4.5) - 0.47)}


BUILDINGS = {
    "house": _Building(8, 0.15, 1.6, 5, 12, 0.4, (6, 23), 7, (20.5, 22.5), 0.5),
    "office": _Building(110, 1.8, 18, 60, 150, 7, (7, 18), 5, (21, 23), 0.5),
    "shop": _Building(55, 1.0, 6, 28, 45, 4, (9, 20), 6, (19, 21.5), 0.5),
}


def building(kind: str = "house", random_seed: int | None = None) -> SimulatedPlant:
    """A simulated building whose heat pump keeps the rooms in a comfort band at the least cost.

    Heat flows through a network of two resistances and two capacities. The pump's efficiency falls
    with the outdoor temperature and with its load. The weather follows the calendar, so there is
    little to heat, and little flexibility, in summer.

    Parameters
    ----------
    kind : {"house", "office", "shop"}
        With 8, 110 or 55 kW of heat.
    random_seed : int, optional
        Seeds the weather, the unforeseen heat losses and the meter's error.

    Returns
    -------
    SimulatedPlant
        Its covariate is the outdoor ``temperature``.
    """
    if kind not in BUILDINGS:
        raise InputError(f"There is no building called {kind!r}. Choose from {', '.join(BUILDINGS)}.")
    phases = np.random.default_rng(random_seed).uniform(0, 2 * np.pi, len(_WEATHER_PERIODS_DAYS))
    return SimulatedPlant([replace(BUILDINGS[kind], weather_phases=tuple(phases))], random_seed)
