"""The factored filter against the plain one, its gradients, and the test for linear equations."""

from dataclasses import replace

import numpy as np
import pytest

from bayesflex.statespace.filters.exact import is_linear
from bayesflex.statespace.likelihood import Likelihood
from bayesflex.statespace.model import ELAPSED, Output, Series, State, StateSpace
from bayesflex.statespace.symbolic.expr import ONE, ZERO, constant, symbol
from bayesflex.statespace.symbolic.functions import exp, less, tanh, where

x, v, u, a, s = map(symbol, "xvuas")
POINT = np.array([[0.7], [0.4]])


def oscillator(spring=tanh, outliers=ZERO, **options):
    """Its position starts known and has no noise of its own, so the first factors are singular."""
    states = State("x", v, ZERO, ONE, ZERO), State("v", u - a * spring(x) - v, s, ZERO, s)
    outputs = Output("y", spring(x), s / 2, outliers=outliers), Output("z", v + x, constant(0.5))
    y, z, force = np.random.default_rng(1).normal(size=(3, 30))
    y[[3, 4]] = z[[4, 9]] = np.nan
    model = StateSpace(states, outputs, ("a", "s"), ("u",), **options)
    return Likelihood(model, Series(0.5, {"y": y, "z": z}, {"u": force}))


def test_the_factored_filter_equals_the_plain_one():
    for ours, plain in zip(oscillator(filter="factored")(POINT, 1), oscillator()(POINT, 1), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {"filter": "factored", "solver": "exact", "spring": lambda position: position},
        {"filter": "factored", "solver": "rk4", "outliers": s / 10},
        {"filter": "factored", "solver": "rk4", "updating": False},
        {"filter": "sigma_point", "solver": "rk4"},
    ],
)
def test_gradients_equal_finite_differences(options):
    likelihood = oscillator(**options)
    up, down = (likelihood(POINT + step * np.eye(2), 1)[0] for step in (1e-6, -1e-6))
    np.testing.assert_allclose(likelihood(POINT, 1)[1][:, 0], (up - down) / 2e-6, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "linear"),
    [
        ({"drift": exp(u) - x / a}, True),
        ({"drift": where(less(u, 0), -x, -2 * x) + ELAPSED**3, "diffusion": s * u}, True),
        ({"drift": where(less(x, 0), 1, -1)}, False),
        ({"drift": a / x}, False),
        ({"drift": x * x}, False),
        ({"drift": -x * ELAPSED}, False),
        ({"drift": exp(ELAPSED) - x}, False),
        ({"diffusion": s * x}, False),
    ],
)
def test_only_linear_equations_get_the_exact_step(change, linear):
    assert is_linear((replace(State("x", -x, s, ZERO, ONE), **change),)) is linear
