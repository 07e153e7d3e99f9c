"""The capacity C of real stores, quarter by quarter, in GWh.

Germany's first and third quarters were used in development, and get default fits like the other two.
The other stores are fitted by the Laplace method. Name some files to run only those.
"""

import sys
import time
import warnings

import numpy as np
from common import add_result
from datasets import store

import bayesflex as bf

CAPACITIES = {
    "de_pumped_net_2024": 40,
    "de_pumping_2024": 40,
    "gb_pumping_2023": 25.4,
    "ercot_batteries_net_2024": 9,
    "ercot_batcave_battery_2026": 0.1,
    "de_tennet_pumping_2020": None,
    "de_transnetbw_pumping_2022": None,
}
_FEWEST_HOURS = 28 * 24


def measure(data, method):
    started = time.process_time()
    fit = bf.NonlinearFlexibility().fit(data, method=method, random_seed=1, progressbar=False)
    seconds = time.process_time() - started
    lower, median, upper = np.quantile(fit.posterior["C"], [0.05, 0.5, 0.95]) / 1000
    return {
        "method": method,
        "C": [lower, median, upper],
        "share that is allowance": fit.allowance().loc["C", "share"],
        "called a shedder": any("shed load" in text for text in fit.warnings),
        "warnings": fit.warnings,
        "CPU seconds": seconds,
    }


def main(*wanted):
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    for name in wanted or CAPACITIES:
        table, method = store(name), "nuts" if CAPACITIES[name] == 40 else "laplace"
        for (year, quarter), data in table.groupby([table.index.year, table.index.quarter]):
            if data["demand"].count() >= _FEWEST_HOURS:
                row = {"capacity": CAPACITIES[name]} | measure(data, method)
                print(name, quarter, row, flush=True)
                add_result("stores", f"{name}, {year} Q{quarter}", row)


if __name__ == "__main__":
    main(*sys.argv[1:])
