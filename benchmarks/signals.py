"""Tailored signals on three idealised buildings, under a cost made from West Denmark's wind and solar power.

python benchmarks/signals.py
"""

import time

import numpy as np
from common import save_result
from datasets import boilers, office

import bayesflex as bf
from bayesflex.control import grid


def building(rise, hold, depth):
    """Demand falls by `depth` over `rise` hours, stays down until `hold`, and takes a third of that back."""
    corners = np.array([-1, rise, hold, 1.5 * hold + 1, 2 * hold + 1, 3 * hold + 2])
    curve = np.interp(np.arange(corners[-1] + 1), corners, [0, -depth, -depth, 0, depth / 3, 0])
    return bf.FlexibilityFunction(curve, baseline=1)


BUILDINGS = {"slow": building(10, 30, 0.8), "middling": building(2, 7, 0.8), "fast": building(0, 1, 0.8)}
DESIGNS = {
    "original": None,
    "offline": {},
    "causal": {"causal": True},
    "offline, advanced": {"advance": True},
    "causal, advanced": {"causal": True, "advance": True},
}


def natural_penalties():
    """The ramps are an office's, laid on the Danish year by the hour of the week."""
    table, load = boilers(), office()["demand"]
    week = load.groupby([load.index.day_of_week, load.index.hour]).mean().unstack().to_numpy()
    table["load"] = week[table.index.day_of_week, table.index.hour]
    penalties = {name: bf.penalties.from_production(table[name]) for name in ("wind", "solar")}
    return penalties | {"ramp": bf.penalties.from_load(table["load"])}


def main():
    penalties = natural_penalties()
    costs = {
        "wind and solar": (penalties["wind"] + penalties["solar"]) / 2,
        "wind, solar and ramps": sum(penalties.values()) / 3,
    }
    result = {}
    for label, cost in costs.items():
        result[label] = {}
        for design, options in DESIGNS.items():
            started = time.process_time()
            signals = {
                name: cost if options is None else grid.tailor(cost, site, **options)
                for name, site in BUILDINGS.items()
            }
            indexes = grid.signal_indexes(cost, BUILDINGS, signals).summary()["mean"]
            result[label][design] = indexes.to_dict() | {"seconds": time.process_time() - started}
            print(label, design, {name: round(value, 4) for name, value in result[label][design].items()})
    demand = {name: site.expected_demand(signals[name]) for name, site in BUILDINGS.items()}
    bills = grid.fixed_average_bills(demand, signals, average_price=0.25).sum("site")
    result["relative error of the average bill"] = float(
        abs(bills["bill"] / bills["energy"] / 0.25 - 1).max()
    )
    save_result("signals", result)


if __name__ == "__main__":
    main()
