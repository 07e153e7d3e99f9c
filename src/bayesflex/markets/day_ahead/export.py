"""Orders as tables and as Nord Pool request bodies. Nothing here sends anything."""

from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import usual_step
from bayesflex.data.wording import listing, moment
from bayesflex.errors import InputError, warn
from bayesflex.markets.day_ahead.auction import (
    Auction,
    Records,
    Wanted,
    check_minutes,
    numbered_auction,
    read_auction,
)
from bayesflex.markets.day_ahead.orders import CurveOrder, ExclusiveGroup, FlexiOrder, Order
from bayesflex.markets.day_ahead.price_limits import unit_advice
from bayesflex.markets.day_ahead.rules import MarketRules, with_limits
from bayesflex.markets.prices import complete
from bayesflex.markets.units import megawatts

_DIGITS = 9  # enough for any tick, and few enough to drop the binary residue of multiplying by one


def order_table(
    order: Order, *, minutes: int | None = None, rules: MarketRules | None = None
) -> pd.DataFrame:
    """An order as a long table, one row for each point of a curve or period of a block.

    Parameters
    ----------
    order : Order
        As from `DayAheadBid.order`.
    minutes : {15, 30, 60}, optional
        The length of a period. By default the order's own.
    rules : MarketRules, optional
        Check the order against these, and round to their ticks. By default volumes are left as they are.

    Returns
    -------
    pandas.DataFrame
        ``start``, ``end``, ``kind``, ``name``, ``price`` (the limit, per MWh), ``volume_mw`` (buying is
        positive) and, for flexi orders, the ``hours`` to buy in.
    """
    check_limits(order.currency, rules or MarketRules(), strict=bool(rules))
    return order_rows(order, minutes, rules or MarketRules(), rounded=bool(rules))


def order_rows(order: Order, minutes: int | None, rules: MarketRules, rounded: bool) -> pd.DataFrame:
    """`order_table`, for limits whose currency has been checked."""
    if minutes:
        check_minutes(minutes)
        order = resampled(order, minutes)
    order = order.rounded(rules) if rounded else order
    step = usual_step(order.index)
    if isinstance(order, ExclusiveGroup):
        table = _block_rows(order, rules)
    elif isinstance(order, FlexiOrder):
        table = _curve_rows(CurveOrder.fixed(order.fixed), rules)
    else:
        assert isinstance(order, CurveOrder)
        table = _curve_rows(order, rules)
    table.insert(1, "end", table["start"] + step)
    if isinstance(order, FlexiOrder):
        table = pd.concat([table, _flexi_rows(order, step, rules)], ignore_index=True)
    table["volume_mw"] = (table["volume_mw"] * megawatts(order.unit)).round(_DIGITS)
    return table


