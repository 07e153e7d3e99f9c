"""Nord Pool's contracts for one day: from the exchange's auction record, or failing that by rule."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayesflex.data.frames import in_zone
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn

# What GET /auctions/{id} returns, or the list from GET /auctions.
Records: TypeAlias = Mapping[str, Any] | Sequence[Mapping[str, Any]]

_AREAS = {
    "NOR": "DK1 DK2 FI NO1 NO2 NO3 NO4 NO5 SE1 SE2 SE3 SE4 EE LT LV",
    "CWE": "AT BE FR NL",
    "PL": "PL",
}
_REGIONS = {area: region for region, areas in _AREAS.items() for area in areas.split()}
_MINUTES = {"QH": 15, "HH": 30, "H": 60}
_ASK_FOR_IDS = "Give the exchange's auction record with auction= (--auction), or product= (--product)"


@dataclass(frozen=True)
class Auction:
    """One auction as one portfolio sees it in one area. What the record does not say is empty.

    Attributes
    ----------
    contracts : pandas.Series
        Their ids, by start in UTC.
    volume_limits : (float, float)
        Of a curve, in MW.
    """

    id: str
    contracts: pd.Series
    currency: str = ""
    price_limits: tuple[float | None, float | None] = (None, None)
    volume_limits: tuple[float, float] = (-np.inf, np.inf)
    gate: pd.Timestamp | None = None
    portfolio: str = ""
    state: str = ""
    permission: str = ""
    order_types: tuple[str, ...] | None = None

    def require_open(self) -> None:
        if self.state.lower() not in ("", "open"):
            raise InputError(
                f"Auction {self.id} is {self.state!r}, and takes orders only while it is 'Open'. Fetch its "
                "record again, or check the day."
            )
        if self.permission.upper() not in ("", "WRITE"):
            raise InputError(
                f"The portfolio {self.portfolio!r} has the permission {self.permission!r} in auction "
                f"{self.id}, and an order needs 'WRITE'. Choose another portfolio, or ask the exchange."
            )


@dataclass(frozen=True)
class Wanted:
    """Which contracts an order is for. `day` is the delivery day in the exchange's zone `tz`."""

    portfolio: str
    area: str
    day: date
    tz: str
    minutes: int = 15
    product: str | None = None
    currency: str = ""

    def __post_init__(self) -> None:
        check_minutes(self.minutes)


def check_minutes(minutes: int) -> None:
    if minutes not in _MINUTES.values():
        raise InputError(f"Orders are for periods of 15, 30 or 60 minutes, not {minutes}.")


def numbered_auction(wanted: Wanted) -> Auction:
    """Contracts numbered in sequence through the day."""
    product, day = _product(wanted), pd.Timestamp(wanted.day)
    ends = (in_zone(each, wanted.tz) for each in (day, day + pd.Timedelta(days=1)))
    starts = pd.date_range(*ends, freq=f"{wanted.minutes}min")[:-1].tz_convert("UTC")
    names = [f"{product}-{day:%Y%m%d}-{number:02d}" for number in range(1, len(starts) + 1)]
    return Auction(f"{product}-{day - pd.Timedelta(days=1):%Y%m%d}", pd.Series(names, starts))


def read_auction(records: Records, wanted: Wanted) -> Auction:
    """From one record with its contracts flat or by area, or from a list of records."""
    try:
        record = records if isinstance(records, Mapping) else _chosen(records, wanted)
        name, gate = str(record["id"]), record.get("closeForBidding")
        contracts = _contracts(record, wanted)
        portfolio, area = _portfolio(record, wanted)
        currency, price_limits = _price_limits(record, portfolio.get("currency"), wanted.currency)
        low, high = (area.get(f"curve{end}VolumeLimit") for end in ("Min", "Max"))
        volume_limits = min(float(low or 0), 0) or -np.inf, float(high or np.inf)
        closes = pd.to_datetime(gate, utc=True) if gate else None
        words = portfolio.get("name"), record.get("state"), portfolio.get("permission")
        owner, state, permission = ("" if word is None else str(word) for word in words)
        listed = record.get("availableOrderTypes")
        kinds = (
            None
            if listed is None
            else tuple(str(k.get("name") if isinstance(k, Mapping) else k) for k in listed)
        )
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            "The auction record must be what the exchange returns for /auctions or /auctions/ID: an id, and "
            f"contracts with id, deliveryStart and deliveryEnd ({type(error).__name__}: {error})."
        ) from error
    if wanted.product and not name.startswith(wanted.product):
        warn(
            f"The product {wanted.product} is not used, since the record is of auction {name}.",
            "unused-input",
        )
    return Auction(
        name, contracts, currency, price_limits, volume_limits, closes, owner, state, permission, kinds
    )


