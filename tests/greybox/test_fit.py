"""Fitting, checking, experiments, and the likelihood inside PyMC."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bayesflex as bf
from bayesflex.inference.stacks import arviz


def test_nuts_agrees_with_importance_sampling_and_passes_its_checks(room_fit, truth):
    centre, widths = np.log(list(truth.values())), np.array([0.06, 0.05, 0.25, 0.4])
    logs = np.random.default_rng(1).normal(centre, widths, (100_000, 4))
    score = (stats.norm.logpdf(logs, centre + np.log(1.5)) - stats.norm.logpdf(logs, centre, widths)).sum(
        axis=1
    )
    (tau, gain, sigma, noise), mean, variance = np.exp(logs.T), 0, 1
    decay = np.exp(-1 / tau)
    for power, reading in room_fit.data.to_numpy():
        total = variance + noise**2
        score -= (np.log(total) + (reading - mean) ** 2 / total) / 2
        mean = decay * (mean + variance / total * (reading - mean)) + gain * tau * (1 - decay) * power
        variance = decay**2 * variance * noise**2 / total + sigma**2 * tau / 2 * (1 - decay**2)
    weights = special.softmax(score)
    expected = weights @ np.exp(logs)
    spread, table = np.sqrt(weights @ (np.exp(logs) - expected) ** 2), room_fit.summary()
    np.testing.assert_allclose((table["mean"] - expected) / spread, 0, atol=0.2)
    np.testing.assert_allclose(table["sd"], spread, rtol=0.15)
    assert room_fit.diagnose().ok
    assert len(arviz().summary(room_fit.idata)) == 4


def test_laplace_and_map_agree_with_nuts(room, room_fit):
    nuts = room_fit.summary()
    for method in ("laplace", "map"):
        table = room().fit(room_fit.data, method=method, random_seed=1).summary()
        assert ((table["mean"] - nuts["mean"]).abs() < 0.6 * nuts["sd"]).all()


def test_smoothed_bands_hold_the_true_state(room_fit, room_data):
    band = room_fit.states().to_frame(0.9)["T"]
    assert band.index.equals(room_data.index[:300])
    assert 0.83 < room_data["level"][:300].between(band["lower"], band["upper"]).mean() < 0.96


def test_later_data_continues_from_the_fitted_rows(room_fit, room_data):
    whole = room_fit.predict(room_data).mean
    for first in (250, 300):
        pd.testing.assert_frame_equal(
            room_fit.predict(room_data[first:]).mean, whole[first:], check_freq=False
        )
    assert room_fit.predict(room_data[320:]).mean["inside"].iloc[0] == 0


def test_forecast_starts_where_the_history_ends_and_ignores_coming_readings(room_fit, room_data):
    future, history = room_data[350:360], room_data[300:350]
    paths = room_fit.forecast(future, history)
    assert paths["inside"].dims == ("sample", "time")
    assert paths["inside"].indexes["time"].equals(future.index)
    assert paths.mean["inside"].iloc[0] == pytest.approx(
        room_fit.predict(room_data).mean["inside"].iloc[350], abs=0.04
    )
    assert paths["inside"].equals(
        room_fit.forecast(future[["power"]].tz_convert(future.index.tz), history)["inside"]
    )
    with pytest.raises(bf.InputError, match="must start after"):
        room_fit.forecast(room_data[200:210])


def test_timestamps_equal_plain_numbers_in_the_time_unit(room, room_data, truth):
    hours = room_data.reset_index(drop=True)
    expected = room().log_likelihood(hours, truth)
    assert room().log_likelihood(room_data, truth) == pytest.approx(expected)
    minutes = hours.set_axis(pd.to_timedelta(hours.index, unit="min"))
    assert room(time_unit="min").log_likelihood(minutes, truth) == pytest.approx(expected)


def test_the_callers_table_is_left_alone(room, room_data):
    data = room_data.copy()
    fit = room().fit(data[:300], method="map")
    fit.forecast(data[300:])
    pd.testing.assert_frame_equal(data, room_data)


def test_experiments_share_parameters_except_their_own(room, room_data, truth):
    runs = {"first": room_data[:200], "doubled": room_data[200:].assign(power=room_data["power"] / 2)}
    model = room(per_experiment=["gain"], initial={"T": "inside"})
    apart = [
        model.log_likelihood(run, truth | {"gain": gain})
        for run, gain in zip(runs.values(), (2, 4), strict=True)
    ]
    assert model.log_likelihood(runs, truth | {"gain": [2, 4]}) == pytest.approx(sum(apart))

    fit = model.fit(runs, method="laplace", random_seed=1)
    np.testing.assert_allclose(fit.summary()["mean"][["gain[first]", "gain[doubled]"]], [2, 4], rtol=0.05)
    assert fit.residuals(experiment="doubled").values.std() == pytest.approx(1, abs=0.12)
    assert fit.idata.log_likelihood["inside"].shape[-1] == 400
    assert fit.diagnose()["autocorrelation, doubled"].status == "pass"
    with pytest.raises(bf.InputError, match="first, doubled"):
        fit.states()


def test_likelihood_inside_a_users_pymc_model(room, room_data, truth):
    model = room(parameters=list(truth))
    with pm.Model() as own:
        rate = pm.Normal("rate", 0.2, 0.1)
        pm.Potential("readings", model.log_likelihood(room_data, truth | {"tau": 1 / rate}))

    def expected(value):
        return model.log_likelihood(room_data, truth | {"tau": 1 / value}) + stats.norm.logpdf(
            value, 0.2, 0.1
        )

    assert own.compile_logp(mode="FAST_COMPILE")({"rate": 0.25}) == pytest.approx(expected(0.25))
    slope = (expected(0.25 + 1e-6) - expected(0.25 - 1e-6)) / 2e-6
    assert own.compile_dlogp(mode="FAST_COMPILE")({"rate": 0.25}) == pytest.approx(slope, rel=1e-5)


def test_build_holds_the_priors_and_the_likelihood(room, room_data, truth):
    model = room().build(room_data)
    point = {f"{name}_log__": np.log(value) for name, value in truth.items()}
    priors = 4 * stats.norm.logpdf(np.log(1.5))
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(
        priors + room().log_likelihood(room_data, truth)
    )


def test_a_missing_input_shows_in_the_checks_and_the_comparison(room, room_fit, room_data):
    model = room(inputs=[], drift=lambda x, u, p: {"T": p.gain - x.T / p.tau})
    blind = model.fit(room_data[:300], method="laplace", random_seed=1)
    assert "power" in blind.diagnose(room_data[["power", "inside"]])["inputs"].finding
    tests = {
        "blind": blind.backtest(room_data, horizon=4),
        "right": room_fit.backtest(room_data[300:], horizon=4),
    }
    ranking = bf.compare_forecasts(tests)
    assert ranking.loc["blind", "difference"] > 3 * ranking.loc["blind", "standard_error"]
    assert 0.8 < ranking.loc["right", "coverage_90"] < 0.98
    assert tests["right"].forecasts["time"].tolist() == room_data.index[300:].tolist()


def test_a_backtest_knows_its_fitted_rows_when_they_are_rounded_or_mended(room, room_data):
    import polars as pl

    fit = room().fit(pl.from_pandas(room_data[:300].reset_index()), method="map")
    mended = room_data.assign(inside=room_data["inside"].mask(np.arange(400) == 50, 20))
    for data in (room_data.round(3), room_data.round(0), mended):
        assert fit.backtest(data, horizon=4).forecasts["time"].tolist() == room_data.index[300:].tolist()
    with pytest.warns(bf.BayesflexWarning, match="other values at times that were fitted"):
        other = fit.backtest(room_data[::-1].set_axis(room_data.index), horizon=4)
    assert len(other.forecasts) == 396


def test_backtest_refits_on_earlier_rows_only(room, room_data):
    fit = room().fit(room_data[:100], method="map")
    changed = room_data.assign(power=room_data["power"] * np.where(np.arange(400) < 100, 1, 2))
    still, refitted = (fit.backtest(changed, refit=refit).forecasts["crps"] for refit in (None, 150))
    # The forecasts are the same up to the refit, but not the random numbers that score them.
    np.testing.assert_allclose(refitted[:150], still[:150], atol=0.1)
    assert refitted[150:].mean() < still[150:].mean() / 2


def test_a_parameter_that_the_data_cannot_see_is_named(room, room_data):
    with pytest.warns(bf.BayesflexWarning, match="says little about gain"):
        room().fit(room_data.assign(power=0.0), method="laplace", random_seed=1)
