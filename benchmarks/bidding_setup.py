"""The DK1 prices, the plants and the fits that the bidding benchmarks share."""

import warnings

import pandas as pd
from common import DATA

import bayesflex as bf
from bayesflex.plants import building, experiment, water_towers

ZONE = "Europe/Copenhagen"
PLANTS = ("towers", "house", "office", "shop")
# The settings were tuned on other weeks: in February and November 2021, and November and December 2024.
SEASONS = {
    "spring 2021": (
        "2021-03-01",
        "dk1_spot_2018_2022",
        "dk1_regulation_2021",
        "BalancingPowerConsumptionPriceEUR",
    ),
    "winter 2025": ("2025-01-13", "dk1_spot_2023_2025", "dk1_imbalance_2024_2025", "ImbalancePriceEUR"),
}


def market(season):
    _, spot, imbalance, column = SEASONS[season]
    files = {"spot": (spot, "SpotPriceEUR"), "imbalance": (imbalance, column)}
    return {
        role: bf.read_data(DATA / "prices" / f"{name}.csv", tz=ZONE, price=price, covariates=[])["price"]
        for role, (name, price) in files.items()
    }


def fitted_plant(name, season, step="1h", days=56):
    """A plant after an experiment that ends where the season starts, and the fit of that experiment."""
    plant = water_towers(random_seed=2) if name == "towers" else building(name, random_seed=2)
    start = pd.Timestamp(SEASONS[season][0]) - pd.Timedelta(days=days)
    data = experiment(plant, days, start=start, step=step, price_range=(0, 100), random_seed=2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.BayesflexWarning)
        return bf.NonlinearFlexibility().fit(data, random_seed=1, method="laplace", progressbar=False), plant


class MeanAlone:
    """A fit reduced to its posterior mean, with no noise: what a point estimate would bid from."""

    def __init__(self, fit):
        mean = fit.posterior.mean(("chain", "draw"), keepdims=True)
        self._fit = type(fit)(fit.model, fit.record.structure, fit.data, {"posterior": mean}, fit.record.seed)
        self.data, self.unit, self.price_range = fit.data, fit.unit, fit.price_range

    def simulator(self, future, **options):
        return self._fit.simulator(future, **options | {"draws": 1, "noise": False})
