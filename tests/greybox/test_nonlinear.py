"""Nonlinear equations, sigma points, outliers and the simulation objective."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesflex as bf
from bayesflex.greybox.likelihood import JointLikelihood

PINNED = {"one": bf.Prior("LogNormal", mu=0, sigma=1e-7)}


def pendulum(**options):
    return bf.GreyBox(
        states=["angle", "speed"],
        parameters={"pull": bf.Prior("LogNormal", mu=0.5, sigma=0.3)},
        drift=lambda x, u, p: {"angle": x.speed, "speed": -p.pull * np.sin(x.angle) - 0.1 * x.speed},
        diffusion=lambda x, u, p: {"speed": 0.2 + 0.1 * x.angle**2},
        observation=lambda x, u, p: {"y": np.sin(x.angle)},
        noise={"y": 0.05},
        initial={"angle": 1, "speed": 0},
        initial_sd={"angle": 0.1, "speed": 0.1},
        **options,
    )


@pytest.fixture(scope="module")
def swings():
    times = np.cumsum(np.random.default_rng(1).uniform(0.2, 0.8, 80))
    data = pendulum().simulate(pd.DataFrame(index=times), {"pull": 2}, random_seed=1)
    data.iloc[[7, 8, 40], -1] = np.nan
    return data


def continuous_discrete_filter(data, updating=True):
    """The extended filter by its moment equations, (14) and (15) in the thesis's paper A."""

    def rates(moments, _):
        (angle, speed), spread = moments[:2], moments[2:].reshape(2, 2)
        slopes = np.array([[0, 1], [-2 * np.cos(angle), -0.1]])
        growth = slopes @ spread + spread @ slopes.T + np.diag([0, (0.2 + 0.1 * angle**2) ** 2])
        return [speed, -2 * np.sin(angle) - 0.1 * speed, *growth.ravel()]

    mean, spread, total = np.array([1.0, 0]), np.eye(2) / 100, 0
    for reading, step in zip(data["y"], np.r_[np.diff(data.index), 1], strict=True):
        if not np.isnan(reading):
            slope = np.array([np.cos(mean[0]), 0])
            error, variance = reading - np.sin(mean[0]), slope @ spread @ slope + 0.05**2
            total += stats.norm.logpdf(error, 0, np.sqrt(variance))
            gain = spread @ slope / variance * updating
            mean, spread = mean + gain * error, spread - np.outer(gain, gain) * variance
        moments = integrate.odeint(rates, [*mean, *spread.ravel()], [0, step], rtol=1e-10, atol=1e-12)[-1]
        mean, spread = moments[:2], moments[2:].reshape(2, 2)
    return total


def test_extended_filter_equals_the_moment_equations(swings):
    expected = continuous_discrete_filter(swings)
    assert pendulum(max_step=0.01).log_likelihood(swings, {"pull": 2}) == pytest.approx(expected, abs=1e-4)
    assert pendulum().log_likelihood(swings, {"pull": 2}) == pytest.approx(expected, abs=0.01)


def test_simulation_objective_is_the_thesis_sum_over_predictions_from_the_start(swings):
    objective = JointLikelihood(pendulum(max_step=0.01)._spec, {"data": swings}, updating=False)
    assert objective.at({"pull": 2}) == pytest.approx(continuous_discrete_filter(swings, False), abs=1e-4)


def test_simulation_objective_simulates_better_when_the_model_is_wrong(room, room_data):
    data = room_data.assign(inside=room_data["inside"].ewm(alpha=0.4).mean())
    model = room().replace({"sigma": 0.5, "noise": 0.05})
    fits = [model.fit(data, method="map", objective=name) for name in ("likelihood", "simulation")]
    by_steps, by_simulation = (
        (fit.simulate(noise=False).mean["inside"] - data["inside"]).std() for fit in fits
    )
    assert by_simulation < by_steps
    with pytest.raises(bf.InputError, match="no likelihood"):
        model.fit(data, objective="simulation", method="nuts")


