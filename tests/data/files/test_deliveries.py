"""Archives, JSON, ENTSO-E's XML, NEM12, and files of several tables."""

import gzip
import io
import json
import struct
import time
import tracemalloc
import zipfile
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from bayesflex.data import limits
from bayesflex.errors import BayesflexWarning, InputError
from bayesflex.fleet.sources import Sources

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

INDEX = pd.date_range("2025-01-20", periods=6, freq="h", tz="UTC")
VALUES = [1.5, 0.25, 3.0, 2.0, 1.234, 950.0]


def lines(header="time,kW", factor=1, rows=slice(None)):
    return [header, *[f"{t},{factor * v}" for t, v in zip(INDEX, VALUES, strict=True)][rows]]


def text(*args, **keywords):
    return "\n".join(lines(*args, **keywords))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(rows):
    book, file = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row.split(","))
    book.save(file)
    return file.getvalue()


def assert_values(series, factor=1):
    assert list(series.index) == list(INDEX)
    np.testing.assert_allclose(series, factor * np.array(VALUES))


ARCHIVES = {
    "gzip": gzip.compress(text().encode("utf-16")),
    "zip from a Mac": zipped({"data/meter.csv": text(), "__MACOSX/data/._meter.csv": b"\0\5"}),
    "a file for each period": zipped({"1.csv": text(rows=slice(3)), "2.csv": text(rows=slice(3, 6))}),
    "a workbook in a zip": zipped({"meter.xlsx": workbook(lines())}),
}


@pytest.mark.parametrize("form", ARCHIVES)
def test_an_archive_is_read_as_what_it_holds(read, form):
    assert_values(read(ARCHIVES[form])["demand"])


def test_a_zip_of_a_meter_its_prices_and_notes(read):
    with pytest.warns(BayesflexWarning, match="left out 'README.txt'"):
        frame = read(zipped({"README.txt": "Hello", "m.csv": text(), "p.csv": text("time,price", 2)}))
    assert_values(frame["demand"])
    assert_values(frame["price"], 2)


def test_a_fleets_folder_may_hold_archives(tmp_path):
    (tmp_path / "north.csv.gz").write_bytes(ARCHIVES["gzip"])
    (tmp_path / "south.zip").write_bytes(ARCHIVES["a file for each period"])
    sources = Sources.find(tmp_path, [], None, {})
    for site in ("north", "south"):
        assert_values(sources.read(site)["demand"])


def understated():
    """A zip whose directory claims a thousandth of what its file holds."""
    content = bytearray(zipped({"a.csv": b"1" * 10**8}))
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 10**5)
    return bytes(content)


