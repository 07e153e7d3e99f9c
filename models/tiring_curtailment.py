"""A price response of one's own: load that is cut above a threshold price, until the occupants tire of it.

Run it to fit simulated readings.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

import bayesflex as bf


class TiringCurtailment(bf.ResponseModel):
    parameters = {  # noqa: RUF012
        "share": bf.Prior("Beta", alpha=2, beta=2),
        "threshold": bf.Prior("Beta", alpha=2, beta=2),
        "patience_hours": bf.Prior("LogNormal", mu=np.log(4), sigma=0.7),
    }
    states = {"fatigue": 0.0}  # noqa: RUF012

    def equations(self, baseline, price, x, p):
        wanted = expit(20 * (price - p.threshold))
        demand = baseline * (1 - p.share * wanted * (1 - x.fatigue))
        return demand, {"fatigue": (wanted - x.fatigue) / p.patience_hours}


def simulated_readings(days=21, share=0.4, threshold=60, patience_hours=5, seed=0):
    rng, hours = np.random.default_rng(seed), 24 * days
    price = np.repeat(rng.uniform(0, 100, hours // 3), 3)
    fatigue, kept = 0.0, []
    for wanted in np.repeat(expit((price - threshold) / 5), 60):
        kept.append(1 - share * wanted * (1 - fatigue))
        fatigue += (wanted - fatigue) / patience_hours / 60
    usual = 60 + 15 * np.sin(2 * np.pi * np.arange(hours) / 24)
    demand = usual * np.reshape(kept, (hours, 60)).mean(axis=1) + rng.normal(0, 1.5, hours)
    time = pd.date_range("2025-01-06", periods=hours, freq="h", tz="Europe/Copenhagen")
    return pd.DataFrame({"demand": demand, "price": price}, time)


if __name__ == "__main__":
    fit = TiringCurtailment(demand_range=(0, 100), price_range=(0, 100)).fit(
        simulated_readings(), random_seed=1
    )
    print(fit, fit.indexes(), sep="\n")
