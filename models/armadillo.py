"""A test box with a wall and an interior: the two-state model that pySIP calls TwTi_RoRi.

python models/armadillo.py                  # simulated data
python models/armadillo.py armadillo.csv    # columns Time (seconds), T_ext, P_hea (W) and T_int
"""

import argparse

import numpy as np
import pandas as pd

import bayesflex as bf

TRUTH = {"Ro": 0.018, "Ri": 0.002, "Cw": 170, "Ci": 19, "sigma_w": 0.5, "sigma_y": 0.03, "Tw0": 25}
TYPICAL = {"Ro": 0.01, "Ri": 0.001, "Cw": 100, "Ci": 10, "sigma_w": 1, "sigma_y": 0.1}


def drift(x, u, p):
    to_wall = (x.Ti - x.Tw) / p.Ri
    return {"Tw": ((u.T_ext - x.Tw) / p.Ro + to_wall) / p.Cw, "Ti": (u.P_hea - to_wall) / p.Ci}


# Time is in days: resistances in K/W, and capacities in watt-days per kelvin.
MODEL = bf.GreyBox(
    states=["Tw", "Ti"],
    inputs=["T_ext", "P_hea"],
    parameters={name: bf.Prior("LogNormal", mu=np.log(value), sigma=2) for name, value in TYPICAL.items()}
    | {"Tw0": bf.Prior("Normal", mu=20, sigma=10)},
    drift=drift,
    diffusion={"Tw": "sigma_w"},
    observation={"T_int": "Ti"},
    noise={"T_int": "sigma_y"},
    initial={"Tw": "Tw0", "Ti": "T_int"},
    initial_sd={"Tw": 0.1, "Ti": 0.1},
    hold="linear",
)


def read(path):
    data = pd.read_csv(path, index_col="Time")
    return data.set_axis(pd.Index(data.index / 86400, name="days"))


def simulated():
    days = pd.Index(np.arange(240) / 48, name="days")
    inputs = {"T_ext": 15 - 3 * np.cos(2 * np.pi * days), "P_hea": 2000.0 * (days % 1.5 < 0.5)}
    return MODEL.simulate(pd.DataFrame(inputs, days), TRUTH, initial={"Ti": 25}, random_seed=0)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?")
    options = parser.parse_args(arguments)

    fit = MODEL.fit(read(options.file) if options.file else simulated(), random_seed=1, progressbar=False)
    print(fit, fit.diagnose(), sep="\n")
    print(
        "The wall's temperature, which was not measured:", fit.states().to_frame()["Tw"].iloc[::48], sep="\n"
    )
    if not options.file:
        print(f"The data was simulated with {TRUTH}.")
    return fit


if __name__ == "__main__":
    main()
