"""Columns and rows whose headers say little, and whose content says what they are."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

INDEX = pd.date_range("2025-02-13", periods=48, freq="h", tz="Europe/Berlin")
VALUES, OTHERS = np.random.default_rng(1).uniform(0.2, 3, (2, 48)).round(2)


def lines(header, row):
    cells = zip(INDEX, VALUES, OTHERS, strict=True)
    return [header, *(row.format(t=t, v=v, x=x, both=round(v + x, 2)) for t, v, x in cells)]


def assert_is(frame, values, column="demand"):
    assert (list(frame), list(frame.index)) == ([column], list(INDEX))
    np.testing.assert_allclose(frame[column], values)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("is_valid", "Y", "N"), ("Gültig", "Ja", "Nein"), ("Invalid", "0", "1"), ("Remark", "", "not valid")],
)
def test_a_reading_marked_invalid_is_missing(read, header, good, bad):
    rows = lines(f"time;kWh;{header}", "{t};{v};" + good)
    rows[6] = f"{INDEX[5]};0;{bad}"
    with pytest.warns(BayesflexWarning, match="marks 1 reading"):
        assert_is(read(rows), np.where(np.arange(48) == 5, np.nan, VALUES))


def test_a_fault_of_the_plant_is_no_fault_of_the_meter(read):
    rows = lines("time;kWh;mode", "{t};{v};heating")
    rows[6] = rows[6].replace("heating", "fault")
    assert_is(read(rows), VALUES)


def test_a_column_of_units_under_any_header(read):
    rows = lines("Data;Valore;UM", "{t};{v};kW")
    rows[3] = f"{INDEX[2]};{VALUES[2] * 1000:.0f};W"
    assert_is(read(rows), VALUES)


def test_numbers_that_tell_meters_apart_under_any_header(read):
    rows = lines("Contrato;Fecha;kWh", "123456;{t};{v}") + lines("", "123457;{t};{x}")
    with pytest.raises(InputError, match="meters: '123456', '123457'"):
        read(rows)
    assert_is(read(rows, select="123457"), OTHERS)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,total,energy,tax,currency", "{t},{both},{v},{x},NOK"),
        ("time,Elpris,Net,Alt", "{t},{v},{x},{both}"),
    ],
)
def test_the_price_is_the_sum_of_its_components(read, header, row):
    with pytest.warns(BayesflexWarning, match="price="):
        assert_is(read(lines(header, row)), VALUES + OTHERS, "price")


def test_quarters_within_numbered_hours_on_the_day_of_25(read):
    index = pd.date_range("2024-10-27", periods=100, freq="15min", tz="Europe/Madrid")
    rows = [f"27/10/2024;{n // 4 + 1};{n % 4 + 1};{n % 7}" for n in range(100)]
    frame = read(["Fecha;Hora;Cuarto;kW", *rows], tz="Europe/Madrid")
    assert (list(frame.index), frame["demand"].tolist()) == (list(index), [n % 7 for n in range(100)])


@pytest.mark.parametrize("total", [";13.02.2025;Summe;38", "Tagessumme;;;38"])
def test_a_row_that_is_called_a_total(read, total):
    rows = lines("Typ;Datum;Uhrzeit;kWh", ";{t:%d.%m.%Y;%H:%M};{v}")
    assert_is(read([*rows[:25], total, *rows[25:]], tz=INDEX.tz), VALUES)


def test_a_row_that_equals_the_rest_of_its_day(read):
    rows = lines("time,kWh", "{t:%F %R},{v}")
    with pytest.warns(BayesflexWarning, match="1 row.*total"):
        assert_is(read([*rows, f"2025-02-14,{VALUES[24:].sum():.1f}"], tz=INDEX.tz), VALUES)
    with pytest.raises(InputError, match="duplicate times"):
        read([*rows, "2025-02-14,99"], tz=INDEX.tz)


def test_a_wider_table_of_months_below_the_readings(read):
    with pytest.warns(BayesflexWarning, match="row 51 on has no times"):
        assert_is(read([*lines("time,kWh", "{t},{v}"), "", "Month,kWh,Cost", "2025-02,77,12"]), VALUES)


def test_notes_beside_the_readings_in_a_zip(read):
    records = "\n".join(lines("", '{{"time": "{t}", "kWh": {v}}}'))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("Liesmich.txt", "Guten Tag")
        archive.writestr("contract.csv", "name,ean\nJan,5414")
        archive.writestr("meter.json", records)
    with pytest.warns(BayesflexWarning, match="Liesmich|contract") as caught:
        assert_is(read(file.getvalue()), VALUES)
    assert len(caught) == 2


def test_nem12_as_a_spreadsheet_saves_it(read):
    day = "; ".join(map(str, VALUES)).replace(".", ",")
    records = [
        "100; NEM12; 202502150400",
        "200; N1; E1; 1; E1; ; M1; kWh; 30",
        f"300; 20250213; {day}; A",
        "900",
    ]
    np.testing.assert_allclose(read(["sep=;", "My meter", *records])["demand"], 2 * VALUES)
