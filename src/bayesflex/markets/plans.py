"""What a strategy is, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayesflex.markets.day import BiddingDay
from bayesflex.markets.orders import Order
from bayesflex.markets.risk import Risk


@dataclass(frozen=True)
class Plan:
    """An order, its costs (scenario, draw), and how to deliver it.

    `reference` maps the cleared prices and volumes to rows of prices. The design starts from the best of
    their signals. It is None for a plan that holds the price constant.
    """

    order: Order
    costs: np.ndarray
    reference: Callable[[np.ndarray, np.ndarray], np.ndarray] | None


class Strategy(Protocol):
    def plan(self, day: BiddingDay, risk: Risk) -> Plan: ...
