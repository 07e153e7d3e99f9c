"""Flexibility offers: from a baseline and an asset's limits to an offer that is delivered (Haug 2019)."""

from bayesflex.markets.offers.activation import ActivationRefused
from bayesflex.markets.offers.asset import Asset
from bayesflex.markets.offers.catalog import (
    battery,
    cold_store,
    dual_fuel_heater,
    generator,
    pv,
    water_heater,
)
from bayesflex.markets.offers.config import OfferFile, read_offer_file
from bayesflex.markets.offers.events import EventLine
from bayesflex.markets.offers.fitted import FittedAsset
from bayesflex.markets.offers.flexibility import Flexibility
from bayesflex.markets.offers.nodes import Nodes
from bayesflex.markets.offers.offer import Offer
from bayesflex.markets.offers.payment import PaymentCurve
from bayesflex.markets.offers.pool import Pool
from bayesflex.markets.offers.quantities import Relative, Uncertain
from bayesflex.markets.offers.record import TrackRecord

__all__ = [
    "ActivationRefused",
    "Asset",
    "EventLine",
    "FittedAsset",
    "Flexibility",
    "Nodes",
    "Offer",
    "OfferFile",
    "PaymentCurve",
    "Pool",
    "Relative",
    "TrackRecord",
    "Uncertain",
    "battery",
    "cold_store",
    "dual_fuel_heater",
    "generator",
    "pv",
    "read_offer_file",
    "water_heater",
]
