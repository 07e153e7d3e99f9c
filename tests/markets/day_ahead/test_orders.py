import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError
from bayesflex.markets.day_ahead.orders import CurveOrder, ExclusiveGroup, FlexiOrder
from bayesflex.markets.day_ahead.rules import MarketRules
from bayesflex.markets.prices import complete, on_intervals
from bayesflex.markets.settlement import Settlement

HOURS = pd.date_range("2025-01-06", periods=4, freq="h", tz="Europe/Copenhagen")


def series(*values):
    return pd.Series(values, HOURS, dtype=float)


def test_a_curve_is_linear_between_its_points_and_flat_outside():
    order = CurveOrder(pd.DataFrame([[100, 40]] * 4, HOURS, [20.0, 50.0]))
    assert order.clear(series(-5, 30, 50, 900)).tolist() == [100, 80, 40, 40]


def test_flexi_orders_stack_in_the_cheapest_intervals():
    order = FlexiOrder(series(1, 1, 1, 1), ((3, 10.0), (1, 100.0)))
    assert order.clear(series(30, 10, 40, 20)).tolist() == [11, 111, 1, 11]


def test_a_group_weighs_price_against_energy_and_premium():
    profiles = pd.DataFrame({"early": [2, 0, 0, 0], "late": [0, 0, 0, 2], "full": [2, 0, 0, 2]}, HOURS)
    order = ExclusiveGroup(profiles, pd.Series({"early": 0, "late": -5, "full": -5}), 30, "MW")
    assert order.clear(series(40, 0, 0, 38)).tolist() == [2, 0, 0, 0]
    assert order.clear(series(40, 0, 0, 37)).tolist() == [0, 0, 0, 2]
    assert order.clear(series(20, 0, 0, 20)).tolist() == [2, 0, 0, 2]


@pytest.mark.parametrize(
    ("volumes", "prices", "message"),
    [([1, 2], [10, 20], "higher price"), ([2, 1], [10, 10], "twice"), ([2, np.nan], [10, 20], "missing")],
)
def test_a_malformed_curve_is_refused(volumes, prices, message):
    with pytest.raises(InputError, match=message):
        CurveOrder(pd.DataFrame([volumes] * 4, HOURS, prices))


def test_a_small_site_is_told_so():
    with pytest.raises(InputError, match=r"below the exchange's minimum size.*49 kW"):
        CurveOrder.fixed(series(3, 49, 0, 12)).rounded(MarketRules())
    with pytest.warns(BayesflexWarning, match="moves the volumes"):
        order = CurveOrder.fixed(series(30, 140, 0, 160)).rounded(MarketRules())
    assert order.clear(series(1, 1, 1, 1)).tolist() == [0, 100, 0, 200]


def test_single_price_settlement_is_the_papers_equation_plus_fees():
    costs = Settlement(fee=1, trading_fee=0.5).settle(
        series(1000, 1000, 1000, 1000),
        series(2000, 0, 2000, 0),
        series(50, 50, 50, 50),
        series(80, 80, 20, 20),
    )
    assert costs["cost"].tolist() == [131.5, -28.5, 71.5, 31.5]


def test_under_two_prices_a_deviation_never_gains():
    bought, demand, spot = series(1, 1, 1, 1), series(2, 0, 2, 0), series(50, 50, 50, 50)
    settlement = Settlement("two-price", fee=0)
    assert settlement.settle(bought, demand, spot, series(80, 80, 20, 20), "MW")["cost"].tolist() == [
        130,
        0,
        100,
        30,
    ]
    both = pd.DataFrame({"up": 60.0, "down": 45.0}, HOURS)
    assert settlement.settle(bought, demand, spot, both, "MW")["cost"].tolist() == [110, 5, 110, 5]


def test_plans_pay_for_imbalance_even_where_it_has_paid_to_be_short():
    assert Settlement(fee=1).deviation_cost(series(50, 50, 50, 50), series(30, 30, 30, np.nan)) == 21


def test_prices_are_averaged_or_repeated_across_a_change_of_market_step():
    times = HOURS[:2].append(pd.date_range(HOURS[2], periods=8, freq="15min"))
    prices = pd.Series([10.0, 20, 1, 2, 3, 6, 5, 5, 5, 5], times).tz_convert("UTC")[::-1]
    assert complete(prices, HOURS, "spot").tolist() == [10, 20, 3, 5]
    halves = pd.date_range(HOURS[0], periods=6, freq="30min")
    assert complete(prices, halves, "spot").tolist() == [10, 10, 20, 20, 1.5, 4.5]


def test_a_missing_price_is_never_filled():
    index = pd.date_range(HOURS[0], periods=8, freq="h")
    prices = pd.Series(1.0, index).drop(index[3])
    assert on_intervals(prices, index, "spot").isna().tolist() == [n == 3 for n in range(8)]
    with pytest.raises(InputError, match="spot has no value for 2025-01-06 03:00"):
        complete(prices, index, "spot")
    with pytest.raises(InputError, match="time zone"):
        complete(prices.tz_localize(None), index, "spot")
