"""Users' own models on public data: python benchmarks/greybox.py [STUDY ...]

The studies are armadillo, flexhouse, silverbox, calibration and speed.
"""

import os
import runpy
import sys
import tempfile
import time

import numpy as np
import pandas as pd
from common import DATA, HERE, save_result

import bayesflex as bf

FOLDER = DATA / "greybox"
# pySIP's estimates and standard errors for its model TwTi_RoRi.
PYSIP = {
    "Ro": (0.017593, 0.000927),
    "Ri": (0.001984, 0.000075),
    "Cw": (169.6, 7.7),
    "Ci": (18.95, 0.77),
    "sigma_w": (0.521, 0.047),
    "sigma_y": (0.0343, 0.0023),
}
# The thesis trains on eight multisines, validates on two, and tests on the noise that comes first.
TRAIN, VALIDATION, TEST = slice(40585, 110120), slice(110120, 127420), slice(100, 40500)


def gallery(name):
    return runpy.run_path(str(HERE.parent / "models" / f"{name}.py"))


def timed(function, *args, **options):
    start = time.process_time()
    return function(*args, **options), time.process_time() - start


def armadillo():
    script = gallery("armadillo")
    data = script["read"](FOLDER / "armadillo.csv").iloc[:-1]
    result = {}
    for method in ("map", "nuts"):
        fit, seconds = timed(script["MODEL"].fit, data, method=method, random_seed=1, progressbar=False)
        table = fit.summary()
        result[method] = {"seconds": seconds, "warnings": fit.warnings} | {
            name: {
                **table.loc[name, ["mean", "sd"]],
                "standard_errors_off": (table["mean"][name] - value) / error,
            }
            for name, (value, error) in PYSIP.items()
        }
    return result


def flexhouse():
    script = gallery("rc_building")
    data = script["read"](FOLDER / "flexhouse_prbs1.csv")
    fits, result = script["fit_all"](data, script["NETWORKS"], "laplace"), {}
    rankings = {f"{5 * rows} minutes": script["rank"](fits, data, rows) for rows in (1, 12, 72)}
    for name, fit in fits.items():
        residuals = fit.residuals()
        result[name] = {
            **{reach: ranking.loc[name].to_dict() for reach, ranking in rankings.items()},
            "lag_1_autocorrelation": residuals.autocorrelation()["correlation"].iloc[0],
            "largest_correlation_with_heating": residuals.cross_correlation()
            .loc["heating", "correlation"]
            .abs()
            .max(),
            "verdicts": {
                verdict.check: f"{verdict.status}: {verdict.finding}" for verdict in fit.diagnose().verdicts
            },
        }
    return result


def silverbox():
    script = gallery("duffing")
    data = script["read"](FOLDER / "silverbox.csv")
    data -= data.iloc[TRAIN].mean()
    runs = {
        "ideal": (script["IDEAL"], {"method": "laplace"}),
        "no drifting offset": (
            script["MODEL"].replace({"sigma_offset": 0, "tau": 100}),
            {"method": "laplace"},
        ),
        "full": (script["MODEL"], {"method": "laplace"}),
        "full, simulation objective": (script["MODEL"], {"objective": "simulation"}),
    }
    # The test's amplitude grows. This much of it stays below the largest output seen in training.
    beyond = data["V2"].abs() > data["V2"].iloc[TRAIN].abs().max()
    inside, result, start = slice(TEST.start, int(beyond.argmax())), {}, {}
    for name, (model, options) in runs.items():
        fit, seconds = timed(model.fit, data.iloc[TRAIN], start=start, random_seed=1, **options)
        start = fit.summary()["mean"].to_dict()
        # One run from rest at the first row, which sees no reading.
        run = fit.simulate(data[["V1"]], initial={"X": 0, "V": 0}, noise=False, draws=16)
        error = 1000 * (run.mean["V2"] - data["V2"])
        parts = {"train": TRAIN, "validation": VALIDATION, "test": TEST, "test within range": inside}
        result[name] = {
            "rmse_mV": {part: np.sqrt((error.iloc[rows] ** 2).mean()) for part, rows in parts.items()},
            "rows_within_range": inside.stop,
            "seconds": seconds,
            "max_step_ms": fit.max_step,
            "warnings": fit.warnings,
            "parameters": fit.summary()[["mean", "lower", "upper"]].T.to_dict(),
        }
    return result


