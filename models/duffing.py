"""A forced Duffing oscillator, as in paper A of Junker (2019).

    python models/duffing.py                  # simulated data
    python models/duffing.py silverbox.csv    # columns V1 (input) and V2 (output), in volts

The last fifth of the data is held out and simulated from its input alone.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import signal

import bayesflex as bf

SILVERBOX_HERTZ = 610.35
TRUTH = {
    "a1": 0.042,
    "k1": 0.184,
    "k2": 0.0,
    "k3": 0.74,
    "b": 0.186,
    "c": 0.0,
    "sigma_v": 3e-5,
    "sigma_y": 1e-4,
}
FURTHER_TERMS = ["a3", "d1", "d2", "f1", "f2"]


def drift(x, u, p):
    spring = p.k1 * x.X + p.k2 * x.X**2 + p.k3 * x.X**3
    damping = (p.a1 + p.a3 * x.X**2) * x.V
    return {"X": x.V + p.d1 * u.V1, "V": p.b * u.V1 + p.c - damping - spring, "offset": -x.offset / p.tau}


# Time is in milliseconds. The offset is a slow drift in the readings.
MODEL = bf.GreyBox(
    states=["X", "V", "offset"],
    inputs=["V1"],
    parameters={
        "a1": bf.Prior("LogNormal", mu=np.log(0.05), sigma=1),
        "k1": bf.Prior("LogNormal", mu=np.log(0.2), sigma=0.5),
        "k2": bf.Prior("Normal", mu=0, sigma=0.1),
        "k3": bf.Prior("Normal", mu=0.5, sigma=0.5),
        "b": bf.Prior("LogNormal", mu=np.log(0.2), sigma=0.5),
        "c": bf.Prior("Normal", mu=0, sigma=0.01),
        "sigma_v": bf.Prior("LogNormal", mu=np.log(1e-4), sigma=2),
        "sigma_y": bf.Prior("LogNormal", mu=np.log(1e-4), sigma=1),
        "sigma_offset": bf.Prior("LogNormal", mu=np.log(1e-5), sigma=1),
        "tau": bf.Prior("LogNormal", mu=np.log(100), sigma=1),
        **{name: bf.Prior("Normal", mu=0, sigma=1) for name in FURTHER_TERMS},
    },
    drift=drift,
    diffusion={"V": "sigma_v", "offset": "sigma_offset"},
    observation=lambda x, u, p: {"V2": x.X + x.offset + p.d2 * u.V1 + x.X * x.V * (p.f1 * x.X + p.f2 * x.V)},
    noise={"V2": "sigma_y"},
    initial={"X": 0, "V": 0, "offset": 0},
    initial_sd={"X": 0.05, "V": 0.02},
    hold="cubic",
)
# The textbook oscillator.
IDEAL = MODEL.replace(dict.fromkeys(FURTHER_TERMS, 0) | {"sigma_offset": 0, "tau": 100})


def read(path, hertz=SILVERBOX_HERTZ):
    data = pd.read_csv(path, usecols=["V1", "V2"])
    return data.set_axis(pd.Index(data.index * 1000 / hertz, name="ms"))


def simulated(rows=2000):
    noise = np.random.default_rng(1).normal(0, 0.028, rows)
    force = signal.lfilter(*signal.butter(9, 200, fs=SILVERBOX_HERTZ), noise)
    inputs = pd.DataFrame({"V1": force}, pd.Index(np.arange(rows) * 1000 / SILVERBOX_HERTZ, name="ms"))
    return IDEAL.simulate(inputs, TRUTH, initial={"X": 0, "V": 0}, random_seed=1)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--hertz", type=float, default=SILVERBOX_HERTZ)
    parser.add_argument("--method", default="laplace", choices=["nuts", "laplace", "map"])
    options = parser.parse_args(arguments)

    data = read(options.file, options.hertz) if options.file else simulated()
    train, test = data.iloc[: len(data) * 4 // 5], data.iloc[len(data) * 4 // 5 :]
    fit = MODEL.fit(train, method=options.method, random_seed=1)
    print(fit)
    error = fit.simulate(test, noise=False).mean["V2"] - test["V2"]
    print(f"Simulation RMSE on the held-out fifth: {1000 * np.sqrt((error**2).mean()):.3f} mV")
    if not options.file:
        print(f"The data was simulated with {TRUTH}, and the other terms zero.")
    return fit


if __name__ == "__main__":
    main()
