import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayesflex as bf
from bayesflex.flexibility.models.linear.equations import Lags

pytestmark = pytest.mark.filterwarnings("ignore:The Laplace method")

DELAYED = np.r_[0, -0.1, -0.2, -0.15, -0.05, 0.04, 0.06, 0.03, np.zeros(17)]
QUICK = {"method": "laplace", "draws": 100, "random_seed": 1, "progressbar": False}


def simulated(curve, *, days=21, step="1h", leads=0, size=1.0, seed=0):
    rng = np.random.default_rng(seed)
    index = pd.date_range("2024-03-04", periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step)
    swing = 8 * lfilter([1], [1, -0.6], rng.standard_normal(len(index) + leads))
    response = np.convolve(swing, np.diff(curve, prepend=0))[leads : leads + len(index)]
    noise = lfilter([0.5], [1, -0.7], rng.standard_normal(len(index)))
    demand = 20 + 3 * np.sin(2 * np.pi * index.hour.to_numpy() / 24) + size * response + noise
    return pd.DataFrame({"demand": demand, "price": 50 + swing[: len(index)]}, index)


def mean_curve(site, **options):
    return site.flexibility_function(**options).mean("sample").to_numpy()


@pytest.fixture(scope="module")
def data():
    table = simulated(DELAYED)
    table.iloc[100:130, 0] = np.nan
    return table


@pytest.fixture(scope="module")
def fit(data):
    return bf.LinearFlexibility().fit(data, **QUICK)


@pytest.mark.parametrize(("leads", "memory"), [(0, 0), (0, 5), (30, 80)])
def test_regressors_are_a_convolution_and_pull_back_is_their_transpose(leads, memory):
    rng, lags = np.random.default_rng(0), Lags.between(leads, memory, 0.1)
    price, values = rng.normal(size=memory + 9 + leads), rng.normal(size=len(lags.knots))
    curve = np.interp(np.arange(-leads, memory + 1), lags.knots, values)
    assert lags.regressors(price) @ values == pytest.approx(
        np.convolve(price, np.diff(curve, prepend=0), "valid")
    )
    weights = rng.normal(size=(9, len(values)))
    assert lags.pull_back(weights) @ price == pytest.approx((weights * lags.regressors(price)).sum())


def test_recovers_a_delay_and_a_rebound_across_a_gap(fit):
    curve = fit.flexibility_function()
    assert curve.dims == ("sample", "lag")
    assert curve["lag"].values.tolist() == list(range(49))
    assert mean_curve(fit)[:25] == pytest.approx(DELAYED, abs=0.02)
    found = fit.characteristics(10).summary()["mean"]
    assert found[["delay", "largest_change", "energy_moved"]].tolist() == pytest.approx([1, 2, 5], rel=0.1)
    assert fit.summary().loc["step_response[2 h]", "mean"] == pytest.approx(-0.2, abs=0.02)


def test_a_forecast_answers_a_step_as_the_flexibility_function_says(fit, data):
    future = pd.Series(50.0, pd.date_range(data.index[-1], periods=13, freq="h")[1:])
    flat, stepped = (fit.forecast(price, draws=400).response for price in (future, future + 5))
    assert (stepped - flat).values == pytest.approx(fit.flexibility_function(5, hours=11).values, abs=0.01)


def test_other_units_give_the_same_answer(fit, data):
    other = bf.LinearFlexibility().fit(data * [1000, 0.001], **QUICK)
    assert mean_curve(other, step=0.001) / 1000 == pytest.approx(mean_curve(fit), abs=0.002)
    assert other.flexibility_index("ramp").mean().item() == pytest.approx(
        fit.flexibility_index("ramp").mean().item(), rel=0.01
    )


def test_finds_leads_at_a_half_hourly_step():
    curve = np.r_[0.05, 0.1, 0.15, -0.15, -0.1, -0.05, 0]
    fit = bf.LinearFlexibility().fit(simulated(curve, days=10, step="30min", leads=3), **QUICK)
    found = fit.flexibility_function(leads=True).mean("sample")
    assert found.sel(lag=slice(-1.5, 1.5)).values == pytest.approx(curve, abs=0.025)
    assert fit.flexibility_function()["lag"][0] == 0


@pytest.mark.parametrize("neutral", [True, "strict"])
def test_neutral_responses_hold_their_constraint_in_every_draw(data, neutral):
    curve = bf.LinearFlexibility(neutral=neutral, leads=0).fit(data, **QUICK).flexibility_function()
    assert abs(curve[:, -1]).max() < 1e-6
    assert (abs(curve.sum("lag")).max() < 1e-6) == (neutral == "strict")


