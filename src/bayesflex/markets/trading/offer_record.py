"""The record of a flexibility offer, and its settlement as rows of the ledger."""

import os
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.markets.offers.dynamics.slots import Slots
from bayesflex.markets.offers.sizing.offer import Offer
from bayesflex.markets.offers.sizing.quota import Rules
from bayesflex.markets.offers.sizing.terms import PaymentCurve, Terms
from bayesflex.markets.trading.sealed import (
    digest,
    plain_table,
    plain_values,
    read_sealed,
    restored_table,
    write_sealed,
)

_KIND = "offer record"


def check_recordable(offer: Offer) -> None:
    if not offer._slots.timed or "price" not in offer._table:
        raise InputError("An offer can only be settled with times and a price. Give it a start, and a price.")


def save_offer(offer: Offer, path: str | os.PathLike[str]) -> None:
    """Keep what `Offer.settle` needs."""
    terms = offer._terms
    content = {
        "table": plain_table(offer._table),
        "seconds": offer._slots.step.total_seconds(),
        "terms": {"unit": terms.unit, "min_size": terms.min_size, "payment": terms.payment.points},
        "rules": offer._rules and plain_values(astuple(offer._rules)),
    }
    write_sealed(path, _KIND, content)


def load_offer(path: str | os.PathLike[str]) -> Offer:
    """An offer that can be checked and settled. It does not say how it was sized."""

    def restore(plain: dict[str, Any]) -> Offer:
        table, kept = restored_table(plain["table"]), plain["terms"]
        terms = Terms(**kept | {"payment": PaymentCurve(kept["payment"]), "price": table["price"].to_numpy()})
        slots = Slots(table.index, pd.Timedelta(seconds=plain["seconds"]))
        rules = plain["rules"] and Rules(*map(float, plain["rules"]))
        return Offer(slots, terms, table, pd.DataFrame(), rules, ())

    return read_sealed(path, _KIND, restore)


def offer_rows(offer: Offer, activation: Any, metered: pd.Series, currency: str) -> pd.DataFrame:
    """The activated slots. Their pay is a cost below zero, and all of it is saving."""
    table = offer.settle(activation, metered)
    names = {"submitted": "baseline", "metered": "demand", "whole": "held", "revenue": "saving"}
    rows = table.drop(columns="error").rename(columns=names).astype(float)
    rows = rows.assign(bought=np.nan, cost=0.0 - rows["saving"], hours=offer._slots.hours, product="offer")
    rows = rows.assign(day=table.index.strftime("%Y-%m-%d"), record=digest(plain_table(offer._table))[:12])
    rows.attrs = {"units": {"demand": offer._terms.unit, "cost": currency}}
    return rows
