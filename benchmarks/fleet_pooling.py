"""New simulated sites with one week of data, under the default prior and under a population's.

The population is learned from other sites, under other prices and weather. Each new site has its own too.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import save_result
from peers import LEVELS, coverage, quantile_crps

import bayesflex as bf

DAY, WEEK = 24, 168
MODEL = bf.NonlinearFlexibility(anticipation=False)
SAMPLING = {"method": "laplace", "draws": 125}


def scores(fit, data, capacity):
    """Of C, and of day-ahead forecasts through the second week."""
    low, median, high = fit.posterior["C"].quantile([0.05, 0.5, 0.95]).to_numpy()
    days = [
        fit.forecast(data.iloc[row : row + DAY], data.iloc[:row], draws=500).quantiles(LEVELS)
        for row in range(WEEK, len(data), DAY)
    ]
    quantiles, observed = np.vstack(days), data["demand"].to_numpy()[WEEK:]
    return {
        "error of log C": abs(np.log(median / capacity)),
        "band for C, upper over lower": high / low,
        "band holds C": float(low <= capacity <= high),
        "CRPS over mean demand": quantile_crps(quantiles, observed).mean() / observed.mean(),
        "forecast coverage": coverage(quantiles, observed),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"known": 15, "new": 20, "seed": 200}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    known, _ = bf.fleet.simulated_sites(given.known, 21, random_seed=given.seed)
    population = bf.Population.learn(
        MODEL.fit(data, random_seed=number, **SAMPLING) for number, data in enumerate(known.values())
    )
    rows = {"default": [], "population": []}
    for seed in range(given.seed + 1, given.seed + 1 + given.new):
        sites, truth = bf.fleet.simulated_sites(1, 14, random_seed=seed)
        (data,) = sites.values()
        week = data.iloc[:WEEK]
        for prior, model in {"default": MODEL, "population": population.inform(MODEL, week)}.items():
            rows[prior].append(scores(model.fit(week, random_seed=seed, **SAMPLING), data, truth["C"].item()))
    default, pooled = (pd.DataFrame(each) for each in rows.values())
    errors = ["error of log C", "CRPS over mean demand"]
    result = {
        "settings": vars(given),
        "default": default.mean().to_dict(),
        "population": pooled.mean().to_dict(),
        "median band for C": [table["band for C, upper over lower"].median() for table in (default, pooled)],
        "sites where the population wins": (pooled < default)[errors].sum().to_dict(),
        "standard error of the difference": (pooled - default)[errors].sem().to_dict(),
    }
    print(population.table.head(12), result, sep="\n")
    save_result("fleet_pooling", result)


if __name__ == "__main__":
    main()
