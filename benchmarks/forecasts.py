"""Day-ahead forecasts of the default model against LightGBM quantile regression, on public demand data.

Name some cases to run only those: python benchmarks/forecasts.py "49 homes, hourly, spring"
Fits are by the Laplace method, or with --nuts by NUTS.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import add_result
from datasets import forecast_cases, held_out_cases
from peers import LEVELS, coverage, lightgbm_quantiles, quantile_crps

import bayesflex as bf

METHOD = "nuts" if "--nuts" in sys.argv else "laplace"


def compare(case):
    """Both sides learn from the training rows alone, and see each day's prices and covariates."""
    model = bf.NonlinearFlexibility() if "price" in case.data else bf.Baseline()
    started = time.process_time()
    fit = model.fit(
        case.training,
        method=METHOD,
        draws=None if METHOD == "nuts" else 250,
        random_seed=1,
        progressbar=False,
    )
    seconds, day = time.process_time() - started, case.steps_per_day
    forecasts = (
        fit.forecast(
            case.data.iloc[origin : origin + day].drop(columns="demand"), history=case.data.iloc[:origin]
        )
        for origin in case.origins
    )
    ours, theirs = np.vstack([forecast.quantiles(LEVELS) for forecast in forecasts]), lightgbm_quantiles(case)
    observed = case.data["demand"].to_numpy()[case.origins[0] : case.origins[-1] + day]
    return {
        "CRPS ratio": np.nanmean(quantile_crps(ours, observed)) / np.nanmean(quantile_crps(theirs, observed)),
        "coverage": coverage(ours, observed),
        "LightGBM coverage": coverage(theirs, observed),
        "NUTS": METHOD == "nuts",
        "CPU seconds": seconds,
    }


def run(study, cases, wanted):
    results = {}
    for name, case in cases.items():
        if not wanted or any(part in name for part in wanted):
            results = add_result(study, name, row := compare(case))
            print(name, {key: round(float(value), 3) for key, value in row.items()}, flush=True)
    if results:
        table = pd.DataFrame(results).T.sort_index()
        print(table.round(3).to_string(), f"\nMean CRPS ratio: {table['CRPS ratio'].mean():.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    names = [name for name in sys.argv[1:] if name != "--nuts"]
    run("forecasts", forecast_cases(), names)
    run("forecasts_held_out", held_out_cases(), names)
