"""Tables side by side, notes near the header, and replies in JSON."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")
HOURS = pd.date_range("2025-03-04", periods=48, freq="h", tz="UTC")
VALUES = (1 + np.arange(48) * 7 % 11).astype(float)
ROWS = [f"{t},{v}" for t, v in zip(HOURS, VALUES, strict=True)]
DAYS = [f"{HOURS[n]},{VALUES[n : n + 24].sum()}" for n in (0, 24)] + [","] * 46


def assert_right(series, factor=1):
    assert list(series.index) == list(HOURS)
    np.testing.assert_allclose(series, factor * VALUES)


def beside(header, *tables, between=","):
    return [header, *(between.join(cells) for cells in zip(*tables, strict=True))]


def as_workbook(lines):
    file = io.BytesIO()
    pd.DataFrame([line.split(",") for line in lines]).to_excel(file, header=False, index=False)
    return file.getvalue()


@pytest.mark.parametrize("form", [list, as_workbook])
@pytest.mark.parametrize("tables", [(DAYS, ROWS), (ROWS, DAYS)])
def test_days_beside_their_hours_give_the_hours(read, form, tables):
    assert_right(read(form(beside("time,kWh,time,kWh", *tables)))["demand"])
    hours = f"table {1 + tables.index(ROWS)}"
    assert_right(read(form(beside("time,kWh,time,kWh", *tables)), select=hours)["demand"])


def test_each_table_keeps_its_own_times(read):
    frame = read(beside("time,kW,,hour,price", ROWS, ROWS[::-1], between=",,"))
    assert_right(frame["demand"])
    assert_right(frame["price"])
    with pytest.warns(BayesflexWarning, match="Nothing in .*table 1"):
        daily = read(beside("time,kWh,time,kWh", ROWS, DAYS), demand="kWh #2")
    np.testing.assert_allclose(daily["demand"], VALUES.reshape(2, 24).mean(axis=1))


def test_the_column_of_times_picks_among_like_tables(read):
    assert_right(read(beside("time,kW,time,kW", DAYS, ROWS), time="time #2")["demand"])


def test_a_second_column_of_the_same_times_is_no_other_table(read):
    assert_right(read(beside("time,kW,time,price", ROWS, ROWS))["price"])


@pytest.mark.parametrize(
    "head",
    [
        ["time,load (kW)", "Meter A1,"],
        [",Export 2025", "time,load (kW)"],
        ["time,load (kW)", "Meter:,A1"],
        ["time,load (kW)", "datetime,float"],
        ["time,load", "TS,kW", ",Avg"],
        [",load", ",Analog", "yyyy-mm-dd,[kW]"],
    ],
)
def test_a_label_or_a_row_of_types_is_not_the_header(read, head):
    assert_right(read([*head, *ROWS], demand="load", power_unit="W")["demand"], 1000)


def test_a_note_among_the_readings_hides_none_above_it(read):
    assert_right(read(["time,kW", *ROWS[:5], ",error", *ROWS[5:]])["demand"])
    with pytest.raises(InputError, match="row 7"):
        read(["time,kW", *ROWS[:5], "Meter:,new", *ROWS[5:]])


def test_labels_among_the_rows_tell_meters_apart(read):
    lines = ["time,kW", "Barn,", *ROWS, "House,", *(f"{t},1" for t in HOURS)]
    with pytest.raises(InputError, match=r"'Barn', 'House'.*--select"):
        read(lines)
    assert_right(read(lines, select="Barn")["demand"])
    assert_right(read(["time,kW", "Tuesday,", *ROWS[:24], "Wednesday,", *ROWS[24:]])["demand"])


@pytest.mark.parametrize("empty", ["Tariff", "Spot price", "Hour"])
def test_an_empty_column_is_left_out(read, empty):
    assert list(read([f"time,kW,{empty}", *(f"{row}," for row in ROWS)])) == ["demand"]


def test_an_empty_column_called_price_is_named(read):
    with pytest.warns(BayesflexWarning, match="'price' has no values"):
        read(["time,kW,price", *(f"{row}," for row in ROWS)])


def test_long_names_that_begin_alike_are_shown_whole(read):
    barn, house = ("Consumption of " + "a long way " * 20 + name for name in ("barn", "house"))
    lines = [f"time,{barn},{house}", *(f"{row},{n % 5}" for n, row in enumerate(ROWS))]
    with pytest.raises(InputError, match=f"'{barn}', '{house}'"):
        read(lines)
    assert_right(read(lines, demand=barn)["demand"])


def records(factor=1, rows=slice(None)):
    return [{"from": str(t), "kW": factor * v} for t, v in zip(HOURS[rows], VALUES[rows], strict=True)]


def test_records_in_records(read):
    days = [{"sum": 9.5, "hours": records(rows=slice(n, n + 24))} for n in (0, 24)]
    assert_right(read(json.dumps({"sites": [{"days": days}]}))["demand"])
    homes = [{"name": name, "use": {"nodes": records(n)}} for n, name in enumerate(["barn", "house"], 1)]
    assert_right(read(json.dumps({"homes": homes}), select="house")["demand"], 2)
    nameless = json.dumps({"homes": [{"use": home["use"]} for home in homes]})
    with pytest.raises(InputError, match="'homes 1', 'homes 2'"):
        read(nameless)
    assert_right(read(nameless, select="homes 2")["demand"], 2)


def test_lists_of_lists_and_lists_that_continue_one_another(read):
    today, tomorrow = records(rows=slice(24)), records(rows=slice(24, None))
    for reply in ([today, tomorrow], {"today": today, "tomorrow": tomorrow}):
        assert_right(read(json.dumps(reply))["demand"])
    with pytest.warns(BayesflexWarning, match="several lists"):
        assert_right(read(json.dumps({"used": records(), "made": records(2)}))["demand"])


def test_lists_with_no_times_leave_their_records_whole(read):
    noted = [record | {"sky": [{"code": 1}, {"code": 2}]} for record in records()]
    assert_right(read(json.dumps(noted))["demand"])


@pytest.mark.parametrize(
    "about", [{"total": 960}, {"count": "960"}, {"next": "?page=2"}, {"pageInfo": {"hasNextPage": True}}]
)
def test_a_reply_that_says_it_is_cut_short(read, about):
    with pytest.warns(BayesflexWarning, match="cut short"):
        read(json.dumps(about | {"results": records()}))


def test_a_whole_reply_gives_no_warning(read):
    assert_right(
        read(json.dumps({"total": 48, "next": None, "has_more": False, "data": records()}))["demand"]
    )
