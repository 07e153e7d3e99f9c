"""Files of format 1 open, and give what the release that wrote them gave."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from compatibility import kept
from compatibility.kept import KEPT

import bayesflex as bf

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")
EXPECTED = json.loads((KEPT / "expected_v1.json").read_text())
SITES = ("site-0001", "site-0002")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(KEPT / "fleet_v1", tmp_path / "fits")


@pytest.fixture(scope="module")
def readings():
    """The tables that the fleet was fitted to, which stated no units."""
    tables = {site: fit.data for site, fit in bf.Fleet(KEPT / "fleet_v1").items()}
    for table in tables.values():
        table.attrs = {}
    return tables


@pytest.mark.parametrize("name", EXPECTED)
def test_a_kept_file_gives_the_released_results(name):
    kept.assert_as_released(kept.results(name), EXPECTED[name])


def test_a_kept_fit_means_the_same_when_saved_again(tmp_path):
    bf.load(KEPT / "delay_lag_losses_v1.nc").save(tmp_path / "again.nc")
    kept.assert_as_released(kept.demand_results(bf.load(tmp_path / "again.nc")), EXPECTED["delay_lag_losses"])


def test_kept_fits_keep_their_options():
    slow = bf.load(KEPT / "delay_lag_losses_v1.nc")
    assert (slow.model.delay, slow.model.lag, slow.model.losses, slow.anticipation) == (
        True,
        True,
        True,
        None,
    )
    assert (slow.method, slow.unit) == ("laplace", "kW")
    assert bf.load(KEPT / "nonlinear_v1.nc").anticipation == 0.85


def test_a_kept_grey_box_keeps_its_equations_and_its_clock():
    fit, truth = bf.load(KEPT / "greybox_v1.nc"), {"tau": 5.0, "gain": 2.0, "sigma": 0.3, "noise": 0.1}
    written = bf.GreyBox(
        states=["T"],
        inputs=["power"],
        parameters={name: bf.Prior("LogNormal", mu=np.log(1.5 * v), sigma=1) for name, v in truth.items()},
        drift=lambda x, u, p: {"T": p.gain * u.power - np.where(x.T > 0, x.T, np.tanh(x.T)) / p.tau},
        diffusion={"T": "sigma"},
        observation={"inside": "T"},
        noise={"inside": "noise"},
        initial={"T": 0},
        initial_sd={"T": 1},
        hold="linear",
        bounds={"T": (None, 20)},
    )
    assert fit.model.log_likelihood(fit.data, truth) == pytest.approx(written.log_likelihood(fit.data, truth))
    assert fit.summary()["mean"]["tau"] == pytest.approx(4.4334, abs=1e-4)
    assert str(fit.states().mean.index[-1]) == "2025-03-31 00:00:00+02:00"


def test_a_loaded_grey_box_is_used_without_pytensor():
    script = (
        "import sys, bayesflex; bayesflex.load(sys.argv[1]).states(); assert 'pytensor' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, KEPT / "greybox_v1.nc"], check=True)


def test_a_kept_population_informs(readings):
    population, week = bf.Population.load(KEPT / "population_v1.json"), readings[SITES[0]].iloc[:168]
    prior = population.inform(bf.NonlinearFlexibility(anticipation=False), week).priors["k"].parameters
    # The file puts k half a default deviation, of 0.7 in its log, below the default's median of 2.
    assert prior == pytest.approx({"mu": np.log(2) - 0.35, "sigma": 0.28}, abs=0.002)


def test_a_kept_fleet_resumes(readings, folder):
    run = kept.fit_fleet(readings, folder)
    # Another version fits the sites anew, as the manual says.
    assert (run.kept, run.done) == ((), SITES)
    assert set(pd.read_csv(KEPT / "fleet_v1" / "summary.csv")) <= set(pd.read_csv(folder / "summary.csv"))


def test_a_kept_fleet_takes_new_readings(readings, folder):
    today = {site: data.iloc[-24:].shift(24, freq="h") for site, data in readings.items()}
    run = bf.update_fleet(today, folder, workers=1)
    assert (run.done, run.failed) == (SITES, {})
    future = kept.future_of(today[SITES[0]])
    assert run.fleet.forecast(future, draws=20).expected.index.tolist() == future.index.tolist()
    for site, before in bf.Fleet(KEPT / "fleet_v1").items():
        assert run.fleet[site].posterior.equals(before.posterior)
        assert run.fleet[site].data["demand"].count() == 22 * 24
