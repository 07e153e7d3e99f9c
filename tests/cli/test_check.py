import inspect
import json

import numpy as np
import pandas as pd
import pytest

from bayesflex.cli.app import main
from bayesflex.cli.commands.check import command
from bayesflex.data.reader import read_data

ZONE = ["--tz", "Europe/Oslo"]


@pytest.fixture
def files(tmp_path):
    rng = np.random.default_rng(0)
    quarters = pd.date_range("2025-10-24", "2025-10-28", freq="15min", tz="Europe/Oslo", inclusive="left")
    meter = {
        "Fra": quarters.strftime("%d.%m.%Y %H:%M"),
        "Forbruk (kWh)": rng.random(388),
        "Temp": rng.random(388),
    }
    pd.DataFrame(meter).to_csv(tmp_path / "meter.csv", sep=";", decimal=",", index=False)
    prices = {
        "HourUTC": quarters[::4].tz_convert(None),
        "PriceDKK": rng.random(97),
        "PriceEUR": rng.random(97),
    }
    pd.DataFrame(prices).to_csv(tmp_path / "prices.csv", index=False)
    return [str(tmp_path / "meter.csv"), str(tmp_path / "prices.csv")]


def test_it_says_how_each_file_was_understood(files, capsys):
    assert main(["check", *files, *ZONE]) == 0
    text = capsys.readouterr().out
    for phrase in (
        "utf-8, semicolons; 388 rows",
        "'Forbruk (kWh)': kWh per interval",
        "'PriceDKK': looks like another price",
        "388 rows of 15 minutes",
        "several currencies",
        "The data can support a fit.",
    ):
        assert phrase in text


def test_json_and_the_tidy_table(files, tmp_path, capsys):
    out = tmp_path / "tidy.csv"
    options = ["--step", "1h", "--price", "DKK", "--covariate", "none", "--out", str(out), "--json"]
    assert main(["check", *files, *ZONE, *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["fittable"], result["rows"], list(result["columns"])) == (True, 97, ["demand", "price"])
    assert result["files"][1]["kept"]["price"]["column"] == "PriceDKK"
    energy = pd.read_csv(files[0], sep=";", decimal=",")["Forbruk (kWh)"].sum()
    assert pd.read_csv(out)["demand"].sum() == pytest.approx(energy)


def test_data_that_cannot_be_fitted_fails_only_when_strict(files, tmp_path, capsys):
    assert main(["check", files[0], *ZONE]) == 0
    assert "Cannot support a fit. The data has no price column" in capsys.readouterr().out
    assert main(["check", files[0], *ZONE, "--strict", "--out", str(tmp_path / "tidy.csv")]) == 1
    assert not (tmp_path / "tidy.csv").exists()


def test_an_ambiguity_is_one_line_that_names_the_option(files, capsys):
    assert main(["check", *files]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "--tz" in line


def test_a_file_being_read_is_not_overwritten(files, capsys):
    assert main(["check", *files, *ZONE, "--out", files[0]]) == 1
    assert "would overwrite" in capsys.readouterr().err


def test_every_option_of_read_data_is_on_the_command_line():
    assert set(inspect.signature(read_data).parameters) - set(inspect.signature(command).parameters) == {
        "sources"
    }
