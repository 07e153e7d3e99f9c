import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

TIMES = pd.date_range("2025-01-20 20:00", periods=17, freq="15min", tz="UTC")
ENERGY = 1 + np.arange(16) * 7 % 11 / 4
BY_DAY = np.arange(16) < 8
DAY, NIGHT = ENERGY * BY_DAY, ENERGY * ~BY_DAY


def table(columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, TIMES[:length].rename("time")).to_csv()


def counter(energy, level):
    return level + np.r_[0, np.cumsum(energy)]


def rows(header, *series):
    """Each series is its cells before the value, and its values. It has no row where they are NaN."""
    cells = [
        (time, f"{labels},{values[n]}")
        for n, time in enumerate(TIMES)
        for labels, values in series
        if n < len(values)
    ]
    return [f"time,{header}", *(f"{time},{rest}" for time, rest in cells if not rest.endswith("nan"))]


def only(values, where):
    return np.where(where, values, np.nan)


def assert_energy(frame, expected=ENERGY):
    np.testing.assert_allclose(frame["demand"] / 4, expected)


PAIRS = [
    ("Import T1 kWh", "Import T2 kWh"),
    ("levering_normaal (kWh)", "levering_laag (kWh)"),
    ("Dagverbruik kWh", "Nachtverbruik kWh"),
    ("Verbruik piektarief (kWh)", "Verbruik daltarief (kWh)"),
    ("Electricity 1 (Low Tariff) kWh", "Electricity 2 (Normal Tariff) kWh"),
    ("electricity_delivered_1_kwh", "electricity_delivered_2_kwh"),
    ("Bezug HT (kWh)", "Bezug NT (kWh)"),
    ("1-0:1.8.1 [kWh]", "1-0:1.8.2 [kWh]"),
    ("Heures pleines (kWh)", "Heures creuses (kWh)"),
    ("Prelievo F1 kWh", "Prelievo F2 kWh"),
    ("Consumo punta kWh", "Consumo valle kWh"),
    ("Fora de vazio (kWh)", "Vazio (kWh)"),
    ("Peak usage kWh", "Off-peak usage kWh"),
]


@pytest.mark.parametrize(("day", "night"), PAIRS)
def test_registers_in_columns_are_added(read, day, night):
    assert_energy(read(table({night: NIGHT, day: DAY})))
    assert_energy(read(table({day: only(DAY, BY_DAY), night: only(NIGHT, ~BY_DAY)})))
    assert_energy(read(table({day: counter(DAY, 500), night: counter(NIGHT, 70)}), cumulative=True))


def test_a_counter_at_rest_is_still_a_counter(read):
    with pytest.warns(BayesflexWarning, match="read as a counter"):
        assert_energy(read(table({"T1 kWh": counter(0 * ENERGY, 500), "T2 kWh": counter(ENERGY, 70)})))


def test_one_counters_reset_leaves_one_gap(read):
    night = counter(NIGHT, 900)
    night[12:] -= night[12]
    with pytest.warns(BayesflexWarning) as caught:
        frame = read(table({"Reading T1 kWh": counter(DAY, 500), "Reading T2 kWh": night}))
    assert "reset" in str(caught[0].message)
    assert_energy(frame, only(ENERGY, np.arange(16) != 11))


def test_a_total_beside_its_registers_is_not_counted_twice(read):
    assert_energy(read(table({"Import T1 kWh": DAY, "Import total kWh": ENERGY, "Import T2 kWh": NIGHT})))


def test_a_gap_in_one_register_is_a_gap_in_demand(read):
    with pytest.warns(BayesflexWarning, match="only some of the series.*20:30"):
        frame = read(table({"T1 kWh": only(DAY, np.arange(16) != 2), "T2 kWh": NIGHT}))
    assert_energy(frame, only(ENERGY, np.arange(16) != 2))


def test_series_that_only_look_like_registers_are_flagged(read):
    with pytest.warns(BayesflexWarning, match="run at the same time"):
        assert_energy(read(table({"T1 kWh": ENERGY, "T2 kWh": ENERGY})), 2 * ENERGY)


