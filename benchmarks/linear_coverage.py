"""Coverage and error of LinearFlexibility on simulated sites, beside ridge regression on 18 price lags.

python benchmarks/linear_coverage.py [SITES] [nuts|laplace] [FIRST_SEED]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import save_result
from linear_sites import index_by_hand, simulated_site

import bayesflex as bf

RIDGE_LAGS = 18
PENALTIES = ("wind", "solar", "ramp")


def ridge_curves(data, rng):
    """Draws of the step response. Only the price lags are shrunk, by blocked cross-validation."""
    lagged = pd.concat([data["price"].shift(lag) for lag in range(RIDGE_LAGS)], axis=1).to_numpy()[
        RIDGE_LAGS:
    ]
    rows = data.iloc[RIDGE_LAGS:]
    known = np.column_stack([np.eye(24)[rows.index.hour], rows.index.day_of_week >= 5, rows["temperature"]])
    x, y = (v - known @ np.linalg.lstsq(known, v)[0] for v in (lagged, rows["demand"].to_numpy()))
    folds = np.arange(len(y)) * 5 // len(y)

    def solved(weight, used):
        inverse = np.linalg.inv(x[used].T @ x[used] + weight * np.eye(RIDGE_LAGS))
        return inverse @ x[used].T @ y[used], inverse

    def misfit(weight):
        return sum(
            np.sum((y - x @ solved(weight, folds != fold)[0])[folds == fold] ** 2) for fold in range(5)
        )

    impulse, inverse = solved(min(x.var() * np.geomspace(1e-3, 1e3, 19), key=misfit), slice(None))
    return rng.multivariate_normal(impulse, np.var(y - x @ impulse) * inverse, 1000).cumsum(axis=1)


def scores(curves, indexes, true_curve, true_indexes):
    def covered(draws, truth):
        lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
        return (lower <= truth) & (truth <= upper)

    early, truth = curves[:, :RIDGE_LAGS], true_curve[:RIDGE_LAGS]
    hits = covered(indexes, true_indexes)
    return {
        "step_coverage": covered(early, truth).mean(),
        "step_coverage_every_lag": covered(
            curves[:, : len(true_curve)], true_curve[: curves.shape[1]]
        ).mean(),
        "step_error": np.sqrt(np.mean((early.mean(axis=0) - truth) ** 2)) / np.abs(truth).max(),
        "index_coverage": hits.mean(),
        **{f"{name}_coverage": hit for name, hit in zip(PENALTIES, hits, strict=True)},
        "index_error": np.abs(indexes.mean(axis=0) - true_indexes).mean(),
    }


def one_site(seed, method):
    site = simulated_site(seed)
    span = np.ptp(site.data["price"].to_numpy())

    def by_hand(curves, baseline):
        return np.stack([index_by_hand(curves, baseline, span, name) for name in PENALTIES], axis=-1)

    truth = (site.curve, by_hand(site.curve, site.baseline))
    started = time.process_time()
    fit = bf.LinearFlexibility().fit(site.data, method=method, draws=250, random_seed=seed, progressbar=False)
    ours = scores(fit.flexibility_function().to_numpy(), fit.indexes(PENALTIES).draws.to_numpy(), *truth)
    seconds = time.process_time() - started
    curves = ridge_curves(site.data, np.random.default_rng(seed))
    ridge = scores(curves, by_hand(curves, site.data["demand"]), *truth)
    labels = {"seed": seed, "kind": site.kind}
    return [labels | {"method": "bayesflex", "seconds": seconds} | ours, labels | {"method": "ridge"} | ridge]


def main(sites=54, method="nuts", first=0):
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    table = pd.DataFrame([row for seed in range(int(sites)) for row in one_site(int(first) + seed, method)])
    means = table.drop(columns=["seed", "kind"]).groupby("method").mean()
    errors = table.pivot(index="seed", columns="method", values="step_error")
    by_kind = table.groupby(["method", "kind"])[["step_coverage", "index_coverage", "step_error"]].mean()
    print(means.T.round(4), by_kind.round(3), sep="\n")
    result = {"sites": int(sites), "sampling": method, "first_seed": int(first)}
    result["share_of_sites_with_lower_error"] = (errors["bayesflex"] < errors["ridge"]).mean()
    result |= {name: row.dropna().to_dict() for name, row in means.iterrows()}
    save_result(f"linear_coverage_{method}", result | {"by_kind": by_kind.loc["bayesflex"].to_dict("index")})


if __name__ == "__main__":
    main(*sys.argv[1:])
