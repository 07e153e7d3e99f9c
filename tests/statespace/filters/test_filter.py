"""The compiled filter against an exact Kalman filter, a grid filter and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from bayesflex.statespace.estimates import final_state, pointwise_log_likelihood, state_moments
from bayesflex.statespace.likelihood import Likelihood
from bayesflex.statespace.model import Output, Series, State, StateSpace, symbols
from bayesflex.statespace.simulation import draw_noise, simulate
from bayesflex.statespace.symbolic.expr import ZERO, constant
from bayesflex.statespace.symbolic.functions import tanh

x, walk, u, rate, sigma, noise = symbols(["x", "walk", "u", "rate", "sigma", "noise"])
VALUES = {"rate": 0.8, "sigma": 0.5, "noise": 0.3}
DRAWS = {name: np.array([value]) for name, value in VALUES.items()}


def readings(count, seed=0):
    values = np.random.default_rng(seed).normal(size=count)
    values[[3, 4, 17]] = np.nan
    return values


def exact_smoother(y, transition, shocks, design, start, intercept=None):
    smoother = KalmanSmoother(1, len(transition))
    smoother.bind(y[:, None].copy())
    smoother["transition"], smoother["selection"], smoother["state_cov"] = (
        transition,
        np.eye(len(shocks)),
        shocks,
    )
    smoother["design"], smoother["obs_cov"] = np.array([design]), [[VALUES["noise"] ** 2]]
    if intercept is not None:
        smoother["state_intercept"] = intercept
    smoother.initialize_known(*start)
    smoother.tolerance = 0
    return smoother.smooth()


@pytest.fixture(scope="module")
def linear():
    """A random walk plus an Ornstein–Uhlenbeck process that follows an input."""
    states = (
        State("x", rate * (u - x), sigma, constant(0.2), constant(1), held=True),
        State("walk", ZERO, constant(0.1), ZERO, constant(2), held=True),
    )
    model = StateSpace(states, (Output("y", x + walk, noise),), tuple(VALUES), ("u",))
    y, inputs = readings(60), np.sin(np.arange(60))
    kept = np.exp(-0.8 * 0.5)
    shocks = np.diag([0.25 * (1 - kept**2) / 1.6, 0.01 * 0.5])
    start, intercept = (np.array([0.2, 0]), np.diag([1.0, 4])), np.array([(1 - kept) * inputs, 0 * inputs])
    exact = exact_smoother(y, np.diag([kept, 1]), shocks, [1, 1], start, intercept)
    return model, Series(0.5, {"y": y}, {"u": inputs}), exact


def test_linear_likelihood_equals_the_kalman_filter(linear):
    model, series, exact = linear
    value, _ = Likelihood(model, series)(np.array([list(VALUES.values())]).T, 1)
    assert value[0] == pytest.approx(exact.llf_obs.sum(), abs=1e-10)
    np.testing.assert_allclose(pointwise_log_likelihood(model, series, DRAWS)[0], exact.llf_obs, atol=1e-11)


@pytest.mark.parametrize("kind", ["predicted", "filtered", "smoothed"])
def test_linear_states_equal_the_kalman_filter(linear, kind):
    model, series, exact = linear
    mean, deviation = state_moments(model, series, DRAWS, kind)
    np.testing.assert_allclose(mean[:, 0], getattr(exact, f"{kind}_state")[:, :60], atol=1e-9)
    variance = np.einsum("iit->it", getattr(exact, f"{kind}_state_cov"))[:, :60]
    np.testing.assert_allclose(deviation[:, 0] ** 2, variance, atol=1e-9)


def test_filtering_in_two_stretches_equals_one(linear):
    model, series, _ = linear
    halfway = final_state(model, series[:25], DRAWS)
    whole = final_state(model, series, DRAWS)
    np.testing.assert_allclose(
        final_state(model, series[25:], DRAWS, halfway).packed, whole.packed, atol=1e-13
    )


def averaged_process(substeps):
    state = State("x", -rate * x, sigma, ZERO, constant(1))
    return StateSpace((state,), (Output("y", x, noise, averaged=True),), tuple(VALUES), (), substeps=substeps)


def van_loan():
    """The exact step of (x, ∫x) over one unit of time."""
    drift = np.array([[-VALUES["rate"], 0], [1, 0]])
    blocks = linalg.expm(
        np.block([[-drift, np.diag([VALUES["sigma"] ** 2, 0])], [np.zeros((2, 2)), drift.T]])
    )
    return blocks[2:, 2:].T, blocks[2:, 2:].T @ blocks[:2, 2:]


def test_interval_means_converge_to_the_exact_filter():
    y, (step, shocks) = readings(80) * 0.5, van_loan()
    step[:, 1] = 0
    first = np.outer(step[:, 0], step[:, 0]) + shocks
    exact = exact_smoother(y, step, shocks, [0, 1], (np.zeros(2), first)).llf_obs.sum()
    errors = [
        abs(pointwise_log_likelihood(averaged_process(count), Series(1.0, {"y": y}), DRAWS).sum() - exact)
        for count in (4, 16)
    ]
    assert errors[1] < 0.02
    assert errors[1] < errors[0] / 10


def test_simulated_interval_means_have_the_exact_moments():
    model, count = averaged_process(8), 40_000
    draws = {name: np.full(count, value) for name, value in VALUES.items()}
    shocks = draw_noise(model, 1, count, np.random.default_rng(1))
    paths = simulate(
        model, Series(1.0, {"y": np.zeros(1)}), draws, np.ones((1, count)), ["x", "y"], noise=shocks
    )
    step, covariance = van_loan()
    pair = np.array([paths["x"][0], paths["y"][0]])
    np.testing.assert_allclose(pair.mean(axis=1), step[:, 0], atol=0.007)
    np.testing.assert_allclose(np.cov(pair), covariance + np.diag([0, 0.09]), atol=0.004)


def store(substeps=4):
    change = 0.4 * tanh(1 - 2 * x + u)
    state = State(
        "x", rate * change, sigma * x * (1 - x), constant(0.5), constant(0.1), bounds=(0.001, 0.999)
    )
    output = Output("y", change, noise, averaged=True)
    return StateSpace((state,), (output,), tuple(VALUES), ("u",), substeps=substeps)


def test_nonlinear_filter_stays_close_to_a_grid_filter():
    """Readings are instantaneous here, so that the grid needs one dimension only."""
    rng, fine, values = np.random.default_rng(2), 20, {"rate": 0.5, "sigma": 0.2, "noise": 0.03}
    grid, inputs = np.linspace(0.002, 0.998, 500), np.repeat(rng.choice([-0.6, 0, 0.6], 40), 5)

    def change(level, pull):
        return 0.4 * np.tanh(1 - 2 * level + pull)

    def kernel(pull):
        ahead = grid + 0.5 * change(grid + 0.25 * change(grid, pull) / fine, pull) / fine
        moves = stats.norm.pdf(grid[:, None], ahead, np.maximum(0.2 * grid * (1 - grid) / fine**0.5, 0.001))
        return np.linalg.matrix_power(moves / moves.sum(axis=0), fine)

    kernels = {pull: kernel(pull) for pull in set(inputs)}
    estimate, position, y, exact, means = stats.norm.pdf(grid, 0.5, 0.1), 250, [], 0.0, []
    estimate /= estimate.sum()
    for pull in inputs:
        y.append(change(grid[position], pull) + 0.03 * rng.normal())
        estimate = estimate * stats.norm.pdf(y[-1], change(grid, pull), 0.03)
        exact += np.log(estimate.sum())
        means.append(grid @ estimate / estimate.sum())
        estimate, position = (
            kernels[pull] @ estimate / estimate.sum(),
            rng.choice(500, p=kernels[pull][:, position]),
        )

    model = replace(store(), outputs=(replace(store().outputs[0], averaged=False),))
    series, draws = (
        Series(1.0, {"y": np.array(y)}, {"u": inputs}),
        {k: np.array([v]) for k, v in values.items()},
    )
    assert pointwise_log_likelihood(model, series, draws).sum() == pytest.approx(exact, abs=1.0)
    mean, deviation = (moment[0, 0] for moment in state_moments(model, series, draws, "filtered"))
    assert np.sqrt(np.mean(((mean - means) / deviation) ** 2)) < 0.15


def test_gradient_matches_finite_differences_in_every_lane():
    rng = np.random.default_rng(3)
    series = Series(1.0, {"y": 0.2 * readings(50)}, designs={"u": {"weights": rng.normal(size=(50, 2))}})
    likelihood = Likelihood(store(), series)
    points = np.array([0.8, 0.3, 0.2, 0.3, -0.2])[:, None] * rng.uniform(0.7, 1.3, (5, 4))
    steps = 1e-6 * np.eye(5)[:, :, None]
    numeric = [(likelihood(points + step, 4)[0] - likelihood(points - step, 4)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(likelihood(points, 4)[1], numeric, rtol=1e-6)


def test_a_missing_reading_skips_the_update():
    series = Series(1.0, {"y": 0.2 * readings(30)}, {"u": np.zeros(30)})
    assert (pointwise_log_likelihood(store(), series, DRAWS)[0, [3, 4, 17]] == 0).all()
    predicted, filtered = (
        state_moments(store(), series, DRAWS, kind)[0][0, 0] for kind in ("predicted", "filtered")
    )
    assert list(np.flatnonzero(predicted == filtered)) == [3, 4, 17]


def test_readings_far_off_leave_the_state_inside_its_bounds():
    series = Series(1.0, {"y": np.repeat([-500.0, 500.0], 20)}, {"u": np.zeros(40)})
    mean, _ = state_moments(store(), series, DRAWS, "predicted")
    assert 0 < mean.min() < 0.01
    assert 0.99 < mean.max() < 1


@pytest.fixture(autouse=True)
def smoothing_in_short_pieces(monkeypatch):
    """As on long data."""
    monkeypatch.setattr("bayesflex.statespace.estimates._SMOOTHED_AT_ONCE", 7)
