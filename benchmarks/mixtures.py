"""Real loads plus simulated devices, whose saving is known from running them with and without the price.

The sites are split once: every other Cambridge building and London's homes are for development, and the
other buildings and the office are set aside, with other years' prices. Each later part draws other weeks and
devices for those sites. The allowance is sized on `test` and `retest`, and scored on `final`. `unseen` scores
`fit_site`. EMHASS pins libraries of its own, so this script runs in an environment with
`emhass` and `pyarrow`, and writes the cases for `savings.py`:

    python benchmarks/mixtures.py out/mixtures
"""

import itertools
import sys
from pathlib import Path

import devices
import emhass_devices
import numpy as np
import pandas as pd
from datasets import DATA, london, office, spot_prices
from fine_steps import experiment_prices

HOURS = 56 * 24
DEVICES = [
    getattr(devices, name) for name in ("battery", "cars", "heater", "heat_pump", "shedding", "no_device")
]
DEVICES += [emhass_devices.emhass_battery, emhass_devices.emhass_deferrable]
# The device's size against the mean load.
_SET_ASIDE = ("test", "retest", "final", "unseen")
SIZES = {"development": (0.25, 0.5, 1.0)} | dict.fromkeys(_SET_ASIDE, (0.2, 0.4, 0.6, 1.0))
PRICE_YEARS = {"development": (2018, 2021, 2023)} | dict.fromkeys(_SET_ASIDE, (2019, 2020, 2024))
# A saving only follows the clock if the price's own variation earns less than this share of what timing does.
_LEAST_OWN_SHARE = 0.25


def loads(part):
    table = pd.read_csv(DATA / "fleets" / "cambridge_2019.csv", index_col=0, parse_dates=True)
    table = table.tz_convert("Europe/London")
    # Smaller buildings are metered too coarsely.
    names = [name for name in table.columns.drop("temperature") if table[name].median() > 5]
    names = names[part != "development" :: 2]
    found = {name: table[[name, "temperature"]].rename(columns={name: "demand"}) for name in names}
    other = (
        {"office": office()}
        if part != "development"
        else {"london": london("all_homes_kw").drop(columns="price")}
    )
    return [*found.items(), *[*other.items()] * 4]


def stretch(table, years, rng):
    """Eight weeks from a Monday's midnight."""
    index = table.index[: -HOURS - 1]
    mondays = (index.day_of_week == 0) & (index.hour == 0) & index.year.isin(years or index.year.unique())
    first = rng.choice(np.flatnonzero(mondays))
    return table.iloc[first : first + HOURS]


def mixture(load, device, price, size, seed):
    """The data, and in its `attrs` the true saving, and the capacity of a store."""
    mean, constant = load["demand"].mean(), price * 0 + price.mean()
    aware, ignorant = (size * mean * device(each, np.random.default_rng(seed)) for each in (price, constant))
    moved = ignorant - aware
    own = price - price.groupby([price.index.hour, price.index.day_of_week >= 5]).transform("mean")
    data = load.assign(demand=load["demand"] + aware, price=price)
    data.attrs = {
        "saving": float(price @ moved / (price @ (load["demand"].fillna(mean) + ignorant))),
        "follows_clock": bool(own @ moved < _LEAST_OWN_SHARE * (price - price.mean()) @ moved),
    }
    if hours := devices.STORE_HOURS.get(device.__name__):
        data.attrs["capacity"] = float(size * mean * np.random.default_rng(seed).uniform(*hours))
    return data


def write_cases(part, folder):
    rng, sites, spot = np.random.default_rng(list(SIZES).index(part)), loads(part), spot_prices()
    order = itertools.cycle(rng.permutation(len(sites)))
    folder.mkdir(parents=True, exist_ok=True)
    for number, (size, kind, device) in enumerate(
        itertools.product(SIZES[part], ("spot", "signal"), DEVICES)
    ):
        name, table = sites[next(order)]
        load = stretch(table, None, rng)
        price = (
            stretch(spot, PRICE_YEARS[part], rng) if kind == "spot" else experiment_prices(load.index, rng)
        )
        data = mixture(load, device, price.set_axis(load.index), size, rng.integers(2**31))
        data.attrs |= {"site": name, "device": device.__name__, "price": kind, "size": size}
        data.to_parquet(folder / f"{number:02}.parquet")


if __name__ == "__main__":
    for part in sys.argv[2:] or SIZES:
        write_cases(part, Path(sys.argv[1]) / part)
