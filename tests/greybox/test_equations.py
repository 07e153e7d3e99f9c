"""What equations may hold, and the errors for what they may not."""

import math

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special

import bayesflex as bf
from bayesflex.greybox.tracing import guarded
from bayesflex.statespace.symbolic.autodiff import pull_back
from bayesflex.statespace.symbolic.expr import evaluate, symbol
from bayesflex.statespace.symbolic.values import Value, expression_of

POINTS = [-1.3, 0.0, 0.4, 2.0]


def traced(function):
    return evaluate([expression_of(function(Value(symbol("x"))))], {"x": np.array(POINTS)})[0]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (1 - x) / (3 + x) ** 1.5 * 2**-x + abs(x) - np.float64(2) * x,
        lambda x: np.exp(x) + np.log1p(x * x) + np.sqrt(x + 2) + np.tanh(x) + np.arctan(x) + np.cosh(x),
        lambda x: np.maximum(x, 0) - np.minimum(1, x) + np.clip(x, -1, 1) + np.sign(x) + np.hypot(x, 2),
        lambda x: np.where((x > 0) & (x <= 0.4) | (x == -1.3), x, 7) + (x != 0) + ~(np.float64(1) < x),
        lambda x: np.interp(x, [-1, 0, 1], [5, 2, 3]) + np.polyval([1, 2, 3], x),
        lambda x: special.expit(x) + special.erf(x),
        lambda x: np.sum(np.exp(np.array([x, 2 * x])) @ np.eye(2) + x * np.arange(2)),
    ],
)
def test_numpy_and_scipy_functions_keep_their_meaning(function):
    np.testing.assert_allclose(traced(function), [function(np.float64(x)) for x in POINTS])


@pytest.mark.parametrize(
    ("function", "same"),
    [
        (lambda x: pm.math.sigmoid(x) * x + pm.math.exp(x), lambda x: special.expit(x) * x + np.exp(x)),
        (lambda x: pm.math.switch(x > 0, x, pm.math.maximum(x, -1)), lambda x: np.maximum(x, -1)),
        (lambda x: x - pt.softplus(x) / 2, lambda x: x - np.logaddexp(0, x) / 2),
        (lambda x: pt.dot(pt.stack([x, x**2]), np.array([2.0, 3.0])), lambda x: 2 * x + 3 * x**2),
        (lambda x: np.maximum(x, pm.math.cos(x)), lambda x: np.maximum(x, np.cos(x))),
    ],
)
def test_pymc_and_pytensor_functions_keep_their_meaning(function, same):
    np.testing.assert_allclose(traced(function), same(np.array(POINTS)))


@pytest.mark.parametrize(
    ("drift", "message"),
    [
        (lambda x, u, p: {"T": 1 if x.T > 20 else 0}, r"if x\.T > 20.*np\.where"),
        (lambda x, u, p: {"T": 1 if u.power == 1 else 0}, r"u\.power == 1.*np\.where"),
        (lambda x, u, p: {"T": max(x.T, 0)}, r"max\(x\.T, 0\).*np\.maximum"),
        (lambda x, u, p: {"T": 1 if pm.math.exp(x.T) > 1 else 0}, "pm.math.where"),
        (lambda x, u, p: {"T": math.exp(x.T)}, r"math\.exp\(x\.T\).*np\.exp"),
        (lambda x, u, p: {"T": np.floor(x.T)}, "floor is not supported"),
        (lambda x, u, p: {"T": pt.j0(x.T)}, "(?i)j0.* is not supported"),
        (lambda x, u, p: {"T": x.T % 2}, "% is not supported"),
        (lambda x, u, p: {"T": -x.T / p.Tau}, r"p\.Tau.*Did you mean 'tau'"),
        (lambda x, u, p: {"T": u.pwer}, "no input 'pwer'. Did you mean 'power'"),
        (lambda x, u, p: {"t": -x.T}, "no state 't'. Did you mean 'T'"),
        (lambda x, u, p: {"T": x.T * np.ones(3)}, "single number"),
        (lambda x, u, p: [x.T], "must be a dict"),
        (lambda x, p: {"T": x.T}, r"functions of \(x, u, p\)"),
    ],
)
def test_errors_point_at_the_users_line(room, drift, message):
    with pytest.raises(bf.InputError, match=message) as caught:
        room(drift=drift)
    assert f"test_equations.py, line {drift.__code__.co_firstlineno}" in str(caught.value)
    assert "drift" in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"diffusion": {"T": "sigm"}}, "diffusion of T.*Did you mean 'sigma'"),
        ({"drift": {"T": "-T / tau"}}, "lambda x, u, p"),
        ({"noise": {}}, "no entry for inside"),
        ({"initial": lambda x, u, p: {"T": x.T}}, "no value yet"),
        ({"states": ["T", "tau"]}, "tau names two things"),
        ({"hold": "first"}, "zero, linear, cubic"),
        ({"filter": "ukf"}, "extended, sigma_point"),
        ({"time_unit": "fortnight"}, "time_unit"),
        ({"bounds": {"T": (1, 0)}}, "bounds of T"),
        ({"outliers": 5}, "share"),
        ({"max_step": 0}, "max_step"),
        ({"per_experiment": ["gian"]}, "Did you mean 'gain'"),
    ],
)
def test_a_wrong_specification_is_refused(room, changes, message):
    with pytest.raises(bf.InputError, match=message):
        room(**changes)


