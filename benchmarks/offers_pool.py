"""What ten cold stores offer at P90, alone and pooled, on simulated baselines."""

import numpy as np
import pandas as pd
from common import save_result

from bayesflex.markets import offers

STORE = offers.cold_store(increase=15, decrease=15, capacity=150, state_of_charge=0.6)
POOL = offers.Pool({f"store {number}": STORE for number in range(10)})


def energy(flexibility, joint):
    return flexibility.offer(direction="decrease", joint=joint).summary().loc["decrease", "energy"]


random = np.random.default_rng(1)
independent = {name: 50 + random.normal(0, 2, (2000, 6)).cumsum(axis=1) for name in POOL.assets}
identical = dict.fromkeys(POOL.assets, independent["store 0"])
rows = {
    f"{errors} errors, {'jointly' if joint else 'per slot'}": {
        "alone_kwh": sum(energy(STORE.flexibility(draws, step="1h"), joint) for draws in baselines.values()),
        "pooled_kwh": energy(POOL.flexibility(baselines, step="1h"), joint),
    }
    for errors, baselines in (("independent", independent), ("identical", identical))
    for joint in (False, True)
}
print(pd.DataFrame(rows).T.round(1))
save_result("offers_pool", rows)
