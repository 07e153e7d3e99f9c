"""The kept file of format 3: a fit with forests, an update and a covariate's error.

The release that brought that format ran this script. The data is simulated. Never run it with later code.
"""

from pathlib import Path

from compatibility.kept import QUICK, forecast_results, thin_prior
from compatibility.kept_2 import write_expected

import bayesflex as bf

FIT = Path(__file__).with_name("format_3") / "nonlinear_v3.nc"
EXPECTED = FIT.with_name("expected_v3.json")


def results(fit):
    """The last two days come again. The first is a history, which the forests go on learning from."""
    later = fit.data.iloc[-48:].shift(48, freq="h")
    found = forecast_results(fit.forecast(later.iloc[:24], draws=200, random_seed=1))
    after = fit.forecast(later.iloc[24:], history=later.iloc[:24], draws=200)
    return found | {"forecast after a history": after.expected}


if __name__ == "__main__":
    FIT.parent.mkdir(exist_ok=True)
    data = bf.fleet.simulated_sites(1, days=15, random_seed=1)[0]["site-0001"]
    fit = bf.NonlinearFlexibility().fit(data.iloc[:-24], **QUICK).update(data.iloc[-24:])
    fit.with_covariate_errors({"temperature": 1.5}).save(FIT)
    thin_prior(FIT)
    write_expected(results(bf.load(FIT)), EXPECTED)
