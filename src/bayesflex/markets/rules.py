"""The day-ahead auction's rules, and its calendar."""

from dataclasses import dataclass

import pandas as pd

from bayesflex.data.frames import in_zone
from bayesflex.errors import InputError


@dataclass(frozen=True)
class MarketRules:
    """Defaults for Nord Pool's day-ahead auction. Check them against your own agreement with it.

    Parameters
    ----------
    gate_hour : float
        When bids close, in hours after midnight on the day before delivery.
    volume_tick, price_tick : float
        In MW and per MWh.
    min_price, max_price : float
        Per MWh.
    max_curve_points : int
    max_blocks : int
        In one exclusive group. The default of 24 is unconfirmed.
    tz : str
        The zone by which the exchange numbers its contracts.
    """

    gate_hour: float = 12.0
    volume_tick: float = 0.1
    price_tick: float = 0.01
    min_price: float = -600.0
    max_price: float = 4000.0
    max_curve_points: int = 200
    max_blocks: int = 24
    tz: str = "Europe/Oslo"

    def __post_init__(self) -> None:
        if not 0 <= self.gate_hour <= 22:
            raise InputError(f"gate_hour must be from 0 to 22, not {self.gate_hour}.")
        for name in ("volume_tick", "price_tick", "max_curve_points", "max_blocks"):
            if not getattr(self, name) > 0:
                raise InputError(f"{name} must be above zero, not {getattr(self, name)}.")
        if not self.min_price < self.max_price:
            raise InputError(f"min_price ({self.min_price}) must be below max_price ({self.max_price}).")

    def gate_closure(self, delivery: pd.Timestamp) -> pd.Timestamp:
        """When bids close for the day that holds `delivery`, on its own clock."""
        return local_time(delivery, days=-1, hours=self.gate_hour)


def local_time(moment: pd.Timestamp, days: int = 0, hours: float = 0) -> pd.Timestamp:
    """`hours` on the wall clock, `days` after the day that holds `moment`."""
    wall = moment.tz_localize(None).normalize() + pd.Timedelta(days=days, hours=hours)
    return in_zone(wall, moment.tz)


def intervals(start: pd.Timestamp, stop: pd.Timestamp, step: pd.Timedelta) -> pd.DatetimeIndex:
    """The interval starts from `start` up to, and without, `stop`."""
    return pd.date_range(start, periods=max(0, -((start - stop) // step)), freq=step, name="time")
