"""Exports as grid operators and suppliers lay them out in each language."""

import re
import tomllib
from importlib import resources

import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")

ZONE = "Europe/Paris"
HOUR = pd.Timedelta("1h")
# Both days could be read month-first, so the headers must show that they are not.
INDEX = pd.date_range("2024-04-03", periods=48, freq="h", tz=ZONE)
ENERGY = [1 + n * 7 % 11 / 4 for n in range(48)]


def written(header, row):
    """`row` is a format of the start s, the end e, the hour's number h and the value v."""
    cells = [
        {"s": s, "e": s + HOUR, "h": s.hour + 1, "v": f"{v}".replace(".", ",")}
        for s, v in zip(INDEX, ENERGY, strict=True)
    ]
    return [*header.split("\n"), *(row.format(**each) for each in cells)]


def assert_reads(frame, column="demand"):
    assert (list(frame), list(frame.index)) == ([column], list(INDEX))
    assert frame[column].tolist() == pytest.approx(ENERGY)


PAIR, END, NUMBERED = (
    "{s:%d/%m/%Y %H:%M};{e:%d/%m/%Y %H:%M};{v}",
    "{e:%d/%m/%Y %H:%M};{v}",
    "{s:%d/%m/%Y};{h};{v}",
)
CLOCKS = "{s:%d/%m/%Y;%H:%M};{e:%H:%M};{v}"
METERS = {
    "Datum von;Datum bis;Verbrauch (kWh)": PAIR,
    "Van;Tot;Verbruik (kWh)": PAIR,
    "Début;Fin;Consommation (kWh)": PAIR,
    "Date de début;Date de fin;Puissance (kW)": PAIR,
    "Desde;Hasta;Consumo (kWh)": PAIR,
    "Da;A;Prelievo (kWh)": PAIR,
    "Data inizio;Data fine;Energia prelevata (kWh)": PAIR,
    "Início;Fim;Potência (kW)": PAIR,
    "Datum;von;bis;Bezug in Kilowattstunden": CLOCKS,
    "Date;De;À;Valeur (en kW)": CLOCKS,
    "Giorno;Dalle;Alle;Consumo kWh": CLOCKS,
    "Ende Ablesezeitraum;Verbrauch [kWh]": END,
    "Zeitstempel (Intervallende);Wert (kWh)": END,
    "Messzeitpunkt;Gemessener Verbrauch (kWh)": END,
    "Eindtijd;Afname (kWh)": END,
    "Einde van het interval;Afname (kWh)": END,
    "Heure de fin;Énergie (kWh)": END,
    "Fecha fin;Consumo kWh": END,
    "Ora fine;Potenza (kW)": END,
    "Data de fim;Consumo (kWh)": END,
    "Enddatum;Uhrzeit;Leistung (kW)": "{e:%d.%m.%Y;%H:%M};{v}",
    "Datum;Stunde;Verbrauch (kWh)": NUMBERED,
    "Datum;Uur;Verbruik (kWh)": NUMBERED,
    "Date;Heure;Consommation (kWh)": NUMBERED,
    "Data;Hora;Consumo registado (kW)": NUMBERED,
    "Data;Ora;Prelievo (kWh)": "{s:%Y%m%d};{h};{v}",
    "Datum;Uurvak;Verbruik (kWh)": NUMBERED,
    "Fecha;Periodo;Hora;Consumo (kWh)": "{s:%d/%m/%Y};3;{h};{v}",
    "Datum;von;bis;Verbrauch (kWh)": "{s:%d.%m.%Y;%H};{h};{v}",
    "Date;Heure;Puissance (kW)": "{s:%d/%m/%Y};H{h:02};{v}",
    "Zeit;Bezug (kWh)": "{s:%d.%m.%Y - %H:%M};{v}",
    "Jahr;Monat;Tag;Stunde;kWh": "{s:%Y;%m;%d};{h};{v}",
    "CUPS;Fecha;Hora;Consumo_kWh;Metodo_obtencion": f"ES0021000000000001KW;{NUMBERED};R",
    "Zählpunkt;Zeit;Messwert;Einheit;Status": "AT0010000000000000001;{s:%d.%m.%Y %H:%M} Uhr;{v};kWh;gültig",
    "Zeitraum;Verbrauch kWh": "{s:%d.%m.%Y %H:%M} bis {e:%H:%M};{v}",
    "Datum;Uhrzeit;Wirkleistung kW": "{s:%d.%m.%Y;%H:%M} - {e:%H:%M} Uhr;{v}",
    "Date;Plage;Consommation kWh": "{s:%d/%m/%Y;%Hh%M}-{e:%Hh%M};{v}",
    "Date;Tranche;Consommation kWh": "{s:%d/%m/%Y;%H}h-{e:%H}h;{v}",
    "Horodatage;Consommation kWh": "{s:%d/%m/%Y à %Hh%M};{v}",
    "Zeit (MEZ);Netzbezug kWh": "{s:%d.%m.%Y %H:%M};{v}",
    "Anschlussleistung;11 kW\nEinheit;kWh\nZeit;Verbrauch": "{s:%d.%m.%Y %H:%M};{v}",
}


