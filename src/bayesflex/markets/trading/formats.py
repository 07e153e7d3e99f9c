"""The parts of a bid's record in JSON's terms. The keys here are the file format."""

from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.control.horizon import SeenPrices
from bayesflex.control.translation import Translation
from bayesflex.markets.day_ahead.orders import CurveOrder, ExclusiveGroup, FlexiOrder, Order
from bayesflex.markets.day_ahead.steering import Signals, Steering
from bayesflex.markets.trading.sealed import plain_table, plain_values, restored_table


def plain_order(order: Order) -> dict[str, Any]:
    shared = {"unit": order.unit, "currency": order.currency}
    if isinstance(order, ExclusiveGroup):
        worth = {"premium": order.premium.tolist(), "energy_value": float(order.energy_value)}
        return shared | {"kind": "group", "volumes": plain_table(order.profiles)} | worth
    if isinstance(order, FlexiOrder):
        fixed = plain_table(order.fixed.to_frame("fixed"))
        return shared | {"kind": "flexi", "volumes": fixed, "flexible": order.flexible}
    assert isinstance(order, CurveOrder)
    return shared | {"kind": "curves", "volumes": plain_table(order.volumes)}


def restored_order(plain: dict[str, Any]) -> Order:
    volumes, labels = restored_table(plain["volumes"]), (plain["unit"], plain["currency"])
    if plain["kind"] == "group":
        premium = pd.Series(plain["premium"], volumes.columns)
        return ExclusiveGroup(volumes, premium, plain["energy_value"], *labels)
    if plain["kind"] == "flexi":
        return FlexiOrder(volumes["fixed"], tuple(map(tuple, plain["flexible"])), *labels)
    return CurveOrder(volumes, *labels)


def plain_steering(steering: Steering) -> dict[str, Any]:
    translation = steering.signals.translation
    return {
        "seen": astuple(translation.seen),
        "recent": translation.recent.tolist(),
        "hours": translation.hours,
        "next_day": steering.signals.next_day.tolist(),
        "own": None if steering.own is None else steering.own.tolist(),
        "caution": steering.caution,
        "slack": steering.slack,
    }


def restored_steering(plain: dict[str, Any]) -> Steering:
    translation = Translation(SeenPrices(*plain["seen"]), np.array(plain["recent"]), plain["hours"])
    own = None if plain["own"] is None else np.array(plain["own"])
    return Steering(Signals(translation, np.array(plain["next_day"])), own, plain["caution"], plain["slack"])


def plain_checks(checks: pd.DataFrame) -> dict[str, list[Any]]:
    return {name: plain_values(column) for name, column in checks.reset_index().items()}


def restored_checks(plain: dict[str, list[Any]]) -> pd.DataFrame:
    numbers = {name: np.array(plain[name], float) for name in ("value", "limit")}
    return pd.DataFrame(plain | numbers).astype({"passed": bool}).set_index("guard")
