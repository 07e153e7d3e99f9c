"""The terms on which an offer is sized and paid. `Flexibility.offer` describes them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bayesflex.data.wording import listing
from bayesflex.errors import InputError
from bayesflex.markets.offers.dynamics.dispatch import ratio
from bayesflex.markets.offers.dynamics.physics import SIGNS
from bayesflex.markets.offers.dynamics.quantities import ANY, FRACTION, NOT_NEGATIVE, require_choice
from bayesflex.markets.offers.dynamics.slots import Slots, is_number
from bayesflex.markets.risk import Risk
from bayesflex.markets.units import megawatts


@dataclass(frozen=True)
class PaymentCurve:
    """The share of the price that is paid for each share of the commitment that is delivered.

    Parameters
    ----------
    points
        Pairs (delivered, paid), joined by straight lines and flat beyond the ends. A negative payment is a
        penalty. The default, nothing at 40% and all from 80%, is not confirmed for any market: give yours.
    """

    points: Any = ((0.4, 0.0), (0.8, 1.0))

    def __post_init__(self) -> None:
        try:
            points = tuple((float(delivered), float(paid)) for delivered, paid in self.points)
        except (TypeError, ValueError):
            points = ()
        if len(points) < 2 or not np.isfinite(points).all():
            raise InputError(
                "A payment curve needs two or more pairs (delivered, paid), as in [[0, 0], [1, 1]]."
            )
        delivered, paid = np.transpose(points)
        if delivered.min() < 0 or max(delivered.max(), paid.max()) > 1:
            raise InputError(
                "A payment curve takes shares, such as 0.8 for 80%. Only payment can be negative."
            )
        if (np.diff(delivered) <= 0).any() or (np.diff(paid) < 0).any():
            raise InputError("Along a payment curve delivery must rise, and payment must not fall.")
        object.__setattr__(self, "points", points)

    def paid(self, committed: Any, delivered: Any) -> np.ndarray:
        """The power that is paid for.

        Parameters
        ----------
        committed, delivered : float or array
            The size of a commitment, and what was delivered in its direction.

        Returns
        -------
        ndarray
            The commitment times the share paid.
        """
        return committed * np.interp(ratio(delivered, committed), *np.transpose(self.points))


@dataclass(frozen=True, eq=False)
class Terms:
    reliability: float = 0.9
    joint: bool = False
    direction: str = "both"
    activation: str = "block"
    objective: str = "reliability"
    price: Any = None
    payment: PaymentCurve = field(default_factory=PaymentCurve)
    risk_weight: float = 0.0
    cvar_level: float = 0.9
    min_size: float = 0.0
    unit: str = "kW"

    def __post_init__(self) -> None:
        if not (is_number(self.reliability) and 0 < self.reliability < 1):
            raise InputError(
                f"reliability must be between 0 and 1, such as 0.9, not {self.reliability!r:.60}."
            )
        require_choice(self.joint, "joint", (True, False))
        require_choice(self.direction, "direction", ("both", *SIGNS))
        require_choice(self.activation, "activation", ("block", "free"))
        require_choice(self.objective, "objective", ("reliability", "revenue"))
        FRACTION.require_number(self.risk_weight, "risk_weight")
        ANY.require_number(self.cvar_level, "cvar_level")
        NOT_NEGATIVE.require_number(self.min_size, "min_size")
        megawatts(str(self.unit))
        if not isinstance(self.payment, PaymentCurve):
            object.__setattr__(self, "payment", PaymentCurve(self.payment))
        if self.objective == "revenue" and self.price is None:
            raise InputError("Sizing for revenue needs a price per MWh.")
        if self.objective == "revenue" and self.activation == "free":
            raise InputError("Revenue depends on what is activated, so it can only size a block.")

    @property
    def risk(self) -> Risk:
        return Risk(self.risk_weight, self.cvar_level)

    @property
    def directions(self) -> tuple[str, ...]:
        return tuple(SIGNS) if self.direction == "both" else (self.direction,)

    @property
    def rule(self) -> str:
        if self.objective == "revenue":
            aim = "risk-adjusted" if self.risk_weight else "expected"
            return f"best {aim} revenue, at least P{100 * self.reliability:g} per slot"
        return f"P{100 * self.reliability:g} {'jointly over all slots' if self.joint else 'per slot'}"

    def prices(self, slots: Slots) -> np.ndarray | None:
        if self.price is None:
            return None
        prices = slots.series(self.price, "price")
        NOT_NEGATIVE.require(prices, "price")
        return prices

    def worth(self, slots: Slots) -> np.ndarray | None:
        """The pay for one unit of power through each slot."""
        prices = self.prices(slots)
        return None if prices is None else prices * slots.hours * megawatts(self.unit)


def make_terms(given: Mapping[str, Any]) -> Terms:
    """Terms from keywords. One that would have no effect is an error, as is one that is unknown."""
    given = {name: value for name, value in given.items() if value is not None}
    known = [item.name for item in fields(Terms)]
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"An offer has no term {listing(unknown)}. Its terms are {listing(known)}.")
    if given.get("objective") == "revenue":
        given.setdefault("reliability", 0.5)
    terms = Terms(**given)
    idle = ("joint",) if terms.objective == "revenue" else ("risk_weight", "cvar_level")
    if ignored := [name for name in idle if given.get(name)]:
        raise InputError(f"{ignored[0]} has no effect when the objective is {terms.objective!r}. Change one.")
    return terms
