"""Flexibility offers: from a baseline and an asset's limits to an offer that is delivered (Haug 2019)."""

from bayesflex.markets.offers.assets.asset import Asset
from bayesflex.markets.offers.assets.catalog import (
    battery,
    cold_store,
    dual_fuel_heater,
    generator,
    pv,
    water_heater,
)
from bayesflex.markets.offers.assets.fitted import FittedAsset
from bayesflex.markets.offers.assets.pool import Pool
from bayesflex.markets.offers.dynamics.quantities import Relative, Uncertain
from bayesflex.markets.offers.events import EventLine
from bayesflex.markets.offers.files.config import OfferFile, read_offer_file
from bayesflex.markets.offers.files.nodes import Nodes
from bayesflex.markets.offers.record import TrackRecord
from bayesflex.markets.offers.sizing.activation import ActivationRefused
from bayesflex.markets.offers.sizing.flexibility import Flexibility
from bayesflex.markets.offers.sizing.offer import Offer
from bayesflex.markets.offers.sizing.terms import PaymentCurve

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
