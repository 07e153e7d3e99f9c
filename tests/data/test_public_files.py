"""Every public file, against a plain reading of its lines that shares no code with the reader."""

import csv

import numpy as np
import pandas as pd
import pytest

from bayesflex.data.reader import read_data

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")

# File: options, column of the result, column of the file, first instant in UTC, minutes a row, rows.
FILES = {
    "demand/london_dtou_2013.csv": ({}, "demand", "demand_kw", "2013-01-01", 30, 8688),
    "demand/dk1_boilers_2018.csv": ({"power_unit": "MW"}, "demand", "boiler_mwh", "2018-01-01", 60, 8736),
    "demand/cooled_buildings_simulated.csv": ({}, "demand", "demand", "2017-06-01", 60, 1848),
    "demand/office_2009.csv": ({"tz": "UTC"}, "demand", "Building 6 kW", "2009-01-02", 60, 8736),
    "prices/dk1_spot_2018_2022.csv": ({}, "price", "SpotPriceEUR", "2018-01-01", 60, 36960),
    "prices/dk1_spot_2023_2025.csv": (
        {"price": "DKK"},
        "price",
        "SpotPriceDKK",
        "2023-04-27 22:00",
        60,
        17568,
    ),
    "prices/dk2_spot_2024_2025.csv": ({}, "price", "SpotPriceEUR", "2024-09-30 22:00", 60, 8760),
    "prices/dk2_spot_15min_2025_2026.csv": ({}, "price", "DayAheadPriceEUR", "2025-09-30 22:00", 15, 18624),
    "prices/dk1_regulation_2021.csv": (None, "price", "BalancingPowerPriceUpEUR", "2021-01-01", 60, 8760),
    "prices/dk1_imbalance_2024_2025.csv": ({}, "price", "ImbalancePriceEUR", "2024-03-31 22:00", 60, 8102),
    "prices/dk1_imbalance_15min_2025.csv": ({}, "price", "ImbalancePriceEUR", "2025-03-04 12:00", 15, 5128),
    "prices/dk_co2_2022_2024.csv": ({"select": "DK2"}, "price", "CO2PerkWh", "2021-12-31 23:00", 60, 17784),
    "exports/entsoe_old_fr_2022.csv": (
        {},
        "price",
        "Day-ahead Price [EUR/MWh]",
        "2021-12-31 23:00",
        60,
        8760,
    ),
    "exports/entsoe_new_fi_2025.csv": (
        {"tz": "Europe/Helsinki"},
        "price",
        "Day-ahead Price (EUR/MWh)",
        "2024-12-31 23:00",
        15,
        35040,
    ),
    "exports/nordpool_2018_mac.csv": (
        {"tz": "Europe/Oslo", "price": "Tromsø"},
        "price",
        "Tromsø",
        "2017-12-31 23:00",
        60,
        8760,
    ),
    "exports/elhub_2020_11.csv": (
        {"tz": "Europe/Oslo"},
        "demand",
        "KWH 60 Forbruk",
        "2020-10-31 23:00",
        60,
        720,
    ),
    "exports/open_meteo_2024.csv": (
        {"tz": "Europe/Copenhagen"},
        "temperature_2m",
        "temperature_2m (°C)",
        "2023-12-31 23:00",
        60,
        8808,
    ),
}
GAPS = {
    "demand/dk1_boilers_2018.csv": ["2018-10-28 00:00Z"],
    "demand/office_2009.csv": ["2009-04-05 02:00Z"],
    "prices/dk1_regulation_2021.csv": ["2021-10-31 00:00Z"],
}


def numbers_in(path, header, area=None):
    lines = path.read_text("mac-roman" if "mac" in path.name else "utf-8-sig").splitlines()
    lines = lines[next(n for n, line in enumerate(lines) if header in line) :]
    rows = csv.DictReader(lines, delimiter=";" if ";" in lines[0] else ",")
    cells = [row[header] for row in rows if not area or row["PriceArea"] == area]
    return [float(cell.replace(",", ".")) for cell in cells if cell]


