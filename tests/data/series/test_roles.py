import numpy as np
import pandas as pd
import pytest

from bayesflex.data.reader import read_data
from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

TIMES = ["2025-01-20 00:00Z", "2025-01-20 00:15Z", "2025-01-20 00:30Z"]


def wide(*headers):
    """Column k, from 1, holds k, k + 10 and k + 5."""
    cells = [[str(k + extra) for k in range(1, len(headers) + 1)] for extra in (0, 10, 5)]
    return [";".join(["time", *headers]), *(";".join([t, *row]) for t, row in zip(TIMES, cells, strict=True))]


def long(header, *series):
    return [f"time;{header}", *(f"{time};{row}" for time in TIMES for row in series)]


def first(frame):
    return frame.iloc[0].to_dict()


@pytest.mark.parametrize(
    ("header", "kilowatts"),
    [
        ("DEMAND", 1),
        ("Load [MW]", 1000),
        ("power_w", 0.001),
        ("KWH 15 Forbruk", 4),
        ("Forbrug (kWh)", 4),
        ("FÖRBRUKNING MWH", 4000),
        ("Kulutus kWh", 4),
        ("consumptionWh", 0.004),
        ("energykwh", 4),
        ("Energy K Wh", 4),
        ("Effekt (kWh/h)", 1),
        ("Usage in kilowatt-hours", 4),
        ("Consumption tariff 1 (kWh)", 4),
        ("Site load (kW)", 1),
    ],
)
def test_demand_and_its_unit_are_read_from_the_header(read, header, kilowatts):
    assert first(read(wide(header))) == {"demand": pytest.approx(kilowatts)}


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("SE3 Price (EUR)", "EUR"),
        ("spotpricedkk", "DKK"),
        ("Elpris (øre/kWh)", "øre/kWh"),
        ("Hinta snt/kWh", "cent/kWh"),
        ("€/MWh", "EUR/MWh"),
        ("Energy price per kWh", ""),
        ("CO2PerkWh", "CO2/kWh"),
    ],
)
def test_a_price_and_its_unit_are_read_from_the_header(read, header, unit):
    frame = read(wide(header))
    assert (first(frame), frame.attrs["units"]) == ({"price": 1}, {"price": unit})


def test_units_can_be_given_and_changed(read):
    with pytest.raises(InputError, match=r"power \(kW\) or energy.*--demand-unit"):
        read(wide("Forbrug"))
    frame = read(
        wide("Forbrug", "baseline", "price"), demand_unit="mwh", power_unit="MW", price_unit="EUR/MWh"
    )
    assert first(frame) == {"demand": 4, "price": 3, "baseline": 8}
    assert frame.attrs["units"] == {"demand": "MW", "price": "EUR/MWh", "baseline": "MW"}


def test_a_baseline_has_the_unit_of_the_demand_beside_it(read):
    assert first(read(wide("demand_mw", "baseline"))) == {"demand": 1000, "baseline": 2000}


def test_rivals_and_bookkeeping_do_not_become_covariates(read):
    rows = wide(
        "site_kw", "all_homes_kw", "price_eur", "price_dkk", "Temp (°C)", "occupancy", "Cost (NOK)", "row"
    )
    frame = read(rows, demand="site_kw", price="price_dkk")
    assert first(frame) == {"demand": 1, "price": 4, "Temp": 5, "occupancy": 6}
    assert frame.attrs["units"]["Temp"] == "°C"
    assert list(read(rows, demand="site_kw", price="DKK", covariates=["all_homes_kw"]))[2:] == [
        "all_homes_kw"
    ]
    assert list(read(rows, demand="site_kw", price="DKK", covariates=[])) == ["demand", "price"]


def test_every_other_number_of_a_tidy_frame_is_a_covariate():
    frame = pd.DataFrame(1.0, pd.to_datetime(TIMES), ["demand", "price", "wind_mw", "gas_price", "hour"])
    assert list(read_data(frame.assign(note="text"))) == list(frame)


def test_a_file_of_draws_is_all_covariates(read):
    for names in ([f"draw_{n}" for n in range(30)], [str(n) for n in range(30)]):
        assert list(read(wide(*names))) == names


def test_two_candidates_need_the_option(read):
    with pytest.raises(InputError, match=r"'north_kw', 'south_kw'.*demand= \(--demand\)"):
        read(wide("north_kw", "south_kw"))
    with pytest.raises(InputError, match=r"'SpotPriceEUR', 'ImbalancePriceEUR'.*--price"):
        read(wide("SpotPriceEUR", "ImbalancePriceEUR"))


def test_a_table_of_the_balancing_market_gives_its_imbalance_price(read):
    rows = wide("mFRRMarginalPriceUpEUR", "SpotPriceEUR", "ImbalancePriceEUR")
    with pytest.warns(BayesflexWarning, match="took the imbalance price and left 'SpotPriceEUR'"):
        assert first(read(rows)) == {"price": 3}
    assert first(read(rows, price="SpotPriceEUR")) == {"price": 2}


def test_a_plainer_name_wins_but_not_in_silence(read):
    with pytest.warns(BayesflexWarning, match="took 'demand_kw' as demand and left 'all_homes_kw'"):
        assert first(read(wide("all_homes_kw", "demand_kw"))) == {"demand": 2}


