"""The flexibility function of a district heating network: (7)–(9) in paper E of Junker (2019).

    python models/district_heating.py                       # simulated data
    python models/district_heating.py heat.csv prices.csv   # demand, its baseline and a price

X is the water's temperature, from 0 at its lowest acceptable level to 1 at its highest. The paper had no data
and guessed the parameters; here the equations get noise, so that they can be estimated.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import expit

import bayesflex as bf

PAPER = {"C": 0.4, "Delta": 1.0, "Phi": 4.0, "k": 5.0}
NOISE = {"sigma_x": 0.02, "sigma_y": 0.005}


def drift(x, u, p):
    room = 1 - np.exp(-p.lambda_ * np.where(u.price <= 0, 1 - x.X, x.X))
    delta = 2 * expit(p.Phi * (p.mu - x.X) - p.k * u.price * room) - 1
    extra = p.Delta * delta * np.where(delta > 0, 1 - u.baseline, u.baseline)
    return {"X": extra / p.C, "counter": u.baseline + extra}


# Meters give means over intervals, so what is read is their running sum: the state `counter`.
MODEL = bf.GreyBox(
    states=["X", "counter"],
    inputs=["price", "baseline", "gap"],
    parameters={
        "C": bf.Prior("LogNormal", mu=0, sigma=1),
        "Delta": bf.Prior("Beta", alpha=2, beta=1),
        "Phi": bf.Prior("LogNormal", mu=1, sigma=1),
        "k": bf.Prior("LogNormal", mu=1, sigma=1),
        "sigma_x": bf.Prior("LogNormal", mu=np.log(0.03), sigma=1),
        "sigma_y": bf.Prior("LogNormal", mu=np.log(0.02), sigma=1),
        "lambda_": 50,
        "mu": 0.5,
    },
    drift=drift,
    # Over a missing reading the counter may take any value.
    diffusion=lambda x, u, p: {"X": 4 * p.sigma_x * x.X * (1 - x.X), "counter": p.sigma_y + 10 * u.gap},
    observation={"energy": "counter"},
    noise={"energy": 1e-5},
    initial={"X": 0.5, "counter": 0},
    initial_sd={"X": 0.2},
    bounds={"X": (0, 1)},
    solver="implicit",
)


def scaled(data):
    """Demand as a share of its largest value, and the price from −1 to 1 with its median at 0."""
    peak, price = data[["demand", "baseline"]].max().max(), data["price"] - data["price"].median()
    hours = (data.index[1] - data.index[0]) / pd.Timedelta("1h")
    energy = (data["demand"].fillna(0) * hours / peak).cumsum().shift()
    columns = {"price": price / price.abs().max(), "baseline": data["baseline"] / peak, "energy": energy}
    return pd.DataFrame(columns | {"gap": data["demand"].isna()})


def simulated(days=10):
    time = pd.date_range("2024-01-08", periods=24 * days, freq="h")
    price = np.random.default_rng(1).normal(0, 0.25, len(time)).clip(-1, 1)
    baseline = 0.55 + 0.2 * np.sin(2 * np.pi * time.hour / 24)
    inputs = pd.DataFrame({"price": price, "baseline": baseline, "gap": 0}, time)
    return MODEL.simulate(inputs, PAPER | NOISE, random_seed=1)


def block_response(parameters, height):
    """The mean change in demand in each quarter of an hour, when the price rises for two hours."""
    hours = pd.Index(np.arange(17) / 4, name="hours")
    inputs = pd.DataFrame({"price": height * (hours < 2), "baseline": 0.5, "gap": 0}, hours)
    run = MODEL.simulate(inputs, parameters, noise=False)
    return (4 * run["counter"].diff().shift(-1) - 0.5).dropna()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--tz", help="the time zone, such as Europe/Zagreb")
    parser.add_argument("--baseline", default="baseline", metavar="COLUMN")
    parser.add_argument("--method", default="nuts", choices=["nuts", "laplace", "map"])
    options = parser.parse_args(arguments)

    if options.files:
        data = scaled(bf.read_data(*options.files, tz=options.tz, baseline=options.baseline))
    else:
        data = simulated()
    fit = MODEL.fit(data, method=options.method, random_seed=1, progressbar=False)
    print(fit)
    estimates = fit.summary()["mean"].to_dict()
    responses = {f"price +{height}": block_response(estimates, height) for height in (0.25, 0.5, 1.0)}
    print("The response to a block of high prices, as a share of peak demand:")
    print(pd.DataFrame(responses).round(3))
    if not options.files:
        print(f"The data was simulated with the paper's {PAPER}, and {NOISE}.")
    return fit


if __name__ == "__main__":
    main()
