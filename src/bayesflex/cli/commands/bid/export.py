"""Where `bayesflex bid` writes its order, and under which of the exchange's rules."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesflex.cli.output import PICTURES, TABLES, check_suffix
from bayesflex.data.atomic import write_text
from bayesflex.data.frames import usual_step
from bayesflex.data.writer import write_table
from bayesflex.errors import InputError
from bayesflex.markets import MarketRules, nordpool_request
from bayesflex.markets.day_ahead.auction import Auction, Wanted, numbered_auction, read_auction
from bayesflex.markets.day_ahead.export import (
    check_currency,
    check_limits,
    exchange_day,
    order_rows,
    resampled,
)
from bayesflex.markets.day_ahead.orders import Order
from bayesflex.markets.day_ahead.rules import with_limits


@dataclass(frozen=True)
class Export:
    """Where the bid goes, and in what form. `contracts` are those of a request, once its day is known."""

    out: Path | None
    plot: Path | None
    minutes: int | None
    rounding: bool
    nordpool: Path | None
    portfolio: str
    area: str
    product: str | None
    auction: Path | None
    rules: MarketRules
    contracts: Auction | None = None

    def __post_init__(self) -> None:
        check_suffix(self.out, TABLES)
        check_suffix(self.plot, PICTURES)

    def for_day(self, delivery: pd.DatetimeIndex, currency: str) -> "Export":
        """With the day's contracts and price limits, so that a mistake need not wait for the bid."""
        if not self.nordpool:
            return self
        day = exchange_day(delivery, self.rules)
        wanted = Wanted(
            self.portfolio, self.area, day, self.rules.tz, self.minutes or 15, self.product, currency
        )
        contracts = read_auction(self._record(), wanted) if self.auction else numbered_auction(wanted)
        contracts.require_open()
        check_currency(currency, contracts, self.rules)
        return replace(self, rules=with_limits(self.rules, contracts), contracts=contracts)

    def table(self, order: Order) -> pd.DataFrame:
        if not self.nordpool:
            check_limits(order.currency, self.rules, strict=self.rounding)
        return order_rows(order, self.minutes, self.rules, rounded=self.rounding or bool(self.nordpool))

    def check(self, order: Order) -> None:
        """Raise whatever writing the order would."""
        self.table(order)
        if self.nordpool:
            self._request(order)

    def as_sent(self, order: Order) -> Order:
        """With the volumes that the files hold, on the order's own intervals."""
        own = usual_step(order.index) // pd.Timedelta(minutes=1)
        minutes = max(own, self.minutes or (15 if self.nordpool else own))
        sent = resampled(order, minutes) if minutes > own else order
        sent = sent.rounded(self.rules) if self.rounding or self.nordpool else sent
        return resampled(sent, own) if minutes > own else sent

    def write(self, order: Order, table: pd.DataFrame, draw: Callable[[Any], dict[str, Any]]) -> list[Path]:
        """`draw` takes the module of plots, which is slow to import, and returns figures by suffix."""
        written = []
        if self.nordpool:
            write_text(self.nordpool, json.dumps(self._request(order), indent=1, allow_nan=False) + "\n")
            written.append(self.nordpool)
        if self.out:
            write_table(table, self.out)
            written.append(self.out)
        if self.plot:
            from bayesflex.reporting import bid_plots, style

            for suffix, figure in draw(bid_plots).items():
                written.append(self.plot.with_stem(self.plot.stem + suffix))
                style.save_figure(figure, written[-1])
        return written

    def _request(self, order: Order) -> dict[str, Any]:
        who: dict[str, Any] = {"portfolio": self.portfolio, "area": self.area, "product": self.product}
        return nordpool_request(
            order, minutes=self.minutes or 15, auction=self._record(), rules=self.rules, **who
        )

    def _record(self) -> Any:
        try:
            return json.loads(self.auction.read_bytes()) if self.auction else None
        except ValueError as error:
            raise InputError(
                f"{self.auction} is not JSON ({error}). Give the exchange's auction record."
            ) from error
