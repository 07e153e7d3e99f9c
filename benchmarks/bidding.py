"""Closed-loop bidding on real DK1 prices: four simulated plants, 28 days in each of two seasons.

Run `python benchmarks/bidding.py`. It takes about ten core-minutes.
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
            runs = {
                "default": (fit, {}),
                "paper": (fit, {"strategy": "flexi"}),
                "uncorrected": (fit, {"correct": False}),
                "uncorrected, mean alone": (MeanAlone(fit), {"correct": False}),
            }
            if name == "towers":
                runs |= {
                    strategy: (fit, {"strategy": strategy}) for strategy in ("flexi-optimised", "curves")
                }
            for label, (model, options) in runs.items():
                rows.append(
                    {"season": season, "plant": name, "run": label} | measure(model, plant, prices, **options)
                )
                print(
                    {
                        key: round(value, 3) if isinstance(value, float) else value
                        for key, value in rows[-1].items()
                    },
                    flush=True,
                )
    table = pd.DataFrame(rows)
    table["kind"] = table["plant"].where(table["plant"] == "towers", "buildings")
    print(table.groupby(["run", "kind", "season"])[["share", "share_at_spot", "imbalance"]].mean().round(3))
    save_result("bidding", {"runs": rows})


if __name__ == "__main__":
    main()
