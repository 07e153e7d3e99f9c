"""Characteristics and indexes of both models on the public data, and the time that a year's index takes.

python benchmarks/linear_public.py [nuts|laplace]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import save_result
from datasets import boilers, london, office, split

import bayesflex as bf
from bayesflex.plants import identification_signal

MODELS = {"linear": bf.LinearFlexibility(), "nonlinear": bf.NonlinearFlexibility()}


def cases():
    """The office never saw its price, so it has no flexibility to find."""
    unpriced = split(office(), "2009-01-05", 90, 0).training
    return {
        "office, random price": unpriced.assign(
            price=np.random.default_rng(1).uniform(20, 80, len(unpriced))
        ),
        "office, smooth random price": unpriced.assign(
            price=identification_signal(unpriced.index, random_seed=1)
        ),
        "London homes": split(london(), "2013-01-05", 90, 0).training,
        "Danish boilers": split(boilers(), "2018-01-05", 90, 0).training,
    }


def described(model, data, method):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model.fit(data, method=method, draws=400, random_seed=1, progressbar=False)
        hours = pd.date_range(data.index[0], periods=8760, freq="h")
        started = time.process_time()
        draws = fit.flexibility_index(pd.Series(np.resize(data["price"], len(hours)), hours))
        seconds = time.process_time() - started
        indexes = fit.indexes(["wind", "solar", "ramp", data["price"]]).summary()
        characteristics = fit.characteristics().summary()
    doubts = list(dict.fromkeys(str(warning.message) for warning in caught))
    print(
        characteristics.round(3),
        indexes.round(4),
        f"A year, {len(draws)} draws: {seconds:.1f} s",
        *doubts,
        sep="\n",
    )
    return {
        "characteristics": {name: row.dropna().to_dict() for name, row in characteristics.iterrows()},
        "indexes": indexes.to_dict("index"),
        "draws": len(draws),
        "seconds_for_a_years_index": seconds,
        "notes": fit.notes,
        "warnings": doubts,
    }


def main(method="nuts"):
    result = {"sampling": method}
    for case, data in cases().items():
        for name, model in MODELS.items():
            print(f"\n{case}, {name}", flush=True)
            result[f"{case}, {name}"] = described(model, data, method)
    save_result("linear_public", result)


if __name__ == "__main__":
    main(*sys.argv[1:])
