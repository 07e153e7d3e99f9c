"""Made-up events of known size on real sites' quiet days, and the real events in Québec.

The method was chosen on substation a and every other Cambridge building. `final` is the others.

    python benchmarks/events/verification.py [development|final]
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesflex as bf

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import DATA, save_result

WINTERS = [slice("2022-11-15", "2023-03-31"), slice("2023-11-15", "2024-03-31")]
EVENTS, HOURS, CUT = 15, 4, 0.3
# As shares of the cut in power.
PREHEATING, REBOUND = np.array([0.5, 0.5]), np.array([0.4, 0.3, 0.1])


def quebec(name):
    table = pd.read_csv(DATA / "demand" / f"quebec_events_{name}.csv", index_col=0, parse_dates=True)
    return table.tz_convert("America/Toronto").drop(columns="indoor")


def sites(part):
    """The group, the data with no reading on a real event's day, and the hours at which events may start."""
    for winter in WINTERS * 3:
        data = quebec("b" if part == "final" else "a").loc[winter]
        eventful = (data["price"] > 0).groupby(data.index.date).transform("any")
        yield "Québec", data.assign(demand=data["demand"].mask(eventful)), (6, 16)
    table = pd.read_csv(DATA / "fleets" / "cambridge_2019.csv", index_col=0, parse_dates=True)
    table = table.tz_convert("Europe/London")
    names = [name for name in table.columns.drop("temperature") if table[name].median() > 5]
    for number, name in enumerate(names[part == "final" :: 2]):
        data = table[[name, "temperature"]].rename(columns={name: "demand"})
        yield "Cambridge", data.iloc[number % 5 * 56 * 24 :].iloc[: 126 * 24], (8, 12, 16)


def score(data, hours, rng):
    index, known = data.index, data.notna().all(axis=1).rolling(12).min().shift(-7) == 1
    rows = np.flatnonzero(index.hour.isin(hours) & (index.day_of_week < 5) & known)
    rows = rng.permutation(rows[rows > 21 * 24])
    firsts = np.sort(rows[~index[rows].normalize().duplicated()][:EVENTS])
    cut, found = CUT * data["demand"].mean(), {}
    for name, preheating in (("plain", 0 * PREHEATING), ("preheated", PREHEATING)):
        change = np.zeros(len(data))
        for first in firsts:
            change[first - 2 : first + HOURS + 3] = cut * np.r_[preheating, -np.ones(HOURS), REBOUND]
        events = [(index[first], index[first + HOURS - 1]) for first in firsts]
        found[name] = bf.verify_events(data.assign(demand=data["demand"] + change), events)
    table, truth, size = found["plain"].summary(), HOURS * cut, HOURS * data["demand"].mean()
    errors = {
        "model": table["delivered"],
        "ten in ten": table["ten_in_ten"],
        "high 4 of 5": table["high_4_of_5"],
    }
    errors["ten in ten, with preheating"] = found["preheated"].rules["ten_in_ten"]
    errors = (pd.DataFrame(errors).dropna() - truth).abs() / size
    missed = (table["delivered_lower"] - truth).clip(lower=0) + (truth - table["delivered_upper"]).clip(
        lower=0
    )
    season = found["plain"].season().loc["delivered"]
    return errors.mean().to_dict() | {
        "events": len(table),
        "held": (missed == 0).mean(),
        "interval score": (table["delivered_upper"] - table["delivered_lower"] + 20 * missed).mean() / size,
        "season held": float(season["lower"] <= truth * len(table) <= season["upper"]),
    }


def summary(table):
    means = table.drop(columns=["group", "events"]).mean()
    ratios = {
        f"error over {rule}": means["model"] / means[rule] for rule in means.filter(regex="ten|high").index
    }
    return {"sites": len(table), "events": int(table["events"].sum())} | means.to_dict() | ratios


def real_events(name, winter):
    data, started = quebec(name).loc[winter], time.process_time()
    found = bf.verify_events(data, data["price"] > 0)
    return {
        "core-seconds": time.process_time() - started,
        "verified": len(found.hours),
        "skipped": found.skipped.to_dict(),
        "mean cut in kW a home": float(found.total.mean() / found.hours.sum()),
        "season in kWh a home": found.season().to_dict("index"),
        "by the rules": found.rules.sum().to_dict(),
        "placebo": found.placebo().astype(object).fillna("").to_dict("index"),
    }


def main(part="development"):
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    rng = np.random.default_rng(0)
    table = pd.DataFrame([{"group": group} | score(data, hours, rng) for group, data, hours in sites(part)])
    result = {group: summary(rows) for group, rows in [*table.groupby("group"), ("all", table)]}
    result["real"] = {f"{name}, from {w.start}": real_events(name, w) for name in "ab" for w in WINTERS}
    print(result)
    save_result(f"events_{part}", result)


if __name__ == "__main__":
    main(*sys.argv[1:])
