import pandas as pd
import pytest

from bayesflex import Asset, BayesflexWarning, InputError
from bayesflex.markets.offers import Nodes, battery

IDS = {"organization_id": "o", "market_id": "m", "portfolio_id": "p", "grid_node_id": "g"}
NODES = Nodes(**IDS, consumption_sign="positive", lead_minutes=30)
TIMES = pd.date_range("2026-10-25T00:00Z", periods=2, freq="h").tz_convert("Europe/Oslo")


def boiler_offer(baseline, scale=1, **terms):
    asset = Asset(min_power=0, max_power=100 * scale)
    return asset.flexibility(pd.Series(baseline, TIMES) * scale).offer(**terms)


@pytest.mark.parametrize(("unit", "scale"), [("kW", 1), ("W", 1e3), ("MW", 1e-3)])
def test_less_consumption_is_up_in_positive_megawatts_and_utc(unit, scale):
    orders = NODES.orders(boiler_offer([57.9, 29], scale, price=[120, 90], unit=unit))
    assert orders[0] == {
        "ownerOrganizationId": "o",
        "marketId": "m",
        "assetPortfolioId": "p",
        "gridNodeId": "g",
        "side": "Sell",
        "regulationType": "Up",
        "quantity": 0.057,
        "quantityType": "Power",
        "unitPrice": 120,
        "priceType": "Limit",
        "fillType": "Normal",
        "periodFrom": "2026-10-25T00:00:00Z",
        "periodTo": "2026-10-25T01:00:00Z",
        "blockSizeInSeconds": 3600,
        "validTo": "2026-10-24T23:30:00Z",
    }
    rest = [(order["regulationType"], order["quantity"], order["periodFrom"][11:13]) for order in orders[1:]]
    assert rest == [("Down", 0.042, "00"), ("Up", 0.029, "01"), ("Down", 0.071, "01")]


def test_the_baselines_sign_is_a_setting():
    rows = Nodes(**IDS, consumption_sign="negative").baselines(boiler_offer([57.9, 29]))
    assert rows[1] == {
        "assetPortfolioId": "p",
        "periodFrom": "2026-10-25T01:00:00Z",
        "periodTo": "2026-10-25T02:00:00Z",
        "quantity": -0.029,
        "quantityType": "Power",
    }


def test_what_orders_cannot_carry_is_said():
    with pytest.warns(BayesflexWarning, match="2 order.* under the least size"):
        orders = Nodes(**IDS, consumption_sign="positive", min_mw=0.05).orders(
            boiler_offer([60, 20], price=1)
        )
    assert [order["quantity"] for order in orders] == [0.06, 0.08]
    flexibility = battery(power=30, capacity=65, state_of_charge=0.5).flexibility(pd.Series(0.0, TIMES))
    with pytest.warns(BayesflexWarning, match="cannot carry an energy quota"):
        NODES.orders(flexibility.offer(activation="free", price=1))


@pytest.mark.parametrize(
    ("market", "quantities"), [("euroflex", [0.05, 0.02]), ("effekthandel-vast", [0.057])]
)
def test_a_named_market_gets_hours_of_less_demand_in_its_steps_until_its_gate(market, quantities):
    nodes = Nodes(**IDS, consumption_sign="positive", market=market)
    with pytest.warns(BayesflexWarning) as said:
        orders = nodes.orders(boiler_offer([57.9, 29], price=1))
    assert "increases are left out" in str(said[0].message)
    assert [(order["regulationType"], order["quantity"]) for order in orders] == [
        ("Up", q) for q in quantities
    ]
    assert (orders[0]["validTo"], orders[0]["periodFrom"]) == ("2026-10-24T22:00:00Z", "2026-10-25T00:00:00Z")


def test_what_a_named_market_does_not_trade_is_refused():
    euroflex = {**IDS, "consumption_sign": "positive", "market": "euroflex"}
    for start, step in ((TIMES[0], "15min"), (TIMES[0] + pd.Timedelta("30min"), "h")):
        baseline = pd.Series(50.0, pd.date_range(start, periods=4, freq=step))
        with pytest.raises(InputError, match="trades whole hours"):
            Nodes(**euroflex).orders(Asset(min_power=0, max_power=100).flexibility(baseline).offer(price=1))
    for looser in ({"lead_minutes": 30}, {"tick_mw": 0.015}):
        with pytest.raises(InputError, match="breaks the rule of euroflex"):
            Nodes(**euroflex, **looser)
    assert Nodes(**euroflex, lead_minutes=180).lead_minutes == 180


def test_orders_for_no_market_say_that_nothing_was_checked():
    with pytest.warns(BayesflexWarning, match="checked against no market's rules"):
        Nodes(**IDS, consumption_sign="positive").orders(boiler_offer([50, 50], price=1))


def test_orders_need_a_price_and_a_zone():
    with pytest.raises(InputError, match="need a price"):
        NODES.orders(boiler_offer([50, 50]))
    naive = Asset(min_power=0, max_power=100).flexibility(pd.Series(50.0, TIMES.tz_convert(None)))
    with pytest.raises(InputError, match="times with a zone"):
        NODES.baselines(naive.offer())