def nordpool_request(
    order: Order,
    *,
    portfolio: str,
    area: str,
    minutes: int = 15,
    product: str | None = None,
    auction: Records | None = None,
    rules: MarketRules | None = None,
    comment: str = "",
) -> dict[str, Any]:
    """The body of a curve order or a block order for Nord Pool's Auction API, checked and rounded.

    Parameters
    ----------
    order : CurveOrder or ExclusiveGroup
        As from `DayAheadBid.order`.
    portfolio, area : str
        Your portfolio's name at the exchange, and its bidding area, such as "DK1". With `auction`, the
        portfolio's id will do.
    minutes : {15, 30, 60}
        The length of a contract.
    product : str, optional
        The prefix of the ids. By default the area's quarter-hour product, such as "NOR_QH_DA_1". Other
        lengths and areas need it, or `auction`. In a list of auctions it picks one.
    auction : mapping or list, optional
        The exchange's record of the auction, or its list of auctions. That gives the ids, the portfolio's
        currency and its price limits. Without it the ids are a guess, and a warning says so.
    rules : MarketRules, optional
        The exchange's ticks and limits.
    comment : str
        Free text for the order.

    Returns
    -------
    dict
        Ready for `json.dumps`. Nothing is sent.
    """
    if isinstance(order, FlexiOrder):
        raise InputError("Nord Pool no longer lists flexi orders. Export a table, or use another strategy.")
    if not portfolio.strip() or not area.strip():
        raise InputError("A Nord Pool order needs a portfolio and a bidding area.")
    rules = rules or MarketRules()
    day = exchange_day(order.index, rules)
    wanted = Wanted(portfolio, area, day, rules.tz, minutes, product, order.currency)
    record = numbered_auction(wanted) if auction is None else read_auction(auction, wanted)
    record.require_open()
    check_currency(order.currency, record, rules)
    auction_id, contracts = record.id, record.contracts
    table = order_rows(order, minutes, with_limits(rules, record), rounded=True)
    table["contractId"] = contracts.reindex(pd.DatetimeIndex(table["start"]).tz_convert("UTC")).to_numpy()
    if table["contractId"].isna().any():
        raise InputError(
            f"Auction {auction_id} has no {minutes}-minute contract for "
            f"{moment(table['start'][table['contractId'].isna()].iloc[0])}. An order must lie within one of "
            f"the exchange's days: bid with the time zone {rules.tz}, and check the date."
        )
    table = table.rename(columns={"volume_mw": "volume"})
    head = {
        "auctionId": auction_id,
        "portfolio": record.portfolio or portfolio,
        "areaCode": area,
        "comment": comment,
    }
    kind = "block" if isinstance(order, ExclusiveGroup) else "curve"
    if record.order_types is not None and not any(kind in each.lower() for each in record.order_types):
        warn(
            f"Auction {auction_id} lists no {kind} orders, only {listing(record.order_types) or 'none'}, so "
            "it may refuse this one. Choose another strategy."
        )
    if auction is None:
        warn(
            f"The ids, such as {contracts.iloc[0]}, are a guess made by rule. Before sending, give the "
            "exchange's auction record with auction= (--auction).",
            "order-ids",
        )
    if isinstance(order, ExclusiveGroup):
        blocks = [rows for _, rows in table.groupby("name", sort=False) if rows["volume"].any()]
        if not blocks:
            warn("The order buys nothing at any price, so the request has no blocks. Do not send it.")
        return head | {"blocks": [_block(rows, auction_id) for rows in blocks]}
    if not table["volume"].between(*record.volume_limits).all():
        warn(
            f"The curves reach {table['volume'].abs().max():g} MW, past the volume limit that the record "
            f"gives for {portfolio!r} in {area}. The exchange may refuse them."
        )
    curves = [
        {"contractId": contract, "curvePoints": rows[["price", "volume"]].to_dict("records")}
        for contract, rows in table.groupby("contractId", sort=False)
    ]
    return head | {"curves": curves}


