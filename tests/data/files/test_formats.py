import io
import zipfile
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from openpyxl import Workbook

from bayesflex.data import limits
from bayesflex.data.reader import read_data
from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

HEADER = "time,demand,price"
ROWS = ["2025-01-20 00:00Z,1.5,-10", "2025-01-20 01:00Z,-2.25,20.5", "2025-01-20 02:00Z,1200,30"]
TEXT = "\n".join([HEADER, *ROWS]) + "\n"
INDEX = pd.date_range("2025-01-20", periods=3, freq="h", tz="UTC", name="time")
TABLE = pd.DataFrame({"demand": [1.5, -2.25, 1200], "price": [-10, 20.5, 30]}, index=INDEX)


def assert_is_the_table(frame):
    assert list(frame.index) == list(INDEX)
    assert frame.to_dict("list") == TABLE.to_dict("list")


FORMS = {
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "utf-32": TEXT.encode("utf-32"),
    "doubled line ends": TEXT.replace("\n", "\r\r\n"),
    "bars": TEXT.replace(",", "|"),
    "separator line": "sep=;\n" + TEXT.replace(",", ";"),
    "titles with dates": ["Report", "From,2025-01-20", "To,2025-01-21", "Meter,571313", "", HEADER, *ROWS],
    "blank rows": [HEADER, "", ROWS[0], ",,", "  ", *ROWS[1:], ""],
    "totals": [HEADER, *ROWS, "Total,1199.25,40.5", "Source: the meter"],
    "comments": ["# a, b", HEADER, ROWS[0], "# restarted", *ROWS[1:]],
    "two exports pasted together": [HEADER, *ROWS[:2], HEADER, *ROWS[1:]],
    "row of units": [HEADER, ",kW,EUR/MWh", *ROWS],
    "group names": [",Site,Market", HEADER, *ROWS],
    "trailing separators": [HEADER, *(f"{row}," for row in ROWS)],
    "row numbers": [f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(ROWS))],
    "spaces before quotes": [", ".join(f'"{cell}"' for cell in row.split(",")) for row in [HEADER, *ROWS]],
    "note over two lines": [f"{HEADER},note", f'{ROWS[0]},"one\ntwo"', f"{ROWS[1]},", f"{ROWS[2]},"],
    "thousands": TEXT.replace("1200", '"1,200.0"'),
    "nordic numbers": TEXT.replace(",", ";")
    .replace(".", ",")
    .replace("1200", "1\u00a0200")
    .replace(";-", ";−"),
    "units in cells": [HEADER, *(f"{row} EUR/MWh" for row in ROWS)],
    "shuffled": [HEADER, ROWS[1], ROWS[2], ROWS[0]],
}


@pytest.mark.parametrize("form", FORMS)
def test_resaved_forms_give_the_same_table(read, form):
    assert_is_the_table(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "cp850", "utf-8-sig", "utf-16"])
def test_nordic_letters_survive_each_encoding(read, encoding):
    text = "Tid;Mængde (kWh);Udetemperatur på taget\n2025-01-20 00:00Z;1;5\n2025-01-20 01:00Z;2;6"
    assert list(read(text.encode(encoding))) == ["demand", "Udetemperatur på taget"]


@pytest.mark.parametrize("word", ["n/e", "-", "unavailable", "", "NaN", "#N/A", "Unknown"])
def test_words_for_missing_become_nan(read, word):
    np.testing.assert_equal(read(TEXT.replace("-2.25", word))["demand"].to_numpy(), [1.5, np.nan, 1200])


