import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from bayesflex.errors import BayesflexWarning, InputError
from bayesflex.markets.day_ahead.export import nordpool_request, order_table
from bayesflex.markets.day_ahead.orders import CurveOrder, ExclusiveGroup, FlexiOrder
from bayesflex.markets.day_ahead.rules import MarketRules

pytestmark = pytest.mark.filterwarnings("ignore:The ids:bayesflex.BayesflexWarning")
WHO = {"portfolio": "Pumps", "area": "DK1"}


def day(date="2025-11-05", step="h", tz="Europe/Copenhagen"):
    start = pd.Timestamp(date, tz=tz)
    return pd.date_range(start, start + pd.DateOffset(days=1), freq=step)[:-1]


def fixed(index):
    return CurveOrder.fixed(pd.Series(1000.0 + 100 * np.arange(len(index)), index))


def group(blocks=6):
    random = np.random.default_rng(1)
    profiles = pd.DataFrame(random.uniform(0, 4000, (24, blocks)), day())
    return ExclusiveGroup(profiles, pd.Series(random.normal(0, 20, blocks)), 50.0)


def on_tick(value, tick):
    return Decimal(repr(value)) % Decimal(tick) == 0


@pytest.mark.parametrize(("date", "count"), [("2026-03-29", 92), ("2025-11-05", 96), ("2025-10-26", 100)])
def test_contracts_are_numbered_in_sequence_on_every_kind_of_day(date, count):
    body = nordpool_request(fixed(day(date)), **WHO)
    stamp = date.replace("-", "")
    assert body["auctionId"] == f"NOR_QH_DA_1-{int(stamp) - 1}"
    assert [curve["contractId"] for curve in body["curves"]] == [
        f"NOR_QH_DA_1-{stamp}-{n:02d}" for n in range(1, count + 1)
    ]
    last = 1 + (count // 4 - 1) / 10
    assert body["curves"][-1]["curvePoints"] == [
        {"price": -600, "volume": pytest.approx(last)},
        {"price": 4000, "volume": pytest.approx(last)},
    ]


def test_quarters_average_to_hours_under_the_operators_ids():
    with pytest.warns(BayesflexWarning, match="DK1 is not known to trade in CWE_H_DA_1"):
        body = nordpool_request(fixed(day("2019-06-14", "15min")), minutes=60, product="CWE_H_DA_1", **WHO)
    assert list(body) == ["auctionId", "portfolio", "areaCode", "comment", "curves"]
    assert (body["auctionId"], body["curves"][0]["contractId"]) == (
        "CWE_H_DA_1-20190613",
        "CWE_H_DA_1-20190614-01",
    )
    assert body["curves"][1]["curvePoints"][0]["volume"] == pytest.approx(1.55, abs=0.051)


def test_curve_points_reach_both_limits_on_ticks_with_no_price_twice():
    volumes = pd.DataFrame(
        [[3330, 3330, 2222, 2221, 1010, 0]] * 24, day(), [-700, 10.004, 20.001, 20.002, 30, 5000]
    )
    points = nordpool_request(CurveOrder(volumes), **WHO)["curves"][0]["curvePoints"]
    assert [tuple(point.values()) for point in points] == [
        (-600, 3.3),
        (10, 3.3),
        (20, 2.2),
        (30, 1),
        (4000, 0),
    ]


def test_the_exported_limits_make_the_auction_accept_the_block_we_expect():
    body = json.loads(json.dumps(nordpool_request(group(), **WHO)))
    blocks = body["blocks"]
    assert len({block["exclusiveGroup"] for block in blocks}) == 1
    volumes = np.array([[period["volume"] for period in block["periods"]] for block in blocks])
    limits = np.array([block["price"] for block in blocks])
    assert all(on_tick(float(volume), "0.1") and volume >= 0 for volume in volumes.ravel())
    assert all(on_tick(block["price"], "0.01") and block["price"] <= 4000 for block in blocks)

    prices = np.random.default_rng(2).normal(50, 30, (200, 24))
    surplus = ((limits[:, None] - prices.repeat(4, axis=1)[:, None]) * volumes).sum(axis=2)
    assert (surplus.max(axis=1) > 0).all()
    assert len(set(surplus.argmax(axis=1))) == 6
    assert (surplus.argmax(axis=1) == group().rounded(MarketRules()).accepted(prices)).mean() > 0.99


def test_the_auction_record_gives_the_ids_and_the_limits():
    hour = pd.Timedelta(hours=1)
    contracts = [
        {"id": f"X-{n}", "deliveryStart": start.isoformat(), "deliveryEnd": (start + hour).isoformat()}
        for n, start in enumerate(day().tz_convert("UTC"))
    ]
    auction = {"id": "X", "minPrice": -500, "maxPrice": 3000, "contracts": contracts[::-1]}
    curve = nordpool_request(fixed(day()), minutes=60, auction=auction, **WHO)["curves"][3]
    assert curve == {"contractId": "X-3", "curvePoints": [{"price": p, "volume": 1.3} for p in (-500, 3000)]}
    with pytest.raises(InputError, match="no 60-minute contract for 2025-11-06 00:00"):
        nordpool_request(fixed(day("2025-11-06")), minutes=60, auction=auction, **WHO)


def test_a_table_keeps_small_volumes_and_the_energy_of_flexi_orders():
    table = order_table(FlexiOrder(pd.Series(2.0, day()), ((16, 3.0), (8, 5.0))), minutes=15)
    flexi = table[table["kind"] == "flexi"]
    assert flexi[["hours", "volume_mw"]].to_numpy().tolist() == [[16, 0.003], [8, 0.005]]
    assert table.loc[table["kind"] == "curve", "volume_mw"].tolist() == [0.002] * 192


@pytest.mark.parametrize(
    ("order", "options", "message"),
    [
        (fixed(day(tz="UTC")), {}, "within one of the exchange's days"),
        (fixed(day(tz=None)), {}, "no time zone"),
        (fixed(day()), {"minutes": 60}, "product"),
        (fixed(day()), {"minutes": 20, "product": "X"}, "15, 30 or 60"),
        (fixed(day()), {"auction": {"id": "X"}}, "auction record"),
        (CurveOrder.fixed(pd.Series(4.0, day())), {}, "minimum size"),
        (FlexiOrder(pd.Series(1e3, day()), ()), {}, "no longer lists"),
        (group(25), {}, "at most 24"),
        (ExclusiveGroup(-group().profiles, group().premium, 50), {}, "never sell"),
    ],
)
def test_an_order_that_the_exchange_would_refuse_is_not_written(order, options, message):
    with pytest.raises(InputError, match=message):
        nordpool_request(order, **WHO, **options)
