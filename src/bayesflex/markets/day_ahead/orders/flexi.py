"""Fixed volumes, plus power in the day's cheapest intervals."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesflex.data.wording import period
from bayesflex.errors import InputError
from bayesflex.inference.display import Card
from bayesflex.markets.day_ahead.orders.base import Order, check_volumes, on_ticks
from bayesflex.markets.day_ahead.rules import MarketRules


@dataclass(frozen=True, repr=False)
class FlexiOrder(Order):
    """Fixed volumes, plus power in the cheapest intervals of the day (Junker et al., 2020).

    Parameters
    ----------
    fixed : pandas.Series
        Bought at any price.
    flexible : tuple of (int, float)
        For each flexi order, a number of intervals and the power to buy in that many of the cheapest.
    unit : str
        The unit of power.
    currency : str
        That of the prices, such as "EUR". Empty if none was named.
    """

    fixed: pd.Series
    flexible: tuple[tuple[int, float], ...]
    unit: str = "kW"
    currency: str = ""

    def __post_init__(self) -> None:
        check_volumes(self.fixed.to_frame())
        if not all(1 <= count <= len(self.fixed) and np.isfinite(power) for count, power in self.flexible):
            raise InputError(f"Each flexi order needs a power, and from 1 to {len(self.fixed)} intervals.")

    @property
    def index(self) -> pd.DatetimeIndex:
        """The intervals of delivery."""
        return self.fixed.index

    def bought(self, prices: np.ndarray) -> np.ndarray:
        """`clear` for many scenarios at once.

        Parameters
        ----------
        prices : ndarray
            Spot prices per MWh, as (scenario, time).

        Returns
        -------
        ndarray
            The power bought, as (scenario, time).
        """
        rank = prices.argsort(axis=1, kind="stable").argsort(axis=1)
        flexible = sum((power * (rank < count) for count, power in self.flexible), np.zeros(rank.shape))
        return self.fixed.to_numpy() + flexible

    def rounded(self, rules: MarketRules) -> "FlexiOrder":
        """Put the volumes on the exchange's ticks.

        Parameters
        ----------
        rules : MarketRules
            The exchange's ticks and limits.

        Returns
        -------
        order
            A rounded copy, of the same kind.
        """
        parts = self.fixed.to_frame("fixed")
        for number, (_, power) in enumerate(self.flexible):
            parts[number] = power
        parts = on_ticks(parts, self.unit, rules)
        flexible = tuple((count, float(parts[n].iloc[0])) for n, (count, _) in enumerate(self.flexible))
        return replace(self, fixed=parts["fixed"], flexible=flexible)

    def _card(self) -> Card:
        flexible = {
            f"{n}: in the {count} cheapest": power for n, (count, power) in enumerate(self.flexible, 1)
        }
        table = pd.DataFrame({"fixed": self.fixed, **flexible})
        return Card(f"Flexi orders in {self.unit} for {period(self.index)}", table)
