"""Fitted models as baselines and as assets, on a simulated water tower."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesflex as bf
from bayesflex.cli.app import main
from bayesflex.markets import offers
from bayesflex.plants import experiment, water_towers

pytestmark = pytest.mark.filterwarnings("ignore::bayesflex.BayesflexWarning")


@pytest.fixture(scope="module")
def data():
    return experiment(water_towers(random_seed=1), days=14, random_seed=1)


@pytest.fixture(scope="module")
def fit(data):
    return bf.NonlinearFlexibility().fit(data[:-12], method="map", random_seed=1, progressbar=False)


@pytest.fixture
def future(data):
    return pd.Series(50.0, data.index[-12:])


def test_flexibility_is_the_response_to_the_extreme_price(fit, future):
    flexibility = offers.FittedAsset(fit).flexibility(future, start=future.index[2], slots=3, random_seed=1)
    usual = future.reindex(pd.date_range(future.index[0], periods=36, freq="h"), fill_value=50.0)
    raised = usual.mask(usual.index.isin(future.index[2:5]), fit.price_range[1])
    # The activation is news, so it must not reach back into the state that the history left.
    simulator = fit.simulator(usual, announced=True)
    change = (simulator.run(raised.to_numpy()).demand - simulator.run().demand).mean(axis=0)
    close = {"atol": 0.1 * abs(change).max().item()}
    assert_allclose(flexibility.decrease.mean("sample"), change[2:5], **close)
    assert_allclose(flexibility.rebound("decrease").mean("sample"), change[5:29], **close)
    assert_allclose(flexibility.baseline.mean("sample"), fit.forecast(usual).expected[2:5], **close)
    # The towers see the price coming, so they may make up the energy before it as well as after.
    assert change[2] < 0 < change[:2].sum() + change[5:29].sum()
    assert flexibility.increase[:, 0].mean() > 0


def test_it_pools_with_a_battery_and_offers_only_blocks(fit, future):
    site, battery = offers.FittedAsset(fit), offers.battery(power=5, capacity=100, state_of_charge=0.5)
    alone = site.flexibility(future, slots=1, random_seed=1)
    pool = offers.Pool({"site": site, "battery": battery})
    pooled = pool.flexibility({"site": future, "battery": 0}, slots=1, random_seed=1)
    assert_allclose(pooled.offer(0.6).decrease, alone.offer(0.6).decrease - 5)
    with pytest.raises(bf.InputError, match="only offer a block"):
        pooled.offer(activation="free")
    with pytest.raises(bf.InputError, match="must be below"):
        offers.FittedAsset(fit, low_price=1000)


def run(folder, text, capsys):
    (folder / "site.toml").write_text(text + "\n[offer]\nslots = 3")
    status = main(["offer", str(folder / "site.toml"), "--json"])
    out, err = capsys.readouterr()
    assert status == 0, err
    return pd.DataFrame(json.loads(out)["slots"])


def test_the_command_takes_a_saved_fit(fit, future, tmp_path, capsys):
    fit.save(tmp_path / "site.nc")
    future.rename("price").to_csv(tmp_path / "prices.csv")
    table = run(
        tmp_path, "[assets.a]\nkind = 'fitted'\nbaseline = { fit = 'site.nc', future = 'prices.csv' }", capsys
    )
    direct = offers.FittedAsset(fit).flexibility(future, slots=3, random_seed=0).offer()
    assert_allclose(table["decrease"], direct.decrease)


def test_the_command_forecasts_from_a_meter(tmp_path, capsys):
    times = pd.date_range("2026-03-02", periods=14 * 24 + 3, freq="h", tz="UTC", name="time")
    load = pd.Series(100 + 20 * np.sin(times.hour / 24 * 2 * np.pi), times, name="demand")
    random = np.random.default_rng(1)
    weather = pd.Series(random.normal(5, 3, len(load)), times, name="temperature")
    load -= 2 * weather
    weather.to_frame().assign(demand=load + random.normal(0, 2, len(load)))[:-3].to_csv(
        tmp_path / "meter.csv"
    )
    weather[-3:].to_csv(tmp_path / "weather.csv")
    asset = "[assets.a]\nmin_power = { offset = -20 }\nmax_power = 'baseline'\n"
    table = run(
        tmp_path, asset + "baseline = { meter = 'meter.csv', future = 'weather.csv', method = 'map' }", capsys
    )
    assert_allclose(table["baseline"], load[-3:], atol=2.5)
    assert_allclose(table["decrease"], -20 + 2 * 1.28, atol=1)
