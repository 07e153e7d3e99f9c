"""Import that is logged as negative, against sites that really export."""

import numpy as np
import pytest

import bayesflex as bf
from bayesflex.cli.app import main

pytestmark = pytest.mark.filterwarnings("error::bayesflex.errors.BayesflexWarning")


@pytest.fixture(scope="module")
def towers():
    return bf.plants.experiment(bf.plants.water_towers(random_seed=1), days=14, random_seed=1)


def with_solar(data):
    sun = np.sin((data.index.hour - 6) / 12 * np.pi).to_numpy().clip(0)
    return data["demand"] - 4 * data["demand"].mean() * sun


@pytest.mark.parametrize("columns", [["demand"], ["demand", "price"]])
@pytest.mark.parametrize("site", [lambda data: data["demand"], with_solar])
def test_a_reversed_sign_is_named_and_can_be_turned(towers, site, columns):
    right = towers.assign(demand=site(towers))[columns]
    np.testing.assert_allclose(bf.read_data(right)["demand"], right["demand"])
    logged = right.assign(demand=-right["demand"])
    with pytest.warns(bf.BayesflexWarning, match="sign may be reversed.*--reverse-sign"):
        bf.read_data(logged)
    np.testing.assert_allclose(bf.read_data(logged, reverse_sign=True)["demand"], right["demand"])
    np.testing.assert_allclose(bf.read_data(logged, reverse_sign=False)["demand"], logged["demand"])


def test_a_site_that_exports_more_at_high_prices_passes(towers):
    assert bf.read_data(towers[["price"]].assign(demand=towers["demand"] - 2000))["demand"].max() < 0


def test_a_counter_that_counts_down_and_an_export_beside_it(read):
    rows = [f"2025-03-04T{hour:02}:00Z,{-100 - hour**2},{hour}" for hour in range(12)]
    frame = read(["time,import counter kWh,export counter kWh", *rows], reverse_sign=True, net=True)
    assert frame["demand"].tolist() == list(range(0, 22, 2))


def test_check_doubts_the_sign(towers, tmp_path, capsys):
    towers[["price"]].assign(demand=-towers["demand"]).to_csv(file := tmp_path / "site.csv")
    for flags, supported in (([], False), (["--reverse-sign"], True)):
        assert main(["check", str(file), *flags]) == 0
        said = capsys.readouterr().out
        assert ("can support a fit" in said, "may be reversed" in said) == (supported, not supported)


def test_a_fit_doubts_the_sign(towers):
    with pytest.warns(bf.BayesflexWarning, match="sign may be reversed"):
        bf.Baseline(adaptive=False).fit(-towers[["demand"]].iloc[:96], method="map", random_seed=1)
