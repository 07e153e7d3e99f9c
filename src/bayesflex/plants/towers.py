"""Three simulated water towers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.plants.simulated import Outlook, SimulatedPlant, daily_bump

_LOWEST, _HALF, _HIGHEST = 0.1, 0.5, 0.9


@dataclass(frozen=True)
class _Tower:
    power: float  # kW at full flow
    fill_hours: float  # from the lowest level to the highest, at full flow with no water drawn
    mean_use: float  # share of full flow
    friction: float  # share of full power lost in the pipes
    morning: float  # hour of the weekday peak

    @property
    def _rise(self) -> float:
        return (_HIGHEST - _LOWEST) / self.fill_hours

    def equations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return np.zeros((1, 1)), np.array([self._rise]), np.array([-self._rise])

    def initial_state(self) -> np.ndarray:
        return np.array([_HALF])

    def outlook(self, index: pd.DatetimeIndex) -> Outlook:
        weekend = np.asarray(index.day_of_week >= 5)
        peaks = 0.9 * daily_bump(index, self.morning + 2 * weekend, 1.8) + 0.7 * daily_bump(index, 18.5, 2.2)
        use = self.mean_use * (0.45 + peaks + np.where(weekend, 0.45, 0.7) * daily_bump(index, 13, 3.2))
        ones = np.ones(len(index))
        return Outlook(use, 0.08 * use, np.outer([_LOWEST, _HIGHEST], ones), self.power * ones)

    def planning_band(self, band: np.ndarray) -> np.ndarray:
        # Without this every plan would end on an empty tank.
        band = band.copy()
        band[0, -1] = _HALF
        return band

    def covariates(self, index: pd.DatetimeIndex) -> dict[str, np.ndarray]:
        return {}


_TOWERS = (_Tower(80, 3.5, 0.44, 0.15, 7.0), _Tower(65, 4.3, 0.41, 0.2, 7.5), _Tower(55, 2.7, 0.47, 0.1, 6.5))


def water_towers(random_seed: int | None = None) -> SimulatedPlant:
    """Three simulated water towers behind one meter, each under its own economic controller.

    They are sized after the case in Junker et al. (2020): about 78 kW on average, 200 kW at most,
    and three and a half hours to fill. Pipe friction makes fast pumping less efficient.

    Parameters
    ----------
    random_seed : int, optional
        Seeds the unforeseen water use and the meter's error.

    Returns
    -------
    SimulatedPlant
        Call it with prices, or give it to `experiment`.

    Examples
    --------
    >>> plant = bf.plants.water_towers(random_seed=1)
    >>> bf.plants.experiment(plant, days=2, random_seed=1).shape
    (48, 2)
    """
    return SimulatedPlant(_TOWERS, random_seed)
