"""Simulated sites with a known linear response and correlated noise, not drawn from the prior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bayesflex.plants import identification_signal, simulated_prices

LAGS = 96
KINDS = ("store", "delayed rebound", "block", "shedding", "slow", "oscillating")


@dataclass(frozen=True)
class SimulatedSite:
    kind: str
    data: pd.DataFrame
    curve: np.ndarray
    baseline: pd.Series


def _shape(kind, rng):
    lag = np.arange(LAGS)
    late = (lag - rng.integers(0, 4) + 1).clip(0)
    length = rng.uniform(2, 7)
    shapes = {
        "store": np.exp(-lag / length),
        "delayed rebound": late / length * np.exp(-2 * late / length) * (1 - late / (1.5 * length)),
        "block": (late > 0) * ((late <= length) - 0.5 * (late > length) * (late <= 2.5 * length)),
        "shedding": 0.6 * -np.expm1(-(lag + 1) / (length / 3)) + 0.4 * np.exp(-lag / length),
        "slow": (lag + 1) * np.exp(-(lag + 1) / (1.5 * length)),
        "oscillating": np.exp(-lag / (1.5 * length)) * np.cos(lag * 1.5 / length),
    }
    return -shapes[kind] / shapes[kind].max()


def _wander(rng, count, memory):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(count + 500))[500:]


def simulated_site(seed):
    """Four to eight hourly weeks. The response to earlier, unseen prices runs on into the data."""
    rng, kind = np.random.default_rng([18, seed]), KINDS[seed % len(KINDS)]
    count = 168 * rng.integers(4, 9) + LAGS
    index = pd.date_range("2024-01-04", periods=count, freq="h")
    price = [
        identification_signal(index, random_seed=seed),
        simulated_prices(index, seed)["spot"],
        pd.Series(50 + 12 * _wander(rng, count, rng.uniform(0.3, 0.9)), index),
    ][seed // len(KINDS) % 3]
    hour = 2 * np.pi * index.hour.to_numpy() / 24
    temperature = 6 + 3 * _wander(rng, count, 0.98) - 2 * np.cos(hour - 0.8)
    profile = 2 * np.sin(hour + rng.uniform(0, 6.3)) + np.sin(2 * hour + rng.uniform(0, 6.3))
    baseline = 20 + profile - 1.5 * (index.day_of_week >= 5) - 0.3 * (temperature - 6)
    baseline = baseline + 0.4 * _wander(rng, count, 0.998)
    curve = _shape(kind, rng) * rng.uniform(0.5, 2.5) / price.std()
    response = lfilter(np.diff(curve, prepend=0), [1], price - price.mean())
    noise = rng.uniform(0.7, 1.6) * _wander(rng, count, rng.uniform(0.5, 0.9))
    noise += rng.uniform(0.2, 0.7) * rng.standard_normal(count)
    data = pd.DataFrame({"demand": baseline + response + noise, "price": price, "temperature": temperature})
    return SimulatedSite(kind, data.iloc[LAGS:], curve, pd.Series(baseline, index).iloc[LAGS:])


def index_by_hand(curves, baseline, price_span, name):
    """The FI of step responses (..., lag) by circular convolution over three weeks, without the package."""
    hour = np.arange(504)
    penalty = {
        "wind": hour % 72 >= 36,
        "solar": (hour % 24 < 8) | (hour % 24 >= 16),
        "ramp": np.isin(hour % 24, (7, 8, 17, 18)),
    }[name].astype(float)
    week = baseline.groupby([baseline.index.day_of_week, baseline.index.hour]).mean().to_numpy()
    swing = price_span * (penalty - penalty.mean())
    overlap = [penalty @ np.roll(swing, lag) for lag in range(curves.shape[-1])]
    return -np.diff(curves, prepend=0) @ overlap / (penalty @ np.tile(week, 3))
