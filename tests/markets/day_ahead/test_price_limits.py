import pytest
from bidding_cases import PRICES, towers_fit

import bayesflex as bf


def test_a_bid_on_prices_a_thousand_times_too_large_names_the_unit():
    prices = {name: 1000 * values for name, values in PRICES.items()}
    with pytest.warns(bf.BayesflexWarning) as caught:
        bid = bf.markets.bid_day_ahead(towers_fit(), **prices)
    assert any("as if in another unit" in str(each.message) for each in caught)
    with pytest.raises(bf.InputError, match="Check that the prices are per MWh"):
        bf.markets.order_table(bid.order)
    # In a currency of which that is the usual price, the advice to set the limits works.
    rules = bf.markets.MarketRules(min_price=-600_000, max_price=4_000_000)
    assert bf.markets.order_table(bid.order, rules=rules)["price"].between(-600_000, 4_000_000).all()
