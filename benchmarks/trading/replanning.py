"""What re-planning gains in closed loop, at real DK1 prices.

    cd benchmarks && python -m trading.replanning [PLANT ...]

Each plant has a Laplace fit of 42 days, and then a week of bids with and without re-planning. The method was
chosen on another season and seed.
"""

import sys
import warnings

from bidding_setup import fitted_plant, market
from common import add_result

import bayesflex as bf

SEASON, SEED, DAYS = "autumn 2024", 11, 7
RUNS = {"never": {}, "every 3 hours": {"replan": "3h"}}


def measure(fit, plant, options):
    result = bf.backtest_bids(fit, plant.twin(), days=DAYS, correct=False, **market(SEASON), **options)
    flexible = result.table.loc["flexible"]
    return {"imbalance": flexible["imbalance"], "saving": -flexible["cost_change"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    for name in sys.argv[1:] or ("towers", "house", "office", "shop"):
        fit, plant = fitted_plant(name, SEASON, days=42, seed=SEED)
        row = {run: measure(fit, plant, options) for run, options in RUNS.items()}
        add_result("trading_replanning", name, row)
        print(name, row, flush=True)