def test_a_response_that_varies_and_drifts_is_recovered_saved_and_differentiated(tmp_path):
    hours = np.arange(28 * 24)
    temperature = 5 * np.sin(hours / 17)
    size = (1 - temperature / 10) * np.linspace(1.5, 0.5, len(hours))
    data = simulated(np.r_[0.05, DELAYED], days=28, leads=1, size=size).assign(temperature=temperature)
    model = bf.LinearFlexibility(memory=12, leads=1, varies_with="temperature", drift=True, neutral=True)
    model.fit(data, **QUICK).save(tmp_path / "site.nc")
    fit = bf.load(tmp_path / "site.nc")
    assert fit.model == model
    assert mean_curve(fit)[2] == pytest.approx(-0.2 * 0.5, abs=0.03)
    for temperature, expected in ((-4, -0.2 * 1.4), (4, -0.2 * 0.6)):
        midway = fit.response_at("2024-03-18", temperature=temperature)
        assert mean_curve(midway)[2] == pytest.approx(expected, rel=0.2)
    with pytest.warns(bf.BayesflexWarning, match="nearer end"):
        fit.response_at(temperature=40)
    with pytest.raises(bf.InputError, match="must lie from"):
        fit.response_at("2030-01-01")

    simulator = fit.simulator(data.iloc[-6:], history=data.iloc[:-6], draws=8)
    weights, price = np.random.default_rng(0).normal(size=(8, 6)), simulator.price
    outcome = simulator.run(price, gradient=True)
    by_hand = [
        ((simulator.run(price + nudge).modelled - outcome.modelled) * weights).sum() for nudge in np.eye(6)
    ]
    assert outcome.gradient(modelled=weights) == pytest.approx(by_hand)


def test_prices_from_before_the_data_do_not_pass_for_noise():
    data = simulated(30 * DELAYED, days=10).iloc[30:]
    fit = bf.LinearFlexibility(leads=0).fit(data.assign(demand=data["demand"] + 500), **QUICK)
    noise = fit.summary().loc[["sigma_y", "residual_sd"], "mean"]
    assert np.hypot(*noise) < 1.2 * 0.5 / np.sqrt(1 - 0.7**2)


def test_skewed_noise_is_scaled_to_the_mean():
    data = simulated(np.array([-0.2]))
    spread = 0.5
    data["demand"] *= np.random.default_rng(1).lognormal(0, spread, len(data))
    fit = bf.LinearFlexibility(leads=0).fit(data, **QUICK)
    median = fit.summary().loc["step_response[0 h]"]
    assert 1.03 < mean_curve(fit)[0] / median["mean"] < 1.2
    assert mean_curve(fit)[0] == pytest.approx(-0.2 * np.exp(spread**2 / 2), abs=2 * median["sd"])
    assert fit._mean_response.week.mean == pytest.approx(data["demand"].mean(), rel=0.01)


def test_a_site_that_runs_in_bursts_is_flagged_and_keeps_its_sign():
    data = simulated(np.array([-0.5]))
    data["demand"] = 0.1 + 10 * (data["demand"] - 24).clip(0) + 0.01 * data["demand"]
    with pytest.warns(bf.BayesflexWarning, match="bursts"):
        fit = bf.LinearFlexibility(leads=0).fit(data, **QUICK)
    slope = np.polyfit(data["price"], data["demand"], 1)[0]
    assert mean_curve(fit)[0] == pytest.approx(slope, rel=0.5)


def test_a_random_price_shows_no_flexibility_in_an_office(public_data):
    table = pd.read_csv(public_data / "demand" / "office_2009.csv", index_col=0, parse_dates=True).iloc[:672]
    data = table.set_axis(["temperature", "demand"], axis=1)
    data["price"] = np.random.default_rng(0).uniform(20, 80, len(data))
    assert bf.LinearFlexibility().fit(data, **QUICK).indexes().summary()["lower"].max() < 0.005


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"memory": "long"}, "number of hours"),
        ({"leads": -1}, "number of hours"),
        ({"leads": True}, "number of hours"),
        ({"neutral": "yes"}, "strict"),
        ({"drift": 0.1}, "response_drift"),
        ({"memory": 400}, "more than half"),
        ({"memory": 0, "neutral": True}, "rebound in"),
        ({"varies_with": "wind"}, "no covariate"),
        ({"priors": {"C": bf.Prior("HalfNormal", sigma=1)}}, "no parameter 'C'"),
    ],
)
def test_bad_options_are_named(data, options, message):
    with pytest.raises(bf.InputError, match=message):
        bf.LinearFlexibility(**options).fit(data, **QUICK)


def test_questions_that_do_not_apply_are_refused(fit):
    for question, message in (
        (fit.storage_curves, "Only a store"),
        (lambda: fit.flexibility_function(state_of_charge=0.5), "no state of charge"),
        (lambda: fit.response_at(temperature=3), "varies_with"),
        (lambda: fit.response_at("2024-03-10"), "drift=True"),
    ):
        with pytest.raises(bf.InputError, match=message):
            question()


def test_penalties_outside_the_fitted_prices_are_warned_of(fit, data):
    with pytest.warns(bf.BayesflexWarning, match="outside those seen"):
        fit.flexibility_index(data["price"] / 1000)
    with pytest.warns(bf.BayesflexWarning, match="outside those seen"):
        fit.flexibility_index("wind", price_range=(0, 100))
