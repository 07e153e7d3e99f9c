"""A district heating dispatch, soft-linked to the flexibility of the water in its pipes.

After the district heating study in Junker (2019): a linear program gives shadow prices, the flexibility
function turns them into a new demand, and the program is solved again. The network, its plants and its
weather are simulated.

    python models/district_heating_dispatch.py
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

import bayesflex as bf
from bayesflex.control.grid import link_plan

PEAK_MW = 100
# Capacity in MW of heat, and the fastest change in MW per hour.
PLANTS = pd.DataFrame(
    {"capacity": [30, 25, 15, 100], "ramp": [4, 10, 15, 100]},
    ["waste", "wood chips", "heat pump", "gas boiler"],
)


def heat_demand(time):
    """Morning and evening peaks on a cold spell that comes and goes."""
    hour, day = time.hour.to_numpy(), np.arange(len(time)) / 24
    peaks = 16 * np.exp(-(((hour - 7) / 2) ** 2)) + 10 * np.exp(-(((hour - 18) / 2.5) ** 2))
    return pd.Series(54 + peaks + 7 * np.sin(2 * np.pi * day / 9), time, name="demand")


def dispatch(demand):
    """The least cost of meeting hourly `demand`, and the cost of one more MWh in each hour."""
    hours = len(demand)
    power_price = bf.plants.simulated_prices(demand.index, random_seed=1)["spot"].to_numpy()
    cost = np.concatenate([np.full(hours, 8), np.full(hours, 24), 12 + power_price / 3, np.full(hours, 75)])
    change = sparse.kron(
        sparse.eye(len(PLANTS)), sparse.eye(hours - 1, hours, 1) - sparse.eye(hours - 1, hours)
    )
    solved = linprog(
        cost,
        A_ub=sparse.vstack([change, -change]),
        b_ub=np.tile(np.repeat(PLANTS["ramp"], hours - 1), 2),
        A_eq=sparse.hstack([sparse.eye(hours)] * len(PLANTS)),
        b_eq=demand,
        bounds=[(0, most) for most in np.repeat(PLANTS["capacity"], hours)],
    )
    if not solved.success:
        raise RuntimeError(f"The plants cannot meet the demand: {solved.message}")
    return solved.fun, pd.Series(solved.eqlin.marginals, demand.index)


def network():
    """The study's store: 0.4 hours of peak load, all of it flexible, and pulled to half full with Φ = 4."""
    return bf.StorageSite(
        C=0.4 * PEAK_MW, Delta=1, k=2, sigma_x=0.05, sigma_y=1.5, demand_range=(0, PEAK_MW), unit="MW"
    )


def main():
    time = pd.date_range("2025-01-06", periods=28 * 24, freq="h", tz="Europe/Copenhagen")
    baseline = heat_demand(time)
    trial = network().simulate(bf.plants.identification_signal(time, (0, 1), 1), baseline, random_seed=1)
    model = bf.NonlinearFlexibility(anticipation=False, adaptive=False, demand_range=(0, PEAK_MW))
    fit = model.fit(trial, random_seed=1, progressbar=False)

    link = link_plan(dispatch, fit, baseline, price_range=(0.25, 0.75))
    print(link.rounds.round().to_string())
    low, middle, high = link.saving.quantile([0.05, 0.5, 0.95]).to_numpy()
    print(f"Flexibility saves {middle:.2%} of the cost (90% band {low:.2%} to {high:.2%}).")


if __name__ == "__main__":
    main()
