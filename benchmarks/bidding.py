"""Closed-loop bidding on real DK1 prices: four simulated plants, 28 days in each of two seasons.

Run `python benchmarks/bidding.py`. It takes about six core-minutes.
"""

import time

import pandas as pd
from bidding_setup import PLANTS, SEASONS, MeanAlone, fitted_plant, market
from common import save_result

import bayesflex as bf


def measure(fit, plant, prices, **options):
    started = time.process_time()
    result = bf.backtest_bids(fit, plant.twin(), days=28, **prices, **options)
    share, table = result.saving().loc["share_of_potential"], result.table
    baseline, flexible, potential = (
        (ledger["demand"] * ledger["spot"]).sum()
        for ledger in (result.baseline, result.ledger, result.potential)
    )
    return {
        "share": share["value"],
        "lower": share["lower"],
        "upper": share["upper"],
        "share_at_spot": (baseline - flexible) / (baseline - potential),
        "imbalance": table.loc["flexible", "imbalance"],
        "saving": -table.loc["flexible", "cost_change"],
        "potential": -table.loc["potential", "cost_change"],
        "seconds_per_day": (time.process_time() - started) / 28,
    }


def main():
    rows = []
    for season in SEASONS:
        prices = market(season)
        for name in PLANTS:
            fit, plant = fitted_plant(name, season)
            plain = {"correct": False}
            runs = {"default": (fit, {}), "paper": (fit, plain | {"strategy": "flexi", "slack": 0})}
            if name == "towers":
                runs |= {"uncorrected": (fit, plain), "uncorrected, mean alone": (MeanAlone(fit), plain)}
            for label, (model, options) in runs.items():
                rows.append(
                    {"season": season, "plant": name, "run": label} | measure(model, plant, prices, **options)
                )
                print(pd.DataFrame(rows[-1:]).round(3).to_string(header=len(rows) == 1), flush=True)
    table = pd.DataFrame(rows)
    table["kind"] = table["plant"].where(table["plant"] == "towers", "buildings")
    print(table.groupby(["run", "kind", "season"])[["share", "share_at_spot", "imbalance"]].mean().round(3))
    save_result("bidding", {"runs": rows})


if __name__ == "__main__":
    main()
