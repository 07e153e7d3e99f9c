"""What a refusal or a warning advises must work when it is followed to the letter."""

import codecs
import io
import re
import warnings

import numpy as np
import pandas as pd
import pytest

from bayesflex.data.wording import option
from bayesflex.errors import BayesflexWarning, InputError

ZONE = "Europe/Copenhagen"
INDEX = pd.date_range("2025-03-04", periods=48, freq="30min", tz=ZONE)
VALUES = (1 + np.arange(48) * 7 % 11).astype(float)
VALUES[[5, 6, 20]] = VALUES[[4, 4, 19]]
STEP = pd.Timedelta("30min")


def rows(header, *forms, index=INDEX):
    """Each form gives rows from the start t, the end e, the value v, and w, which is another series."""
    cells = [{"t": t, "e": t + STEP, "v": v, "w": 2 * v + 1} for t, v in zip(index, VALUES, strict=True)]
    return [*header.split("\n"), *(form.format(**each) for form in forms for each in cells)]


def without_repeats(lines):
    return [line for n, line in enumerate(lines) if n - 1 not in (5, 6, 20)]


LONG = "The barn at the far end of the lower field beyond the old mill pond"
# The files, the option that the message must name, and its value. A pattern takes that from the message.
ADVICE = {
    "no zone": ([rows("time,kW", "{t:%F %T},{v}")], "tz", re.compile(r"such as (\S+) or")),
    "order of dates": ([rows("time,kW", "{t:%d/%m/%Y %T%z},{v}")], "dayfirst", True),
    "no unit": ([rows("time,Verbrauch", "{t},{v}")], "demand_unit", "kW"),
    "decimal mark": ([[*rows("time;kW", "{t};{v:.3f}"), f"{INDEX[-1] + STEP};950"]], "decimal", "."),
    "two times": ([rows("a,b,kW", "{t},{e},{v}")], "time", re.compile(r"differ: '(.*?)'")),
    "two demands": ([rows("time,barn kW,house kW", "{t},{v},{w}")], "demand", re.compile(r"demand: '(.*?)'")),
    "two prices": (
        [rows("time,Prix spot,Prix écart", "{t},{v},{w}")],
        "price",
        re.compile(r"price: '(.*?)'"),
    ),
    "parts of a price": (
        [rows("time,spot price,grid price,rate", "{t},{w},{w},{v}")],
        "price",
        re.compile(r"'([^']*)'\. Name"),
    ),
    "two areas": ([rows("time,NO1,NO2", "{t},{v},{w}")], "price", re.compile(r"price: '(.*?)'")),
    "two meters": (
        [rows("time,EAN,kW", "{t},541400000001,{v}", "{t},541400000002,{w}")],
        "select",
        re.compile(r"meters: '(.*?)'"),
    ),
    "two meters with long names": (
        [rows("time,site,kW", f"{{t}},{LONG},{{v}}", "{t},house,{w}")],
        "select",
        re.compile(r"meters: '(.*?)'"),
    ),
    "two meters with registers": (
        [rows("time,meter,register,kW", "{t},A,day,{v}", "{t},A,night,0", "{t},B,day,{w}", "{t},B,night,0")],
        "select",
        re.compile(r"meters: '(.*?)'"),
    ),
    "meters and registers in one label": (
        [
            rows(
                "time,sensor,kW",
                "{t},barn t1 in,{v}",
                "{t},barn t2 in,0",
                "{t},shed t1 in,{w}",
                "{t},shed t2 in,0",
            )
        ],
        "select",
        re.compile(r"meters: '(.*?)'"),
    ),
    "a few rows of another kind": (
        [[*rows("time,type,kW", "{t},Tidsserier,{v}"), f"{INDEX[0]},Måling,99"]],
        "select",
        re.compile(r"one of '(.*?)'"),
    ),
    "tables without titles": (
        [rows("time,kW", "{t},{v}") + rows("time,kW", "{t},{w}")],
        "select",
        re.compile(r"such as '(.*?)'"),
    ),
    "tables under numbers": (
        [rows("4711\ntime,kW", "{t},{v}") + rows("4712\ntime,kW", "{t},{w}")],
        "select",
        re.compile(r"meters: '(.*?)'"),
    ),
    "tables that differ": (
        [rows("time,temperature", "{t},{w}") + rows("time,kW", "{t},{v}")],
        "select",
        re.compile(r"'(table \d)'"),
    ),
    "files that disagree": (
        [rows("time,kW", "{t},{v}"), rows("time,kW", "{t},{w}")],
        "demand",
        re.compile(r"files '(.*?)'"),
    ),
    "nothing named": ([rows("time,x,y", "{t},{v},{w}"), rows("time,price", "{t},{w}")], "demand", "x"),
    "one register": ([rows("time,T1 kW,T2 kW", "{t},{v},{w}")], "demand", "T1 kW"),
    "ends in a price file": ([rows("time,price", "{e},{v}")], "stamps", re.compile(r"such as '(.*?)'")),
    "repeats left out": (
        [without_repeats(rows("time,price", "{t},{v}"))],
        "hold_price",
        re.compile(r"such as (\w+)"),
    ),
    "a mark of UTF-8 on other text": (
        [codecs.BOM_UTF8 + "\n".join(rows("time,Förbrukning kW", "{t},{v}")).encode("cp1252")],
        "encoding",
        "cp1252",
    ),
    "times under an unknown header": (
        [["z,kW", *(f"{t.timestamp():.0f},{v}" for t, v in zip(INDEX, VALUES, strict=True))]],
        "time",
        re.compile(r"among '(.*?)'"),
    ),
    "prices in two currencies": (
        [rows("time,price EUR", "{t},{v}"), rows("time,price DKK", "{t},{w}")],
        "price",
        re.compile(r"units: (\w+)"),
    ),
    "a total beside its components": (
        [rows("time,spot price,grid price,total price", "{t},{v},1,{w}")],
        "price",
        re.compile(r"left '(.*?)'"),
    ),
    "a stray duplicate": (
        [[*rows("time,kW", "{t},{v}"), *rows("", "{t},{v}", "{t},{w}", index=INDEX + pd.Timedelta("2D"))]],
        "end",
        "2025-03-05",
    ),
}


