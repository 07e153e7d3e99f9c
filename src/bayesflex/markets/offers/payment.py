"""What an activation earns, given how much of it was delivered."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesflex.errors import InputError
from bayesflex.markets.offers.dispatch import ratio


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
        """The power paid for, from the size of a commitment and what was delivered in its direction."""
        return committed * np.interp(ratio(delivered, committed), *np.transpose(self.points))
