"""The bid that leaves the flexibility unused, which every other is set against."""

from dataclasses import dataclass

import pandas as pd

from bayesflex.inference.result import by_sample_and_time
from bayesflex.markets.day_ahead.day import BiddingDay, Plan, only_buying
from bayesflex.markets.day_ahead.orders import CurveOrder
from bayesflex.markets.risk import Risk
from bayesflex.markets.volume import bid_volume


@dataclass(frozen=True)
class BuyBaseline:
    """Hold the price constant, and buy what the site then draws."""

    def plan(self, day: BiddingDay, risk: Risk) -> Plan:
        order = CurveOrder.fixed(baseline_volume(day, risk), day.unit)
        return Plan(order, day.costs(order.bought(day.scenarios), day.baseline), day.constant_signal[None])


def baseline_volume(day: BiddingDay, risk: Risk) -> pd.Series:
    draws = by_sample_and_time(day.baseline, day.index, "demand", day.unit)
    volume = bid_volume(
        draws, short_cost=1, long_cost=1, risk_weight=risk.weight, cvar_level=risk.level, allow_selling=True
    ).volume
    return pd.Series(only_buying(volume.to_numpy(), day.baseline), day.index, name="volume")
