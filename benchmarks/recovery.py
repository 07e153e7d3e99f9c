"""Do the 95% bands hold the true C, Δ and k? Default fits of 28 simulated days, five seeds for each C."""

import warnings

import pandas as pd
from common import save_result
from fine_steps import RANGES, Truth, simulate

import bayesflex as bf


def recover(hours, seed):
    truth = Truth(hours=hours)
    data, _ = simulate(truth, days=28, seed=[seed, round(10 * hours)])
    fit = bf.NonlinearFlexibility(**RANGES).fit(data, random_seed=seed, progressbar=False)
    table, everything = fit.summary(prob=0.95), fit.summary(everything=True)
    row = {
        "hours": hours,
        "seed": seed,
        "r_hat": everything["r_hat"].max(),
        "ess": everything["ess_bulk"].min(),
    }
    row["divergences"] = int(fit.idata.sample_stats["diverging"].sum())
    for name in ("C", "Delta", "k"):
        lower, upper = table.loc[name, ["lower", "upper"]]
        row |= {
            f"{name} band": [round(lower, 3), round(upper, 3)],
            f"{name} held": bool(lower <= getattr(truth, name) <= upper),
        }
    print(row, flush=True)
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    rows = [recover(hours, seed) for seed in range(5) for hours in (0.7, 3.5, 9)]
    table = pd.DataFrame(rows)
    result = {"held": int(table.filter(like="held").sum().sum()), "cases": 3 * len(rows)}
    result |= {"worst r_hat": table["r_hat"].max(), "least ess": table["ess"].min()}
    print(result)
    save_result("recovery", result | {"fits": rows})
