"""Simulation-based calibration (Talts et al., 2018) of the nonlinear model.

The response's parameters come from the default priors, and the data from one-minute Euler steps.
The baseline and the noise are fixed, and are estimated by the default adaptive model.
With --plain the baseline is given and the noise is white, so that the fitted model is the true one.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from common import save_result
from fine_steps import DEMAND_RANGE, RANGES, Truth, knots_of, simulate
from scipy import stats

import bayesflex as bf

MODEL = bf.NonlinearFlexibility(anticipation=False, **RANGES)
DAYS, DRAWS = 14, 150


def prior_draws():
    """The priors of the response depend on the stated ranges only, so any fit's draws from them serve."""
    fit = MODEL.fit(simulate(Truth(), DAYS, seed=0)[0], method="map", random_seed=0)
    return fit.idata.prior.isel(chain=0)


def ranks(prior, number, plain):
    """The share of the posterior that lies below each true value."""
    drawn = prior.isel(draw=number)
    values = {name: float(drawn[name].values) for name in ("Delta", "k", "sigma_x")}
    shapes = {
        "alpha": tuple(float(drawn[f"alpha{i}"].values) for i in (1, 2, 3, 4)),
        "beta": tuple(drawn["beta"].values),
    }
    truth = Truth(
        hours=float(drawn["hours_to_fill"].values), residual_sd=0 if plain else 0.02, **values, **shapes
    )
    data, hidden = simulate(truth, DAYS, seed=[1, number])
    data = data.join(hidden["baseline"]) if plain else data
    fit = replace(MODEL, adaptive=not plain).fit(data, draws=DRAWS, random_seed=number, progressbar=False)

    site = bf.StorageSite(C=truth.C, knots=knots_of(data["price"])[1][1:-1], **values, **shapes, **RANGES)
    middle = np.mean(DEMAND_RANGE)
    true_index, index = (source.flexibility_index("wind", baseline=middle).values for source in (site, fit))
    found = {name: (fit.posterior[name].values < getattr(truth, name)).mean() for name in ("C", "Delta", "k")}
    below = (fit.posterior["beta"].values < truth.beta).mean(axis=(0, 1))
    found |= {f"beta[{i}]": share for i, share in enumerate(below, 1)} | {"FI": (index < true_index).mean()}
    print(number, f"{truth.hours:.2f} h", np.round(list(found.values()), 2), flush=True)
    return found


def uniformity(shares):
    counts = np.histogram(shares, bins=10, range=(0, 1))[0]
    return {
        "p (Kolmogorov-Smirnov)": stats.kstest(shares, "uniform").pvalue,
        "p (chi-square)": stats.chisquare(counts).pvalue,
        "90% band holds": np.mean(np.abs(shares - 0.5) <= 0.45),
        "histogram": counts.tolist(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=300)
    parser.add_argument("--plain", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    prior = prior_draws()
    table = pd.DataFrame([ranks(prior, number, given.plain) for number in range(given.fits)])
    result = {name: uniformity(table[name].to_numpy()) for name in table}
    print(pd.DataFrame(result).T.to_string())
    save_result("calibration" + "_plain" * given.plain, {"fits": len(table)} | result)