@pytest.mark.parametrize("name", FILES)
def test_every_value_lands_on_its_instant(public_data, name):
    """With the first instant, the step and the gaps fixed, this covers the total and both clock changes."""
    options, column, header, first, minutes, rows = FILES[name]
    options = {"price": header} if options is None else options
    result = read_data(public_data / name, **options)[column].tz_convert("UTC")
    assert (result.index == pd.date_range(first, periods=rows, freq=f"{minutes}min", tz="UTC")).all()
    assert list(result.index[result.isna()]) == [pd.Timestamp(time) for time in GAPS.get(name, [])]
    expected = numbers_in(public_data / name, header, options.get("select"))
    np.testing.assert_allclose(
        result.dropna(), expected[:: -1 if name.startswith("prices") else 1], rtol=1e-12
    )


def test_no_public_file_is_left_out(public_data):
    found = {f"{path.parent.name}/{path.name}" for path in public_data.glob("*/*.csv")}
    others = (
        "greybox/",
        "stores/",
        "fleets/",
        "reserves/",
        "demand/quebec_",
        "prices/dk1_imbalance_15min_2026",
    )
    assert {name for name in found if not name.startswith(others)} == {*FILES, "exports/home_assistant.csv"}


@pytest.mark.parametrize(
    ("pattern", "role", "column"),
    [
        ("demand/quebec_*.csv", "demand", "demand"),
        ("prices/dk1_imbalance_15min_2026.csv", "price", "ImbalancePriceEUR"),
        ("reserves/*capacity*.csv", "price", "UpPriceEUR"),
    ],
)
def test_files_with_gaps_read_as_pandas_reads_them(public_data, pattern, role, column):
    path = min(public_data.glob(pattern))
    found = read_data(path, tz="UTC", covariates=[], **{role: column})[role].dropna()
    expected = pd.read_csv(path, index_col=0)[column].dropna()
    assert (found.index == pd.to_datetime(expected.index, utc=True)).all()
    np.testing.assert_allclose(found, expected)


def test_the_stores_and_the_fleet_read_as_pandas_reads_them(public_data):
    files = {path: "demand" for path in public_data.glob("stores/*.csv") if "_soc_" not in path.name}
    for path, column in (files | {public_data / "fleets/cambridge_2019.csv": "b2"}).items():
        demand = read_data(path, demand=column, covariates=[])["demand"]
        np.testing.assert_allclose(demand, pd.read_csv(path)[column], err_msg=path.name)


def test_the_home_assistant_counter(public_data):
    path = public_data / "exports/home_assistant.csv"
    demand = read_data(path, tz="Europe/Amsterdam")["demand"]
    raw = pd.read_csv(path)
    seconds = pd.to_datetime(raw["last_changed"]).map(pd.Timestamp.timestamp)
    edges = pd.date_range("2023-01-01 13:00Z", "2024-10-02 12:00Z", freq="h")
    expected = np.diff(np.interp(edges.map(pd.Timestamp.timestamp), seconds, raw["state"].cummax()))
    np.testing.assert_allclose(demand, expected, atol=1e-6)
    assert demand.sum() == pytest.approx(raw["state"].iloc[-1] - raw["state"].iloc[0], rel=1e-4)


def test_local_time_from_nord_pool_agrees_with_utc_from_energinet(public_data):
    local = read_data(public_data / "exports/nordpool_2018_mac.csv", price="DK1", tz="Europe/Copenhagen")
    utc = read_data(public_data / "prices/dk1_spot_2018_2022.csv", price="DKK", end="2018-12-31 23:00")
    np.testing.assert_allclose(local["price"].iloc[1:], utc["price"], atol=0.011)


def test_hourly_prices_join_the_quarter_hours_that_follow(public_data):
    hourly, quarters = (
        public_data / f"prices/dk2_spot_{name}.csv" for name in ("2024_2025", "15min_2025_2026")
    )
    expected = np.r_[
        np.repeat(numbers_in(hourly, "SpotPriceEUR")[::-1], 4), numbers_in(quarters, "DayAheadPriceEUR")[::-1]
    ]
    np.testing.assert_array_equal(read_data(quarters, hourly)["price"], expected)
