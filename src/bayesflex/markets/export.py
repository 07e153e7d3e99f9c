"""Orders as tables and as Nord Pool request bodies. Nothing here sends anything."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import usual_step
from bayesflex.data.wording import moment
from bayesflex.errors import InputError
from bayesflex.markets.orders import CurveOrder, ExclusiveGroup, FlexiOrder, Order
from bayesflex.markets.prices import complete
from bayesflex.markets.rules import MarketRules, local_time
from bayesflex.markets.units import megawatts

_QUARTER_HOUR_PRODUCT = "NOR_QH_DA_1"
_DIGITS = 9  # enough for any tick, and few enough to drop the binary residue of multiplying by one


def order_table(
    order: Order, *, minutes: int | None = None, rules: MarketRules | None = None
) -> pd.DataFrame:
    """An order as a long table, one row for each point of a curve or period of a block.

    Parameters
    ----------
    order : Order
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
    order = _resampled(order, minutes) if minutes else order
    order = order.rounded(rules) if rules else order
    rules = rules or MarketRules()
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
    auction: Mapping[str, Any] | None = None,
    rules: MarketRules | None = None,
    comment: str = "",
) -> dict[str, Any]:
    """The body of a curve order or a block order for Nord Pool's Auction API, checked and rounded.

    Parameters
    ----------
    order : CurveOrder or ExclusiveGroup
    portfolio, area : str
        Your portfolio's name at the exchange, and its bidding area, such as "DK1".
    minutes : {15, 30, 60}
        The length of a contract.
    product : str, optional
        The prefix of the ids; "NOR_QH_DA_1" for quarter-hours. Other lengths need it, or `auction`.
    auction : mapping, optional
        The exchange's record of the auction. Its ``id``, ``contracts``, ``minPrice`` and ``maxPrice`` are
        then used. Prefer this to ids made by rule.
    rules : MarketRules, optional
    comment : str
    """
    if isinstance(order, FlexiOrder):
        raise InputError("Nord Pool no longer lists flexi orders. Export a table, or use another strategy.")
    if order.index.tz is None:
        raise InputError("The order's times have no time zone, so no contract can be named. Set one.")
    if not portfolio.strip() or not area.strip():
        raise InputError("A Nord Pool order needs a portfolio and a bidding area.")
    rules = rules or MarketRules()
    if auction is not None:
        auction_id, contracts, rules = _read_auction(auction, minutes, rules)
    else:
        auction_id, contracts = _numbered_contracts(order.index[0], minutes, product, rules)
    table = order_table(order, minutes=minutes, rules=rules)
    table["contractId"] = contracts.reindex(pd.DatetimeIndex(table["start"]).tz_convert("UTC")).to_numpy()
    if table["contractId"].isna().any():
        raise InputError(
            f"Auction {auction_id} has no {minutes}-minute contract for "
            f"{moment(table['start'][table['contractId'].isna()].iloc[0])}. An order must lie within one of "
            f"the exchange's days: bid with the time zone {rules.tz}, and check the date."
        )
    table = table.rename(columns={"volume_mw": "volume"})
    head = {"auctionId": auction_id, "portfolio": portfolio, "areaCode": area, "comment": comment}
    if isinstance(order, ExclusiveGroup):
        return head | {"blocks": [_block(rows, auction_id) for _, rows in table.groupby("name", sort=False)]}
    curves = [
        {"contractId": contract, "curvePoints": rows[["price", "volume"]].to_dict("records")}
        for contract, rows in table.groupby("contractId", sort=False)
    ]
    return head | {"curves": curves}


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


def _numbered_contracts(
    first: pd.Timestamp, minutes: int, product: str | None, rules: MarketRules
) -> tuple[str, pd.Series]:
    if product is None and minutes != 15:
        raise InputError(
            f"The {minutes}-minute product has no known id. Give it with product= (--product), such as "
            "CWE_H_DA_1, or give the exchange's auction record with auction= (--auction)."
        )
    product = product or _QUARTER_HOUR_PRODUCT
    day = local_time(first.tz_convert(rules.tz))
    starts = pd.date_range(day, local_time(day, 1), freq=f"{minutes}min")[:-1].tz_convert("UTC")
    names = [f"{product}-{day:%Y%m%d}-{number:02d}" for number in range(1, len(starts) + 1)]
    return f"{product}-{local_time(day, -1):%Y%m%d}", pd.Series(names, starts)


def _read_auction(
    auction: Mapping[str, Any], minutes: int, rules: MarketRules
) -> tuple[str, pd.Series, MarketRules]:
    try:
        listed = pd.DataFrame(auction["contracts"])
        starts, ends = (pd.to_datetime(listed[key], utc=True) for key in ("deliveryStart", "deliveryEnd"))
        contracts = listed["id"].set_axis(starts)[(ends - starts == pd.Timedelta(minutes=minutes)).to_numpy()]
        low = float(auction.get("minPrice", rules.min_price))
        high = float(auction.get("maxPrice", rules.max_price))
        name = str(auction["id"])
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            "The auction record must be one object with an id and a list of contracts, each with id, "
            f"deliveryStart and deliveryEnd ({type(error).__name__}: {error})."
        ) from error
    return name, contracts[~contracts.index.duplicated()], replace(rules, min_price=low, max_price=high)


def _resampled(order: Order, minutes: int) -> Order:
    if minutes not in (15, 30, 60):
        raise InputError(f"Orders are for periods of 15, 30 or 60 minutes, not {minutes}.")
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
            f"A block's limit price falls below {rules.min_price:g}. Check the group's premiums."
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
