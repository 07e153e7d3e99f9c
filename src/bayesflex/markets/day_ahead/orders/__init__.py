"""The three kinds of day-ahead order, and what each buys at given prices.

Volumes are mean power in the order's `unit`, and buying is positive. Prices are per MWh, in the order's
`currency`, which is empty if none was named. The site is taken to be too small to move the price.
"""

from bayesflex.markets.day_ahead.orders.base import Order
from bayesflex.markets.day_ahead.orders.curves import CurveOrder
from bayesflex.markets.day_ahead.orders.flexi import FlexiOrder
from bayesflex.markets.day_ahead.orders.group import ExclusiveGroup

__all__ = ["CurveOrder", "ExclusiveGroup", "FlexiOrder", "Order"]
