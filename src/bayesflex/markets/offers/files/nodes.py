"""Request bodies for the NODES local flexibility market. Nothing is sent."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesflex.data.wording import duration, moment
from bayesflex.errors import InputError, warn
from bayesflex.markets.offers.dynamics.quantities import NOT_NEGATIVE, POSITIVE, require_choice
from bayesflex.markets.offers.sizing.offer import Offer
from bayesflex.markets.units import megawatts

# The grid is regulated up by consuming less.
_REGULATION = {"decrease": "Up", "increase": "Down"}
_HOUR = pd.Timedelta(hours=1)


class _Preset(NamedTuple):
    min_mw: float
    tick_mw: float
    lead_minutes: float


# From the operator's pages. Both buy whole hours of less consumption.
_MARKETS = {"euroflex": _Preset(0.001, 0.01, 120), "effekthandel-vast": _Preset(0.05, 0.001, 120)}


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """Where an offer goes on NODES, and in what form.

    Parameters
    ----------
    organization_id, market_id, portfolio_id, grid_node_id
        The platform's identifiers.
    consumption_sign
        "positive" or "negative": how the market's baselines count consumption. Sources disagree, so ask.
    min_mw, tick_mw
        The least order and its step. Quantities are rounded down.
    lead_minutes
        Orders lapse this long before their slot starts.
    market
        "euroflex" or "effekthandel-vast". It sets those three, which may then only be stricter, and allows
        only decreases in whole hours.
    """

    organization_id: str
    market_id: str
    portfolio_id: str
    grid_node_id: str
    consumption_sign: str
    min_mw: float = 0.001
    tick_mw: float = 0.001
    lead_minutes: float = 0
    market: str | None = None

    def __post_init__(self) -> None:
        for name in ("organization_id", "market_id", "portfolio_id", "grid_node_id"):
            if not isinstance(value := getattr(self, name), str) or not value.strip():
                raise InputError(f"{name} must be the platform's identifier, as text, not {value!r:.60}.")
        require_choice(self.consumption_sign, "consumption_sign", ("positive", "negative"))
        NOT_NEGATIVE.require_number(self.min_mw, "min_mw")
        POSITIVE.require_number(self.tick_mw, "tick_mw")
        NOT_NEGATIVE.require_number(self.lead_minutes, "lead_minutes")
        if self.market is not None:
            require_choice(self.market, "market", tuple(_MARKETS))
            self._adopt(_MARKETS[self.market])

    def orders(self, offer: Offer) -> list[dict[str, Any]]:
        """One sell order for each slot and direction that reaches `min_mw`.

        Where the buyer chooses freely within limits on runs and rests, neighbouring slots of one size and
        price are one order, which carries those limits.

        Parameters
        ----------
        offer : Offer
            With a price.

        Returns
        -------
        list of dict
            The request bodies. Nothing is sent.
        """
        table, orders, dropped = _in_megawatts(offer), [], 0
        if "price" not in table:
            raise InputError("NODES orders need a price. Give the offer one, per MWh.")
        self._check_product(offer)
        for direction, regulation in _REGULATION.items():
            if self.market and direction == "increase":
                continue
            quantity = (np.floor(table[direction].abs() / self.tick_mw + 1e-6) * self.tick_mw).round(9)
            large = (quantity > 0) & (quantity >= self.min_mw)
            dropped += int((~large & (table[direction] != 0)).sum())
            slots = pd.DataFrame({"quantity": quantity, "price": table["price"]})
            # The limits on running bind within an order, so slots that are alike go into one.
            joined = offer._rules and offer._rules.limit_running
            starts = (slots != slots.shift()).any(axis="columns") | (not joined)
            for _, alike in slots[large].groupby(starts.cumsum()):
                orders.append(self._order(offer, alike, regulation) | _limits(offer, alike, direction))
        if dropped:
            warn(f"{dropped} order(s) under the least size, {max(self.min_mw, self.tick_mw):g} MW, left out.")
        if offer._rules and len(orders) > 1:
            found = {
                "cannot carry an energy quota that several share": table.columns.str.endswith("_quota").any(),
                "limit runs and rests only each within itself": offer._rules.limit_running,
            }
            if gaps := " and ".join(gap for gap, applies in found.items() if applies):
                warn(
                    f"These {len(orders)} NODES orders {gaps}, so buyers can take more than the asset can "
                    "deliver. Withdraw orders as trades come in, or offer a block."
                )
        return sorted(orders, key=lambda order: order["periodFrom"])

    def baselines(self, offer: Offer) -> list[dict[str, Any]]:
        """The submitted baseline, one row for each slot.

        Parameters
        ----------
        offer : Offer
            The offer whose baseline is submitted.

        Returns
        -------
        list of dict
            The request bodies, in MW. Nothing is sent.
        """
        sign = 1 if self.consumption_sign == "positive" else -1
        return [
            {
                "assetPortfolioId": self.portfolio_id,
                **_period(offer, start),
                "quantity": round(sign * float(power), 9) + 0.0,
                "quantityType": "Power",
            }
            for start, power in _in_megawatts(offer)["baseline"].items()
        ]

    def _adopt(self, preset: _Preset) -> None:
        for name, rule in preset._asdict().items():
            given = getattr(self, name)
            if given == getattr(Nodes, name):
                object.__setattr__(self, name, rule)
            elif given < rule or (name == "tick_mw" and not math.isclose(given / rule, round(given / rule))):
                raise InputError(
                    f"{name}={given:g} breaks the rule of {self.market}, which is {rule:g}. Leave it out, or "
                    "leave out market and set all the rules yourself."
                )

    def _check_product(self, offer: Offer) -> None:
        slots = offer._slots
        if self.market is None:
            if not self.lead_minutes:
                warn(
                    "The orders are checked against no market's rules, and stay valid until delivery. "
                    f"Name the market ({' or '.join(_MARKETS)}), or set lead_minutes, min_mw and tick_mw."
                )
            return
        if slots.step != _HOUR or slots.index[0].value % _HOUR.value:
            raise InputError(
                f"{self.market} trades whole hours, but the offer has slots of {duration(slots.step)} from "
                f"{moment(slots.index[0])}. Give it an hourly baseline that starts on the hour."
            )
        if offer.increase.any():
            warn(f"{self.market} buys only less consumption, so the increases are left out.")

    def _order(self, offer: Offer, slots: pd.DataFrame, regulation: str) -> dict[str, Any]:
        start, (quantity, price) = slots.index[0], slots.iloc[0].tolist()
        return {
            "ownerOrganizationId": self.organization_id,
            "marketId": self.market_id,
            "assetPortfolioId": self.portfolio_id,
            "gridNodeId": self.grid_node_id,
            "side": "Sell",
            "regulationType": regulation,
            "quantity": quantity,
            "quantityType": "Power",
            "unitPrice": price,
            "priceType": "Limit",
            "fillType": "Normal",
            **_period(offer, start, len(slots)),
            "blockSizeInSeconds": round(offer._slots.step.total_seconds()),
            "validTo": _utc(start - pd.Timedelta(minutes=self.lead_minutes)),
        }


def _in_megawatts(offer: Offer) -> pd.DataFrame:
    table = offer.to_frame()
    if getattr(table.index, "tz", None) is None:
        raise InputError("NODES takes times in UTC, so the baseline needs times with a zone. Give it some.")
    table[["baseline", *_REGULATION]] *= megawatts(offer._terms.unit)
    return table


def _limits(offer: Offer, slots: pd.DataFrame, direction: str) -> dict[str, int]:
    """The asset's limits, in whole slots and on the safe side."""
    rules, hours, limits = offer._rules, offer._slots.hours, {}
    if rules and rules.max_run_time < np.inf:
        limits["maxAdjacentBlocks"] = math.floor(rules.max_run_time / hours + 1e-9)
    if rules and rules.rest_time > 0:
        limits["minAdjacentRestBlocks"] = math.ceil(rules.rest_time / hours - 1e-9)
    if len(slots) > 1 and f"{direction}_quota" in offer._table:
        quota = offer._table[f"{direction}_quota"][slots.index].abs().min() * megawatts(offer._terms.unit)
        limits["maxBlocks"] = int(min(len(slots), quota / (slots["quantity"].iloc[0] * hours) + 1e-6))
    return limits


def _period(offer: Offer, start: pd.Timestamp, slots: int = 1) -> dict[str, str]:
    return {"periodFrom": _utc(start), "periodTo": _utc(start + slots * offer._slots.step)}


def _utc(time: pd.Timestamp) -> str:
    return time.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")