def exchange_day(delivery: pd.DatetimeIndex, rules: MarketRules) -> date:
    if delivery.tz is None:
        raise InputError("The order's times have no time zone, so no contract can be named. Set one.")
    return delivery[len(delivery) // 2].tz_convert(rules.tz).date()


def check_currency(currency: str, auction: Auction, rules: MarketRules) -> None:
    """A request names no currency, so the exchange would read its prices in the portfolio's."""
    if currency and auction.currency and currency != auction.currency:
        raise InputError(
            f"The prices are in {currency}, but the portfolio and its limits are in {auction.currency}. "
            f"Bid on prices in {auction.currency}; if they have been converted, say so with currency=."
        )
    if None in auction.price_limits:
        check_limits(currency or auction.currency, rules, strict=True)
    if not currency and auction.currency not in ("", "EUR"):
        warn(
            f"The prices name no currency, and the exchange will read them in the portfolio's "
            f"{auction.currency}. If that is right, say so with currency= (--currency).",
            "units",
        )


def check_limits(currency: str, rules: MarketRules, strict: bool) -> None:
    """The default limits are in EUR. A table that is not checked for the exchange gets only a warning."""
    default = rules.min_price == MarketRules.min_price or rules.max_price == MarketRules.max_price
    if default and currency not in ("", "EUR"):
        problem = (
            f"The prices are in {currency}, but the default price limits are in EUR. Give prices in EUR, the "
            f"exchange's auction record, or min_price and max_price in {currency} with rules= (--rule)."
        )
        if strict:
            raise InputError(problem)
        warn(problem, "units")


def _block(rows: pd.DataFrame, auction_id: str) -> dict[str, Any]:
    return {
        "name": rows["name"].iloc[0],
        "price": float(rows["price"].iloc[0]),
        "minimumAcceptanceRatio": 1,
        "linkedTo": None,
        "exclusiveGroup": f"flex-{auction_id[-8:]}",
        "isSpreadBlock": False,
        "periods": rows[["contractId", "volume"]].to_dict("records"),
    }


def resampled(order: Order, minutes: int) -> Order:
    old, new = usual_step(order.index), pd.Timedelta(minutes=minutes)
    periods, rest = divmod(len(order.index) * old, new)
    if rest or order.index[0].minute % minutes:
        raise InputError(f"The order does not start and end on whole periods of {minutes} minutes.")
    index = pd.date_range(order.index[0], periods=periods, freq=new, name="time")
    if isinstance(order, CurveOrder):
        return replace(order, volumes=complete(order.volumes, index, "The order"))
    if isinstance(order, ExclusiveGroup):
        return replace(order, profiles=complete(order.profiles, index, "The order"))
    assert isinstance(order, FlexiOrder)
    counts = [max(1, round(count * old / new)) for count, _ in order.flexible]
    flexible = tuple(
        (n, power * was * (old / new) / n) for n, (was, power) in zip(counts, order.flexible, strict=True)
    )
    return replace(order, fixed=complete(order.fixed, index, "The order"), flexible=flexible)


def _curve_rows(order: CurveOrder, rules: MarketRules) -> pd.DataFrame:
    points = order.volumes.columns.to_numpy(float)
    ticked = _price_ticks(points, rules)
    inside = (rules.min_price < ticked) & (ticked < rules.max_price)
    prices, first = np.unique(np.r_[rules.min_price, ticked[inside], rules.max_price], return_index=True)
    # Each limit takes the volume of the nearest point, which is on a tick if the order is.
    ends = np.abs(points - [[rules.min_price], [rules.max_price]]).argmin(axis=1)
    volumes = order.volumes.to_numpy()[:, np.r_[ends[0], np.flatnonzero(inside), ends[1]][first]]
    flat = np.diff(volumes, axis=1) == 0
    needed = np.pad(~(flat[:, 1:] & flat[:, :-1]), ((0, 0), (1, 1)), constant_values=True)
    if needed.sum(axis=1).max() > rules.max_curve_points:
        raise InputError(f"A curve has more than the exchange's {rules.max_curve_points} points. Use fewer.")
    row, column = np.nonzero(needed)
    columns = {"kind": "curve", "name": "curve", "price": prices[column], "volume_mw": volumes[row, column]}
    return pd.DataFrame({"start": order.index[row], **columns})


def _block_rows(order: ExclusiveGroup, rules: MarketRules) -> pd.DataFrame:
    if order.profiles.shape[1] > rules.max_blocks:
        raise InputError(
            f"The group has {order.profiles.shape[1]} blocks, but at most {rules.max_blocks} are allowed."
        )
    limits = _price_ticks(order.limit_prices(rules).to_numpy(), rules)
    if limits.min() < rules.min_price:
        raise InputError(
            f"The blocks differ in worth by more than limit prices can say. {unit_advice(rules)}"
        )
    blocks = [
        pd.DataFrame(
            {
                "start": order.index,
                "kind": "block",
                "name": str(name),
                "price": limit,
                "volume_mw": volume.array,
            }
        )
        for limit, (name, volume) in zip(
            np.minimum(limits, rules.max_price), order.profiles.items(), strict=True
        )
    ]
    return pd.concat(blocks, ignore_index=True)


def _flexi_rows(order: FlexiOrder, step: pd.Timedelta, rules: MarketRules) -> pd.DataFrame:
    window = {
        "start": order.index[0],
        "end": order.index[-1] + step,
        "kind": "flexi",
        "price": rules.max_price,
    }
    hours = step / pd.Timedelta(hours=1)
    return pd.DataFrame(
        window | {"name": f"flexi-{number}", "volume_mw": power, "hours": count * hours}
        for number, (count, power) in enumerate(order.flexible, 1)
        if power
    )


def _price_ticks(prices: np.ndarray, rules: MarketRules) -> np.ndarray:
    return np.round(np.round(prices / rules.price_tick) * rules.price_tick, _DIGITS) + 0.0
