"""The market's units: MW, and prices per MWh in one currency."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.units import WATTS
from bayesflex.errors import InputError, warn

# No market has stayed under this price per MWh, in any currency, and few prices per kWh pass it.
_LEAST_PER_MWH = 5
_OTHER_SCALE = 100


def stated_unit(prices: Any) -> tuple[str, str]:
    """The currency and the unit of energy that `read_data` found, each empty if there is none."""
    units = getattr(prices, "attrs", {}).get("units")
    unit = units.get(getattr(prices, "name", "price"), "") if isinstance(units, dict) else ""
    currency, _, energy = re.sub(r"\s", "", unit).partition("/")
    return currency, energy


def stated_currency(*prices: Any) -> str:
    """The first currency that any of `prices` states, or empty."""
    return next(filter(None, (stated_unit(each)[0] for each in prices)), "")


def currency_clash(prices: Mapping[str, Any]) -> str:
    """In words, or empty if the prices that state a currency agree on it."""
    currencies = {name: currency for name, each in prices.items() if (currency := stated_unit(each)[0])}
    found = " and ".join(f"{name} in {currency}" for name, currency in currencies.items())
    return f"The currencies differ: {found}." if len(set(currencies.values())) > 1 else ""


def warn_of_units(prices: Mapping[str, Any]) -> None:
    """Labels outlive arithmetic on a Series, so they are reason to warn, but not to convert or refuse."""
    if clash := currency_clash(prices):
        warn(f"{clash} Convert one, if you have not.", "units")
    for name, values in prices.items():
        numbers = pd.DataFrame(values).select_dtypes("number").abs() if hasattr(values, "attrs") else None
        energy = stated_unit(values)[1]
        if numbers is not None and 0 < numbers.max(axis=None) < _LEAST_PER_MWH:
            warn(f"{name} never passes {_LEAST_PER_MWH}, like a price per kWh. Give it per MWh.", "units")
        elif energy.lower() in ("wh", "kwh"):
            warn(
                f"{name} was read per {energy}, but is taken as per MWh. Convert it, if you have not.",
                "units",
            )


def warn_of_other_scale(cleared: pd.Series, scenarios: np.ndarray) -> None:
    ours, usual = cleared.abs().max(), np.median(np.abs(scenarios).max(axis=-1))
    if usual and not usual / _OTHER_SCALE < ours < usual * _OTHER_SCALE:
        warn(
            f"The cleared prices reach {ours:.3g}, and those that the order was chosen on about {usual:.3g}. "
            "Check that both are per MWh.",
            "units",
        )


def megawatts(unit: str) -> float:
    """The number of MW in one `unit`."""
    if unit not in WATTS:
        raise InputError(f"Demand in {unit!r} cannot be priced per MWh. Use one of {', '.join(WATTS)}.")
    return WATTS[unit] / WATTS["MW"]
