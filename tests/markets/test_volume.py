import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats
from scipy.optimize import linprog

from bayesflex.errors import BayesflexWarning, InputError
from bayesflex.markets.risk import Risk
from bayesflex.markets.volume import bid_volume


def draws(values, step="h", **attrs):
    time = pd.date_range("2025-01-01", periods=np.shape(values)[1], freq=step, tz="Europe/Copenhagen")
    return xr.DataArray(values, dims=("sample", "time"), coords={"time": time}, attrs=attrs)


def skewed(count, length, seed):
    random = np.random.default_rng(seed)
    return 50 + 20 * random.lognormal(0, 0.4, (count, 1)) + random.normal(0, 5, (count, length))


def textbook_optimum(paths, short, long, weight, level):
    """Rockafellar and Uryasev's program written out whole."""
    count, length = paths.shape
    volume = sparse.kron(np.ones((count, 1)), sparse.eye(length))
    cell, total = sparse.eye(paths.size), sparse.kron(sparse.eye(count), np.ones((1, length)))
    rows = sparse.bmat(
        [
            [-short * volume, -cell, None, None],
            [long * volume, -cell, None, None],
            [None, total, -np.ones((count, 1)), -sparse.eye(count)],
        ]
    )
    limits = np.r_[-short * paths.ravel(), long * paths.ravel(), np.zeros(count)]
    tail = np.full(count, weight / (count * (1 - level)))
    prices = np.r_[np.zeros(length), np.full(paths.size, (1 - weight) / count), weight, tail]
    return linprog(prices, rows, limits).fun


def test_without_risk_the_bid_is_the_newsvendors_quantile():
    paths = np.random.default_rng(1).normal(100, 10, (40_000, 2))
    bid = bid_volume(draws(paths), short_cost=30, long_cost=10)
    assert bid.volume.to_numpy() == pytest.approx(stats.norm(100, 10).ppf(0.75), abs=0.2)
    assert bid.expected_cost == pytest.approx(2 * 40 * 10 * stats.norm.pdf(stats.norm.ppf(0.75)) / 1000, 0.02)
    assert bid.expected_cost < bid.costs.loc["mean", "expected_cost"]


@pytest.mark.parametrize("weight", [0.3, 1.0])
def test_the_bid_matches_the_whole_linear_program(weight):
    paths = skewed(150, 6, seed=2)
    bid = bid_volume(
        draws(paths, units="MW"), short_cost=30, long_cost=10, risk_weight=weight, cvar_level=0.9
    )
    assert bid.costs.loc["bid", "objective"] == pytest.approx(
        textbook_optimum(paths, 30, 10, weight, 0.9), 1e-3
    )


def test_a_higher_risk_weight_lowers_cvar_on_fresh_draws():
    fresh = skewed(20_000, 12, seed=4)
    cvars = []
    for weight in (0, 0.2, 0.9):
        bid = bid_volume(draws(skewed(1000, 12, seed=3)), short_cost=30, long_cost=10, risk_weight=weight)
        miss = fresh - bid.volume.to_numpy()
        cvars.append(np.sort(np.maximum(30 * miss, -10 * miss).sum(axis=1))[-1000:].mean())
    assert cvars[0] > cvars[1] > cvars[2]


def test_the_unit_and_the_step_scale_only_the_cost():
    paths, costs = skewed(200, 4, seed=5), {"short_cost": 30, "long_cost": 10, "risk_weight": 0.5}
    hourly = bid_volume(draws(paths), **costs)
    quarters = bid_volume(draws(paths * 1000, "15min", units="W"), **costs)
    assert quarters.volume.to_numpy() / 1000 == pytest.approx(hourly.volume.to_numpy(), rel=0.01)
    assert quarters.cvar == pytest.approx(hourly.cvar / 4, rel=0.01)


def test_costs_may_differ_by_interval():
    forecast = draws(np.tile(np.arange(1.0, 101)[:, None], 2))
    short = pd.Series([90.0, 10.0], forecast.get_index("time"))[::-1]
    assert bid_volume(forecast, short_cost=short, long_cost=10).volume.tolist() == [90, 50]


def test_a_bid_sells_only_when_allowed():
    forecast = draws(-skewed(100, 2, seed=6))
    with pytest.warns(BayesflexWarning, match="allow_selling"):
        assert (bid_volume(forecast, short_cost=1, long_cost=1, risk_weight=0.5).volume == 0).all()
    assert (bid_volume(forecast, short_cost=1, long_cost=1, allow_selling=True).volume < -50).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"short_cost": -1}, "negative"),
        ({"short_cost": 0, "long_cost": 0}, "both zero"),
        ({"long_cost": [1, 2, 3]}, "each of the 2"),
        ({"risk_weight": 1.5}, "risk weight"),
        ({"cvar_level": 95}, "CVaR level"),
        ({"unit": "hp"}, "hp"),
        ({"forecast": np.ones((3, 2))}, "DataArray"),
        ({"forecast": draws([[1, np.nan]])}, "missing"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        bid_volume(**{"forecast": draws(np.ones((3, 2))), "short_cost": 1, "long_cost": 1, **change})


def test_cvar_takes_a_fraction_of_the_outcome_on_the_edge_of_the_tail():
    assert Risk(level=0.75).cvar(np.array([3.0, 10, 1, 2, 4, 0])) == pytest.approx((10 + 0.5 * 4) / 1.5)
