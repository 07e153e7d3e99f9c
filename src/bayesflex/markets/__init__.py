"""Bids, offers and settlement."""

from bayesflex.markets.backtest import backtest_bids
from bayesflex.markets.bidding import DayAheadBid, bid_day_ahead
from bayesflex.markets.comparison import BidBacktest
from bayesflex.markets.exclusive import Exclusive
from bayesflex.markets.export import nordpool_request, order_table
from bayesflex.markets.orders import CurveOrder, ExclusiveGroup, FlexiOrder
from bayesflex.markets.rules import MarketRules
from bayesflex.markets.scenarios import price_scenarios
from bayesflex.markets.settings import BidOptions
from bayesflex.markets.settlement import Settlement
from bayesflex.markets.strategies import Flexi
from bayesflex.markets.volume import VolumeBid, bid_volume

__all__ = [
    "BidBacktest",
    "BidOptions",
    "CurveOrder",
    "DayAheadBid",
    "Exclusive",
    "ExclusiveGroup",
    "Flexi",
    "FlexiOrder",
    "MarketRules",
    "Settlement",
    "VolumeBid",
    "backtest_bids",
    "bid_day_ahead",
    "bid_volume",
    "nordpool_request",
    "order_table",
    "price_scenarios",
]
