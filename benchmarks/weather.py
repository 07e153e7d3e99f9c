"""Day-ahead bands on real buildings whose demand follows the temperature, under a wrong forecast of it.

The forecasts of temperature are simulated: the measured one, plus an error that fades over twelve hours.
"""

import warnings

import numpy as np
import pandas as pd
from common import add_result
from datasets import development_cases
from forecasts import fitted, readings
from peers import LEVELS, coverage, quantile_crps
from scipy.signal import lfilter

import bayesflex as bf

# The error's standard deviation is 2 °C. The office's file is in °F.
ERRORS = {"Cambridge b56": 2.0, "Cambridge b27": 2.0, "Office, spring": 3.6}
MEMBERS = 30


def weather_errors(size, shape, rng):
    kept, shocks = np.exp(-1 / 12), rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - kept**2)
    return size * lfilter([1], [1, -kept], shocks, axis=0)


def compare(case, size):
    fit, rng, found = fitted(case), np.random.default_rng(0), {}
    for origin in case.origins:
        measured = case.data[["temperature"]].iloc[origin : origin + 24]
        future = measured + weather_errors(size, (24, 1), rng)
        members = pd.DataFrame(future.to_numpy() + weather_errors(size, (24, MEMBERS), rng), future.index)
        sides = {
            "measured": (fit, measured),
            "error ignored": (fit, future),
            "error stated": (fit.with_covariate_errors({"temperature": size}), future),
            "ensemble": (fit.with_covariate_errors({"temperature": members}), future),
        }
        for side, (source, inputs) in sides.items():
            forecast = source.forecast(inputs, history=case.data.iloc[:origin], draws=400)
            found.setdefault(side, []).append(forecast.quantiles(LEVELS))
    observed, quantiles = readings(case), {side: np.vstack(days) for side, days in found.items()}
    return {
        side: {"coverage": coverage(values, observed), "CRPS": np.nanmean(quantile_crps(values, observed))}
        for side, values in quantiles.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    cases = development_cases()
    for name, size in ERRORS.items():
        add_result("weather", name, row := compare(cases[name], size))
        print(name, pd.DataFrame(row).round(3), sep="\n", flush=True)
