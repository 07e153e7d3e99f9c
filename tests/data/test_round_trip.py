"""Random series, written by pandas in random forms, must read back exactly."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesflex.data.reader import read_data

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")

ZONES = ["Europe/Copenhagen", "Europe/Helsinki", "Europe/London", "America/New_York", "Asia/Kolkata", "UTC"]
FIRST_DAYS = ["2024-03-09", "2024-03-30", "2024-10-26", "2024-11-02", "2024-02-28", "2024-12-31"]
DATES = ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M:%S", "%m/%d/%Y %I:%M %p"]
# Time, demand, price, and two tariff registers
HEADERS = [
    ("Time", "Demand", "Price", "T1", "T2"),
    ("Tidspunkt", "Forbrug", "Pris", "dag", "nat"),
    ("Från", "Förbrukning", "Elpris", "höglast", "låglast"),
    ("Zeitpunkt", "Verbrauch", "Börsenpreis", "HT", "NT"),
    ("Van", "Afname", "Prijs", "normaal", "laag"),
    ("Début", "Énergie consommée", "Prix", "heures pleines", "heures creuses"),
    ("Fecha", "Consumo", "Precio", "punta", "valle"),
    ("Data", "Prelievo", "Prezzo", "F1", "F2"),
    ("Início", "Potência", "Preço", "cheias", "vazio"),
]


def zipped(content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export.csv", content)
    return file.getvalue()


@st.composite
def tables(draw):
    """Three local days of demand, with gaps and net export, and of prices of either sign."""
    first = pd.Timestamp(draw(st.sampled_from(FIRST_DAYS)))
    minutes = draw(st.sampled_from([15, 30, 60]))
    index = pd.date_range(
        first,
        first + pd.Timedelta(days=3),
        freq=f"{minutes}min",
        tz=draw(st.sampled_from(ZONES)),
        inclusive="left",
    )
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    table = pd.DataFrame(rng.normal(1, 1, (len(index), 2)), index, ["demand", "price"])
    table *= draw(st.sampled_from([0.01, 1, 5000]))
    table.iloc[rng.integers(1, len(index) - 1, draw(st.integers(0, 4))), 0] = np.nan
    return table, minutes / 60


@settings(max_examples=200)
@given(tables(), st.data())
def test_any_form_reads_back(drawn, data):
    table, hours = drawn

    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    unit, factor = pick(("kW", 1), ("W", 1000), ("MW", 0.001), ("kWh", hours), ("MWh", hours / 1000))
    dates, (time, demand, price, *names), case = pick(*DATES), pick(*HEADERS), pick(str, str.upper, str.lower)
    values, by_day = table["demand"] * factor, table.index.hour.isin(range(7, 22))
    idle = pick(0, np.nan)
    registers = {
        f"{demand} {name} ({unit})": values.where(runs, idle)
        for name, runs in zip(names, (by_day, ~by_day), strict=True)
    }
    layouts = {
        "one column": {f"{demand} ({unit})": values},
        "a column for each register": registers,
        "a row for the register that runs": {
            "Register": np.where(by_day, *names),
            f"{demand} ({unit})": values,
        },
    }
    cells = {time: table.index.strftime(dates), **layouts[pick(*layouts)], price: table["price"]}
    written = pd.DataFrame(cells).rename(columns=case).iloc[:: pick(1, -1), :: pick(1, -1)]
    line_end = pick("\n", "\r\n", "\r")
    text = pick("", "Måler 7\n\n", "Exported;2025-01-05\nBy,someone\n").replace(
        "\n", line_end
    ) + written.to_csv(
        index=False,
        sep=pick(",", ";", "\t"),
        decimal=pick(".", ","),
        lineterminator=line_end,
        na_rep=pick("", "n/e", "-", "unavailable"),
    )
    content = text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252", "mac-roman"))
    file = io.BytesIO(pick(bytes, gzip.compress, zipped)(content))
    frame = read_data(file, tz=str(table.index.tz), dayfirst=dates.startswith("%d"))
    assert list(frame.index) == list(table.index)
    np.testing.assert_allclose(frame[["demand", "price"]], table, rtol=1e-12)


@settings(max_examples=100)
@given(tables(), st.sampled_from(["5min", "15min", "20min", "30min", "1h", "1D"]), st.booleans())
def test_resampling_conserves_energy_and_gaps(drawn, step, as_counter):
    table, hours = drawn
    end = table.index[-1] + pd.Timedelta(hours=hours)
    power = table["demand"].abs().fillna(0) if as_counter else table["demand"]
    if as_counter:
        source = pd.Series(np.r_[0, (power * hours).cumsum()], [*power.index, end], name="counter (kWh)")
    else:
        source = (power * hours).rename("kWh")
    frame = read_data(source, step=step)

    by_minute = np.repeat(power.to_numpy(), round(hours * 60)) / 60
    edges = (
        (frame.index.append(pd.DatetimeIndex([end])) - table.index[0]) // pd.Timedelta("1min")
    ).to_numpy()
    assert edges[0] == 0
    expected = np.add.reduceat(by_minute, edges[:-1])
    np.testing.assert_allclose(frame["demand"] * np.diff(edges) / 60, expected, atol=1e-9 * power.abs().max())
