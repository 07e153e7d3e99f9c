"""The day-ahead auction's rules, and its calendar."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from bayesflex.data.frames import in_zone
from bayesflex.data.wording import moment
from bayesflex.errors import InputError, warn
from bayesflex.markets.day_ahead.auction import Auction, Records, Wanted, read_auction

_LATEST_GATE = 22


@dataclass(frozen=True)
class MarketRules:
    """Defaults for Nord Pool's day-ahead auction. Check them against your own agreement with it.

    Parameters
    ----------
    gate_hour : float
        When bids close, in hours after midnight on the day before delivery, on the exchange's clock.
    volume_tick, price_tick : float
        In MW and per MWh.
    min_price, max_price : float
        Per MWh. The defaults are in EUR, and others are taken to be in the order's currency.
    max_curve_points : int
        In one interval's curve.
    max_blocks : int
        In one exclusive group. The default of 24 is unconfirmed.
    tz : str
        The exchange's clock, by which it closes its gate and numbers its contracts.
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
        if not 0 <= self.gate_hour <= _LATEST_GATE:
            raise InputError(f"gate_hour must be from 0 to {_LATEST_GATE}, not {self.gate_hour}.")
        for name in ("volume_tick", "price_tick", "max_curve_points", "max_blocks"):
            if not getattr(self, name) > 0:
                raise InputError(f"{name} must be above zero, not {getattr(self, name)}.")
        if not self.min_price < self.max_price:
            raise InputError(f"min_price ({self.min_price}) must be below max_price ({self.max_price}).")
        try:
            ZoneInfo(self.tz)
        except (KeyError, OSError, TypeError, ValueError) as error:
            raise InputError(f"There is no time zone {self.tz!r}. Use a name like Europe/Oslo.") from error

    def gate_closure(self, delivery: pd.Timestamp) -> pd.Timestamp:
        """When bids close for a delivery day.

        Parameters
        ----------
        delivery : pandas.Timestamp
            Any time in that day. With no zone, its clock is the exchange's.

        Returns
        -------
        pandas.Timestamp
            On the clock of `delivery`.

        Examples
        --------
        >>> bf.markets.MarketRules().gate_closure(pd.Timestamp("2025-02-03"))
        Timestamp('2025-02-02 12:00:00')
        """
        gate = exchange_time(self, delivery, days=-1, hours=self.gate_hour)
        if gate > local_time(delivery):
            raise InputError(
                f"The gate closes at {moment(gate)}, after the delivery day has begun. Give the exchange's "
                f"zone, which is now {self.tz}, with MarketRules(tz=) or --rule tz=ZONE."
            )
        return gate

    def for_auction(
        self,
        auction: Records,
        *,
        portfolio: str,
        area: str,
        day: str | date,
        minutes: int = 15,
        product: str | None = None,
    ) -> "MarketRules":
        """Take the gate, and the portfolio's price limits, from the exchange's auction record.

        Parameters
        ----------
        auction : mapping or list
            The record of the auction, or the list of auctions.
        portfolio, area, minutes, product
            As for `nordpool_request`.
        day : date or str
            The delivery day.

        Returns
        -------
        MarketRules
            A copy with that gate and those limits.
        """
        wanted = Wanted(portfolio, area, as_date(day), self.tz, minutes, product)
        record = read_auction(auction, wanted)
        return with_gate(with_limits(self, record), record, wanted.day)


def with_limits(rules: MarketRules, auction: Auction) -> MarketRules:
    for name, limit in zip(("min_price", "max_price"), auction.price_limits, strict=True):
        if limit is not None:
            _warn_if_overruled(rules, name, limit, auction)
    low, high = auction.price_limits
    return replace(
        rules,
        min_price=rules.min_price if low is None else low,
        max_price=rules.max_price if high is None else high,
    )


def with_gate(rules: MarketRules, auction: Auction, day: date) -> MarketRules:
    if auction.gate is None:
        return rules
    closes = auction.gate.tz_convert(rules.tz)
    hour = (closes.tz_localize(None) - pd.Timestamp(day)) / pd.Timedelta(hours=1) + 24
    if not 0 <= hour <= _LATEST_GATE:
        warn(
            f"Auction {auction.id} closes at {moment(closes)}, which is no gate for {day} and is not used.",
            "unused-input",
        )
        return rules
    _warn_if_overruled(rules, "gate_hour", hour, auction)
    return replace(rules, gate_hour=hour)


def _warn_if_overruled(rules: MarketRules, name: str, value: float, auction: Auction) -> None:
    if getattr(rules, name) not in (value, getattr(MarketRules, name)):
        warn(
            f"{name}={getattr(rules, name):g} is not used, since auction {auction.id} says {value:g}.",
            "unused-input",
        )


def as_date(day: str | date) -> date:
    try:
        # Only ISO, since 02/01/2025 is in January to some and in February to others.
        chosen = day if isinstance(day, date) else datetime.fromisoformat(str(day))
        return date(chosen.year, chosen.month, chosen.day)
    except (ValueError, TypeError) as error:
        raise InputError(f"The delivery day must be a date such as 2025-03-30, not {day!r}.") from error


def as_time(time: str | datetime, zone: Any) -> pd.Timestamp:
    """On the clock of `zone`, which is also that of a time with none."""
    try:
        chosen = pd.Timestamp(time if isinstance(time, datetime) else datetime.fromisoformat(time))
    except (ValueError, TypeError) as error:
        raise InputError(f"The time must be like 2025-03-30T11:45, not {time!r}.") from error
    return in_zone(chosen, zone) if zone else chosen.tz_localize(None)


def exchange_time(rules: MarketRules, day: pd.Timestamp, days: int = 0, hours: float = 0) -> pd.Timestamp:
    """`local_time` on the exchange's clock, for the date that `day` has on its own."""
    wall = local_time(day.tz_localize(None), days, hours)
    return wall if day.tz is None else in_zone(wall, ZoneInfo(rules.tz)).tz_convert(day.tz)


def local_time(moment: pd.Timestamp, days: int = 0, hours: float = 0) -> pd.Timestamp:
    """`hours` on the wall clock, `days` after the day that holds `moment`."""
    wall = moment.tz_localize(None).normalize() + pd.Timedelta(days=days, hours=hours)
    return in_zone(wall, moment.tz)


def intervals(start: pd.Timestamp, stop: pd.Timestamp, step: pd.Timedelta) -> pd.DatetimeIndex:
    """The interval starts from `start` up to, and without, `stop`."""
    return pd.date_range(start, periods=max(0, -((start - stop) // step)), freq=step, name="time")
