import numpy as np
import pandas as pd
import pytest

import bayesflex as bf
from bayesflex.cli.app import main

SLOPE, FITTED = -2.0, 14 * 24


@pytest.fixture(scope="module")
def data():
    """Simulated: demand falls by 2 kW a degree."""
    rng, index = np.random.default_rng(0), pd.date_range("2025-01-06", periods=15 * 24, freq="h", tz="UTC")
    temperature = 4 * np.sin(np.arange(len(index)) / 9) + rng.normal(0, 1, len(index))
    demand = 100 + SLOPE * temperature + rng.normal(0, 1, len(index))
    return pd.DataFrame({"demand": demand, "temperature": temperature}, index)


@pytest.fixture(scope="module")
def fit(data):
    return bf.Baseline().fit(data[:FITTED], method="map", random_seed=0)


@pytest.fixture(scope="module")
def future(data):
    return data[FITTED:][["temperature"]] / 2


def test_a_stated_error_adds_its_variance_and_reaches_the_bid(fit, future):
    sure, unsure = (each.forecast(future) for each in (fit, fit.with_covariate_errors({"temperature": 1.5})))
    added = (unsure.demand - sure.demand).to_numpy()
    assert added.std(axis=0).mean() == pytest.approx(1.5 * abs(SLOPE), rel=0.15)
    assert np.corrcoef(added[:, 10], added[:, 11])[0, 1] > 0.9
    low, high = (bf.markets.bid_volume(each, short_cost=30, long_cost=10).volume for each in (sure, unsure))
    assert (high > low + 0.5).all()


def test_each_path_follows_one_member_also_after_a_save(fit, future, tmp_path):
    members = pd.DataFrame({"cold": future["temperature"] - 1, "mild": future["temperature"] + 2})
    fit.with_covariate_errors({"temperature": members}).save(tmp_path / "fit.nc")
    added = (
        bf.load(tmp_path / "fit.nc").forecast(future, draws=100).demand
        - fit.forecast(future, draws=100).demand
    )
    np.testing.assert_allclose(np.sort(added.mean("time")), SLOPE * np.repeat([2, -1], 50), rtol=0.2)


def test_a_fleets_sites_meet_the_same_weather(data, future):
    rng = np.random.default_rng(1)
    sites = [
        data[:240].assign(demand=lambda d: 100 + SLOPE * d["temperature"] + rng.normal(0, 1, 240))
        for _ in "ab"
    ]
    fits = [bf.Baseline(adaptive=False).fit(site, method="map", random_seed=0) for site in sites]
    fleet = bf.Fleet(dict(enumerate(each.with_covariate_errors({"temperature": 2}) for each in fits)))
    spread = fleet.forecast(data[240:264][["temperature"]] / 2).demand.std("sample").mean()
    assert float(spread) == pytest.approx(np.hypot(2 * 2 * SLOPE, np.sqrt(2)), rel=0.1)


def test_members_must_reach_the_forecast(fit, future):
    members = pd.DataFrame({"a": 1.0, "b": 2.0}, future.index)
    with pytest.raises(bf.InputError, match="cover none of the forecast"):
        fit.with_covariate_errors({"temperature": members.shift(freq="-2D")}).forecast(future, draws=8)
    with pytest.warns(bf.BayesflexWarning, match="last errors are held"):
        fit.with_covariate_errors({"temperature": members[:12:3]}).forecast(future, draws=8)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        (lambda future: 1.5, "by name"),
        (lambda future: {"temprature": 1}, "Did you mean 'temperature'"),
        (lambda future: {"temperature": -1}, "zero or more"),
        (lambda future: {"temperature": "1.5"}, "zero or more"),
        (lambda future: {"temperature": future}, "at least two"),
        (lambda future: {"temperature": future.assign(other=np.nan)}, "no number at 2025-01-20"),
        (lambda future: {"temperature": future.assign(other=1).tz_localize(None)}, "time zone"),
    ],
)
def test_errors_that_make_no_sense_are_refused(fit, future, errors, message):
    with pytest.raises(bf.InputError, match=message):
        fit.with_covariate_errors(errors(future))


def test_the_command_takes_a_stated_error(fit, future, tmp_path, capsys):
    fit.save(tmp_path / "fit.nc")
    future.to_csv(tmp_path / "weather.csv")
    command = ["forecast", *(str(tmp_path / name) for name in ("fit.nc", "weather.csv")), "--covariate-error"]
    assert main([*command, "temperature=1.5", "--out", str(tmp_path / "out.csv")]) == 0
    expected = fit.with_covariate_errors({"temperature": 1.5}).forecast(future).to_frame()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv", index_col=0), expected, atol=1e-3)
    assert main([*command, "1.5"]) == 1
    assert "a name and a number" in capsys.readouterr().err
