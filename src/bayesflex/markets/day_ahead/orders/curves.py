"""A volume for each interval, as a function of that interval's price."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesflex.data.wording import period
from bayesflex.errors import InputError
from bayesflex.inference.display import Card
from bayesflex.markets.day_ahead.orders.base import Order, check_volumes, on_ticks
from bayesflex.markets.day_ahead.rules import MarketRules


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
        check_volumes(self.volumes)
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
        return replace(self, volumes=on_ticks(self.volumes, self.unit, rules))

    def _card(self) -> Card:
        heading = f"Curves in {self.unit} for {period(self.index)}"
        return Card(heading, self.volumes.rename(columns="at {:.4g}".format))
