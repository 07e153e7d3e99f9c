"""A second kept file of format 4: the default model, which is adaptive and combines forecasts.

Release 0.2.0 ran this script. The data is simulated. Never run it with later code.
"""

from pathlib import Path

from compatibility.kept import QUICK, demand_results, future_of, thin_prior
from compatibility.kept_2 import write_expected

import bayesflex as bf

FIT = Path(__file__).with_name("format_4") / "default_v4.nc"
EXPECTED = FIT.with_name("expected_default_v4.json")


def results(fit):
    """The last day comes again as a history. Ten days ahead is past the reach of the forests."""
    later = fit.data.iloc[-24:].shift(24, freq="h")
    return demand_results(fit) | {
        "summary": fit.summary()[["mean", "sd", "lower", "upper"]],
        "allowance": fit.allowance(),
        "forecast after a history": fit.forecast(future_of(later), history=later, draws=200).expected,
        "forecast of ten days": fit.forecast(future_of(fit.data, 240), draws=200).expected,
    }


if __name__ == "__main__":
    data = bf.plants.experiment(bf.plants.water_towers(random_seed=1), days=14, random_seed=1)
    bf.NonlinearFlexibility().fit(data, **QUICK).save(FIT)
    thin_prior(FIT)
    write_expected(results(bf.load(FIT)), EXPECTED)
