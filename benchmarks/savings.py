"""Do the 90% bands on the own-price saving hold on the mixtures that `mixtures.py` wrote?

python benchmarks/savings.py out/mixtures/final [auto|nonlinear|linear] [laplace|nuts] [SIZE ...]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import save_result

import bayesflex as bf

FITTERS = {
    "auto": bf.fit_site,
    "nonlinear": bf.NonlinearFlexibility().fit,
    "linear": bf.LinearFlexibility().fit,
}


def score(path, fitter, method):
    data = pd.read_parquet(path)
    case, fit = dict(data.attrs), fitter(data, method=method, random_seed=1, progressbar=False)
    band = fit.allowance().loc["saving"]
    row = case | band.round(5).to_dict() | {"model": type(fit.model).__name__}
    row |= {"warned of the clock": any("follows the clock" in text for text in fit.warnings)}
    row |= {"called a shedder": any("shed load" in text for text in fit.warnings)}
    if "C" in fit.posterior and "capacity" in case:
        row |= {
            "C over capacity": (
                np.quantile(fit.posterior["C"], [0.05, 0.5, 0.95]) / case["capacity"]
            ).tolist()
        }
    print(path.stem, row, flush=True)
    return row


def summary(table):
    """Widths are against the saving, so cases with no device are left out of them."""
    table = table.assign(
        held=table["saving"].between(table["lower"], table["upper"]),
        held_as_sampled=table["saving"].between(table["sampled_lower"], table["sampled_upper"]),
        width=(table["upper"] - table["lower"]) / table["saving"].abs().replace(0, np.nan),
    )
    missed = (table["lower"] - table["saving"]).clip(0) + (table["saving"] - table["upper"]).clip(0)
    batteries = table[table["device"].str.endswith("battery")].get("C over capacity", pd.Series())
    sized = np.array([each if isinstance(each, list) else [np.nan] * 3 for each in batteries]).reshape(-1, 3)
    ratios = np.array([*table.get("C over capacity", pd.Series()).dropna()]).reshape(-1, 3)
    clock, others = table[table["follows_clock"]], table[~table["follows_clock"]]
    return {
        "all cases": len(table),
        "all held": table["held"].mean(),
        "mean interval score": (table["upper"] - table["lower"] + 20 * missed).mean(),
        "batteries": len(sized),
        "batteries whose capacity is held": int(((sized[:, 0] <= 1) & (sized[:, 2] >= 1)).sum()),
        "batteries within 15%, in a band under a factor of 1.6": int(
            ((np.abs(sized[:, 1] - 1) <= 0.15) & (sized[:, 2] < 1.6 * sized[:, 0])).sum()
        ),
        "cases": len(others),
        "held": others["held"].mean(),
        "held with no allowance": others["held_as_sampled"].mean(),
        "median width over saving": others["width"].median(),
        "held by device": others.groupby("device")["held"].agg(["sum", "size"]).to_dict("index"),
        "called a shedder": table.groupby("device")["called a shedder"].sum().to_dict(),
        "stores": len(ratios),
        "stores whose capacity is held": int(((ratios[:, 0] <= 1) & (ratios[:, 2] >= 1)).sum()),
        "stores whose median C is within a factor of two": int((np.abs(np.log2(ratios[:, 1])) <= 1).sum()),
        "clock cases": len(clock),
        "clock cases held": int(clock["held"].sum()),
        "clock cases warned of": int(clock["warned of the clock"].sum()),
    }


def main(folder, name="nonlinear", method="laplace", *sizes):
    warnings.simplefilter("ignore", bf.BayesflexWarning)
    paths = sorted(Path(folder).glob("*.parquet"))
    wanted = [path for path in paths if not sizes or pd.read_parquet(path).attrs["size"] in map(float, sizes)]
    rows = [score(path, FITTERS[name], method) for path in wanted]
    result = summary(pd.DataFrame(rows))
    print(result)
    save_result(f"savings_{Path(folder).name}_{name}", {"method": method} | result | {"fits": rows})


if __name__ == "__main__":
    main(*sys.argv[1:])
