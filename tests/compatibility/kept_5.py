"""The kept file of format 5, which ends in a checksum: the plain fit of format 4, saved again.

The release that brought that format ran this script. The data is simulated. Never run it with later code.
"""

from pathlib import Path

from compatibility import kept_4
from compatibility.kept import forecast_results, future_of
from compatibility.kept_2 import write_expected

import bayesflex as bf

FIT = Path(__file__).with_name("format_5") / "nonlinear_v5.nc"
EXPECTED = FIT.with_name("expected_v5.json")


def results(fit):
    summary = fit.summary()[["mean", "sd", "lower", "upper"]]
    return forecast_results(fit.forecast(future_of(fit.data), draws=200)) | {"summary": summary}


if __name__ == "__main__":
    bf.load(kept_4.FIT).save(FIT)
    write_expected(results(bf.load(FIT)), EXPECTED)