OVERSIZED = {
    "bytes": (lambda: gzip.compress(b"1" * 10**7) * (limits.MAX_BYTES // 10**7 + 1), "bytes.*past the limit"),
    "lines": (lambda: gzip.compress(b"\n" * 10**7) * 90, "lines.*past the limit"),
    "cells": (lambda: gzip.compress(b"1," * 10**7) * 40, "cells.*past the limit"),
    "lines of all files": (lambda: zipped({f"{n}.csv": b"\n" * 10**6 for n in range(6)}), "past the limit"),
    "understated": (understated, "damaged"),
}


@pytest.mark.parametrize("case", OVERSIZED)
def test_an_oversized_archive_is_refused_quickly_in_little_memory(read, case):
    make, message = OVERSIZED[case]
    content, started = make(), time.process_time()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert time.process_time() - started < 20


def records(area, factor):
    return [
        {
            "HourUTC": f"{t:%FT%T}",
            "HourDK": f"{t + pd.Timedelta('1h'):%FT%T}",
            "PriceArea": area,
            "SpotPriceEUR": factor * v,
        }
        for t, v in zip(INDEX, VALUES, strict=True)
    ]


def test_json_records(read):
    both = {"total": 12, "dataset": "Elspotprices", "records": (records("DK1", 1) + records("DK2", 2))[::-1]}
    assert_values(read(json.dumps(both, indent=1), select="DK2")["price"], 2)
    assert_values(read(gzip.compress(json.dumps(records("DK1", 1)).encode()))["price"])
    gappy = records("DK1", 1)
    gappy[2]["SpotPriceEUR"] = None
    with pytest.warns(BayesflexWarning, match="gap"):
        assert read(json.dumps(gappy))["price"].isna().tolist() == [n == 2 for n in range(6)]


def entsoe(*series, kind="A44"):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument xmlns="urn:iec62325.351">'
        f"<type>{kind}</type><period.timeInterval><start>2025-01-01T00:00Z</start><end>2025-02-01T00:00Z</end>"
        f"</period.timeInterval>{''.join(series)}</Publication_MarketDocument>"
    )


def time_series(
    points, curve="A01", resolution="PT60M", hours=(0, 6), area="10YDK-1--------W", tag="price.amount"
):
    cells = "".join(f"<Point><position>{n}</position><{tag}>{v}</{tag}></Point>" for n, v in points.items())
    return (
        f'<TimeSeries><in_Domain.mRID codingScheme="A01">{area}</in_Domain.mRID>'
        "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><curveType>{curve}</curveType><Period>"
        f"<timeInterval><start>2025-01-20T0{hours[0]}:00Z</start><end>2025-01-20T0{hours[1]}:00Z</end>"
        f"</timeInterval><resolution>{resolution}</resolution>{cells}</Period></TimeSeries>"
    )


POINTS = dict(enumerate(VALUES, 1))


def test_entsoe_prices_and_load(read):
    frame = read(
        entsoe(time_series(POINTS), time_series({1: 7}, "A03", area="10YDK-2--------M")), select="DK1"
    )
    assert_values(frame["price"])
    assert frame.attrs["units"] == {"price": "EUR/MWh"}
    assert_values(read(entsoe(time_series(POINTS, tag="quantity"), kind="A65"))["demand"], 1000)


def test_entsoe_repeats_are_held_only_where_the_curve_says_so(read):
    assert read(entsoe(time_series({1: 5, 2: -1, 5: 7}, "A03")))["price"].tolist() == [5, -1, -1, -1, 7, 7]
    with pytest.warns(BayesflexWarning, match="missing in 3 interval"):
        read(entsoe(time_series({1: 5, 2: -1, 5: 7})))


def test_entsoe_resolutions_follow_one_another_or_are_picked_from(read):
    quarters = time_series({1: 8, 3: 9}, "A03", "PT15M", (6, 7))
    assert read(entsoe(time_series(POINTS), quarters))["price"].tolist()[-5:] == [950, 8, 8, 9, 9]
    both = entsoe(time_series(POINTS), time_series({1: 8, 3: 9}, "A03", "PT15M"))
    with pytest.raises(InputError, match=r"'resolution PT60M', 'resolution PT15M'.*--select"):
        read(both)
    assert_values(read(both, select="PT60M")["price"])


def of_auction(series, contract="A01", sequence=1):
    tags = {"contract_MarketAgreement.type": contract}
    tags["classificationSequence_AttributeInstanceComponent.position"] = sequence
    return series.replace("<Period>", "".join(f"<{k}>{v}</{k}>" for k, v in tags.items()) + "<Period>")


@pytest.mark.parametrize(
    ("other", "name"), [({"sequence": 2}, "sequence 2"), ({"contract": "A07"}, "intraday")]
)
def test_entsoe_auctions_are_never_spliced(read, other, name):
    coupled, rival = time_series(POINTS), of_auction(time_series({1: 7, 2: 8}, hours=(6, 8)), **other)
    for files in ([entsoe(rival, coupled)], [entsoe(rival), entsoe(of_auction(coupled))]):
        with pytest.warns(BayesflexWarning, match=f"left out .*{name}"):
            assert_values(read(*files)["price"])
        assert read(*files, select=name)["price"].tolist() == [7, 8]
    with pytest.warns(BayesflexWarning, match="not of the coupled"):
        read(entsoe(rival))


def test_entsoe_load_is_demand_only_if_it_was_measured(read):
    measured, forecast = (
        entsoe(
            f"<process.processType>{code}</process.processType>",
            time_series(points, tag="quantity"),
            kind="A65",
        )
        for code, points in (("A16", POINTS), ("A01", dict.fromkeys(POINTS, 5)))
    )
    with pytest.warns(BayesflexWarning, match="forecast|Nothing in"):
        assert_values(read(forecast, measured)["demand"], 1000)
    with pytest.warns(BayesflexWarning), pytest.raises(InputError, match="a forecast"):
        read(forecast)
    assert read(forecast, measured, baseline="load forecast")["baseline"].tolist() == [5000] * 6


def nem12(*records):
    return ["100,NEM12,202501220400,MADEUP,RETAILER", *records, "900"]


def channel(suffix, unit="kWh", minutes=30, meter="NMI0000001"):
    return f"200,{meter},E1E2B1Q1,1,{suffix},N1,SERIAL1,{unit},{minutes},"


HALF_HOURS = 1 + np.arange(48) % 5 / 4


def day(values=HALF_HOURS, quality="A", date=20250120):
    return f"300,{date},{','.join(map(str, values))},{quality},,,20250122040000,"


def test_nem12_is_on_the_markets_clock_and_its_import_is_demand(read):
    rows = nem12(
        channel("B1"),
        day(HALF_HOURS / 4),
        channel("Q1", "kVArh"),
        day(),
        channel("E1", "WH"),
        day(1000 * HALF_HOURS),
    )
    with pytest.warns(BayesflexWarning, match="left .*B1 export"):
        frame = read(rows, tz="Australia/Sydney")
    assert frame.index[0] == pd.Timestamp("2025-01-20 00:00+10:00")
    assert frame.to_dict("list") == {"demand": list(2 * HALF_HOURS)}
    np.testing.assert_allclose(read(rows[1:], net=True)["demand"], 1.5 * HALF_HOURS)


def test_nem12_adds_a_controlled_load_and_heeds_null_readings(read):
    heater = 3.0 * (np.arange(48) < 6)
    rows = nem12(channel("E1"), day(quality="V"), "400,1,46,A,,", "400,47,48,N,,", channel("E2"), day(heater))
    with pytest.warns(BayesflexWarning, match="only some"):
        frame = read(rows)
    np.testing.assert_allclose(frame["demand"], np.r_[2 * (HALF_HOURS + heater)[:46], np.nan, np.nan])


def test_nem12_takes_the_users_zone(read):
    rows = nem12(channel("E1"), day())
    with pytest.warns(BayesflexWarning, match="outside that market"):
        read(rows, tz="Australia/Perth")
    with pytest.warns(BayesflexWarning, match="as file_tz"):
        assert read(rows, file_tz="Australia/Perth").index[0] == pd.Timestamp("2025-01-20 00:00+08:00")


def test_nem12_takes_the_latest_update_of_a_day_in_any_file(read):
    first = [
        channel("E1"),
        day(),
        day(date=20250121),
        channel("E2"),
        day([0] * 48),
        day([1] * 48, date=20250121),
    ]
    later = [channel("E1"), day(3 * HALF_HOURS, date=20250121).replace("0122", "0125")]
    for files in ([later + first], [first, later], [later, first]):
        with pytest.warns(BayesflexWarning, match="latest update|registers"):
            demand = read(*(nem12(*records) for records in files))["demand"]
        np.testing.assert_allclose(demand, 2 * np.r_[HALF_HOURS, 3 * HALF_HOURS + 1])


@pytest.mark.parametrize(("listed", "first_day"), [("E1", 1), ("E1E2", np.nan)])
def test_nem12_channel_is_zero_until_the_meter_has_it(read, listed, first_day):
    before, after = channel("E1").replace("E1E2B1Q1", listed), day(date=20250121)
    with pytest.warns(BayesflexWarning, match="only some") if listed == "E1E2" else nullcontext():
        demand = read(nem12(before, day(), channel("E1"), after, channel("E2"), after))["demand"]
    np.testing.assert_allclose(demand, 2 * np.r_[first_day * HALF_HOURS, 2 * HALF_HOURS])


def test_nem12_whose_interval_changes(read):
    rows = nem12(
        channel("E1"), day(), channel("E1", minutes=15), day(np.repeat(HALF_HOURS / 2, 2), date=20250121)
    )
    np.testing.assert_allclose(read(rows)["demand"], np.tile(2 * HALF_HOURS, 2))


ENTITY = '<!DOCTYPE a [<!ENTITY e "5">]>'
BROKEN = {
    "cut gzip": (ARCHIVES["gzip"][:-20], "damaged or cut short"),
    "nested": (zipped({"a.zip": zipped({"a.csv": text()})}), "inside an archive"),
    "bzip2 in a zip": (zipped({"a.csv": text()}, zipfile.ZIP_BZIP2), "Unpack it first"),
    "no data in a zip": (zipped({"a.pdf": "%PDF"}), "no file of data"),
    "cut json": (json.dumps(records("DK1", 1))[:-9], "not valid JSON"),
    "deep json": ("[" * 100_000, "not valid JSON"),
    "no records": ('{"total": 0, "records": []}', "no list of records"),
    "web page": ("<!DOCTYPE html><html><body>Log in</body></html>", "web page"),
    "entity": (entsoe(time_series({1: "&e;"})).replace("\n", ENTITY), "has a DOCTYPE"),
    "cut xml": (entsoe(time_series(POINTS))[:-40], "damaged XML"),
    "refusal": (entsoe("<Reason><text>No matching data</text></Reason>"), "No matching data"),
    "stray point": (entsoe(time_series({7: 1})), "outside their period"),
    "endless period": (
        entsoe(time_series({1: 1}, "A03", "PT1M").replace("<end>2025", "<end>2125")),
        "past the limit",
    ),
    "short day": (nem12(channel("E1"), day(HALF_HOURS[:47])), "row 3.*48 readings"),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_delivery_gets_its_cause_named(read, case):
    content, message = BROKEN[case]
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("save", [list, workbook])
def test_tables_with_one_header_are_told_apart_by_their_titles(read, save):
    header = "time,Usage (kWh)"
    rows = [
        "Report",
        "Electricity Received",
        *lines(header, 0.5),
        "",
        "Report",
        "Electricity Delivered",
        *lines(header),
    ]
    with pytest.warns(BayesflexWarning, match="took .*Delivered"):
        assert_values(read(save(rows))["demand"])
    assert_values(read(save(rows), net=True)["demand"], 0.5)


def test_tables_for_periods_continue_one_another(read):
    rows = ["Morning", *lines(rows=slice(3)), "Total,4.75", "", "Later", *lines(rows=slice(3, 6))]
    assert_values(read(rows)["demand"])


def test_of_tables_that_differ_the_longest_is_taken_with_a_warning(read):
    rows = [*lines("Date,Price,Area", 2, slice(4)), "", *lines()]
    with pytest.warns(BayesflexWarning, match="several tables.*'table 1'"):
        assert_values(read(rows)["demand"])
    assert read(rows, select="table 1")["price"].tolist() == [2 * value for value in VALUES[:4]]


def test_a_fault_in_a_later_table_is_named_by_its_row_in_the_file(read):
    with pytest.raises(InputError, match=r"row 12.*'0\.25x'"):
        read(["A", *lines(), "B", *(row.replace("0.25", "0.25x") for row in lines())], select="B")


@pytest.mark.parametrize("total", ["Summe,7", "Total 2025-01-20,7"])
def test_a_total_between_the_rows_is_left_out(read, total):
    assert_values(read([*lines()[:4], total, *lines()[4:]])["demand"])
