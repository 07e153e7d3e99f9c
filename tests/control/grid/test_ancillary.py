import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import bayesflex as bf
from bayesflex.control import grid

TIME = pd.date_range("2024-01-01", periods=506, freq="h")
AHEAD = TIME[500:]


def true_mean(price):
    return 15 - 0.1 * price


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    price = rng.uniform(20, 80, 500)
    data = pd.DataFrame(
        {"demand": true_mean(price) + rng.normal(0, 0.3, 500), "price": price, "baseline": 10.0}, TIME[:500]
    )
    model = bf.LinearFlexibility(memory=0, leads=0, adaptive=False)
    return model.fit(data, method="laplace", draws=100, random_seed=1, progressbar=False)


@pytest.fixture
def future():
    return pd.DataFrame({"baseline": 10.0}, AHEAD)


def test_a_voltage_is_held_at_its_reference_unless_the_price_costs_too_much(fit, future):
    def voltage(load):
        return 240 - 0.1 * load**2

    wanted = pd.Series(voltage(np.array([8, 9, 10, 11, 12, 10])), AHEAD)
    signal = grid.hold_near(fit, wanted, voltage, future=future)
    assert voltage(true_mean(signal.price)).values == pytest.approx(wanted.values, abs=0.2)
    assert signal.quantity.mean("sample").values == pytest.approx(wanted.values, abs=0.2)
    timid = grid.hold_near(fit, wanted, voltage, future=future, nominal_price=45, price_weight=2)
    assert timid.price.values == pytest.approx(45, abs=0.2)


@pytest.mark.parametrize("joint", [False, True])
def test_the_limit_holds_with_the_stated_probability_at_the_least_price(fit, future, joint):
    limit = pd.Series([20, 9.0, 9.5, 10, 20, 20], AHEAD)
    signal = grid.keep_under(fit, limit, 0.9, joint=joint, nominal_price=50, future=future)
    chances = norm.cdf(limit, true_mean(signal.price), 0.3)
    assert (chances.prod() if joint else chances[1:4]) == pytest.approx(0.9, abs=0.035)
    assert signal.probability == pytest.approx(0.9, abs=0.03)
    assert signal.price.values[[0, 4, 5]] == pytest.approx(50, abs=0.01)


def test_a_limit_out_of_reach_is_warned_of(fit, future):
    with pytest.warns(bf.BayesflexWarning, match="cannot move that much"):
        signal = grid.keep_under(fit, pd.Series(8.0, AHEAD), future=future, bounds=(30, 60))
    assert signal.price.tolist() == pytest.approx([60] * 6)
    assert signal.probability < 0.01


def test_bad_input_is_named(fit, future):
    limit = pd.Series(10.0, AHEAD)
    for attempt, message in (
        (lambda: grid.keep_under(fit, limit, 0.9999, future=future), "too few"),
        (lambda: grid.keep_under(fit, limit, nominal_price=500, future=future), "must lie within"),
        (lambda: grid.keep_under(bf.FlexibilityFunction([-1]), limit), "Give a fit"),
        (lambda: grid.hold_near(fit, limit, np.sum, future=future), "same shape"),
        (lambda: grid.hold_near(fit, limit, np.ones_like, future=future), "does not change"),
    ):
        with pytest.raises(bf.InputError, match=message):
            attempt()