def complaints(read, files, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayesflexWarning)
        try:
            read(*files, **options)
        except InputError as error:
            return [str(error)]
    return [str(warning.message) for warning in caught]


def follow(read, files, keyword, value, **options):
    message = next(text for text in complaints(read, files, options) if option(keyword) in text)
    if isinstance(value, re.Pattern):
        value = value.search(message)[1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesflexWarning)
        return read(*files, **options | {keyword: value})


def assert_right(frame, index=INDEX):
    series = frame["demand" if "demand" in frame else "price"].iloc[:48]
    assert list(series.index) == list(index)
    np.testing.assert_allclose(series, VALUES)


@pytest.mark.parametrize("case", ADVICE)
def test_following_the_advice_gives_the_right_table(read, case):
    assert_right(follow(read, *ADVICE[case]))


def test_each_way_out_of_a_time_that_does_not_exist(read):
    index = pd.date_range("2025-03-29 12:00", periods=48, freq="30min", tz="Etc/GMT-1")
    standard = rows("time,kW", "{t:%F %T},{v}", index=index)
    assert_right(follow(read, [standard], "file_tz", re.compile(r"such as (\S+);"), tz=ZONE), index)

    local = index.tz_convert(ZONE)
    ends = [f"{t.tz_localize(None) + STEP},{v}" for t, v in zip(local, VALUES, strict=True)]
    assert_right(follow(read, [["time,kW", *ends]], "stamps", re.compile(r"to '(.*?)'"), tz=ZONE), index)

    stray = [*rows("time,kW", "{t:%F %T},{v}"), "2025-03-30 02:00,7"]
    assert_right(follow(read, [stray], "end", "2025-03-30 02:00", tz=ZONE))


def test_the_advice_on_export(read):
    assert_right(follow(read, [rows("time,Import kW,Export kW", "{t},{w},{v}")], "net", True) - 1)
    assert_right(follow(read, [rows("time,kW", "{t},{v}")], "net", None, net=True))
    two = rows("time,Import kW,Export roof kW,Export barn kW", "{t},{w},{v},{w}")
    assert_right(follow(read, [two], "select", re.compile(r"export: '(.*?)'"), net=True) - 1)


def test_the_advice_on_a_name_that_is_not_there(read):
    ends = rows("time,kW", "{e},{v}")
    message = complaints(read, [ends], {"stamps": "metre.csv=end"})[0]
    assert "'demand'" in message
    assert_right(read(ends, stamps="demand=end"))
    assert_right(
        follow(read, [rows("time,kW", "{t},{v}")], "demand", re.compile(r"has '(.*?)'"), demand="heat")
    )


def test_the_advice_on_a_workbook_of_several_sheets(read):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        for name, values in (("barn", VALUES), ("house", 2 * VALUES)):
            pd.DataFrame({"time": INDEX.astype(str), "kW": values}).to_excel(
                book, sheet_name=name, index=False
            )
    assert_right(follow(read, [file.getvalue()], "sheet", re.compile(r"sheets: '(.*?)'")))


def test_the_advice_on_a_counter_that_falls_silent(read):
    lines = ["time,counter kWh", *(f"{t},{n}" for n, t in enumerate(INDEX, 100) if not 110 < n < 120)]
    assert follow(read, [lines], "interpolate", "6h")["demand"].tolist() == [2] * 47


def test_the_advice_on_a_counter_that_is_often_reset(read):
    index = pd.date_range("2025-03-04", periods=72, freq="h", tz=ZONE)
    lines = ["time,kWh", *(f"{t},{t.hour + 1}" for t in index)]
    assert follow(read, [lines], "cumulative", True)["demand"].dropna().tolist() == [1] * 69
