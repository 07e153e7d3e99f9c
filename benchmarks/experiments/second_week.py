"""After a week's pilot, does a designed week narrow the band on C more than one of the paper's signal?

The plants are simulated batteries and heat pumps of known capacity, behind real buildings' loads. Every
fit is of `PlanningFlexibility`, by the Laplace method.

    python benchmarks/experiments/second_week.py [development|final] [plants]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflex as bf

sys.path.insert(0, str(Path(__file__).parents[1]))
import devices
from common import DATA, save_result

WEEK, PRICES = 168, (20, 80)
MODEL = bf.PlanningFlexibility()
OPTIONS = {"method": "laplace", "draws": 100, "random_seed": 1, "progressbar": False}


def loads(part):
    table = pd.read_csv(DATA / "fleets" / "cambridge_2019.csv", index_col=0, parse_dates=True)
    table = table.tz_convert("Europe/London")
    names = [name for name in table.columns.drop("temperature") if table[name].median() > 5]
    return [
        table[[name, "temperature"]].rename(columns={name: "demand"}) for name in names[part == "final" :: 2]
    ]


def score(table, device, seed):
    rng = np.random.default_rng(seed)
    mondays = np.flatnonzero((table.index.day_of_week == 0) & (table.index.hour == 0))[1:-3]
    load = table.iloc[rng.choice(mondays) :].iloc[: 2 * WEEK]
    size = rng.uniform(0.2, 1) * load["demand"].mean()
    capacity = size * np.random.default_rng(seed).uniform(*devices.STORE_HOURS[device.__name__])
    first, second = (
        bf.plants.identification_signal(load.index[rows], PRICES, rng.integers(2**31))
        for rows in (slice(WEEK), slice(WEEK, None))
    )

    def metered(later):
        price = pd.concat([first, later])
        return load.assign(
            demand=load["demand"] + size * device(price, np.random.default_rng(seed)), price=price
        )

    pilot = MODEL.fit(metered(second).iloc[:WEEK], **OPTIONS)
    started = time.process_time()
    test = bf.design_experiment(pilot, second.index, PRICES, random_seed=seed)
    row = {
        "device": device.__name__,
        "core-seconds": time.process_time() - started,
    }
    for name, price in (("designed", test.price), ("paper", second)):
        lower, upper = np.log(
            np.quantile(MODEL.fit(metered(price), **OPTIONS).posterior["C"], [0.05, 0.95]) / capacity
        )
        row |= {f"{name} width": upper - lower, f"{name} held": bool(lower <= 0 <= upper)}
        row[f"{name} score"] = upper - lower + 20 * (max(lower, 0) + max(-upper, 0))
        row[f"{name} expected"] = np.log(test.widths.loc[7, name])
    print(seed, row, flush=True)
    return row


def main(part="development", count=20):
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    sites, kinds, offset = loads(part), (devices.battery, devices.heat_pump), 1000 * (part == "final")
    rows = [score(sites[n % len(sites)], kinds[n % 2], offset + n) for n in range(int(count))]
    table = pd.DataFrame(rows)
    ratios = table["designed width"] / table["paper width"]
    result = {
        "plants": len(table),
        "median ratio": ratios.median(),
        "geometric mean": np.exp(np.log(ratios).mean()),
    }
    for name in ("designed", "paper"):
        result[name] = {
            "held": int(table[f"{name} held"].sum()),
            "mean interval score": table[f"{name} score"].mean(),
            "median width over expected": (table[f"{name} width"] / table[f"{name} expected"]).median(),
        }
    print(result)
    save_result(f"experiments_{part}", result | {"fits": rows})


if __name__ == "__main__":
    main(*sys.argv[1:])
