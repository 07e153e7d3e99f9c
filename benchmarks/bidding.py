"""Closed-loop bidding at real DK1 prices: every plant, on three seeds and four seasons.

Run `EMHASS_PYTHON=... python benchmarks/bidding.py`; see emhass_plant.py. Options take a part of the study.
Each finished run is saved at once, and `--resume` keeps those that are there.
"""

import argparse
import json
import time
import warnings
from itertools import product

import pandas as pd
from bidding_setup import HELD_OUT, PLANTS, SEASONS, MeanAlone, fitted_plant, market
from common import HERE, save_result

import bayesflex as bf

DAYS, TRIAL_DAYS = 21, 42
RUNS = {
    "default": {},
    "paper": {"correct": False, "strategy": "flexi", "slack": 0},
    "uncorrected": {"correct": False},
    "mean-alone": {"correct": False},
    "known-prices": {},
}
KINDS = {"towers": "towers", "emhass": "outside"}


def measure(fit, plant, prices, run, days):
    options = dict(RUNS[run])
    if run == "known-prices":
        # The most that a better price forecast could bring.
        options["scenarios"] = prices["spot"].to_frame()
    started = time.process_time()
    model = MeanAlone(fit) if run == "mean-alone" else fit
    with warnings.catch_warnings(action="ignore", category=bf.BayesflexWarning):
        result = bf.backtest_bids(model, plant.twin(), days=days, **prices, **options)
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
        "doubts": len(fit.warnings),
        "seconds_per_day": (time.process_time() - started) / days,
    }


def summary(rows, by):
    """`pooled` is the mean saving over the mean potential, which a season with little to save cannot sway."""
    table = pd.DataFrame(rows)
    groups = table.assign(kind=table["plant"].map(KINDS).fillna("buildings")).groupby(by)
    means = groups[["share", "share_at_spot", "imbalance", "saving", "potential"]].mean()
    return means.assign(
        share_error=groups["share"].sem(), pooled=means["saving"] / means["potential"], runs=groups.size()
    )


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", nargs="+", choices=PLANTS, default=PLANTS)
    parser.add_argument("--seasons", nargs="+", choices=SEASONS, default=HELD_OUT)
    parser.add_argument("--seeds", nargs="+", type=int, default=(11, 12, 13))
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=("default",))
    parser.add_argument("--days", type=int, default=DAYS, help="Other lengths are not saved.")
    parser.add_argument("--trial-days", type=int, default=TRIAL_DAYS, help="Other lengths are not saved.")
    parser.add_argument("--auto", action="store_true", help="Fit with fit_site. This is not saved.")
    parser.add_argument("--resume", action="store_true")
    return parser.parse_args()


def main():
    chosen = arguments()
    rows = json.loads((HERE / "results" / "bidding.json").read_text())["runs"] if chosen.resume else []
    for seed, season, name in product(chosen.seeds, chosen.seasons, chosen.plants):
        case = {"season": season, "plant": name, "seed": seed}
        done = {row["run"] for row in rows if case.items() <= row.items()}
        if not (runs := [run for run in chosen.runs if run not in done]):
            continue
        fit, plant = fitted_plant(name, season, days=chosen.trial_days, seed=seed, auto=chosen.auto)
        for run in runs:
            rows.append(case | {"run": run} | measure(fit, plant, market(season), run, chosen.days))
            print(pd.DataFrame(rows[-1:]).round(3).to_string(header=len(rows) == 1, index=False), flush=True)
            if (chosen.days, chosen.trial_days) == (DAYS, TRIAL_DAYS) and not chosen.auto:
                save_result("bidding", {"runs": rows})
    asked = [row for row in rows if row["season"] in chosen.seasons and row.get("seed") in chosen.seeds]
    for by in (["run", "kind", "season"], ["run", "kind"]):
        print(summary(asked, by).round(3).to_string())


if __name__ == "__main__":
    main()
