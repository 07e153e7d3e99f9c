"""Numbers that are no readings, or are not in the unit that they seem to be."""

import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

TIMES = pd.date_range("2025-01-20", periods=24, freq="30min", tz="UTC", name="time")
POWER = 0.5 + np.arange(24) * 7 % 11 / 4
THIRD = np.arange(24) == 2


def table(columns, above=""):
    return above + pd.DataFrame(columns, TIMES).to_csv()


def assert_power(frame, expected=POWER):
    assert list(frame) == ["demand"]
    np.testing.assert_allclose(frame["demand"], expected)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Meter Serial Number", "000000000012345678"),
        ("Meter Serial Number", [31000001] * 12 + [31000002] * 12),
        ("Zählernummer", 4711),
        ("Compteur", 12345),
        ("Meter ref", 35000000),
        ("Licznik", "571313100000000001"),
        ("Licznik", ["0"] * 20 + ["6.43001E+17"] * 4),
        ("Contracted power (kW)", 17),
        ("Multiplier", 40),
    ],
)
def test_an_identifier_or_a_constant_is_neither_demand_nor_covariate(read, header, cells):
    assert_power(read(table({header: cells, "Read Value": POWER / 2, "Read Type": "Active Import (kWh)"})))


def test_a_tidy_table_keeps_a_resting_switch_but_no_other_constant(read):
    frame = read(table({"demand": POWER, "holiday": 0, "fuse": 25}))
    assert list(frame) == ["demand", "holiday"]


def test_a_large_counter_is_no_identifier(read):
    assert_power(
        read(
            table({"Energy counter": 2 * 10**9 + (500 * np.r_[0, POWER[:-1].cumsum()]).astype(int)}),
            demand_unit="Wh",
        ),
        POWER[:-1],
    )


SMALL = POWER < 1
UNITS = {
    "column": table({"Valeur": 1000 * POWER, "Unité": "W"}),
    "column beside a named series": table({"Verbruik": POWER / 2, "Eenheid": "kWh"}),
    "column that changes": table(
        {"value": np.where(SMALL, 1000, 1) * POWER, "unit": np.where(SMALL, "W", "kW")}
    ),
    "type": table({"Consumption": 500 * POWER, "Type": "Active energy (Wh)"}),
    "preamble": table({"Wert": 1000 * POWER}, "Zählpunkt,Einheit,Anschluss\nAT001,W,11 kW\n"),
    "cells": table({"power": [f"{1000 * p:.0f} W" if p < 1 else f"{p:.3f} kW" for p in POWER]}),
    "cells of energy": table({"usage": [f"{500 * p:.0f}Wh" if p < 2 else f"{p / 2:.4f}kWh" for p in POWER]}),
}


@pytest.mark.parametrize("place", UNITS)
def test_a_unit_is_found_wherever_it_stands(read, place):
    assert_power(read(UNITS[place]))


def test_milliwatts_among_watts_are_not_megawatts(read):
    cells = np.where(THIRD, "500 mW", [f"{1000 * p:.0f} W" for p in POWER])
    assert_power(read(table({"power": cells})), np.where(THIRD, 0.0005, POWER))


@pytest.mark.parametrize("cell", ["2 kWh", "2", "2 apples"])
def test_a_cell_whose_unit_does_not_convert_is_named(read, cell):
    cells = np.where(THIRD, cell, np.where(SMALL, "500 W", "2.5 kW"))
    with pytest.raises(InputError, match=f"row 4.*'{cell}' is not a number in kW"):
        read(table({"power": cells}))


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("power_status", "valid", "invalid"),
        ("Qualität", "Wahrer Wert", "Ungültiger Wert"),
        ("Validatiestatus", "Gevalideerd", "Ongeldig"),
        ("Statut", "Valide", "Non valide"),
        ("Estado", "Real", "Inválido"),
        ("Stato", "Valido", "Non valido"),
        ("is_valid", "true", "false"),
    ],
)
def test_rows_marked_invalid_are_missing(read, header, good, bad):
    with pytest.warns(BayesflexWarning, match="marks 1 reading.* invalid"):
        frame = read(table({"power kW": POWER * ~THIRD, header: np.where(THIRD, bad, good)}))
    assert_power(frame, np.where(THIRD, np.nan, POWER))


@pytest.mark.parametrize("headers", [("power_status", "temperature_status"), ("Status", "Status")])
def test_a_status_speaks_only_of_its_own_column(read, headers):
    text = table(
        {"power kW": POWER, "@a": "ok", "temperature": POWER, "@b": np.where(THIRD, "missing", "ok")}
    )
    frame = read(text.replace("@a", headers[0]).replace("@b", headers[1]))
    assert frame.isna().sum().to_dict() == {"demand": 0, "temperature": 1}


@pytest.mark.parametrize("fill", [214748364.7, 4294967.295, 65535, 9999.99, -9999, 123456, -3.4028235e38])
def test_a_fill_value_is_missing(read, fill):
    with pytest.warns(BayesflexWarning, match="2025-01-20 01:00.*fill value"):
        frame = read(table({"kW": np.where(THIRD, fill, POWER)}))
    assert_power(frame, np.where(THIRD, np.nan, POWER))


def test_large_values_that_may_be_true_are_kept(read):
    charger = np.where(THIRD, 11, POWER / 1000)
    with pytest.warns(BayesflexWarning, match="over 1,000 times.*kept"):
        assert_power(read(table({"kW": charger})), charger)
    for spike in (9999, -999, 17500):
        assert read(table({"price": np.where(THIRD, spike, 20 * POWER)}))["price"].iloc[2] == spike
    exporter = np.where(THIRD, -999, 1000 * (POWER - 2))
    assert_power(read(table({"power (W)": exporter})), exporter / 1000)


@pytest.mark.parametrize(
    "headers",
    [
        ("system_energy_price_da", "congestion_price_da", "total_lmp_da"),
        ("Marginal Cost Losses ($/MWh)", "Marginal Cost Congestion ($/MWh)", "LBMP ($/MWh)"),
        ("Börsenpreis (ct/kWh)", "Arbeitspreis (ct/kWh)", "Gesamtpreis (ct/kWh)"),
    ],
)
def test_a_whole_price_comes_before_its_parts(read, headers):
    with pytest.warns(BayesflexWarning, match="as the whole price"):
        frame = read(table(dict(zip(headers, (POWER, 2 * POWER, 3 * POWER), strict=True))))
    np.testing.assert_allclose(frame["price"], 3 * POWER)


def test_a_norwegian_area_is_a_price(read):
    np.testing.assert_allclose(
        read(table({"NO1": POWER, "NO2": 2 * POWER}), select="NO2")["price"], 2 * POWER
    )


def test_a_price_is_held_over_short_gaps_only(read):
    prices = pd.Series(POWER, TIMES, name="price").drop(TIMES[[2, 3, 8, 9, 10, 23]]).to_csv()
    with pytest.warns(BayesflexWarning, match="missing in 3 interval"):
        frame = read(table({"kW": POWER}), prices, hold_price="1h")
    expected = POWER.copy()
    expected[[2, 3, 8, 9, 10, 23]] = POWER[1], POWER[1], np.nan, np.nan, np.nan, POWER[22]
    np.testing.assert_allclose(frame["price"], expected)