@pytest.mark.parametrize("header", METERS)
def test_a_meter(read, header):
    assert_reads(read(written(header, METERS[header]), tz=ZONE))


@pytest.mark.parametrize("name", ["Börsenpreis", "Prijs", "Prix", "Precio", "Prezzo", "Preço"])
def test_a_price_with_stamps_at_the_end(read, name):
    assert_reads(read(written(f"Bis;{name}", END), tz=ZONE), "price")


@pytest.mark.parametrize(
    "day",
    [
        "keskiviikko 14.2.2024",
        "14. helmikuuta 2024 klo",
        "Donnerstag, 14.02.2024",
        "Mi., 14. Februar 2024 um",
        "Mittwoch, den 14.02.2024",
        "14.02.2024 (Mi)",
        "14.02.2024 Mi.",
        "February 14th, 2024",
        "woensdag 14 februari 2024",
        "mercredi 14 février 2024 à",
        "14 févr. 2024",
        "miércoles, 14 de febrero de 2024",
        "mercoledì 14 febbraio 2024 ore",
        "quarta-feira, 14 de fevereiro de 2024",
    ],
)
def test_weekdays_and_months(read, day):
    frame = read(["time;kW", *(f"{day} 0{hour}:00;{hour}" for hour in range(3))], tz="UTC")
    assert list(frame.index) == list(pd.date_range("2024-02-14", periods=3, freq="h", tz="UTC"))


@pytest.mark.parametrize(
    ("name", "month"),
    [("März", 3), ("mrt", 3), ("marraskuuta", 11), ("juin", 6), ("juil.", 7), ("AOÛT", 8), ("ene", 1)],
)
def test_months_that_begin_alike(read, name, month):
    assert (
        read(["time;kW", f"5 {name} 2024 00:00;1", f"5 {name} 2024 01:00;2"], tz="UTC").index[0].month
        == month
    )


@pytest.mark.parametrize("word", ["H", "Hora ", "Stunde "])
def test_a_named_column_for_each_hour(read, word):
    rows = [f"0{3 + day}.04.2024;" + ";".join(map(str, ENERGY[24 * day :][:24])) for day in range(2)]
    assert_reads(
        read(["Consumo (kWh)", ";".join(["Fecha", *(f"{word}{h}" for h in range(1, 25))]), *rows], tz=ZONE)
    )


@pytest.mark.parametrize("encoding", ["cp1252", "mac-roman", "utf-8"])
def test_accents_survive_each_encoding(read, encoding):
    lines = written("Début;Fin;Énergie consommée (kWh);Température extérieure", PAIR + ";{h}")
    assert list(read("\n".join(lines).encode(encoding), tz=ZONE)) == ["demand", "Température extérieure"]


def test_a_spanish_file_with_export_and_own_use(read):
    rows = written("Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh", NUMBERED + ";0,5;{h}")
    with pytest.warns(BayesflexWarning, match="left .*AS_KWh.*--net"):
        assert_reads(read(rows, tz=ZONE))
    assert_reads(read(rows, tz=ZONE, net=True) + 0.5)


def test_the_tables_of_words_are_sound():
    files = {file.name: file for file in (resources.files("bayesflex.data") / "languages").iterdir()}
    english = tomllib.loads(files["english.toml"].read_text(encoding="utf-8"))
    months = {}
    for file in files.values():
        language = tomllib.loads(file.read_text(encoding="utf-8"))
        assert all(language[part].keys() <= english[part].keys() for part in language)
        assert all(re.compile(form) for forms in language["topics"].values() for form in forms)
        assert len(language["cells"]["months"]) == 12
        for number, month in enumerate(language["cells"]["months"]):
            assert all(months.setdefault(beginning, number) == number for beginning in month.split())
