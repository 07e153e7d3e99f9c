"""A heated building as a network of resistances and capacities, with one, two or three states.

    python models/rc_building.py              # simulated data
    python models/rc_building.py house.csv    # first column: hours or timestamps

The states are the temperatures of the interior (Ti), the envelope (Te) and the heaters (Th).
Each model is fitted to the first 60% of the data, and forecasts the rest.
"""

import argparse

import numpy as np
import pandas as pd

import bayesflex as bf

# °C, kW and hours: resistances in °C/kW, capacities in kWh/°C and the window area in m².
TYPICAL = {
    "Ti": {"Ci": 2, "Ria": 5, "Aw": 5, "sigma_i": 0.1, "sigma_y": 0.02},
    "Te": {"Ce": 3, "Rie": 1, "sigma_e": 0.1},
    "Th": {"Ch": 0.5, "Rih": 1, "sigma_h": 0.3},
}
TRUTH = {"Ci": 1, "Ria": 4, "Aw": 6, "sigma_i": 0.1, "sigma_y": 0.03, "Ce": 4, "Rie": 0.8, "sigma_e": 0.2}
NETWORKS = {"Ti": ["Ti"], "TiTe": ["Ti", "Te"], "TiTh": ["Ti", "Th"], "TiTeTh": ["Ti", "Te", "Th"]}
COLUMNS = {"inside": "yTi", "outside": "Ta", "heating": "Ph", "sun": "Ps"}


def drift(x, u, p):
    heat = (x.Th - x.Ti) / p.Rih if "Th" in x else u.heating
    loss = (x.Ti - x.Te) / p.Rie if "Te" in x else (x.Ti - u.outside) / p.Ria
    rates = {"Ti": (heat + p.Aw * u.sun - loss) / p.Ci}
    if "Th" in x:
        rates["Th"] = (u.heating - heat) / p.Ch
    if "Te" in x:
        rates["Te"] = (loss - (x.Te - u.outside) / p.Ria) / p.Ce
    return rates


def building(network):
    states = NETWORKS[network]
    typical = {name: value for state in states for name, value in TYPICAL[state].items()}
    return bf.GreyBox(
        states=states,
        inputs=["outside", "heating", "sun"],
        parameters={
            name: bf.Prior("LogNormal", mu=np.log(value), sigma=1.2) for name, value in typical.items()
        },
        drift=drift,
        diffusion={state: f"sigma_{state[1]}" for state in states},
        observation={"inside": "Ti"},
        noise={"inside": "sigma_y"},
        initial=dict.fromkeys(states, "inside"),
        initial_sd={state: 0.1 if state == "Ti" else 5 for state in states},
    )


def read(path, columns=COLUMNS):
    data = pd.read_csv(path, index_col=0)
    if data.index.dtype.kind not in "if":
        data.index = pd.to_datetime(data.index, format="ISO8601", utc=True)
    return data.rename(columns={column: role for role, column in columns.items()})


def simulated(days=5):
    hours = pd.Index(np.arange(days * 144) / 6, name="hours")
    daylight = -np.cos(2 * np.pi * hours / 24)
    switched_on = np.random.default_rng(1).integers(2, size=len(hours) // 12).repeat(12)
    inputs = {"outside": 3 + 4 * daylight, "sun": 0.2 * np.maximum(daylight, 0), "heating": 6.0 * switched_on}
    return building("TiTe").simulate(
        pd.DataFrame(inputs, hours), TRUTH, initial={"Ti": 20, "Te": 20}, random_seed=1
    )


def fit_all(data, networks, method):
    train = data.iloc[: len(data) * 6 // 10]
    models = {network: building(network) for network in networks}
    return {
        name: model.fit(train, method=method, random_seed=1, progressbar=False)
        for name, model in models.items()
    }


def rank(fits, data, horizon=12):
    """By forecasts up to `horizon` rows ahead, from rolling origins after the fitted rows."""
    return bf.compare_forecasts({name: fit.backtest(data, horizon=horizon) for name, fit in fits.items()})


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?")
    for role, column in COLUMNS.items():
        parser.add_argument(f"--{role}", default=column, metavar="COLUMN", help=f"by default {column}")
    parser.add_argument("--networks", nargs="+", default=["Ti", "TiTe", "TiTeTh"], choices=NETWORKS)
    parser.add_argument("--method", default="laplace", choices=["nuts", "laplace", "map"])
    options = parser.parse_args(arguments)

    data = (
        read(options.file, {role: getattr(options, role) for role in COLUMNS})
        if options.file
        else simulated()
    )
    fits = fit_all(data, options.networks, options.method)
    for fit in fits.values():
        print(fit, fit.diagnose(), "", sep="\n")
    if len(fits) > 1:
        print(rank(fits, data).round(4))
    if not options.file:
        print(f"The data was simulated by the model TiTe, with {TRUTH}.")
    return fits


if __name__ == "__main__":
    main()
