"""Linear models against statsmodels and SciPy."""

from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, interpolate, linalg
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import bayesflex as bf

A, B = np.array([[-0.7, 0.4], [-0.3, -0.2]]), np.array([1.0, 0.3])
DIFFUSION, DESIGN, NOISE = np.array([0.3, 0.2]), np.array([[1, 0], [0.5, 2]]), np.array([0.2, 0.4])


def coupled(**options):
    """Its one unknown is pinned by its prior, so that a fit has known matrices."""
    return bf.GreyBox(
        states=["a", "b"],
        inputs=["u"],
        parameters={"one": bf.Prior("LogNormal", mu=0, sigma=1e-7)},
        drift=lambda x, u, p: dict(zip("ab", A @ np.array([x.a, x.b]) + B * u.u * p.one, strict=True)),
        diffusion=dict(zip("ab", DIFFUSION, strict=True)),
        observation=lambda x, u, p: {"y": x.a, "z": 0.5 * x.a + 2 * x.b + 0.1 * u.u},
        noise=dict(zip("yz", NOISE, strict=True)),
        initial={"a": 1, "b": -1},
        initial_sd={"a": 2, "b": 0.5},
        **options,
    )


def table(spacing):
    rng = np.random.default_rng(2)
    steps = {
        "regular": np.full(60, 0.5),
        "dropped": rng.integers(1, 4, 60),
        "irregular": rng.uniform(0.1, 3, 60),
    }
    data = pd.DataFrame(rng.normal(size=(60, 3)), np.cumsum(steps[spacing]), list("uyz"))
    data.iloc[[0, 5, 6, 30, 31, 32], 1] = data.iloc[[6, 7, 31, 59], 2] = np.nan
    return data


def reference(data, hold="zero"):
    """statsmodels' smoother, on Van Loan's discretisation."""
    smoother = KalmanSmoother(2, 2, tolerance=0)
    smoother.bind(np.ascontiguousarray(data[["y", "z"]]))
    steps, u = np.r_[np.diff(data.index), 1], data["u"].to_numpy()
    slopes = np.r_[np.diff(u), 0] / steps * (hold == "linear")
    moves, pushes, spreads = [], [], []
    for step, level, slope in zip(steps, u, slopes, strict=True):
        blocks = linalg.expm(np.block([[-A, np.diag(DIFFUSION**2)], [0 * A, A.T]]) * step)
        moves.append(blocks[2:, 2:].T)
        spreads.append(moves[-1] @ blocks[:2, 2:])
        driven = np.zeros((4, 4))
        driven[:2, :2], driven[:2, 2], driven[2, 3] = A, B, 1
        pushes.append(linalg.expm(driven * step)[:2, 2:] @ [level, slope])
    smoother["transition"], smoother["state_cov"] = np.dstack(moves), np.dstack(spreads)
    smoother["state_intercept"], smoother["obs_intercept"] = np.array(pushes).T, np.outer([0, 0.1], u)
    smoother["design"], smoother["obs_cov"], smoother["selection"] = DESIGN, np.diag(NOISE**2), np.eye(2)
    smoother.initialize_known(np.array([1.0, -1]), np.diag([4, 0.25]))
    return smoother.smooth()


@pytest.mark.parametrize("hold", ["zero", "linear"])
@pytest.mark.parametrize("spacing", ["regular", "dropped", "irregular"])
def test_log_likelihood_equals_statsmodels_with_two_outputs_and_gaps(spacing, hold):
    data = table(spacing)
    assert coupled(hold=hold).log_likelihood(data, {"one": 1}) == pytest.approx(
        reference(data, hold).llf, abs=1e-9
    )


@pytest.mark.parametrize("solver", ["rk4", "implicit"])
def test_numerical_solvers_choose_a_step_that_agrees(solver):
    data = table("irregular")
    found = coupled(hold="linear", solver=solver).log_likelihood(data, {"one": 1})
    assert found == pytest.approx(reference(data, "linear").llf, abs=0.01)


@pytest.fixture(scope="module")
def fit():
    return coupled().fit(table("dropped"), method="map")


@pytest.mark.parametrize("kind", ["predicted", "filtered", "smoothed"])
def test_states_equal_statsmodels(fit, kind):
    theirs, ours = reference(table("dropped")), fit.states(kind)
    np.testing.assert_allclose(ours.mean, getattr(theirs, f"{kind}_state").T[:60], atol=1e-8)
    np.testing.assert_allclose(ours.sd**2, getattr(theirs, f"{kind}_state_cov").diagonal()[:60], atol=1e-8)


