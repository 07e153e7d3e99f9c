"""The water tower and the three buildings of Junker et al. (2020, table 3).

    python models/tower_and_buildings.py                        # simulate each site, and estimate it again
    python models/tower_and_buildings.py meter.csv prices.csv   # set your own site beside them

Building 3's α and two columns of β do not sum to one as printed, and are scaled to do so.
"""

import argparse

import numpy as np
import pandas as pd

import bayesflex as bf

SITES = ["water tower", "building 1", "building 2", "building 3"]
SHOWN = ["C", "Delta", "k", "sigma_x", "sigma_y"]
PENALTIES = ["wind", "solar", "ramp"]
# The paper's model, on its scale from 0 to 1: white noise, and no look at coming prices.
PAPER = bf.NonlinearFlexibility(anticipation=False, adaptive=False, demand_range=(0, 1), price_range=(0, 1))
TIME = pd.date_range("2025-01-06", periods=24 * 28, freq="h", tz="UTC")
PRICE = bf.plants.identification_signal(TIME, (0, 1), random_seed=1)
BASELINE = pd.Series(0.5 + 0.15 * np.sin(2 * np.pi * TIME.hour / 24), TIME)
# The paper puts the knots of g at the price's quintiles.
KNOTS = PRICE.quantile([0.2, 0.4, 0.6, 0.8]).tolist()


def indexes(site):
    return {penalty: float(site.flexibility_index(penalty).mean()) for penalty in PENALTIES}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="*")
    parser.add_argument("--tz", help="the time zone, such as Europe/Copenhagen")
    parser.add_argument("--sites", nargs="+", default=SITES, choices=SITES)
    parser.add_argument("--method", default="laplace", choices=["nuts", "laplace", "map"])
    options = parser.parse_args(arguments)

    sites = {name: bf.StorageSite.published(name, knots=KNOTS) for name in options.sites}
    settings, fits = {"method": options.method, "random_seed": 1, "progressbar": False}, {}
    if options.files:
        fits["yours"] = bf.NonlinearFlexibility().fit(bf.read_data(*options.files, tz=options.tz), **settings)
        print(fits["yours"])
    else:
        for name, site in sites.items():
            fits[name] = PAPER.fit(site.simulate(PRICE, BASELINE, random_seed=1), **settings)
            table = fits[name].summary().loc[SHOWN, ["mean", "lower", "upper"]]
            print(f"{name}, from simulated data", table.assign(published=site.parameters).round(3), sep="\n")
    rows = {f"{name}, published": site for name, site in sites.items()}
    rows |= {f"{name}, estimated": fit for name, fit in fits.items()}
    print("Flexibility indexes")
    print(pd.DataFrame({name: indexes(site) for name, site in rows.items()}).T.sort_index().round(3))
    return fits


if __name__ == "__main__":
    main()
