"""The capacity C that `fit_site` finds in real stores, quarter by quarter, and in a home's simulated battery.

    python benchmarks/stores.py [laplace|nuts] [FILE ...]

The Japanese stores and the second half of the Trondheim file were set aside. Capacities are in the file's
unit times hours.
"""

import sys
import time
import warnings

import numpy as np
from common import add_result
from datasets import store

import bayesflex as bf

CAPACITIES = {
    "de_pumped_net_2024": 40_000,
    "trondheim_home_battery_simulated": 40,
    "ercot_batcave_battery_2026": 100,
    "jp_chugoku_pumped_net_2023": None,
    "jp_kansai_pumped_net_2023": None,
    "jp_tohoku_pumped_net_2023": None,
}
_FEWEST_HOURS = 28 * 24


def periods(name):
    table = store(name)[["demand", "price"]]
    if name.startswith("trondheim"):
        return {"second half, first 90 days": table.iloc[len(table) // 2 :].iloc[: 90 * 24]}
    quarters = table.groupby([table.index.year, table.index.quarter])
    return {f"{year} Q{n}": data for (year, n), data in quarters if data["demand"].count() >= _FEWEST_HOURS}


def measure(data, method):
    started = time.process_time()
    fit = bf.fit_site(data, method=method, random_seed=1, progressbar=False)
    return {
        "method": method,
        "CPU seconds": time.process_time() - started,
        "chosen": fit.comparison["chosen"].idxmax(),
        "C": np.quantile(fit.posterior["C"], [0.05, 0.5, 0.95]).tolist() if "C" in fit.posterior else None,
        "warnings": fit.warnings,
    }


def main(method="laplace", *wanted):
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    for name in wanted or CAPACITIES:
        for period, data in periods(name).items():
            row = {"capacity": CAPACITIES.get(name)} | measure(data, method)
            print(name, period, row, flush=True)
            add_result("stores", f"{name}, {period}", row)


if __name__ == "__main__":
    main(*sys.argv[1:])