@pytest.mark.parametrize(
    ("function", "slopes"),
    [
        (lambda x: np.sqrt(np.maximum(x, 0)), [0, 0, 0.5 / 0.4**0.5, 0.5 / 2**0.5]),
        (lambda x: np.maximum(x, 0) ** 0.25, [0, 0, 0.25 * 0.4**-0.75, 0.25 * 2**-0.75]),
        (lambda x: np.where(x > 0, np.log(x), x), [1, 1, 2.5, 0.5]),
        (lambda x: np.where(x == 0, 0, 1 / x), [-(1.3**-2), 0, -6.25, -0.25]),
    ],
)
def test_a_guarded_root_or_logarithm_keeps_its_value_and_has_finite_slopes(function, slopes):
    equation = guarded(expression_of(function(Value(symbol("x")))))
    found = evaluate([equation, *pull_back([(equation, 1)], [symbol("x")])], {"x": np.array(POINTS)})
    np.testing.assert_allclose(found, [traced(function), slopes])


def test_an_unused_parameter_is_named(room):
    with pytest.warns(bf.BayesflexWarning, match="No equation uses sigma"):
        room(diffusion=None)


@pytest.mark.filterwarnings("ignore:No equation uses")
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"drift": lambda x, u, p: {"T": np.log(1 - u.power) - x.T}},
            r"drift of T \(test_equations.py, line \d+\) is not a finite number at time 3, where power = 1",
        ),
        ({"drift": lambda x, u, p: {"T": np.exp(-1 / x.T)}}, "drift of T.*no finite slope in T"),
        ({"observation": lambda x, u, p: {"inside": 1 / x.T}}, "observation of inside.*T = 0"),
        ({"initial": lambda x, u, p: {"T": np.log(-p.tau)}}, "initial of T.*tau = 7.5"),
        ({"noise": {"inside": 0}, "initial_sd": None}, "noise of inside is zero"),
        ({"drift": lambda x, u, p: {"T": 50 + x.T**2}}, "drift of T.*(run away|within the step)"),
    ],
)
def test_a_likelihood_that_is_not_finite_names_the_equation(room, changes, message):
    data = pd.DataFrame({"power": [0, 0, 0, 1, 1.0], "inside": 0.0})
    with pytest.raises(bf.InputError, match=message):
        room(**changes).fit(data, method="map")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.rename(columns={"power": "Power"}), "Did you mean 'Power'"),
        (lambda data: data.assign(power=data["power"].shift()), "power is missing in 1 row"),
        (lambda data: data.assign(inside=np.nan), "no reading of inside"),
        (lambda data: data.assign(inside="n/a"), "holds 'n/a'"),
        (lambda data: data.assign(inside=np.inf), "holds 'inf'"),
        (lambda data: data[::-1], "must increase"),
        (lambda data: data.iloc[[0, 1, 1]], "must increase"),
        (lambda data: data.reset_index(), r"set_index\('time'\)"),
        (lambda data: data.set_axis(data.index.astype(str)), "pd.to_datetime"),
        (lambda data: data[:0], "no rows"),
        (lambda data: data["inside"], "DataFrame"),
        (lambda data: {"good": data, "bad": data[["inside"]]}, "experiment 'bad'"),
    ],
)
def test_unusable_data_is_refused(room, room_data, spoil, message):
    with pytest.raises(bf.InputError, match=message):
        room().fit(spoil(room_data))


def test_starts_and_values_are_checked(room, room_data):
    with pytest.raises(bf.InputError, match="prior rules out"):
        room().fit(room_data, start={"tau": -1})
    with pytest.raises(bf.InputError, match="Give a value for gain, sigma, noise"):
        room().log_likelihood(room_data, {"tau": 1})
