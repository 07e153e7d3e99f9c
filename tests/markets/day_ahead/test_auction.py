import warnings
from dataclasses import replace

import pandas as pd
import pytest
from bidding_cases import auction_record

from bayesflex import BayesflexWarning, InputError
from bayesflex.markets import CurveOrder, MarketRules, nordpool_request, order_table

WHO = {"portfolio": "Pumps", "area": "DK1"}
DAY = "2025-11-05"
ORDER = CurveOrder.fixed(pd.Series(1000.0, pd.date_range(DAY, periods=24, freq="h", tz="Europe/Oslo")))
IN_NOK = replace(ORDER, currency="NOK")
RECORD = auction_record(DAY)
LISTED = [
    auction_record("2025-11-04"),
    auction_record(DAY, "CWE_QH_DA_1", areas=["NL"]),
    auction_record(DAY, "NOR_QH_IDA_1"),
    RECORD,
]


def prices(body):
    return [point["price"] for point in body["curves"][0]["curvePoints"]]


@pytest.mark.parametrize("record", [RECORD, auction_record(DAY, by_area=True), LISTED])
def test_each_form_of_the_record_gives_ids_limits_and_gate(record):
    with warnings.catch_warnings(action="error", category=BayesflexWarning):
        body = nordpool_request(ORDER, auction=record, **WHO)
        rules = MarketRules().for_auction(record, day=DAY, **WHO)
    assert (body["auctionId"], body["curves"][95]["contractId"]) == ("NOR_QH_DA_1-20251104", "DK1-96_QH")
    assert prices(body) == [-500, 5000]
    assert rules == MarketRules(gate_hour=10.5, min_price=-500, max_price=5000)


def test_contracts_by_area_are_the_areas_own():
    body = nordpool_request(ORDER, auction=auction_record(DAY, by_area=True), portfolio="Pumps", area="DK2")
    assert body["curves"][0]["contractId"] == "DK2-01_QH"


def test_the_limits_are_those_of_the_portfolios_currency():
    kroner = {"auction": RECORD, "portfolio": "Kroner", "area": "DK1"}
    assert prices(nordpool_request(IN_NOK, **kroner)) == [-6000, 60000]
    with pytest.warns(BayesflexWarning, match="will read them in the portfolio's NOK"):
        nordpool_request(ORDER, **kroner)


def test_limits_of_ones_own_are_in_the_orders_currency_and_yield_to_the_record():
    rules = MarketRules(min_price=-7000, max_price=45000)
    with pytest.warns(BayesflexWarning, match="a guess made by rule"):
        assert prices(nordpool_request(IN_NOK, rules=rules, **WHO)) == [-7000, 45000]
    with pytest.warns(BayesflexWarning, match="_price=.* is not used"):
        assert prices(nordpool_request(ORDER, rules=rules, auction=RECORD, **WHO)) == [-500, 5000]


def test_a_table_in_nok_is_refused_if_checked_and_doubted_if_not():
    with pytest.raises(InputError, match="limits are in EUR"):
        order_table(IN_NOK, rules=MarketRules())
    with pytest.warns(BayesflexWarning, match="limits are in EUR"):
        order_table(IN_NOK)


def test_a_curve_past_the_portfolios_volume_limit_is_doubted():
    with pytest.warns(BayesflexWarning, match="reach 60 MW"):
        nordpool_request(CurveOrder(ORDER.volumes * 60), auction=RECORD, **WHO)


@pytest.mark.parametrize(("area", "product"), [("NL", "CWE"), ("FR", "CWE"), ("PL", "PL"), ("SE3", "NOR")])
def test_each_area_gets_its_own_product_and_a_word_that_it_is_a_guess(area, product):
    with pytest.warns(BayesflexWarning, match="a guess made by rule"):
        body = nordpool_request(ORDER, portfolio="Pumps", area=area)
    assert body["auctionId"] == f"{product}_QH_DA_1-20251104"


@pytest.mark.parametrize(
    ("order", "options", "message"),
    [
        (IN_NOK, {}, "in NOK, but the default price limits are in EUR"),
        (IN_NOK, {"auction": RECORD}, "in NOK, but the portfolio and its limits are in EUR"),
        (ORDER, {"minutes": 60, "product": "NOR_QH_DA_1"}, "numbers contracts of 15 minutes"),
        (ORDER, {"product": "CWE_H_DA_1"}, "numbers contracts of 60 minutes"),
        (ORDER, {"area": "XX9"}, "No product is known for the area 'XX9'"),
        (ORDER, {"auction": RECORD, "minutes": 60}, "no 60-minute contract"),
        (ORDER, {"auction": RECORD, "portfolio": "Fans"}, "no portfolio 'Fans'"),
        (ORDER, {"auction": RECORD, "area": "NL"}, "does not trade in 'NL'"),
        (ORDER, {"auction": auction_record(DAY, by_area=True), "area": "NL"}, "no contracts in 'NL'"),
        (ORDER, {"auction": LISTED[:2]}, "No auction in the list"),
        (ORDER, {"auction": [RECORD, auction_record(DAY, "NOR_QH_DA_2")]}, "Choose with product"),
        (ORDER, {"auction": "NOR_QH_DA_1-20251104"}, "auction record must be"),
    ],
)
def test_what_cannot_be_right_is_refused(order, options, message):
    with pytest.raises(InputError, match=message):
        nordpool_request(order, **WHO | options)
