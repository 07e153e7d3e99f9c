"""Prices that the exchange's limits rule out, as those in another unit are."""

import pandas as pd

from bayesflex.errors import warn
from bayesflex.markets.day_ahead.rules import MarketRules


def unit_advice(rules: MarketRules) -> str:
    return (
        f"The exchange's limits are {rules.min_price:g} to {rules.max_price:g} per MWh. Check that the "
        "prices are per MWh, and in the limits' currency; or set min_price and max_price (--rule)."
    )


def warn_if_past_limits(spot: pd.Series | None, rules: MarketRules) -> None:
    """The limits change over the years, so only the median tells."""
    if spot is not None and (median := pd.to_numeric(spot, errors="coerce").median()) > rules.max_price:
        warn(
            f"Half of the spot prices are {median:,.0f} or more, as if in another unit. {unit_advice(rules)}",
            "units",
        )
