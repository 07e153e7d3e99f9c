"""Cambridge's 59 buildings as one fleet, against a fit of their summed meter.

    python benchmarks/fleet_real.py [FOLDER]

The fits go into FOLDER, if one is given, and a second run then keeps them.
"""

import sys
import tempfile
import warnings

import numpy as np
from common import save_result
from datasets import building, cambridge, split
from forecasts import QUICK, day_ahead, fitted, readings
from peers import LEVELS, coverage, quantile_crps

import bayesflex as bf

DRAWS = 400


def compare(folder):
    table = cambridge()
    names = table.columns.drop("temperature")
    table["total"] = table[names].sum(axis=1, skipna=False)
    cases = {name: split(building(table, name), "2019-08-05", 90, 28, zone=table.index.tz) for name in names}
    summed = split(building(table, "total"), "2019-08-05", 90, 28, zone=table.index.tz)
    training = {name: case.training for name, case in cases.items()}
    run = bf.fit_fleet(training, folder, bf.Baseline(), workers=1, **QUICK | {"draws": 50})
    fleet, days = bf.Fleet(dict(run.fleet)), []
    for origin in summed.origins:
        history = {name: cases[name].data.iloc[:origin] for name in fleet}
        future = summed.data[["temperature"]].iloc[origin : origin + 24]
        days.append(fleet.forecast(future, history, draws=DRAWS, random_seed=origin).quantiles(LEVELS))
    sides = {
        "fleet": np.vstack(days),
        "summed meter": day_ahead(fitted(summed), summed, summed.origins)[:, :-1],
    }
    observed, result = readings(summed), {"sites": len(fleet)}
    for side, quantiles in sides.items():
        crps = np.nanmean(quantile_crps(quantiles, observed))
        result[side] = {"CRPS in kW": crps, "coverage": coverage(quantiles, observed)}
    fortnight = {name: cases[name].data.iloc[: summed.origins[14]] for name in fleet}
    alarms = [fit.update(fortnight[name]).drift.needs_refit for name, fit in fleet.items()]
    return result | {"calling for a refit after two weeks": int(sum(alarms))}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    with tempfile.TemporaryDirectory() as scratch:
        print(result := compare(sys.argv[1] if sys.argv[1:] else scratch))
    save_result("fleet_real", result)
