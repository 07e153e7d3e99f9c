"""What the auction really bought: from a table, or from Nord Pool's result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import step_hours
from bayesflex.data.wording import spans
from bayesflex.errors import InputError, warn
from bayesflex.markets.day_ahead.orders import ExclusiveGroup, Order
from bayesflex.markets.prices import complete
from bayesflex.markets.units import megawatts


def really_bought(result: Any, order: Order, spot: pd.Series, names: Sequence[str]) -> pd.Series:
    """`result` on the order's intervals and in its unit. `names` are the order's portfolio and area."""
    if isinstance(result, Mapping):
        result = _net_volumes(result, names) / megawatts(order.unit)
    if not isinstance(result, pd.Series):
        raise InputError(
            "The result must be a Series of the power bought, or Nord Pool's result as a mapping."
        )
    bought, expected = complete(result, order.index, "The auction's result"), order.clear(spot)
    # Prices far out on both sides bring out all that a curve can buy.
    reach = order.bought(np.outer([-1e9, 1e9], np.ones(len(spot))))
    reach = order.profiles.to_numpy() if isinstance(order, ExclusiveGroup) else np.r_[reach, [expected]]
    low, high = min(reach.min(), 0), max(reach.max(), 0)
    if (beyond := ~bought.between(2 * low - 1e-9, 2 * high + 1e-9)).any():
        raise InputError(
            f"The auction's result lies far outside the order's {low:,.4g} to {high:,.4g} {order.unit} at "
            f"{spans(order.index, beyond.to_numpy())}. Give this order's own volumes, with buying positive, "
            "and check their unit."
        )
    # A table may have been rounded. And where blocks nearly tie, price ticks choose among them.
    tolerance = 0.01 * (high - low)
    outcomes = order.profiles if isinstance(order, ExclusiveGroup) else expected.to_frame()
    if outcomes.sub(bought, axis="index").abs().max().min() > tolerance:
        differs = (bought - expected).abs() > tolerance
        ours, theirs = (each.sum() * step_hours(order.index) for each in (expected, bought))
        warn(
            f"The auction bought {theirs:,.4g} {order.unit}h, where these prices imply {ours:,.4g}. "
            f"They differ at {spans(order.index, differs.to_numpy())}. The signal follows the auction; trade "
            "what the site still needs intraday.",
            "result-differs",
        )
    return bought.rename("bought")


def _net_volumes(result: Mapping[str, Any], names: Sequence[str]) -> pd.Series:
    """MW by the quarter-hour. Contracts of several lengths add up, and null is nothing bought."""
    quarter = pd.Timedelta(minutes=15)
    try:
        portfolio = _ours(result["portfolioNetVolumes"], names, "portfolio")
        contracts = _ours(portfolio["areaNetVolumes"], names, "area")["netVolumes"]
        parts: dict[Any, pd.Series] = {}
        for each in contracts:
            start, end = (pd.to_datetime(each[f"delivery{side}"], utc=True) for side in ("Start", "End"))
            if not quarter <= end - start <= 4 * quarter:
                raise ValueError(f"a contract runs from {start} to {end}")
            times = pd.date_range(start, end, freq=quarter, inclusive="left")
            volume = float(each["netVolume"] or 0)
            if parts.setdefault((start, end), pd.Series(volume, times)).iloc[0] != volume:
                raise ValueError(f"the contract from {start} has no one volume")
        return pd.concat(parts.values()).groupby(level=0).sum()
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            "The result must be the exchange's: portfolioNetVolumes, with areaNetVolumes, with netVolumes "
            f"that have deliveryStart, deliveryEnd and netVolume ({type(error).__name__}: {error})."
        ) from error


def _ours(entries: Sequence[Mapping[str, Any]], names: Sequence[str], what: str) -> Mapping[str, Any]:
    """The keys that name an entry are unconfirmed, so any of its texts may."""
    labelled = [(each, [v for v in each.values() if isinstance(v, str)]) for each in entries]
    found = [each for each, texts in labelled if not (names and texts) or set(texts) & set(names)]
    if len(found) != 1:
        wanted = f" for {' in '.join(map(repr, names))}" * bool(names)
        raise InputError(
            f"The result has {len(found)} entries by {what}{wanted}, and one is needed. Give the result of "
            "this order's portfolio and area alone. If nothing was bought, give a table of zeros."
        )
    return found[0]
