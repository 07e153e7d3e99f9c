"""The time of whole default fits, in core-seconds. It needs a system that can fork.

    python benchmarks/fit_times.py cases [OTHER]   the forecast cases of 90 hourly days
    python benchmarks/fit_times.py auto [SKIP ...]  `fit_site` on those of them that have a price
    python benchmarks/fit_times.py year            36 and 365 days at 15 minutes

OTHER is the `src` folder of another release, which then fits each case in turn with this one. Every fit gets
a new process that has imported its libraries, and compiled kernels are on disk once a fit has made them.
"""

import multiprocessing
import os
import pickle
import resource
import subprocess
import sys
import time
import warnings

import datasets
import numpy as np
import pandas as pd
from common import add_result, save_result

import bayesflex as bf

_UNCONVERGED = ("chains disagree", "are worth only", "divergence")


def timed_fit(data, auto=False):
    warnings.simplefilter("ignore")
    started = time.process_time()
    model = bf.NonlinearFlexibility() if "price" in data else bf.Baseline()
    fit = (bf.fit_site if auto else model.fit)(data, random_seed=1, progressbar=False)
    seconds, summary = time.process_time() - started, fit.summary()
    return {
        "core-seconds": seconds,
        "model": type(fit.model).__name__,
        "converged": not any(words in text for words in _UNCONVERGED for text in fit.warnings),
        "draws": fit.posterior.sizes["draw"],
        "r-hat": summary["r_hat"].max(),
        "ESS": summary["ess_bulk"].min(),
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def serve():
    """Fit each table that comes on standard input."""
    import arviz  # noqa: F401
    import pymc  # noqa: F401
    import sklearn.mixture
    import sklearn.tree  # noqa: F401

    while sys.stdin.buffer.peek(1):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pickle.dump(pool.apply(timed_fit, pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()


class Fitter:
    def __init__(self, source=None):
        environment = os.environ | ({"PYTHONPATH": source} if source else {})
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([sys.executable, __file__, "serve"], env=environment, **pipes)

    def __call__(self, *arguments):
        pickle.dump(arguments, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def cases(other=None):
    fitters, rows = {"this": Fitter()} | ({"other": Fitter(other)} if other else {}), {}
    for name, case in (datasets.development_cases() | datasets.test_cases()).items():
        if case.steps_per_day == 24 and len(case.training) > 80 * 24:
            rows[name] = {"price": "price" in case.data} | {
                key: fit(case.training) for key, fit in fitters.items()
            }
            print(name, rows[name], flush=True)
            save_result("fit_times", rows)
    seconds = pd.DataFrame({key: [row[key]["core-seconds"] for row in rows.values()] for key in fitters})
    print(seconds.agg(["median", "max", "sum"]))


def auto(*skipped):
    fit = Fitter()
    for name, case in (datasets.development_cases() | datasets.test_cases()).items():
        if (
            case.steps_per_day == 24
            and len(case.training) > 80 * 24
            and "price" in case.data
            and name not in skipped
        ):
            print(name, add_result("fit_times_auto", name, fit(case.training, True))[name], flush=True)


def year():
    """London's half hours, each split in two, and repeated where the file ends."""
    table, fit = datasets.london(step="15min").ffill(), Fitter()
    for days in (36, 365):
        data = table.iloc[np.arange(96 * days) % len(table)]
        data.index = pd.date_range(table.index[0], periods=len(data), freq="15min")
        print(add_result("fit_times_year", f"{days:03} days", fit(data)), flush=True)


if __name__ == "__main__":
    {"serve": serve, "cases": cases, "auto": auto, "year": year}[sys.argv[1]](*sys.argv[2:])
