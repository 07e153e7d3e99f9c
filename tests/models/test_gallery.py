"""The scripts in models/, on their simulated data and on the public data."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.errors.BayesflexWarning")


def script(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "models" / f"{name}.py"))


def standard_deviations_off(fit, truth):
    table = fit.summary().loc[list(truth)]
    return ((table["mean"] - pd.Series(truth)) / table["sd"]).abs().max()


@pytest.mark.parametrize("name", ["armadillo", "duffing"])
def test_a_script_recovers_what_it_simulated(name):
    gallery = script(name)
    assert standard_deviations_off(gallery["main"]([]), gallery["TRUTH"]) < 3.5


def test_armadillo_lies_within_one_standard_error_of_pysip(public_data):
    gallery = script("armadillo")
    fit = gallery["MODEL"].fit(
        gallery["read"](public_data / "greybox" / "armadillo.csv").iloc[:-1], method="map"
    )
    estimates = fit.summary()["mean"][["Ro", "Ri", "Cw", "Ci", "sigma_w", "sigma_y"]]
    theirs, errors = (
        [0.017593, 0.001984, 169.6, 18.95, 0.521, 0.0343],
        [927e-6, 75e-6, 7.7, 0.77, 0.047, 0.0023],
    )
    np.testing.assert_array_less((estimates - theirs).abs(), errors)


def test_the_simulated_building_needs_its_two_states():
    fits = script("rc_building")["main"](["--networks", "Ti", "TiTe", "--method", "map"])
    assert fits["Ti"].diagnose()["autocorrelation"].status != "pass"
    assert fits["TiTe"].diagnose()["autocorrelation"].status == "pass"


def test_flexhouse_prefers_two_states_to_one_and_the_residuals_show_why(public_data):
    gallery, path = script("rc_building"), public_data / "greybox" / "flexhouse_prbs1.csv"
    fits = gallery["main"]([str(path), "--networks", "Ti", "TiTe", "--method", "map"])
    lost = gallery["rank"](fits, gallery["read"](path)).loc["Ti"]
    assert lost["difference"] > 2 * lost["standard_error"] > 0
    one, two = (fits[name].residuals().autocorrelation()["correlation"].iloc[0] for name in ("Ti", "TiTe"))
    assert one > 0.6
    assert two < 0.4
    assert "heating" in fits["Ti"].diagnose()["inputs"].finding


def test_one_silverbox_multisine_simulates_the_test_part_within_the_thesis_figure(public_data):
    gallery = script("duffing")
    data = gallery["read"](public_data / "greybox" / "silverbox.csv")
    data -= data.iloc[40585:49278].mean()
    fit = gallery["MODEL"].replace(max_step=0.41).fit(data.iloc[40585:49278], method="map")
    run = fit.simulate(data.iloc[:40500], initial={"X": 0, "V": 0}, noise=False, draws=1)
    assert np.sqrt(((run.mean["V2"] - data["V2"].iloc[:40500]).iloc[100:] ** 2).mean()) < 0.42e-3


def test_district_heating_reads_a_meter_file_with_gaps(tmp_path):
    gallery = script("district_heating")
    run = gallery["simulated"](days=5)
    demand = run["energy"].diff().shift(-1)
    demand.iloc[[20, 21, 70]] = np.nan
    meter = pd.DataFrame(
        {"demand": 800 * demand, "baseline": 800 * run["baseline"], "price": 50 + 40 * run["price"]}
    )
    meter.rename_axis("time").to_csv(tmp_path / "heat.csv")
    fit = gallery["main"]([str(tmp_path / "heat.csv"), "--tz", "UTC", "--method", "map"])
    assert fit.summary()["mean"]["C"] * demand.max() == pytest.approx(0.4, rel=0.1)


def test_district_heating_gives_back_the_energy_of_a_full_swing():
    gallery = script("district_heating")
    response = gallery["block_response"](gallery["PAPER"] | gallery["NOISE"], 1.0) / 4
    assert response[response.index < 2].sum() == pytest.approx(-0.4 / 2, abs=0.005)
    assert response.sum() == pytest.approx(0, abs=0.005)


def test_a_published_building_is_estimated_again():
    fits = script("tower_and_buildings")["main"](["--sites", "building 1", "--method", "map"])
    assert fits["building 1"].summary()["mean"]["C"] == pytest.approx(0.928, rel=0.15)
