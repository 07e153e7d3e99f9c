"""One default fit in a fresh process, for speed.py: python speed_fit.py london SEED | quarter_hours DAYS"""

import json
import resource
import sys
import time
from collections import Counter

import datasets
import numpy as np
import pandas as pd

import bayesflex as bf
from bayesflex.inference.convergence import convergence_table
from bayesflex.inference.density import Density
from bayesflex.statespace.compiler.kernel import Kernel

seconds, calls = Counter(), Counter()


def clock(owner, method, label):
    original = getattr(owner, method)

    def clocked(*arguments, **options):
        start = time.thread_time()
        result = original(*arguments, **options)
        seconds[label] += time.thread_time() - start
        calls[label] += 1
        return result

    setattr(owner, method, clocked)


def timed_fit(data, **options):
    clock(Kernel, "__init__", "compiling")
    clock(Density, "__call__", "gradients")
    start = time.process_time()
    fit = bf.NonlinearFlexibility().fit(data, progressbar=False, **options)
    return fit, {
        "rows": len(data),
        "imports_s": start,
        "fit_s": time.process_time() - start,
        "of_which_s": seconds,
        "four_lane_gradients": calls["gradients"],
        "gradient_ms": 1000 * seconds["gradients"] / calls["gradients"],
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def london(seed):
    fit, result = timed_fit(datasets.split(datasets.london(), "2013-01-05", 90, 0).training, random_seed=seed)
    table = convergence_table(fit.posterior)
    least = table["ess_bulk"].min()
    quality = {"least_ess": least, "ess_per_s": least / result["fit_s"], "r_hat": table["r_hat"].max()}
    return result | quality | {"draws_per_chain": fit.posterior.sizes["draw"]}


def quarter_hours(days):
    """The mode for London's half hours, each split in two, and repeated where the file ends."""
    table = datasets.london(step="15min").ffill()
    data = table.iloc[np.arange(96 * days) % len(table)]
    data.index = pd.date_range(table.index[0], periods=len(data), freq="15min")
    return timed_fit(data, method="map", random_seed=1)[1]


if __name__ == "__main__":
    study = {"london": london, "quarter_hours": quarter_hours}[sys.argv[1]]
    print(json.dumps(study(int(sys.argv[2])), default=float))
