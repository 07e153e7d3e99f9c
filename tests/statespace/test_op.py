import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile.mode import Mode
from scipy import stats

from bayesflex.errors import InputError
from bayesflex.statespace.likelihood import Likelihood
from bayesflex.statespace.model import Output, Series, State, StateSpace, symbols
from bayesflex.statespace.op import FilterLikelihood, log_likelihood
from bayesflex.statespace.symbolic.expr import ZERO

level, u, spread, noise = symbols(["level", "u", "spread", "noise"])
RNG = np.random.default_rng(0)
DESIGN, Y = RNG.normal(size=(12, 2)), RNG.normal(size=12)
# A constant but unknown level makes the readings jointly normal.
MODEL = StateSpace(
    (State("level", ZERO, ZERO, ZERO, spread, held=True),),
    (Output("y", level + u, noise),),
    ("spread", "noise"),
    ("u",),
)
LIKELIHOOD = Likelihood(MODEL, Series(1.0, {"y": Y}, designs={"u": {"weights": DESIGN}}))


def closed_form(point):
    return stats.multivariate_normal.logpdf(Y, DESIGN @ point[2:], point[0] ** 2 + point[1] ** 2 * np.eye(12))


@pytest.mark.parametrize("mode", [Mode("py", None), "NUMBA"], ids=["python", "numba"])
def test_value_and_gradient_match_a_multivariate_normal(mode):
    vector = pt.dvector()
    value = log_likelihood(LIKELIHOOD, {"spread": vector[0], "noise": vector[1], "weights": vector[2:]})
    function = pytensor.function([vector], [value, pytensor.grad(value, vector)], mode=mode)
    point = np.array([0.7, 1.2, 0.3, -0.5])
    found, gradient = function(point)
    assert found == pytest.approx(closed_form(point), abs=1e-10)
    numeric = [(closed_form(point + step) - closed_form(point - step)) / 2e-6 for step in 1e-6 * np.eye(4)]
    np.testing.assert_allclose(gradient, numeric, rtol=1e-6)


@pytest.mark.parametrize("mode", [Mode("py", None), "NUMBA"], ids=["python", "numba"])
def test_wrong_shapes_are_refused_before_the_kernel_runs(mode):
    (term,) = LIKELIHOOD.terms
    varying = pt.dmatrix()
    value = FilterLikelihood(term.layout)(np.ones(3), varying, term.rows.shared)[0]
    with pytest.raises(ValueError, match="shapes"):
        pytensor.function([varying], value, mode=mode)(np.zeros((1, 5)))


def test_the_op_survives_pickling():
    op = FilterLikelihood(LIKELIHOOD.terms[0].layout)
    assert pickle.loads(pickle.dumps(op)) == op


def test_a_missing_unknown_is_named():
    with pytest.raises(InputError, match="weights"):
        log_likelihood(LIKELIHOOD, {"spread": 1.0, "noise": 1.0})