def test_the_euro_is_taken_wherever_its_column_stands(read):
    with pytest.warns(BayesflexWarning, match="several currencies"):
        assert first(read(wide("PriceDKK", "PriceEUR"))) == {"price": 2}
    assert first(read(wide("PriceDKK", "PriceEUR"), price_unit="DKK/MWh")) == {"price": 1}


def test_a_wide_file_is_picked_from_by_name(read):
    rows = ["Elspot Prices in DKK/MWh", *wide("SYS", "DK1", "Tromsø")]
    with pytest.raises(InputError, match="'SYS', 'DK1', 'Tromsø'"):
        read(rows)
    for options in ({"price": "dk1"}, {"select": "DK1"}):
        frame = read(rows, **options)
        assert (first(frame), frame.attrs["units"]) == ({"price": 2}, {"price": "DKK/MWh"})
    assert first(read(wide("SE3 Price (EUR)", "SE4 Price (EUR)"), price="SE4")) == {"price": 2}
    with pytest.warns(BayesflexWarning, match="left out '571313001', which may be other meters"):
        frame = read(wide("571313001", "571313002", "price"), demand="571313002", demand_unit="kW")
    assert first(frame) == {"demand": 2, "price": 3}


def test_the_area_of_an_entsoe_file_can_be_named(read):
    rows = wide("Day-ahead Price [EUR/MWh]")
    rows[0] += ";BZN|DK1"
    assert first(read(rows, price="DK1")) == {"price": 1}
    with pytest.raises(InputError, match="'DK2'"):
        read(rows, price="DK2")


@pytest.mark.parametrize("header", ["value", "kW"])
def test_a_meters_name_picks_its_readings_and_its_other_columns(read, header):
    rows = long(f"meter;{header};price;holiday", "Windsor;1;3;False", "Eton;2;4;True")
    assert first(read(rows, demand="Eton", demand_unit="kW")) == {"demand": 2, "price": 4, "holiday": 1}
    with pytest.raises(InputError, match="'Windsor', 'Eton'"):
        read(rows)


def test_a_long_file_is_picked_from_by_name(read):
    rows = long("PriceArea;SpotPriceEUR;temperature", "DK1;1;3", "DK2;2;4")
    with pytest.raises(InputError, match=r"several areas or meters: 'DK1', 'DK2'.*--select"):
        read(rows)
    for options in ({"price": "DK2"}, {"select": "dk2"}, {"select": "DK2", "price": "SpotPriceEUR"}):
        assert first(read(rows, **options)) == {"price": 2, "temperature": 4}
    with pytest.raises(InputError, match=r"'SE3'.*for 'DK1', 'DK2'"):
        read(rows, select="SE3")


def test_series_are_told_apart_by_any_column_that_explains_the_repeats(read):
    with pytest.raises(InputError, match="'barn', 'house'"):
        read(long("which;kW", "barn;1", "house;2"))


def test_a_long_file_of_several_quantities(read):
    rows = long(
        "entity_id;state", "sensor.house_power_w;500", "sensor.nordpool_price;2", "sensor.outdoor_temp;3"
    )
    assert first(read(rows)) == {"demand": 0.5, "price": 2, "sensor.outdoor_temp": 3}


def test_eloverblik(read):
    rows = ["\ufeffMålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type"] + [
        f"{meter};03-04-2025 00:{start}:00;03-04-2025 00:{start + 15}:00;{value};KWH;{quality};Tidsserie"
        for meter, value in (("571313100000000001", "0,25"), ("571313100000000002", "1,5"))
        for start, quality in ((0, "Målt"), (15, "Mangler"), (30, "Målt"))
    ]
    rows = [row.replace(":0:", ":00:") for row in rows]
    frame = read(rows[:4], tz="Europe/Copenhagen")
    assert frame.index[0] == pd.Timestamp("2025-04-03 00:00+02:00")
    np.testing.assert_equal(frame.to_dict("list"), {"demand": [1, np.nan, 1]})
    assert first(read(rows, tz="Europe/Copenhagen", select="571313100000000002")) == {"demand": 6}


def test_elhub_with_consumption_and_production(read):
    rows = ["Fra;Til;Målenavn;Volum;Enhet;Kvalitet;Registreringstidspunkt"] + [
        f"2025-01-20T0{h}:00:00+01:00;2025-01-20T0{h + 1}:00:00+01:00;KWH 60 {name};{value};kWh;Målt;"
        "2025-01-21T06:12:00+01:00"
        for name, value in (("Produksjon", "0,1"), ("Forbruk", "2,5"))
        for h in range(3)
    ]
    with pytest.warns(BayesflexWarning, match="left .*Produksjon"):
        assert read(rows).to_dict("list") == {"demand": [2.5] * 3}
    assert first(read(rows, demand="Produksjon")) == {"demand": 0.1}


def test_a_nameless_column_is_taken_for_demand_only_with_a_warning(read):
    with pytest.warns(BayesflexWarning, match="'value' was taken for it"):
        assert first(read(wide("value"), wide("price"), demand_unit="kW")) == {"demand": 1, "price": 1}
    with pytest.raises(InputError, match=r"Nothing in .*file1.csv would be used.*--price"):
        read(wide("kW"), wide("value"))
    assert list(read(wide("kW"), wide("value"), price="file1.csv")) == ["demand", "price"]
