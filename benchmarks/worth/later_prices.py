"""Does the 90% band on the worth under later real prices hold, for sites fitted under the test price?

`write` needs the environment of `mixtures.py`. It puts each simulated device behind a real load for four
weeks of the test price, and runs it on the next eight weeks of real prices too, with and without the price.

    python benchmarks/worth/later_prices.py write out/worth [development|unseen]
    python benchmarks/worth/later_prices.py score out/worth
"""

import itertools
import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import save_result

FITTED_HOURS = 28 * 24


def write(folder, part="unseen"):
    import mixtures

    rng, sites, spot = np.random.default_rng(28), mixtures.loads(part), mixtures.spot_prices()
    Path(folder).mkdir(parents=True, exist_ok=True)
    cases = zip(
        itertools.product(mixtures.SIZES[part], mixtures.DEVICES),
        itertools.cycle(rng.permutation(len(sites))),
    )
    for number, ((size, device), site) in enumerate(cases):
        load, seed = mixtures.stretch(sites[site][1], None, rng).iloc[:FITTED_HOURS], rng.integers(2**31)
        data = mixtures.mixture(load, device, mixtures.experiment_prices(load.index, rng), size, seed)
        real = mixtures.stretch(spot, mixtures.PRICE_YEARS[part], rng)
        later = real.set_axis(pd.date_range(load.index[-1], periods=len(real) + 1, freq="h")[1:])
        aware, ignorant = (
            device(each, np.random.default_rng(seed)) for each in (later, later * 0 + later.mean())
        )
        worth = size * load["demand"].mean() * (ignorant - aware) @ later / 1000
        data.attrs = {"site": sites[site][0], "device": device.__name__, "size": size, "worth": float(worth)}
        data.to_parquet(Path(folder) / f"{number:02}.parquet")
        later.to_frame("price").to_parquet(Path(folder) / f"{number:02}.prices")


def scored(path):
    import bayesflex as bf

    data, later = pd.read_parquet(path), pd.read_parquet(path.with_suffix(".prices"))["price"]
    row, started = dict(data.attrs), time.process_time()
    fit = bf.fit_site(data, method="laplace", draws=100, random_seed=1, progressbar=False)
    worth, seen = fit.worth(later), data["price"]
    row |= {
        "model": type(fit.model).__name__,
        "prices outside": 1 - later.between(seen.min(), seen.max()).mean(),
    }
    row |= worth.summary().loc["saving", ["mean", "lower", "upper"]].to_dict()
    row |= {
        "kept day ahead": float(worth.day_ahead.mean() / (row["mean"] or 1)),
        "core-seconds": time.process_time() - started,
    }
    print(path.stem, json.dumps(row), flush=True)
    return row


def summary(table):
    missed = (table["lower"] - table["worth"]).clip(lower=0) + (table["worth"] - table["upper"]).clip(lower=0)
    width, size = table["upper"] - table["lower"], table["worth"].abs().replace(0, np.nan)
    table = table.assign(
        held=missed == 0, width=width / size, score=(width + 20 * missed) / size, ratio=table["mean"] / size
    )
    groups = [
        ("all", table),
        ("batteries", table[table["device"].str.contains("battery")]),
        *table.groupby("device"),
    ]
    return {
        name: {"cases": len(rows), "held": int(rows["held"].sum())}
        | {
            f"median {column} over the worth": rows[column].median()
            for column in ("width", "score", "ratio")
            if rows[column].count()
        }
        for name, rows in groups
    }


def score(folder):
    import bayesflex as bf

    warnings.simplefilter("ignore", bf.BayesflexWarning)
    rows = [scored(path) for path in sorted(Path(folder).glob("*.parquet"))]
    result = summary(pd.DataFrame(rows))
    print(result)
    save_result("worth", result | {"fits": rows})


if __name__ == "__main__":
    {"write": write, "score": score}[sys.argv[1]](*sys.argv[2:])
