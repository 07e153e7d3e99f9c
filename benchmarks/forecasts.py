"""Day-ahead forecasts and volume bids on real sites, against peers that keep learning.

    python benchmarks/forecasts.py development|test [CASE ...] [--work FOLDER]

Fits are by the Laplace method. `--work` keeps every side's quantiles, so that a run can be resumed.
"""

import argparse
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from common import add_result
from datasets import development_cases, test_cases
from peers import LEVELS, coverage, quantile_crps

import bayesflex as bf

QUICK = {"method": "laplace", "draws": 100, "random_seed": 1, "progressbar": False}
SHORT_COST, LONG_COST = 30, 10
WEEK = 7


def fitted(case):
    return (bf.NonlinearFlexibility() if "price" in case.data else bf.Baseline()).fit(case.training, **QUICK)


def readings(case):
    return case.data["demand"].to_numpy()[case.origins[0] : case.origins[-1] + case.steps_per_day]


def day_ahead(fit, case, origins):
    """(time, level + 1): the quantiles, and then the volume that is bid."""
    days = []
    for origin in origins:
        future = case.data.iloc[origin : origin + case.steps_per_day].drop(columns="demand")
        forecast = fit.forecast(future, history=case.data.iloc[:origin])
        bid = bf.markets.bid_volume(forecast, short_cost=SHORT_COST, long_cost=LONG_COST)
        days.append(np.column_stack([forecast.quantiles(LEVELS), bid.volume]))
    return np.vstack(days)


def model_alone(fit):
    """The fit without the forests and the ridge regression. This is no public interface."""
    alone = fit._with(fit.posterior, fit.record.data)
    alone.record = replace(fit.record, combiner=None)
    return alone


def ours(case):
    """Forecasts from one fit, from weekly refits and from the model alone; and each week's alarm."""
    first = latest = fitted(case)
    found = {"no refits": day_ahead(first, case, case.origins)}
    weeks, alarms = [found["no refits"][: WEEK * case.steps_per_day]], []
    for day in range(WEEK, len(case.origins), WEEK):
        known = case.data.iloc[: case.origins[day]]
        alarms.append(first.update(known).drift.needs_refit)
        latest = latest.refit(known, **QUICK)
        weeks.append(day_ahead(latest, case, case.origins[day : day + WEEK]))
    alone = day_ahead(model_alone(first), case, case.origins)
    return found | {"weekly refits": np.vstack(weeks), "model alone": alone, "alarms": np.array(alarms)}


def kept(path, make):
    if not path.exists():
        np.savez(path, **make())
    return dict(np.load(path))


def compare(name, case, work):
    theirs = {}
    for peer in ("ridge", "lightgbm", *["mstl"] * ("price" not in case.data)):
        make = getattr(peers, f"{peer}_quantiles")
        theirs |= kept(work / f"{name}, {peer}.npz", lambda peer=peer, make=make: {peer: make(case)})
    theirs["average"] = (theirs["ridge"] + theirs["lightgbm"]) / 2
    found, observed = kept(work / f"{name}, ours.npz", lambda: ours(case)), readings(case)
    alarms = found.pop("alarms")

    def crps(quantiles, rows=slice(None)):
        return np.nanmean(quantile_crps(quantiles[rows, : len(LEVELS)], observed[rows]))

    def cost(volume):
        return np.nanmean(np.maximum(SHORT_COST * (observed - volume), LONG_COST * (volume - observed)))

    best = min(theirs, key=lambda peer: crps(theirs[peer]))
    cheapest = min(cost(quantiles[:, list(LEVELS).index(0.75)]) for quantiles in theirs.values())
    row = {"site": case.site, "priced": "price" in case.data, "best peer": best}
    for side, values in found.items():
        row[f"CRPS, {side}"] = crps(values) / crps(theirs[best])
        row[f"coverage, {side}"] = coverage(values[:, :-1], observed)
        row[f"bid cost, {side}"] = cost(values[:, -1]) / cheapest
    # What letting other learners see the day's prices would be worth, if the response need not be kept.
    mixed = (found["weekly refits"][:, :-1] + theirs["average"]) / 2
    row["CRPS, averaged with the peers"] = crps(mixed) / crps(theirs[best])
    week = WEEK * case.steps_per_day
    later = [slice(week * number, week * (number + 1)) for number in range(1, len(alarms) + 1)]
    gains = [crps(found["weekly refits"], rows) / crps(found["no refits"], rows) for rows in later]
    return row | {"alarms": alarms.tolist(), "refitted over not": gains}


def report(results):
    table = pd.DataFrame(results).T.infer_objects()
    figures = table.filter(regex="^(CRPS|coverage|bid cost)")
    print(figures.round(3).to_string())
    print(f"{len(table)} cases from {table['site'].nunique()} sites")
    means = {"mean": figures.mean(), "most": figures.max()}
    means |= {"priced": figures[table["priced"]].mean(), "no price": figures[~table["priced"]].mean()}
    print(pd.DataFrame(means).round(3).to_string())
    print(
        "Covering 85 to 95%:",
        figures.filter(like="coverage").map(lambda c: 0.85 <= c <= 0.95).sum().to_dict(),
    )
    weeks = table[["alarms", "refitted over not"]].explode(["alarms", "refitted over not"]).dropna()
    print(weeks.astype(float).groupby("alarms")["refitted over not"].agg(["count", "mean", "median", "sem"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["development", "test"])
    parser.add_argument("names", nargs="*", help="run only the cases whose names hold one of these")
    parser.add_argument("--work", type=Path)
    options = parser.parse_args()
    cases = development_cases() if options.part == "development" else test_cases()
    with tempfile.TemporaryDirectory() as scratch:
        (work := options.work or Path(scratch)).mkdir(exist_ok=True)
        results = {}
        for name, case in cases.items():
            if not options.names or any(part in name for part in options.names):
                results = add_result(f"forecasts_{options.part}", name, compare(name, case, work))
                print(name, round(results[name]["CRPS, weekly refits"], 3), flush=True)
    if results:
        report(results)
