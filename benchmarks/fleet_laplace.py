"""The Laplace method and its verdict, against NUTS on easy and hard sites."""

import time
import warnings

import datasets
import numpy as np
from common import save_result

import bayesflex as bf
from bayesflex.inference.convergence import scalars
from bayesflex.inference.laplace import laplace_problems
from bayesflex.plants import building, experiment, water_towers


def cases():
    sites = list(bf.fleet.simulated_sites(3, 21, random_seed=300)[0].values())
    for days, data in zip((7, 14, 21), sites, strict=True):
        yield f"simulated site, {days} days", data.iloc[: 24 * days]
    yield "simulated house, 14 days", experiment(building("house", random_seed=2), 14, random_seed=2)
    yield "simulated water towers, 14 days", experiment(water_towers(random_seed=2), 14, random_seed=2)
    yield "London homes, 21 days", datasets.london().loc["2013-01-05":].iloc[: 24 * 21]
    yield "Danish boilers, 14 days", datasets.boilers().loc["2018-01-05":].iloc[: 24 * 14, :2]


def timed_fit(data, **options):
    started = time.process_time()
    fit = bf.NonlinearFlexibility().fit(data, random_seed=1, progressbar=False, **options)
    return fit, time.process_time() - started


def held(laplace, nuts):
    """For each scalar, the share of NUTS's draws inside the Laplace method's 90% band."""
    bands = {name: np.quantile(draws, [0.05, 0.95]) for name, draws in scalars(laplace.posterior)}
    return {
        name: float(((bands[name][0] <= draws) & (draws <= bands[name][1])).mean())
        for name, draws in scalars(nuts.posterior)
    }


def main():
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    results = {}
    for name, data in cases():
        (laplace, quick), (nuts, slow) = timed_fit(data, method="laplace"), timed_fit(data, draws=250)
        shares = held(laplace, nuts)
        results[name] = {
            "memory": laplace.posterior.attrs["laplace_memory"],
            "needs NUTS": bool(laplace_problems(laplace.posterior.attrs)),
            "held of C": shares["C"],
            "held of the worst": min(shares.values()),
            "worst": min(shares, key=shares.get),
            "r-hat of NUTS": nuts.summary(everything=True)["r_hat"].max(),
            "cpu seconds": [quick, slow],
        }
        print(name, results[name], flush=True)
    save_result("fleet_laplace", results)


if __name__ == "__main__":
    main()
