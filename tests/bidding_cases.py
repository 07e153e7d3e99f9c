"""One small fit of the simulated towers, and a simulated market, shared by the tests of bidding."""

import warnings
from functools import cache

import pandas as pd

import bayesflex as bf
from bayesflex.plants import experiment, simulated_prices, water_towers

ZONE = "Europe/Copenhagen"
# The fitted data ends here, two days before the clocks go forward.
START = pd.Timestamp("2025-03-28", tz=ZONE)
MARKET = simulated_prices(pd.date_range("2025-02-20", "2025-04-12", freq="h", tz=ZONE), random_seed=1)
PRICES = {"spot": MARKET["spot"], "imbalance": MARKET["imbalance"]}


def quiet_fit(model, data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BayesflexWarning)
        return model.fit(data, random_seed=1, method="laplace", progressbar=False)


@cache
def _towers():
    plant = water_towers(random_seed=1)
    data = experiment(plant, days=18, start="2025-03-10", random_seed=1)
    return quiet_fit(bf.NonlinearFlexibility(anticipation=0.85), data), plant


def towers_fit():
    return _towers()[0]


def towers_plant():
    """A new plant that stands where the fitted data ends."""
    return _towers()[1].twin()


def hours(start, count):
    return pd.date_range(start, periods=count, freq="h")