def calibration(sets=100):
    """How often 90% bands hold the truth, for a logistic population with parameters drawn from the priors."""
    typical = {"rate": 0.5, "capacity": 10, "sigma": 0.1, "noise": 0.4}
    model = bf.GreyBox(
        states=["x"],
        inputs=["harvest"],
        parameters={
            name: bf.Prior("LogNormal", mu=np.log(value), sigma=0.3) for name, value in typical.items()
        },
        drift=lambda x, u, p: {"x": p.rate * x.x * (1 - x.x / p.capacity) - u.harvest * x.x},
        diffusion=lambda x, u, p: {"x": p.sigma * x.x},
        observation={"y": "x"},
        noise={"y": "noise"},
        initial={"x": 5},
        initial_sd={"x": 0.5},
    )
    rng, held = np.random.default_rng(1), []
    for seed in range(sets):
        truth = pd.Series(typical) * rng.lognormal(0, 0.3, len(typical))
        inputs = pd.DataFrame(
            {"harvest": 0.3 * rng.integers(2, size=12).repeat(10)}, rng.uniform(0.2, 1, 120).cumsum()
        )
        data = model.replace(max_step=0.01).simulate(inputs, truth, random_seed=seed)
        fit = model.fit(data, method="laplace", random_seed=seed)
        table, band = fit.summary(), fit.states(draws=200).to_frame()["x"]
        state = data["x"].between(band["lower"], band["upper"]).mean()
        held.append({**truth.between(table["lower"], table["upper"]), "smoothed state": state})
    return {"sets": sets, "coverage_90": pd.DataFrame(held).mean().to_dict()}


def chain(x, u, p):
    links = [u.power, *x, 0]
    return {f"x{i}": (links[i] + links[i + 2] - 2 * own) / p[f"c{i}"] for i, own in enumerate(x)}


def speed():
    """Chains of linear states over 2,000 rows: the first fit, which compiles, and the next."""
    os.environ["BAYESFLEX_CACHE"] = tempfile.mkdtemp()
    result = {}
    for size, regular in ((2, True), (2, False), (4, True), (6, True)):
        names = [f"x{i}" for i in range(size)]

        truth = {f"c{i}": 1.0 + i for i in range(size)} | {"sigma": 0.1, "noise": 0.1}
        model = bf.GreyBox(
            states=names,
            inputs=["power"],
            parameters={
                name: bf.Prior("LogNormal", mu=np.log(value), sigma=0.5) for name, value in truth.items()
            },
            drift=chain,
            diffusion=dict.fromkeys(names, "sigma"),
            observation={"y": "x0"},
            noise={"y": "noise"},
            initial=dict.fromkeys(names, 0),
        )
        rng = np.random.default_rng(1)
        times = np.arange(2000) + (0 if regular else rng.uniform(0, 0.9, 2000))
        data = model.simulate(pd.DataFrame({"power": rng.normal(size=2000)}, times), truth, random_seed=1)
        result[f"{size} states, {'regular' if regular else 'irregular'}"] = {
            run: timed(model.fit, data, method="map")[1] for run in ("first_map_seconds", "next_map_seconds")
        }
    return result


if __name__ == "__main__":
    studies = {study.__name__: study for study in (armadillo, flexhouse, silverbox, calibration, speed)}
    for chosen in sys.argv[1:] or studies:
        save_result(f"greybox_{chosen}", studies[chosen]())