@pytest.mark.parametrize("kind", ["extended", "sigma_point"])
def test_both_filters_recover_the_pendulum(swings, kind):
    fit = pendulum(filter=kind).fit(swings, method="laplace", random_seed=1)
    pull = fit.summary(0.99).loc["pull"]
    assert pull["lower"] < 2 < pull["upper"] < 1.3 * pull["lower"]
    band = fit.states(draws=200).to_frame()["speed"]
    assert 0.8 < swings["speed"].between(band["lower"], band["upper"]).mean() < 0.99


def test_sigma_points_give_the_exact_moments_of_squares():
    model = bf.GreyBox(
        states=["x", "total"],
        parameters=PINNED,
        drift=lambda x, u, p: {"x": 0, "total": p.one * x.x**2},
        observation=lambda x, u, p: {"y": x.x**2},
        noise={"y": 0.1},
        initial={"x": 1, "total": 0},
        initial_sd={"x": 0.5},
        filter="sigma_point",
        max_step=1,
    )
    ahead = model.fit(pd.DataFrame({"y": [np.nan, 1.0]}), method="map").predict()
    mean, variance = 1 + 0.25, 4 * 0.25 + 2 * 0.25**2
    assert ahead.mean["y"].iloc[0] == pytest.approx(mean)
    assert ahead.sd["y"].iloc[0] ** 2 == pytest.approx(variance + 0.01)
    assert ahead.states.mean["total"].iloc[1] == pytest.approx(mean)
    assert ahead.states.sd["total"].iloc[1] ** 2 == pytest.approx(variance)


def test_diffusion_that_depends_on_the_state_is_itos():
    model = bf.GreyBox(
        states=["x"],
        parameters=PINNED,
        drift=lambda x, u, p: {"x": 0.1 * p.one * x.x},
        diffusion=lambda x, u, p: {"x": 0.5 * x.x},
        observation={"y": "x"},
        noise={"y": 0},
        initial={"x": 1},
        max_step=0.01,
    )
    logs = np.log(model.prior_predictive(pd.DataFrame(index=[0.0, 2.0]), 4000, random_seed=1)["y"][:, -1])
    assert stats.kstest(logs, stats.norm(2 * (0.1 - 0.125), 0.5 * np.sqrt(2)).cdf).pvalue > 0.01


def test_bounds_keep_paths_and_estimates_inside(room, room_data, truth):
    model = room(bounds={"T": (None, 6)})
    assert model.simulate(room_data[["power"]], truth, random_seed=1)["T"].max() == pytest.approx(6)
    assert model.replace(truth | {"gain": bf.Prior("Gamma", mu=2, sigma=1)}).fit(
        room_data.clip(upper=6), method="map"
    ).states()["T"].max() == pytest.approx(6)


def test_outliers_are_found_and_leave_the_estimates_alone(room, room_data):
    faulty, rows = room_data.copy(), np.arange(10, 400, 30)
    faulty.iloc[rows, 1] += np.resize([8, -15, 300], len(rows))
    clean = room().fit(room_data, method="laplace", random_seed=1).summary()
    robust = room(outliers=0.02).fit(faulty, method="laplace", random_seed=1)
    assert ((robust.summary()["mean"] - clean["mean"]).abs() < clean["sd"]).all()
    assert np.flatnonzero(robust.outliers()["inside"] > 0.5).tolist() == rows.tolist()
    assert robust.residuals().values.abs().max() < 4
    with pytest.warns(bf.BayesflexWarning, match="pulls noise"):
        assert room().fit(faulty, method="map").summary()["mean"]["noise"] > 10


def test_robust_density_is_the_stated_mixture(room, truth):
    sd = np.hypot(1, 0.1)
    for reading in (0.3, 4.0, 1e6):
        expected = np.log(0.9 * stats.norm.pdf(reading, 0, sd) + 0.1 * stats.cauchy.pdf(reading, 0, 5 * sd))
        data = pd.DataFrame({"power": [0.0], "inside": [reading]})
        assert room(outliers=0.1).log_likelihood(data, truth) == pytest.approx(expected)
