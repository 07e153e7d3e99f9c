"""An exclusive group of block orders."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesflex.data.frames import step_hours
from bayesflex.data.wording import period
from bayesflex.errors import InputError
from bayesflex.inference.display import Card
from bayesflex.markets.day_ahead.orders.base import Order, check_volumes, on_ticks
from bayesflex.markets.day_ahead.rules import MarketRules
from bayesflex.markets.units import megawatts


@dataclass(frozen=True, repr=False)
class ExclusiveGroup(Order):
    """Whole-day profiles, of which the auction accepts the one with the largest surplus.

    A profile is worth ``energy_value`` per MWh plus its ``premium``. Its limit price adds one large sum,
    the same for all, so that one profile is always accepted and only the differences decide which. A profile
    may buy nothing: to the exchange, that is the outcome in which no block is accepted.

    Parameters
    ----------
    profiles : pandas.DataFrame
        Time by block.
    premium : pandas.Series
        By block, in money: its advantages apart from its energy, such as a smaller expected imbalance.
    energy_value : float
        Per MWh.
    unit : str
        The unit of power.
    currency : str
        That of the prices, such as "EUR". Empty if none was named.
    """

    profiles: pd.DataFrame
    premium: pd.Series
    energy_value: float
    unit: str = "kW"
    currency: str = ""

    def __post_init__(self) -> None:
        check_volumes(self.profiles)
        if not self.premium.index.equals(self.profiles.columns) or not np.isfinite(self.premium).all():
            raise InputError("An exclusive group needs one premium for each of its profiles.")

    @property
    def index(self) -> pd.DatetimeIndex:
        """The intervals of delivery."""
        return self.profiles.index

    def accepted(self, prices: np.ndarray) -> np.ndarray:
        """The block that the auction accepts.

        Parameters
        ----------
        prices : ndarray
            Spot prices per MWh, as (scenario, time).

        Returns
        -------
        ndarray
            Its position among the profiles, for each scenario.
        """
        return ((self.energy_value - prices) @ self._energy() + self.premium.to_numpy()).argmax(axis=1)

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
        return self.profiles.to_numpy().T[self.accepted(prices)]

    def limit_prices(self, rules: MarketRules) -> pd.Series:
        """Each block's limit price, as high as the exchange allows.

        Parameters
        ----------
        rules : MarketRules
            The exchange's ticks and limits.

        Returns
        -------
        pandas.Series
            Per MWh, by block.
        """
        energy = self._energy().sum(axis=0)
        if (self.profiles < 0).any(axis=None):
            raise InputError(
                "Each block of an exclusive group must buy, and never sell. For a site that exports, use "
                "the strategy 'curves'."
            )
        worth = self.energy_value * energy + self.premium
        limits = (worth + (rules.max_price * energy - worth).min()) / np.where(energy > 0, energy, 1)
        return limits.where(energy > 0, rules.max_price)

    def rounded(self, rules: MarketRules) -> "ExclusiveGroup":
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
        profiles = on_ticks(self.profiles, self.unit, rules)
        # Rounding can make two blocks alike.
        best_first = profiles[self.premium.sort_values(ascending=False, kind="stable").index]
        distinct = best_first.columns[~best_first.T.duplicated()]
        kept = profiles.columns.isin(distinct)
        return replace(self, profiles=profiles.loc[:, kept], premium=self.premium[kept])

    def _energy(self) -> np.ndarray:
        return self.profiles.to_numpy() * step_hours(self.index) * megawatts(self.unit)

    def _card(self) -> Card:
        heading = f"Exclusive group of {len(self.premium)} profile(s) in {self.unit} for {period(self.index)}"
        return Card(heading, self.profiles)
