import csv

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

from bayesflex.data.reader import read_data
from bayesflex.data.writer import write_table
from bayesflex.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", " =1", "a;=1", "a\r=1"]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet", ".CSV"])
@pytest.mark.parametrize("unit", ["kW", "MW"])
def test_a_table_reads_back_with_its_units(tmp_path, suffix, unit):
    index = pd.date_range("2025-10-26", periods=30, freq="15min", tz="Europe/Oslo", name="time")
    columns = ["demand", "price", "baseline", "wind_mwh", "=odd"]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 5)), index, columns)
    frame.iloc[3, 0] = np.nan
    frame.attrs["units"] = {"demand": unit, "price": "DKK/MWh", "baseline": unit, "wind_mwh": "", "=odd": ""}
    write_table(frame, tmp_path / f"table{suffix}")
    back = read_data(tmp_path / f"table{suffix}", tz="Europe/Oslo", power_unit=unit)
    pd.testing.assert_frame_equal(back, frame, check_index_type=False, rtol=1e-14)
    assert back.attrs == frame.attrs
    assert list(frame) == columns


def test_times_are_iso_with_offsets(tmp_path):
    times = pd.date_range("2025-11-02 01:00-02:30", periods=2, freq="h").tz_convert("America/St_Johns")
    write_table(pd.DataFrame({"until": [times[1], pd.NaT]}, times), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines() == [
        "time,until",
        "2025-11-02T01:00:00-02:30,2025-11-02T01:00:00-03:30",
        "2025-11-02T01:00:00-03:30,",
    ]


@pytest.fixture
def hostile():
    index = pd.Index(FORMULAS, name="=name")
    return pd.DataFrame({"=text": FORMULAS, "kind": pd.Categorical(FORMULAS), "number": -1.5}, index)


@pytest.mark.parametrize("separator", [",", ";"])
def test_text_in_csv_is_never_a_formula(tmp_path, hostile, separator):
    write_table(hostile, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="") as file:
        cells = [cell.strip() for row in csv.reader(file, delimiter=separator) for cell in row]
    assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} <= {"-1.5"}
    assert pd.read_csv(tmp_path / "a.csv")["number"].tolist() == [-1.5] * len(FORMULAS)


def test_text_in_xlsx_is_never_a_formula(tmp_path, hostile):
    write_table(hostile, tmp_path / "a.xlsx")
    rows = list(load_workbook(tmp_path / "a.xlsx").active.iter_rows())
    assert {cell.data_type for row in rows for cell in row[:3]} == {"s"}
    assert [cell.value for cell in rows[1]] == ["=1+1", "=1+1", "=1+1", -1.5]


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "a.xlsx"
    path.write_text("earlier")
    with pytest.raises(InputError, match="too large for xlsx"):
        write_table(pd.DataFrame(index=range(2**20)), path)
    with pytest.raises(InputError, match=r"\.csv"):
        write_table(pd.DataFrame(), tmp_path / "a.doc")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