BROKEN = {
    "empty": ("", "is empty"),
    "header alone": (HEADER, "no rows of data"),
    "json": ('{"time": 1, "demand": 2}', "JSON"),
    "binary": (bytes(range(256)), "not a table"),
    "old excel": (b"\xd0\xcf\x11\xe0 and so on", "Save it as xlsx"),
    "cut workbook": (b"PK\x03\x04 and so on", "not a readable xlsx"),
    "cut parquet": (b"PAR1 and so on", "not a readable Parquet"),
    "word in a number": (
        TEXT.replace("-2.25", "about 2"),
        "row 3, column 'demand': 'about 2' is not a number",
    ),
    "overflow": (TEXT.replace("-2.25", "1e999"), "row 3.*not a finite number"),
    "mixed marks": (TEXT.replace("-2.25", '"2,25"'), "another decimal mark"),
    "stray comma": (TEXT.replace("-2.25", "2,25"), "row 3 has 4 cells"),
    "bare decimal commas": ([HEADER, *(row[:18] + "1,5,2,5" for row in ROWS)], "decimal commas"),
    "open quote": ([f"{HEADER},note", f"{ROWS[0]},", f'{ROWS[1]},"x', f"{ROWS[2]},"], "quotation mark"),
    "bad time": (TEXT.replace("2025-01-20 01:00Z", "noon"), "row 3, column 'time': 'noon'"),
    "bad first time": (TEXT.replace("2025-01-20 00:00Z", "noon"), "row 2, column 'time': 'noon'"),
    "impossible date": (TEXT.replace("01-20 01", "02-30 01"), "row 3.*not a date"),
    "monthly": ([HEADER, *(f"2025-0{m}-01 00:00Z,{m},1" for m in (1, 2, 3))], "many days apart"),
    "no times": ("a,b\n1,2\n3,4", "no column of dates"),
    "no numbers": ("time,note\n2025-01-20 00:00Z,a\n2025-01-20 01:00Z,b", "no column of numbers"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_file_gets_its_cause_named(read, case):
    content, message = BROKEN[case]
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_file_that_is_cut_short_is_flagged(read):
    with pytest.warns(BayesflexWarning) as caught:
        read(TEXT[:-6])
    assert "cut short" in str(caught[0].message)


def test_a_mark_before_three_digits_needs_evidence_or_the_option(read):
    rows = ["time;demand", "2025-01-20 00:00Z;1.234", "2025-01-20 01:00Z;950"]
    with pytest.raises(InputError, match=r"'1\.234'.*--decimal"):
        read(rows)
    assert read(rows, decimal=",")["demand"].tolist() == [1234, 950]
    assert read(rows, decimal=".")["demand"].tolist() == [1.234, 950]
    with_evidence = [f"{row};{cell}" for row, cell in zip(rows, ["price", "0,5", "0,25"], strict=True)]
    assert read(with_evidence)["demand"].tolist() == [1234, 950]


def workbook(path, **pages):
    book = Workbook()
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


CELLS = [["Date", "Time", "Demand", "Price"]] + [
    [datetime(2025, 1, 20), time(hour), *TABLE.iloc[hour]] for hour in range(3)
]


def test_the_sheet_with_the_table_is_found(tmp_path):
    path = workbook(tmp_path / "a.xlsx", About=[["Made", datetime(2025, 2, 1)]], Data=[["Title"], [], *CELLS])
    assert_is_the_table(read_data(path, tz="UTC"))


def test_in_a_workbook_only_text_can_have_a_doubtful_mark(tmp_path):
    def cells(value):
        return [["time", "demand"], ["2025-01-20 00:00Z", value], ["2025-01-20 01:00Z", 950]]

    assert read_data(workbook(tmp_path / "a.xlsx", Data=cells(1.234)))["demand"].tolist() == [1.234, 950]
    with pytest.raises(InputError, match="--decimal"):
        read_data(workbook(tmp_path / "a.xlsx", Data=cells("1.234")))


def test_two_sheets_of_data_need_the_option(tmp_path):
    other = [CELLS[0], *([*row[:2], 0, 0] for row in CELLS[1:])]
    path = workbook(tmp_path / "a.xlsx", North=other, South=CELLS)
    with pytest.raises(InputError, match=r"'North', 'South'.*--sheet"):
        read_data(path, tz="UTC")
    assert_is_the_table(read_data(path, tz="UTC", sheet="south"))


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: [table],
        lambda table: [table.reset_index()],
        lambda table: [table.reset_index().astype(str)],
        lambda table: [table.convert_dtypes().set_axis(table.index.as_unit("s"))],
        lambda table: [table["demand"], table["price"]],
        lambda table: [table.tz_localize(None).to_period("h")],
        lambda table: [xr.Dataset.from_dataframe(table.tz_localize(None))],
        lambda table: [io.StringIO(TEXT)],
        lambda table: [io.BytesIO(table.to_parquet())],
    ],
)
def test_objects_in_memory(convert):
    table = TABLE.copy()
    assert_is_the_table(read_data(*convert(table), tz="UTC"))
    pd.testing.assert_frame_equal(table, TABLE)


def test_an_xarray_with_sites_and_units():
    coords = {"site": ["a", "b"], "time": INDEX.tz_localize(None)}
    array = xr.DataArray([[1, 2, 3], [4, 5, 6]], coords, name="load", attrs={"units": "MW"})
    assert read_data(array, tz="UTC", select="b")["demand"].tolist() == [4000, 5000, 6000]


def test_a_workbook_is_refused_by_its_unpacked_size(tmp_path):
    path = tmp_path / "large.xlsx"
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/worksheets/sheet1.xml", "w") as page:
        for _ in range(limits.MAX_WORKBOOK_BYTES // 10**6 + 1):
            page.write(b" " * 10**6)
    with pytest.raises(InputError, match="once unpacked, is past the limit"):
        read_data(path)


def test_other_limits(read, tmp_path):
    assert limits.MAX_ROWS > 4 * 10 * 366 * 288
    with pytest.raises(InputError, match=r"lines in .* past the limit"):
        read(TEXT + "\n" * limits.MAX_ROWS)
    with pytest.raises(InputError, match=r"rows in .* past the limit"):
        read(pd.DataFrame({"demand": np.zeros(limits.MAX_ROWS + 1, "int8")}).to_parquet())
    with pytest.raises(InputError, match=r"steps of 1 minute from .* past the limit"):
        read([HEADER, *(f"2025-01-20 00:{m:02}Z,{m},1" for m in range(20)), "2125-01-20 00:00Z,1,1"])
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match=r"bytes in .* past the limit"):
        read_data(tmp_path / "large.csv")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tz": "Copenhagen"}, "such as Europe/Copenhagen"),
        ({"step": "7min"}, "divides a day"),
        ({"step": 15}, "--step"),
        ({"start": "03/04/2025"}, "ISO"),
        ({"start": "2026-01-01"}, "No whole interval"),
        ({"stamps": "middle"}, "'start' or 'end'"),
        ({"demand_unit": "litres"}, "kWh"),
        ({"power_unit": "kWh"}, "--power-unit"),
        ({"encoding": "nordic"}, "--encoding"),
        ({"demand": "heat"}, "has 'demand', 'price'"),
        ({"time": "when"}, "--time"),
    ],
)
def test_a_bad_option_is_named(read, options, message):
    with pytest.raises(InputError, match=message):
        read(TEXT, **options)


@pytest.mark.parametrize(
    ("sources", "message"), [((), "nothing to read"), ((3,), "a int"), (("no.csv",), "no.csv")]
)
def test_a_bad_source_is_named(sources, message):
    with pytest.raises(InputError, match=message):
        read_data(*sources)