def _product(wanted: Wanted) -> str:
    region = _REGIONS.get(wanted.area)
    if wanted.product is None:
        if region is None:
            raise InputError(
                f"No product is known for the area {wanted.area!r}, only for {', '.join(_REGIONS)}. "
                f"{_ASK_FOR_IDS}."
            )
        if wanted.minutes != 15:
            raise InputError(
                f"The {wanted.minutes}-minute product has no known id. {_ASK_FOR_IDS}, such as CWE_H_DA_1."
            )
        return f"{region}_QH_DA_1"
    parts = re.match(r"([A-Z]+)_(QH|HH|H)_", wanted.product)
    if parts and _MINUTES[parts[2]] != wanted.minutes:
        raise InputError(
            f"{wanted.product} numbers contracts of {_MINUTES[parts[2]]} minutes, so the ids of an order by "
            f"{wanted.minutes} minutes would name other times. "
            f"Set minutes= (--minutes) to {_MINUTES[parts[2]]}."
        )
    if parts and region and parts[1] in _AREAS and parts[1] != region:
        warn(
            f"{wanted.area} is not known to trade in {wanted.product}, but in {region}_QH_DA_1. Check it.",
            "order-ids",
        )
    return wanted.product


def _chosen(records: Sequence[Mapping[str, Any]], wanted: Wanted) -> Mapping[str, Any]:
    def suits(record: Mapping[str, Any]) -> bool:
        try:
            _portfolio(record, wanted)
            starts = _contracts(record, wanted).index
        except InputError:
            return False
        named = str(record["id"]).startswith(wanted.product or "")
        return named and wanted.day in starts.tz_convert(wanted.tz).date

    if len(records) == 1:
        return records[0]
    found = [record for record in records if suits(record)]
    # Intraday auctions cover the same day.
    usual = rf"{_REGIONS.get(wanted.area, '[A-Z]+')}_[A-Z]+_DA_"
    found = [record for record in found if re.match(usual, str(record["id"]))] or found
    if len(found) == 1:
        return found[0]
    what = f"{wanted.minutes}-minute contracts on {wanted.day} for {wanted.portfolio!r} in {wanted.area}"
    if found:
        raise InputError(
            f"{listing(r['id'] for r in found)} all have {what}. Choose with product= (--product)."
        )
    raise InputError(
        f"No auction in the list has {what}. It holds {listing((r['id'] for r in records), 8) or 'none'}. "
        "Give the record of that day's auction."
    )


def _contracts(record: Mapping[str, Any], wanted: Wanted) -> pd.Series:
    listed = record["contracts"]
    if by_area := {each["areaCode"]: each["contracts"] for each in listed if "contracts" in each}:
        if wanted.area not in by_area:
            raise InputError(
                f"Auction {record['id']} has no contracts in {wanted.area!r}. Choose from {listing(by_area)}."
            )
        listed = by_area[wanted.area]
    starts, ends = (
        pd.to_datetime([each[key] for each in listed or ()], utc=True, format="ISO8601")
        for key in ("deliveryStart", "deliveryEnd")
    )
    contracts = pd.Series([each["id"] for each in listed or ()], starts, dtype=object)
    contracts = contracts[ends - starts == pd.Timedelta(minutes=wanted.minutes)]
    return contracts[~contracts.index.duplicated()]


def _portfolio(record: Mapping[str, Any], wanted: Wanted) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """The portfolio's entry, and its entry for the area."""
    portfolios = record.get("portfolios")
    if not portfolios:
        return {}, {}
    ours = [each for each in portfolios if wanted.portfolio in (each.get("name"), each.get("id"))]
    if not ours:
        names = listing(each.get("name") for each in portfolios)
        raise InputError(
            f"Auction {record['id']} has no portfolio {wanted.portfolio!r}. Choose from {names}."
        )
    areas = {each["code"]: each for each in ours[0].get("areas") or ()}
    if areas and wanted.area not in areas:
        raise InputError(
            f"The portfolio {wanted.portfolio!r} does not trade in {wanted.area!r}. "
            f"Choose from {listing(areas)}."
        )
    return ours[0], areas.get(wanted.area, {})


def _price_limits(
    record: Mapping[str, Any], of_portfolio: str | None, of_prices: str
) -> tuple[str, tuple[float | None, float | None]]:
    listed = {each["currencyCode"]: each for each in record.get("currencies") or ()}
    only = next(iter(listed)) if len(listed) == 1 else ""
    currency = of_portfolio or only or ((of_prices or "EUR") if listed else "")
    if listed and currency not in listed:
        raise InputError(
            f"Auction {record['id']} has price limits in {listing(listed)}, but none in {currency}. "
            "Give prices, and a portfolio, in one of those."
        )
    low, high = (listed.get(currency, record).get(key) for key in ("minPrice", "maxPrice"))
    return currency, (None if low is None else float(low), None if high is None else float(high))
