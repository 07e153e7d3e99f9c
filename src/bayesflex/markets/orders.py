"""The three kinds of day-ahead order, and what each buys at given prices.

Volumes are mean power in the order's `unit`, and buying is positive. Prices are per MWh, in the order's
`currency`, which is empty if none was named. The site is taken to be too small to move the price.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesflex.data.frames import step_hours
from bayesflex.data.wording import period
from bayesflex.errors import InputError, warn
from bayesflex.inference.display import Card, Shown, draw
from bayesflex.markets.prices import complete
from bayesflex.markets.rules import MarketRules
from bayesflex.markets.units import megawatts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TOLERATED_ROUNDING = 0.1


class Order(Shown):
    """What the kinds of order have in common."""

    unit: str
    currency: str

    @property
    def index(self) -> pd.DatetimeIndex:
        """The intervals of delivery."""
        raise NotImplementedError

    def clear(self, spot: pd.Series) -> pd.Series:
        """Clear the order against the auction's prices.

        Parameters
        ----------
        spot : Series
            Per MWh, over the order's intervals.

        Returns
        -------
        pandas.Series
            The power bought in each interval.
        """
        prices = complete(spot, self.index, "spot").to_numpy()
        return pd.Series(self.bought(prices[None])[0], self.index, name="bought")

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
        raise NotImplementedError

    def rounded(self, rules: MarketRules) -> "Order":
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
        raise NotImplementedError

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the volumes that the order may buy in each interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw here, and not in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw("result_plots.profiles_plot", self._card().table, self.unit, ax)


@dataclass(frozen=True, repr=False)
class CurveOrder(Order):
    """A volume for each interval that depends on that interval's price.

    Parameters
    ----------
    volumes : pandas.DataFrame
        Time by rising price. The curve is linear between the prices and flat outside them, so one column is a
        fixed volume.
    unit : str
        The unit of power.
    currency : str
        That of the prices, such as "EUR". Empty if none was named.

    Examples
    --------
    >>> hours = pd.date_range("2025-01-06", periods=2, freq="h")
    >>> order = bf.markets.CurveOrder(pd.DataFrame({20: [100, 100], 60: [0, 0]}, hours))
    >>> order.clear(pd.Series([30, 70], hours)).tolist()
    [75.0, 0.0]
    """

    volumes: pd.DataFrame
    unit: str = "kW"
    currency: str = ""

    def __post_init__(self) -> None:
        _check_table(self.volumes)
        if not (np.diff(self.volumes.columns.to_numpy(float)) > 0).all():
            raise InputError("A curve's prices must rise, with no price twice.")
        if (np.diff(self.volumes.to_numpy(), axis=1) > 1e-9 * np.abs(self.volumes.to_numpy()).max()).any():
            raise InputError("A curve must not buy more at a higher price. Buying is positive.")

    @classmethod
    def fixed(cls, volume: pd.Series, unit: str = "kW") -> "CurveOrder":
        """Buy given volumes at any price.

        Parameters
        ----------
        volume : Series
            Mean power, by time.
        unit : str
            The unit of power.

        Returns
        -------
        CurveOrder
            With a flat curve in each interval.
        """
        return cls(volume.to_frame(0.0), unit)

    @property
    def index(self) -> pd.DatetimeIndex:
        """The intervals of delivery."""
        return self.volumes.index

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
        points, curves = self.volumes.columns.to_numpy(float), self.volumes.to_numpy()
        return np.column_stack(
            [np.interp(at, points, curve) for at, curve in zip(prices.T, curves, strict=True)]
        )

    def rounded(self, rules: MarketRules) -> "CurveOrder":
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
        return replace(self, volumes=_on_ticks(self.volumes, self.unit, rules))

    def _card(self) -> Card:
        heading = f"Curves in {self.unit} for {period(self.index)}"
        return Card(heading, self.volumes.rename(columns="at {:.4g}".format))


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
        _check_table(self.fixed.to_frame())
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
        parts = _on_ticks(parts, self.unit, rules)
        flexible = tuple((count, float(parts[n].iloc[0])) for n, (count, _) in enumerate(self.flexible))
        return replace(self, fixed=parts["fixed"], flexible=flexible)

    def _card(self) -> Card:
        flexible = {
            f"{n}: in the {count} cheapest": power for n, (count, power) in enumerate(self.flexible, 1)
        }
        table = pd.DataFrame({"fixed": self.fixed, **flexible})
        return Card(f"Flexi orders in {self.unit} for {period(self.index)}", table)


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
        _check_table(self.profiles)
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
        profiles = _on_ticks(self.profiles, self.unit, rules)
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


def _check_table(volumes: pd.DataFrame) -> None:
    if not isinstance(volumes.index, pd.DatetimeIndex) or volumes.empty:
        raise InputError("An order needs volumes on a DatetimeIndex of interval starts.")
    if not np.isfinite(volumes.to_numpy(float)).all():
        raise InputError("An order's volumes must have no missing values.")
    gaps = volumes.index[1:] - volumes.index[:-1]
    if gaps.nunique() > 1 or (gaps <= pd.Timedelta(0)).any():
        raise InputError("An order's intervals must follow each other in time, with no gap.")


def _on_ticks(volumes: pd.DataFrame, unit: str, rules: MarketRules) -> pd.DataFrame:
    tick = rules.volume_tick / megawatts(unit)
    rounded = (volumes / tick).round() * tick + 0.0  # adding zero turns −0.0 into 0.0
    if not volumes.any(axis=None):
        return rounded
    if not rounded.any(axis=None):
        raise InputError(
            f"The site is below the exchange's minimum size: its largest volume is "
            f"{volumes.abs().max(axis=None):.3g} {unit}, and orders move by {rules.volume_tick:g} MW. "
            "Bid it as part of a larger portfolio, or hand the unrounded volumes to your supplier."
        )
    change = np.abs(rounded - volumes).to_numpy().sum() / np.abs(volumes).to_numpy().sum()
    if change > _TOLERATED_ROUNDING:
        warn(
            f"Rounding to steps of {rules.volume_tick:g} MW moves the volumes by {change:.0%}, which will be "
            "imbalance. The site is small for this market: consider a larger portfolio."
        )
    return rounded
