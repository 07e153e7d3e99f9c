"""What faulty readings do to a fit, and how much the screen takes from clean data.

python benchmarks/faults.py simulated [SEEDS]
python benchmarks/faults.py public
"""

import sys
import warnings

import datasets
import numpy as np
import pandas as pd
from common import DATA, save_result

import bayesflex as bf
from bayesflex.flexibility.screening.screen import Screen
from bayesflex.plants import identification_signal

CAPACITY, FITTED = 700, 21 * 24


def simulated_site(seed, days=22):
    """A store that peaks at about 160 kW, under a test price."""
    index = pd.date_range("2025-01-06", periods=24 * days, freq="h", tz="Europe/Copenhagen", name="time")
    hour = index.hour.to_numpy()
    baseline = 70 + 40 * np.exp(-(((hour - 8) / 2) ** 2)) + 50 * np.exp(-(((hour - 18) / 2.5) ** 2))
    site = bf.StorageSite(
        C=CAPACITY, Delta=0.7, k=2, sigma_x=0.02, sigma_y=4, demand_range=(0, 180), price_range=(20, 80)
    )
    price = identification_signal(index, random_seed=seed)
    return site.simulate(price, pd.Series(baseline, index), random_seed=seed).drop(columns="baseline")


def spoiled(data, rng):
    """One run is stuck for 12 to 48 hours, and 1% of the readings are 2 to 10 times too large."""
    demand, length = data["demand"].to_numpy(copy=True), rng.integers(12, 49)
    first = rng.integers(len(demand) - length + 1)
    demand[first : first + length] = demand[first]
    spikes = rng.choice(len(demand), round(0.01 * len(demand)), replace=False)
    demand[spikes] *= rng.uniform(2, 10, len(spikes))
    return data.assign(demand=demand)


def measured(past, tomorrow, seed):
    fit = bf.NonlinearFlexibility().fit(past, method="laplace", random_seed=seed, progressbar=False)
    low, median, high = np.quantile(fit.posterior["C"], [0.05, 0.5, 0.95])
    forecast = fit.forecast(tomorrow[["price"]])
    band = forecast.quantiles([0.05, 0.95])
    return {
        "C": median,
        "energy": forecast.expected.sum(),
        "C covered": low <= CAPACITY <= high,
        "readings covered": tomorrow["demand"].between(band[0.05], band[0.95]).mean(),
        "band width": (band[0.95] - band[0.05]).mean(),
    }


def simulated(seeds=30):
    rows = {}
    for seed in range(int(seeds)):
        data = simulated_site(seed)
        past, tomorrow = data.iloc[:FITTED], data.iloc[FITTED:]
        for name, table in (("clean", past), ("faulty", spoiled(past, np.random.default_rng([seed, 1])))):
            rows[name, seed] = measured(table, tomorrow, seed)
            print(name, seed, {key: round(float(v), 2) for key, v in rows[name, seed].items()}, flush=True)
    table = pd.DataFrame(rows).T.astype(float)
    moved = (table.loc["faulty"] / table.loc["clean"] - 1)[["C", "energy"]].abs()
    return {
        "seeds": len(moved),
        "moved": moved.agg(["median", "max"]).to_dict(),
        "means": table.groupby(level=0).mean().to_dict("index"),
    }


def public():
    series = {
        "London, 49 homes": datasets.london(step="30min"),
        "London, all homes": datasets.london("all_homes_kw", "30min"),
        "Boilers": datasets.boilers(),
        "Office": datasets.office(),
        "Cooled buildings (simulated)": datasets.cooled_buildings(),
    }
    stores = {path.stem: datasets.store(path.stem) for path in sorted((DATA / "stores").glob("*.csv"))}
    series |= {name: table for name, table in stores.items() if "demand" in table}
    cambridge = pd.read_csv(DATA / "fleets" / "cambridge_2019.csv", index_col=0, parse_dates=True)
    buildings = cambridge.drop(columns="temperature").tz_convert("Europe/London")
    cases = datasets.forecast_cases() | datasets.held_out_cases()
    groups = {name: [table] for name, table in series.items()} | {
        "Cambridge": [column.to_frame("demand") for _, column in buildings.items()],
        "The forecast benchmarks' fitted periods": [case.training for case in cases.values()],
    }
    result = {}
    for name, tables in groups.items():
        flagged = np.array([len(Screen(automatic=True).faults(table.astype(float))) for table in tables])
        readings = np.array([table["demand"].count() for table in tables])
        result[name] = {
            "series": len(tables),
            "readings": readings.sum(),
            "share": flagged.sum() / readings.sum(),
            "largest share": (flagged / readings).max(),
            "series over 0.5%": (flagged / readings > 0.005).sum(),
        }
    return result


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    study, *arguments = sys.argv[1:]
    result = {"simulated": simulated, "public": public}[study](*arguments)
    print(result)
    save_result(f"faults_{study}", result)