@pytest.mark.parametrize("steps", [1, 4])
def test_predictions_equal_statsmodels_with_the_last_readings_hidden(fit, steps):
    ours = fit.predict(steps=steps)
    for row in (2, 33, 59):
        hidden = table("dropped")
        hidden.iloc[max(0, row - steps + 1) :, 1:] = np.nan
        theirs = reference(hidden)
        np.testing.assert_allclose(ours.mean.iloc[row], theirs.forecasts[:, row], atol=1e-8)
        np.testing.assert_allclose(
            ours.sd.iloc[row] ** 2, theirs.forecasts_error_cov.diagonal()[row], atol=1e-8
        )
        np.testing.assert_allclose(ours.states.mean.iloc[row], theirs.predicted_state[:, row], atol=1e-8)


def test_forecast_paths_have_the_moments_of_statsmodels(fit):
    data = table("dropped")
    paths = fit.forecast(data.iloc[40:], history=data.iloc[:40], draws=20_000, random_seed=1)
    data.iloc[40:, 1:] = np.nan
    theirs = reference(data)
    np.testing.assert_allclose(paths.mean, theirs.forecasts.T[40:], atol=0.025)
    np.testing.assert_allclose(paths.sd**2, theirs.forecasts_error_cov.diagonal()[40:], rtol=0.04)


def test_pointwise_log_likelihood_and_residuals_equal_statsmodels(fit):
    data = table("dropped")
    theirs, read = reference(data), data[["y", "z"]].notna().any(axis=1)
    np.testing.assert_allclose(fit.idata.log_likelihood["readings"][0, 0], theirs.llf_obs[read], atol=1e-7)
    errors = theirs.forecasts_error[0] / np.sqrt(theirs.forecasts_error_cov[0, 0])
    np.testing.assert_allclose(fit.residuals(output="y").values, errors, atol=1e-7)


@pytest.mark.parametrize("options", [{}, {"solver": "rk4", "max_step": 0.02}])
def test_cubic_hold_follows_the_spline(options):
    data = table("regular")
    spline = interpolate.CubicSpline(data.index, data["u"])
    theirs = integrate.odeint(lambda x, t: A @ x + B * spline(t), [1, -1], data.index, rtol=1e-11, atol=1e-11)
    ours = coupled(hold="cubic", **options).simulate(data[["u"]], {"one": 1}, noise=False)
    np.testing.assert_allclose(ours[["a", "b"]], theirs, atol=1e-6)


@pytest.mark.parametrize("tau", [1e-5, 1.0, 1e9])
def test_the_exact_step_holds_for_any_time_constant(room, tau):
    data = pd.DataFrame({"power": 1.0, "inside": [np.nan, 0.3]})
    mean = -2 * tau * np.expm1(-1 / tau)
    variance = np.exp(-2 / tau) - 0.09 * tau / 2 * np.expm1(-2 / tau) + 1e-6
    expected = -0.5 * (np.log(2 * np.pi * variance) + (0.3 - mean) ** 2 / variance)
    found = room().log_likelihood(data, {"tau": tau, "gain": 2, "sigma": 0.3, "noise": 1e-3})
    assert found == pytest.approx(expected, rel=1e-5)


def test_covariance_stays_positive_on_a_long_series_with_tiny_noise():
    """Variances span 24 orders of magnitude, so the reference is the plain filter with 60 digits."""
    rows, noise = 20_000, 1e-8
    readings = 1e-6 * np.arange(rows) + np.random.default_rng(1).normal(0, noise, rows)
    model = bf.GreyBox(
        states=["x", "v"],
        parameters={"one": bf.Prior("LogNormal", mu=0, sigma=1e-7)},
        drift={"x": "v", "v": 0},
        observation={"y": "x"},
        noise=lambda x, u, p: {"y": noise * p.one},
        initial={"x": 0, "v": 0},
        initial_sd={"x": 1e4, "v": 1e4},
    )
    with localcontext(prec=60):
        x = v = xv = Decimal(0)
        xx, vv, total = Decimal(10**8), Decimal(10**8), 0.0
        for reading in readings:
            error, variance = Decimal(reading) - x, xx + Decimal(noise) ** 2
            total -= 0.5 * (np.log(2 * np.pi * float(variance)) + float(error**2 / variance))
            x, v = x + xx / variance * error, v + xv / variance * error
            xx, xv, vv = xx - xx * xx / variance, xv - xx * xv / variance, vv - xv * xv / variance
            x, xx, xv = x + v, xx + 2 * xv + vv, xv + vv
    data = pd.DataFrame({"y": readings})
    assert model.log_likelihood(data, {"one": 1}) == pytest.approx(total, abs=0.01)
    # Without process noise the smoother is a straight-line regression.
    spread = model.fit(data, method="map").states(draws=1).sd
    np.testing.assert_allclose(spread["v"], noise * np.sqrt(12 / (rows**3 - rows)), rtol=1e-3)
    np.testing.assert_allclose(spread["x"].iloc[[0, -1]], 2 * noise / np.sqrt(rows), rtol=1e-3)


@pytest.fixture(autouse=True)
def smoothing_in_short_pieces(monkeypatch):
    """As on long data."""
    monkeypatch.setattr("bayesflex.statespace.estimates._SMOOTHED_AT_ONCE", 7)
