"""Simulated sites with known parameters, under one price and one uncertain weather forecast."""

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.inference.sizes import MAX_DAYS, require_at_most, require_paths
from bayesflex.plants.signals import identification_signal, wander
from bayesflex.plants.simulated import daily_bump

_SUBSTEPS = 12
_PRICES = (20.0, 80.0)


def simulated_sites(
    count: int, days: int = 21, *, weather_error: float = 1.5, random_seed: int | None = None
) -> tuple[dict[str, pd.DataFrame], pd.DataFrame]:
    """Hourly data of electrically heated sites that follow the model of Junker et al. (2020).

    The sites differ in size, habits and flexibility. They all feel the true temperature, while their
    data holds only its forecast, so the forecast's error is an error that they share.

    Parameters
    ----------
    count, days : int
        How many sites, and how long each one's data is.
    weather_error : float
        The standard deviation of that error in °C. It fades over about six hours.
    random_seed : int, optional
        Seeds the random numbers.

    Returns
    -------
    sites : dict of DataFrame
        ``demand``, ``price`` and ``temperature`` for each site's name.
    truth : DataFrame
        Each site's ``peak`` in kW, ``C`` in kWh, ``Delta`` and ``k``.

    Examples
    --------
    >>> sites, truth = bf.fleet.simulated_sites(2, days=7, random_seed=1)
    >>> list(sites), list(truth)
    (['site-0001', 'site-0002'], ['peak', 'C', 'Delta', 'k'])
    """
    if count < 1 or days < 1:
        raise InputError(f"A simulation needs at least one site and one day, not {count} and {days}.")
    require_at_most(days, MAX_DAYS, "days")
    require_paths(count, 24 * days, "sites")
    rng = np.random.default_rng(random_seed)
    time = pd.date_range("2025-01-06", periods=24 * days, freq="h", tz="Europe/Copenhagen", name="time")
    price = identification_signal(time, _PRICES, int(rng.integers(2**31)))
    forecast = 2 + 4 * daily_bump(time, 14, 4) + 2.5 * _wander(rng, len(time), 36)
    temperature = forecast + weather_error * _wander(rng, len(time), 6)

    peak = rng.lognormal(np.log(40), 0.5, count)
    truth = pd.DataFrame(
        {
            "peak": peak,
            "C": peak * rng.lognormal(np.log(2), 0.35, count),
            "Delta": rng.beta(8, 12, count),
            "k": rng.lognormal(np.log(1.5), 0.25, count),
        },
        index=pd.Index([f"site-{number:04d}" for number in range(1, count + 1)], name="site"),
    )
    baseline = np.array([_baseline(time, temperature, rng) for _ in range(count)])
    share = _respond(baseline, (price.to_numpy() - _PRICES[0]) / np.ptp(_PRICES), truth, rng)
    demand = peak[:, None] * (share + 0.025 * rng.standard_normal(share.shape)).clip(0)
    sites = {
        name: pd.DataFrame({"demand": readings, "price": price, "temperature": forecast}, index=time)
        for name, readings in zip(truth.index, demand, strict=True)
    }
    return sites, truth


def _baseline(time: pd.DatetimeIndex, temperature: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """As a share of the site's peak."""
    morning = daily_bump(time, rng.normal(7.5, 0.6) + 1.5 * (time.day_of_week >= 5), 1.8)
    evening = daily_bump(time, rng.normal(18.5, 0.6), 2.4)
    habits = 0.13 + rng.normal(0.13, 0.03) * morning + rng.normal(0.18, 0.03) * evening
    heating = rng.normal(0.02, 0.003) * (17 - temperature)
    return (habits + heating + 0.025 * _wander(rng, len(time), 4)).clip(0.02, 0.98)


def _respond(
    baseline: np.ndarray, price: np.ndarray, truth: pd.DataFrame, rng: np.random.Generator
) -> np.ndarray:
    """Hourly means of demand (site, time), by Euler's method on the paper's equations."""
    hours_to_fill, flexible, eagerness = np.array([truth["C"] / truth["peak"], truth["Delta"], truth["k"]])
    charge, demand = np.full(len(truth), 0.5), baseline.copy()
    for hour, usual in enumerate(baseline.T):
        for shock in rng.standard_normal((_SUBSTEPS, len(truth))):
            delta = np.tanh(eagerness * (1 - charge - price[hour]))
            change = delta * flexible * np.where(delta > 0, 1 - usual, usual) / _SUBSTEPS
            noise = 0.05 * charge * (1 - charge) * shock / np.sqrt(_SUBSTEPS)
            charge = (charge + change / hours_to_fill + noise).clip(0, 1)
            demand[:, hour] += change
    return demand


def _wander(rng: np.random.Generator, steps: int, hours: float) -> np.ndarray:
    start = rng.standard_normal()
    return wander(rng.standard_normal(steps), 1 / hours, start)
