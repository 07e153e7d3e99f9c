"""One small fit of the simulated towers, and a simulated market, shared by the tests of bidding."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

import bayesflex as bf
from bayesflex.plants import experiment, simulated_prices, water_towers

ZONE = "Europe/Copenhagen"
# The fitted data ends here, two days before the clocks go forward.
START = pd.Timestamp("2025-03-28", tz=ZONE)
MARKET = simulated_prices(pd.date_range("2025-02-20", "2025-04-12", freq="h", tz=ZONE), random_seed=1)
PRICES = {"spot": MARKET["spot"], "imbalance": MARKET["imbalance"]}


def quiet_fit(model, data, method="laplace"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BayesflexWarning)
        return model.fit(data, random_seed=1, method=method, progressbar=False)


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


@cache
def doubtful_fit():
    """Of a load that ignores the price, over the towers' last week."""
    data = towers_fit().data.iloc[-168:]
    noise = np.random.default_rng(1).normal(80, 10, len(data))
    return quiet_fit(bf.NonlinearFlexibility(anticipation=0.85), data.assign(demand=noise))


def auction_record(day, product="NOR_QH_DA_1", areas=("DK1", "DK2"), by_area=False):
    """A made-up record in the layout of Nord Pool's Auction API, whose gate closes at 10:30."""
    start = pd.Timestamp(day, tz=ZONE)
    times = (
        pd.date_range(start, periods=97, freq="15min").tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%S.000Z")
    )

    def contracts(area):
        return [
            {"id": f"{area}-{n + 1:02d}_QH", "deliveryStart": times[n], "deliveryEnd": times[n + 1]}
            for n in range(96)
        ]

    gate = (start - pd.Timedelta(hours=13.5)).tz_convert("UTC")
    traded = [{"code": area, "curveMinVolumeLimit": -50, "curveMaxVolumeLimit": 50} for area in areas]
    grouped = [{"areaCode": area, "contracts": contracts(area)} for area in areas]
    return {
        "id": f"{product}-{gate:%Y%m%d}",
        "closeForBidding": f"{gate:%Y-%m-%dT%H:%M:%S}.000Z",
        "currencies": [
            {"currencyCode": "NOK", "minPrice": -6000, "maxPrice": 60000},
            {"currencyCode": "EUR", "minPrice": -500, "maxPrice": 5000},
        ],
        "portfolios": [
            {"name": "Kroner", "id": "p1", "currency": "NOK", "areas": traded},
            {"name": "Pumps", "id": "p2", "currency": "EUR", "areas": traded},
        ],
        "contracts": grouped if by_area else contracts(areas[0]),
    }


def hours(start, count):
    return pd.date_range(start, periods=count, freq="h")
