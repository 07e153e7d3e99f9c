"""What the kinds of order have in common."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesflex.errors import InputError, warn
from bayesflex.inference.display import Shown, draw
from bayesflex.markets.day_ahead.rules import MarketRules
from bayesflex.markets.prices import complete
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


def check_volumes(volumes: pd.DataFrame) -> None:
    if not isinstance(volumes.index, pd.DatetimeIndex) or volumes.empty:
        raise InputError("An order needs volumes on a DatetimeIndex of interval starts.")
    if not np.isfinite(volumes.to_numpy(float)).all():
        raise InputError("An order's volumes must have no missing values.")
    gaps = volumes.index[1:] - volumes.index[:-1]
    if gaps.nunique() > 1 or (gaps <= pd.Timedelta(0)).any():
        raise InputError("An order's intervals must follow each other in time, with no gap.")


def on_ticks(volumes: pd.DataFrame, unit: str, rules: MarketRules) -> pd.DataFrame:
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
            "imbalance. The site is small for this market: consider a larger portfolio.",
            "order-rounding",
        )
    return rounded
