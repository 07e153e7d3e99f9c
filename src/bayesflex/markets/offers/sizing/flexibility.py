"""The increase and decrease that are available, slot by slot and draw by draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.errors import InputError
from bayesflex.inference.display import Card, Shown, draw
from bayesflex.inference.result import tails
from bayesflex.markets.offers.dynamics import paths
from bayesflex.markets.offers.dynamics.dispatch import Group
from bayesflex.markets.offers.dynamics.physics import SIGNS
from bayesflex.markets.offers.dynamics.quantities import require_choice, require_count
from bayesflex.markets.offers.dynamics.slots import Slots
from bayesflex.markets.offers.sizing.offer import Offer, make_offer
from bayesflex.markets.offers.sizing.terms import make_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Flexibility(Shown):
    """What an asset or a pool can do over a horizon.

    Arrays have the dimensions (sample, time), or time alone when nothing is uncertain.
    """

    _slots: Slots
    _group: Group

    @property
    def increase(self) -> xr.DataArray:
        """Consumption above each draw's own baseline, when raised as far as possible from the first slot."""
        return self._label(np.maximum(self._power(1) - self._power(0), 0), "increase")

    @property
    def decrease(self) -> xr.DataArray:
        """The same when lowered as far as possible. It is negative."""
        return self._label(np.minimum(self._power(-1) - self._power(0), 0), "decrease")

    @property
    def baseline(self) -> xr.DataArray:
        """Consumption if nothing is activated."""
        return self._label(self._power(0), "baseline")

    @property
    def submitted(self) -> pd.Series:
        """The baseline from which offers and delivery are measured."""
        return pd.Series(self._group.submitted, self._slots.index, name="submitted", copy=True)

    def limits(self) -> xr.Dataset:
        """The limits on power and on any store.

        Returns
        -------
        xarray.Dataset
            ``min_power`` and ``max_power``. With a store, also ``capacity``, and the rates of charging at
            those limits and on the baseline: ``min_charging``, ``max_charging`` and ``charging``.
        """
        units = self._group.units
        powers = {
            "min_power": sum(unit.low for unit in units),
            "max_power": sum(unit.high for unit in units),
        }
        stores = [(unit, unit.store) for unit in units if unit.store]
        if stores:
            for name, side in (("min_charging", "low"), ("max_charging", "high"), ("charging", "baseline")):
                powers[name] = sum(store.rates(getattr(unit, side)) for unit, store in stores)
            powers["capacity"] = sum(store.capacity[:, None] for _, store in stores) + np.zeros(
                len(self._slots)
            )
        return xr.Dataset({name: self._label(values, name) for name, values in powers.items()})

    def stored_energy(self, direction: str | None = None) -> xr.DataArray:
        """The energy in store, on the baseline or under a full activation.

        Parameters
        ----------
        direction : {"increase", "decrease"}, optional
            The activation. By default none.

        Returns
        -------
        xarray.DataArray
            At the start of each slot, and at the end of the last.
        """
        sign = 0 if direction is None else _sign(direction)
        levels = sum(path.level for path in self._paths[sign])
        return self._label(levels, "stored_energy", self._slots.part(0, len(self._slots) + 1))

    def rebound(self, direction: str, after: int | None = None) -> xr.DataArray:
        """The change in consumption that follows a full activation, until the store is back on its plan.

        Parameters
        ----------
        direction
            "increase" or "decrease".
        after
            The number of slots activated, by default all. Past the horizon the last slot's limits are taken
            to hold, for at most 48 hours.

        Returns
        -------
        xarray.DataArray
            Over the slots that follow the activation.
        """
        after = len(self._slots) if after is None else after
        require_count(after, "after")
        if after > len(self._slots):
            raise InputError(f"after is {after}, but there are only {len(self._slots)} slots.")
        parts = [paths.rebound(unit, _sign(direction), after) for unit in self._group.units]
        length = max(part.shape[1] for part in parts)
        total = sum(np.pad(part, ((0, 0), (0, length - part.shape[1]))) for part in parts)
        return self._label(total, "rebound", self._slots.part(after, length))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Describe the baseline, the increase and the decrease.

        Parameters
        ----------
        prob : float
            The probability inside the band.

        Returns
        -------
        pandas.DataFrame
            By slot: the median of each, and its band under names such as ``increase_lower``.
        """
        columns: dict[str, np.ndarray] = {}
        for array in (self.baseline, self.increase, self.decrease):
            bands = np.quantile(np.atleast_2d(array), [0.5, *tails(prob)], axis=0)
            names = [array.name, f"{array.name}_lower", f"{array.name}_upper"]
            columns.update(zip(names, bands, strict=True))
        return pd.DataFrame(columns, index=self._slots.index)

    def offer(self, reliability: float | None = None, **terms: Any) -> Offer:
        """Size an offer. By default each slot is wholly delivered with a probability of 90%.

        Parameters
        ----------
        reliability
            The probability of whole delivery, as measured from the submitted baseline.
        joint : bool
            Apply it to all slots at once, instead of to each.
        direction : {"both", "increase", "decrease"}
            Each direction is sized as though the other were not activated.
        activation : {"block", "free"}
            A block is bought in full from its first slot on. Under free choice the buyer takes any part of
            any slots, within an energy quota.
        objective : {"reliability", "revenue"}
            Size to `reliability`, or to the best risk-adjusted revenue of a block under `payment`. Then
            `reliability` is the least that any slot may have, and by default 0.5.
        price
            Per MWh: a number, or one for each slot.
        payment : PaymentCurve
            How payment falls with under-delivery.
        risk_weight, cvar_level : float
            The revenue objective is (1 − risk_weight) × the mean + risk_weight × the mean of the worst 1 −
            cvar_level of draws. By default 0 and 0.9.
        min_size : float
            Slots with less power than this are left out.
        unit : {"kW", "W", "MW", "GW"}
            The baseline's unit, for revenue and for orders.

        Returns
        -------
        Offer
            The sizes, with their chances of delivery.

        Examples
        --------
        >>> battery = bf.offers.battery(power=30, capacity=60, state_of_charge=0.5)
        >>> offer = battery.flexibility([0, 0], step="1h").offer(0.9)
        >>> offer.rule, offer.decrease.round().tolist()
        ('P90 per slot', [-30.0, 0.0])
        """
        return make_offer(self._slots, self._group, make_terms({"reliability": reliability, **terms}))

    @cached_property
    def _paths(self) -> dict[int, list[paths.Path]]:
        return {sign: [paths.flat_out(unit, sign) for unit in self._group.units] for sign in (-1, 0, 1)}

    def _power(self, sign: int) -> Any:
        return sum(path.power for path in self._paths[sign])

    def _label(self, values: Any, name: str, slots: Slots | None = None) -> xr.DataArray:
        return (slots or self._slots).label(values + np.zeros((self._group.draws, 1)), name)

    def plot(self, offer: Offer | None = None, *, prob: float = 0.9, unit: str = "kW") -> "Figure":
        """Draw the flexplot: consumption, charging, stored energy and the flexibility that results.

        Parameters
        ----------
        offer : Offer, optional
            Drawn as bars in the last panel.
        prob : float
            The probability inside the band.
        unit : str
            The unit of power.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw("offer_plots.flexplot", self, offer, prob=prob, unit=unit)

    def _card(self) -> Card:
        heading = f"Flexibility over {len(self._slots)} slots and {self._group.draws} draw(s); medians:"
        return Card(heading, self.summary()[["baseline", "increase", "decrease"]])


def _sign(direction: str) -> int:
    require_choice(direction, "direction", tuple(SIGNS))
    return SIGNS[direction]
