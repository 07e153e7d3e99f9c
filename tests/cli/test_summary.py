import json

import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore:The Laplace method")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("summary"), np.random.default_rng(0)
    index = pd.date_range("2024-01-01", periods=240, freq="h", tz="UTC", name="time")
    price = rng.uniform(20, 80, len(index))
    data = pd.DataFrame({"demand": 15 - 0.1 * price + rng.normal(0, 0.3, len(index)), "price": price}, index)
    options = {"method": "laplace", "draws": 50, "random_seed": 1, "progressbar": False}
    bf.LinearFlexibility().fit(data, **options).save(folder / "linear.nc")
    bf.LinearFlexibility().fit(data.assign(price=price[::-1]), **options).save(folder / "deaf.nc")
    bf.Baseline().fit(data, **options).save(folder / "baseline.nc")
    (10 * data["price"]).rename("co2").to_csv(folder / "co2.csv")
    return folder


def run(capsys, *arguments):
    status = main(["summary", *map(str, arguments)])
    return status, *capsys.readouterr()


def test_json_has_characteristics_and_indexes(folder, capsys):
    status, out, _ = run(capsys, folder / "linear.nc", "--json", "--price-step", 10)
    result = json.loads(out)
    assert status == 0
    assert result["characteristics"]["largest_change"]["mean"] == pytest.approx(1, rel=0.15)
    assert result["characteristics"]["rebound"]["mean"] is None
    assert list(result["indexes"]) == ["wind", "solar", "ramp", "fitted prices"]
    assert result["indexes"]["ramp"]["mean"] == pytest.approx(0.5, rel=0.1)
    assert result["label_probabilities"]["ramp"]["A"] == 1


def test_a_penalty_in_another_unit_is_warned_of_or_stretched(folder, capsys):
    arguments = (folder / "linear.nc", "--json", "--penalty", folder / "co2.csv")
    assert any("outside those seen" in text for text in json.loads(run(capsys, *arguments)[1])["warnings"])
    indexes = json.loads(run(capsys, *arguments, "--rescale")[1])["indexes"]
    assert indexes["co2.csv"]["mean"] == pytest.approx(indexes["fitted prices"]["mean"])


def test_tables_and_plots_are_written(folder, capsys):
    _, out, _ = run(capsys, folder / "linear.nc", "--out", folder / "out")
    assert "largest_change" in out
    assert pd.read_csv(folder / "out" / "indexes.csv")["name"].tolist()[:3] == ["wind", "solar", "ramp"]
    assert (folder / "out" / "step_response.png").read_bytes().startswith(b"\x89PNG")


def test_no_flexibility_and_no_price_are_said_plainly(folder, capsys):
    assert "shows no flexibility" in run(capsys, folder / "deaf.nc")[1]
    status, out, _ = run(capsys, folder / "baseline.nc")
    assert status == 0
    assert "sigma_y" in out
    assert "no response to price" in out


def test_a_grey_box_fit_shows_its_parameters(tmp_path, capsys):
    model = bf.GreyBox(
        states=["x"],
        parameters={"rate": bf.Prior("Normal", mu=0, sigma=5)},
        drift={"x": "rate"},
        observation={"y": "x"},
        noise={"y": 0.1},
        initial={"x": 0},
        initial_sd={"x": 0.1},
    )
    model.fit(pd.DataFrame({"y": 2.0 * np.arange(20)}), method="map", progressbar=False).save(
        tmp_path / "box.nc"
    )
    result = json.loads(run(capsys, tmp_path / "box.nc", "--json")[1])
    assert result["parameters"]["rate"]["mean"] == pytest.approx(2, abs=0.01)
    assert "indexes" not in result


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.nc"], "no file"),
        (["linear.nc", "--prob", "90"], "between 0 and 1"),
        (["linear.nc", "--out", "table.csv"], "takes a folder"),
        (["baseline.nc", "--price-step", "1"], "do not apply"),
    ],
)
def test_failures_are_one_line(folder, capsys, arguments, message):
    status, out, error = run(capsys, folder / arguments[0], *arguments[1:])
    assert (status, out, error.count("\n")) == (1, "", 1)
    assert message in error
