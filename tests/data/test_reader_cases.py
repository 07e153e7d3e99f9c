"""Made-up files in the layouts of real exports, each against the result that comes with it."""

import json
import warnings

import pandas as pd
import pytest

from bayesflex.data.reader import read_data
from bayesflex.errors import InputError

MORE_OPTIONS = {"repeated_prices_left_out.csv": {"hold_price": "3h"}}
# What a file holds besides the column that its case describes
MORE_COLUMNS = {
    "caruna_wednesday.csv": ["Ulkolämpötila"],
    "emhass_sell_price.csv": ["demand"],
    "tibber_homes_nodes.json": ["price"],
}


def faults(folder, case):
    """The cases allow a warning in place of some right results. The reader is held to the results."""
    name = case["file"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame = read_data(folder / name, **case["options"], **MORE_OPTIONS.get(name, {}))
        except InputError as error:
            return [str(error)]
    if "must_say" in case:
        return [] if any(case["must_say"] in str(each.message) for each in caught) else ["must_say"]
    right = case["right"]
    if set(frame) != {right["column"], *MORE_COLUMNS.get(name, ())}:
        return list(frame)
    series, step = frame[right["column"]], frame.index[1] - frame.index[0]
    found = {
        "rows": len(series),
        "missing": series.isna().sum(),
        "step_minutes": step / pd.Timedelta("1min"),
        "total_kwh": series.sum() * (step / pd.Timedelta("1h")),
        "mean": series.mean(),
    }
    wrong = [key for key in found.keys() & right.keys() if found[key] != pytest.approx(right[key], abs=1e-3)]
    wrong += [at for at, value in right.get("value", {}).items() if series.get(at) != pytest.approx(value)]
    return wrong + ["first_utc"] * (series.index[0] != pd.Timestamp(right["first_utc"]))


def test_every_case_gives_its_right_result(public_data):
    folder = public_data.parent / "reader-cases"
    if not folder.is_dir():
        pytest.skip("the reader's cases are absent: they lie beside the public data")
    cases = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert {case["file"]: wrong for case in cases if (wrong := faults(folder, case))} == {}
