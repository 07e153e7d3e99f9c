"""Day-ahead bands of simulated fleets that share weather errors, run day by day as in operation.

Every fleet has weather of its own. The same days show how often the drift check cries wolf, and
altered copies of them how soon it finds a change.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from common import save_result

import bayesflex as bf

DAY = 24


def inside(draws, observed):
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return float(np.mean((low <= observed) & (observed <= high)))


def operate(sites, fits, days):
    """One row of scores for each day."""
    for day in days:
        today = {name: data.iloc[DAY * day : DAY * (day + 1)] for name, data in sites.items()}
        observed = sum(data["demand"].to_numpy() for data in today.values())
        fleet, row = bf.Fleet(fits), {}
        for label, independent in (("coupled", False), ("independent", True)):
            paths = fleet.forecast(today, draws=500, random_seed=day, independent=independent).demand.values
            row |= {
                label: inside(paths, observed),
                f"{label}, day's energy": inside(paths.sum(1), observed.sum()),
            }
        fits = {name: fit.update(today[name]) for name, fit in fits.items()}
        yield row | {"false alarms": np.mean([fit.drift.needs_refit for fit in fits.values()])}


def changes_found(fit, later):
    """Whether three days of each change call for a refit."""
    demand, price, rng = later["demand"], later["price"], np.random.default_rng(0)
    altered = {
        "demand up by 40%": 1.4 * demand,
        "noise of 15% added": demand * (1 + 0.15 * rng.standard_normal(len(demand))),
        "sheds 40% more over the price range": demand * (1 - 0.4 * (price - 50) / 60),
    }
    return {name: fit.update(later.assign(demand=new)).drift.needs_refit for name, new in altered.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"fleets": 6, "sites": 6, "fitted-days": 21, "days": 14, "seed": 100}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    split, scores, found = DAY * given.fitted_days, [], []
    for seed in range(given.seed, given.seed + given.fleets):
        sites, _ = bf.fleet.simulated_sites(given.sites, given.fitted_days + given.days, random_seed=seed)
        model = bf.NonlinearFlexibility(anticipation=False)
        fits = {
            name: model.fit(data.iloc[:split], method="laplace", draws=125, random_seed=number)
            for number, (name, data) in enumerate(sites.items())
        }
        days = range(given.fitted_days, given.fitted_days + given.days)
        scores.append(pd.DataFrame(operate(sites, fits, days)).mean())
        found += [
            changes_found(fits[name], data.iloc[split : split + 3 * DAY]) for name, data in sites.items()
        ]
        print(seed, scores[-1].round(3).to_dict(), bf.Fleet(fits).correlation().round(2).tolist(), flush=True)
    table = pd.DataFrame(scores)
    result = {
        "settings": vars(given),
        "mean": table.mean().to_dict(),
        "standard error": table.sem().fillna(0).to_dict(),
        "coupled, by fleet": table["coupled"].tolist(),
        "changes found in three days": pd.DataFrame(found).mean().to_dict(),
    }
    print(result)
    save_result("fleet_coverage", result)


if __name__ == "__main__":
    main()
