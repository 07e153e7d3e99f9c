"""Made-up files in the layouts of real exports, each against the result that comes with it."""

import json

import pandas as pd
import pytest

from bayesflex.data.reader import read_data

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")

MORE_OPTIONS = {"repeated_prices_left_out.csv": {"hold_price": "3h"}}


def faults(folder, case):
    right = case["right"]
    frame = read_data(folder / case["file"], **case["options"], **MORE_OPTIONS.get(case["file"], {}))
    series, step = frame[right["column"]], frame.index[1] - frame.index[0]
    found = {
        "rows": len(series),
        "missing": series.isna().sum(),
        "step_minutes": step / pd.Timedelta("1min"),
        "total_kwh": series.sum() * (step / pd.Timedelta("1h")),
        "mean": series.mean(),
    }
    wrong = [key for key in found.keys() & right.keys() if found[key] != pytest.approx(right[key], abs=1e-3)]
    wrong += [time for time, value in right["value"].items() if series[time] != pytest.approx(value)]
    wrong += ["first_utc"] * (series.index[0] != pd.Timestamp(right["first_utc"]))
    return wrong + [name for name in frame if name not in (right["column"], "Ulkolämpötila")]


def test_every_case_gives_its_right_result(public_data):
    folder = public_data.parent / "reader-cases"
    if not folder.is_dir():
        pytest.skip("the reader's cases are absent: they lie beside the public data")
    cases = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert {case["file"]: faults(folder, case) for case in cases} == {case["file"]: [] for case in cases}