@pytest.mark.parametrize(
    "lines",
    [
        rows(
            "Register,Volume (kWh)", ("Afname Dag", only(DAY, BY_DAY)), ("Afname Nacht", only(NIGHT, ~BY_DAY))
        ),
        rows("Tarif,Verbrauch kWh", ("HT", DAY), ("NT", NIGHT)),
        rows("Tariff,kWh", ("1", DAY), ("2", NIGHT)),
        rows("OBIS,Zählerstand kWh", ("1.8.1", counter(DAY, 500)), ("1.8.2", counter(NIGHT, 70))),
        rows(
            "Register,Meterstand kWh",
            ("normaal", only(counter(DAY, 500), np.arange(17) <= 8)),
            ("laag", only(counter(NIGHT, 70), (np.arange(17) == 0) | (np.arange(17) > 8))),
        ),
    ],
)
def test_registers_in_rows_are_added(read, lines):
    assert_energy(read(lines))


def test_the_columns_beside_rows_of_registers_are_kept_whole(read):
    lines = ["time,Register,kWh,price,temperature"]
    lines += [f"{TIMES[n]},{'Day' if BY_DAY[n] else 'Night'},{ENERGY[n]},{n},{-n}" for n in range(16)]
    frame = read(lines)
    assert_energy(frame)
    assert frame["price"].tolist() == (-frame["temperature"]).tolist() == list(range(16))


def test_picking_one_register_warns(read):
    with pytest.warns(BayesflexWarning, match="one tariff register.*'Import T2 kWh' is left out"):
        frame = read(table({"Import T1 kWh": DAY, "Import T2 kWh": NIGHT}), demand="T1")
    assert_energy(frame, DAY)
    with pytest.warns(BayesflexWarning, match="one tariff register"):
        read(rows("Register,kWh", ("Offtake Day", DAY), ("Offtake Night", NIGHT)), select="Offtake Day")


def test_named_columns_are_added_within_and_across_files(read):
    both = table({"barn_kwh": DAY, "house_wh": 1000 * NIGHT})
    assert_energy(read(both, demand=["barn_kwh", "house_wh"]))
    assert_energy(read(both, both, demand=["barn", "house", "barn_kwh"]))
    assert_energy(read(table({"barn_kwh": DAY}), table({"house_kwh": NIGHT}), demand=["barn", "house"]))
    with pytest.raises(InputError, match="each hold only some"):
        read(both, table({"barn_kwh": DAY}), demand=["barn", "house"])


EXPORT = np.arange(16) % 3 * 1.5
FLOWS = {
    "columns": table({"Bezug kWh": ENERGY, "Einspeisung kWh": EXPORT, "Erzeugung kWh": 9 + EXPORT}),
    "export written negative": table({"Import kWh": ENERGY, "Export kWh": -EXPORT}),
    "counters": table(
        {
            "Stand levering T1 kWh": counter(DAY, 500),
            "Stand levering T2 kWh": counter(NIGHT, 70),
            "Stand teruglevering T1 kWh": counter(EXPORT, 30),
            "Stand teruglevering T2 kWh": counter(0 * EXPORT, 5),
        }
    ),
    "rows": rows(
        "Register,Eenheid,Volume",
        ("Afname Dag,kWh", only(DAY, BY_DAY)),
        ("Injectie Dag,kWh", only(EXPORT, BY_DAY)),
        ("Afname Nacht,kWh", only(NIGHT, ~BY_DAY)),
        ("Injectie Nacht,kWh", only(EXPORT, ~BY_DAY)),
    ),
    "types": rows("Read Type,Read Value", ("Active Import (kWh)", ENERGY), ("Active Export (kWh)", EXPORT)),
}


@pytest.mark.parametrize("form", FLOWS)
def test_export_is_left_out_or_netted(read, form):
    with pytest.warns(BayesflexWarning, match="as demand and left.*--net"):
        assert_energy(read(FLOWS[form]))
    assert_energy(read(FLOWS[form], net=True), ENERGY - EXPORT)


def test_net_takes_the_export_of_the_same_meter(read):
    lines = rows(
        "Meter,Direction,Unit,Value",
        *((f"{meter},Import,kWh", k * ENERGY) for k, meter in enumerate(("north", "south"), 1)),
        *((f"{meter},Export,kWh", k * EXPORT) for k, meter in enumerate(("north", "south"), 1)),
    )
    for options in ({"select": "south"}, {"demand": "south"}):
        assert_energy(read(lines, net=True, **options), 2 * (ENERGY - EXPORT))


def test_an_empty_cell_marked_as_no_consumption_is_zero(read):
    status = np.where(BY_DAY, "Uitgelezen", "Geen verbruik")
    assert_energy(read(table({"Afname kWh": only(ENERGY, BY_DAY), "Validatiestatus": status})), DAY)
