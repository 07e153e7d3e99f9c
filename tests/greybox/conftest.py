import numpy as np
import pandas as pd
import pytest

import bayesflex as bf

TRUTH = {"tau": 5.0, "gain": 2.0, "sigma": 0.3, "noise": 0.1}


def _room(**changes):
    equations = {
        "states": ["T"],
        "inputs": ["power"],
        "parameters": {name: bf.Prior("LogNormal", mu=np.log(1.5 * v), sigma=1) for name, v in TRUTH.items()},
        "drift": lambda x, u, p: {"T": p.gain * u.power - x.T / p.tau},
        "diffusion": {"T": "sigma"},
        "observation": {"inside": "T"},
        "noise": {"inside": "noise"},
        "initial": {"T": 0},
        "initial_sd": {"T": 1},
    }
    return bf.GreyBox(**equations | changes)


@pytest.fixture(scope="session")
def room():
    """Makes a model of one state, with any of its arguments changed."""
    return _room


@pytest.fixture(scope="session")
def truth():
    return TRUTH


@pytest.fixture(scope="session")
def room_data():
    """Made without the package, across the start of summer time."""
    rng = np.random.default_rng(1)
    power, decay = rng.integers(2, size=100).repeat(4) * 1.0, np.exp(-1 / 5)
    level = np.zeros(400)
    for t in range(399):
        shock = rng.normal(0, 0.3 * np.sqrt(2.5 * (1 - decay**2)))
        level[t + 1] = decay * level[t] + 10 * (1 - decay) * power[t] + shock
    time = pd.date_range("2025-03-25", periods=400, freq="h", tz="Europe/Copenhagen", name="time")
    return pd.DataFrame({"power": power, "inside": level + rng.normal(0, 0.1, 400), "level": level}, time)


@pytest.fixture(scope="session")
def room_fit(room_data):
    return _room().fit(room_data.iloc[:300], random_seed=1, progressbar=False)
