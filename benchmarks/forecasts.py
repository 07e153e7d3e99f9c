"""Day-ahead forecasts with default settings against LightGBM quantile regression, on public demand data.

Name some cases to run only those: python benchmarks/forecasts.py "49 homes, hourly, spring"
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


def compare(case):
    """Both sides learn from the training rows alone, and see each day's prices and covariates."""
    model = bf.NonlinearFlexibility() if "price" in case.data else bf.Baseline()
    started = time.process_time()
    fit = model.fit(case.training, random_seed=1, progressbar=False)
    seconds, day = time.process_time() - started, case.steps_per_day
    forecasts = (
        fit.forecast(
            case.data.iloc[origin : origin + day].drop(columns="demand"), history=case.data.iloc[:origin]
        )
        for origin in case.origins
    )
    ours, theirs = np.vstack([forecast.quantiles(LEVELS) for forecast in forecasts]), lightgbm_quantiles(case)
    observed = case.data["demand"].to_numpy()[case.origins[0] : case.origins[-1] + day]
    table = fit.summary(everything=True)
    return {
        "CRPS ratio": np.nanmean(quantile_crps(ours, observed)) / np.nanmean(quantile_crps(theirs, observed)),
        "coverage": coverage(ours, observed),
        "LightGBM coverage": coverage(theirs, observed),
        "r_hat": table["r_hat"].max(),
        "ess": table["ess_bulk"].min(),
        "divergences": int(fit.idata.sample_stats["diverging"].sum()),
        "draws": fit.posterior.sizes["draw"],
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
    run("forecasts", forecast_cases(), sys.argv[1:])
    run("forecasts_held_out", held_out_cases(), sys.argv[1:])
