"""Penalties for ancillary services (Junker et al., 2018, section 3.3), chosen over the posterior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.control.design import mean_and_band
from bayesflex.control.grid.search import Search
from bayesflex.control.horizon import Biddable
from bayesflex.data.wording import period
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.analysis.methods import check_number
from bayesflex.inference.display import Card, Shown, draw
from bayesflex.inference.result import by_sample_and_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The corner of |x| is rounded over this share of x's usual spread.
_ROUNDING = 0.05
_DEFAULT_PRICE_WEIGHT = 0.02
_MULTIPLIER_ROUNDS, _STIFFNESS = 8, 300.0
_BISECTIONS = 6


@dataclass(frozen=True, eq=False, repr=False)
class GridSignal(Shown):
    """A penalty, and what it does on draws other than those it was chosen on.

    Attributes
    ----------
    price : pandas.Series
        The penalty to send.
    demand, quantity : xarray.DataArray
        Metered demand (sample, time) under the penalty, and the quantity that it steers.
    probability : float or None
        From `keep_under`: the chance of keeping the limit in the worst interval, or in all if `joint`.
    """

    price: pd.Series
    demand: xr.DataArray
    quantity: xr.DataArray
    probability: float | None = None

    def plot(self) -> "Figure":
        """Plot the steered quantity with its bands, above the penalty.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw("result_plots.grid_signal_plot", self)

    def _card(self) -> Card:
        heading = f"Penalty for {period(self.price.index)}, with the {self.quantity.name} and its 90% band"
        if self.probability is not None:
            heading += f". It keeps the limit with probability {self.probability:.1%}."
        band = mean_and_band(self.quantity.to_numpy(), 0.9).set_axis(self.price.index)
        return Card(heading, self.price.to_frame().join(band))


def hold_near(
    fit: Biddable,
    reference: pd.Series,
    quantity: Callable[[np.ndarray], np.ndarray],
    *,
    nominal_price: float | pd.Series | None = None,
    price_weight: float | None = None,
    future: pd.DataFrame | pd.Series | None = None,
    history: pd.DataFrame | None = None,
    bounds: tuple[float, float] | None = None,
    draws: int = 200,
    random_seed: int = 0,
) -> GridSignal:
    """The penalty that holds a quantity, such as a voltage, near its reference.

    It minimises Σ E|quantity(demand) − reference| + price_weight·Σ|price − nominal_price|.

    Parameters
    ----------
    fit : Fit
        The fitted site.
    reference : Series
        The value wanted, over intervals after the last reading.
    quantity : callable
        From demand (draw, time) to the quantity, each element from its own demand.
    nominal_price : float or Series, optional
        By default the mean fitted price.
    price_weight : float, optional
        The paper's α, in the quantity's unit per unit of price. By default, a standard deviation of the price
        counts as a fiftieth of the quantity's.
    future, history, bounds
        As in `design_price`. The penalty stays within the prices seen in fitting.
    draws
        The number of paths to optimise over.
    random_seed : int
        Seeds those paths.

    Returns
    -------
    GridSignal
        The penalty, with demand and the quantity under it.
    """
    search = Search.of(
        fit, reference, "reference", nominal_price, future, history, bounds, draws, random_seed
    )
    nudge, before = 1e-5 * search.demand_spread, search.demand(search.nominal)
    if np.shape(quantity(before)) != before.shape or not np.isfinite(quantity(before)).all():
        raise InputError("quantity must turn an array of demand into finite numbers of the same shape.")
    size = float(np.abs(quantity(before + nudge) - quantity(before)).mean()) * 1e5
    if not size > 0:
        raise InputError("The quantity does not change with demand, so no price can steer it.")
    weight = _DEFAULT_PRICE_WEIGHT
    if price_weight is not None:
        check_number("price_weight", price_weight, 0)
        weight = price_weight * search.seen.spread / size

    def of_demand(demand: np.ndarray) -> tuple[float, np.ndarray]:
        miss, by_miss = _absolute((quantity(demand) - search.wanted) / size)
        slope = (quantity(demand + nudge) - quantity(demand - nudge)) / (2 * nudge * size)
        return miss / len(demand), by_miss * slope / len(demand)

    def of_move(move: np.ndarray) -> tuple[float, np.ndarray]:
        total, slope = _absolute(move)
        return weight * total, weight * slope

    price = search.minimise(of_demand, of_move, search.nominal)
    demand = search.checked(price)
    steered = by_sample_and_time(quantity(demand.to_numpy()), search.time, "quantity", "")
    return GridSignal(pd.Series(price, search.time, name="price"), demand, steered)


def _absolute(values: np.ndarray) -> tuple[float, np.ndarray]:
    rounded = np.hypot(values, _ROUNDING)
    return rounded.sum(), values / rounded


def keep_under(
    fit: Biddable,
    limit: pd.Series,
    probability: float = 0.9,
    *,
    joint: bool = False,
    nominal_price: float | pd.Series | None = None,
    future: pd.DataFrame | pd.Series | None = None,
    history: pd.DataFrame | None = None,
    bounds: tuple[float, float] | None = None,
    draws: int = 2000,
    random_seed: int = 0,
) -> GridSignal:
    """The penalty nearest the nominal price that keeps metered demand under a limit.

    If no price within those seen in fitting is enough, it warns and gives the nearest miss.

    Parameters
    ----------
    fit, nominal_price, future, history, bounds, draws, random_seed
        As in `hold_near`.
    limit : Series
        In demand's unit, over intervals after the last reading.
    probability : float
        The chance with which the limit must hold.
    joint : bool
        Whether that is the chance of keeping it in all intervals at once, or in each.

    Returns
    -------
    GridSignal
        The penalty, with demand under it and the `probability` that it reaches.
    """
    search = Search.of(fit, limit, "limit", nominal_price, future, history, bounds, draws, random_seed)
    check_number("probability", probability, 0.5, 1)
    if (1 - probability) * draws < 10 - 1e-9:
        raise InputError(
            f"{draws} draws are too few to tell a probability of {probability:g}. Lower it, or raise draws."
        )

    def chance(demand: np.ndarray) -> float:
        kept = demand <= search.wanted
        return float(kept.all(axis=1).mean() if joint else kept.mean(axis=0).min())

    # Aiming a little high makes up for having only so many draws.
    error = np.sqrt(probability * (1 - probability) / draws)
    aim = probability + 1.5 * error
    price = _within_limit(search, 1 - aim)
    if joint and chance(search.demand(price)) < aim:
        # The risk per interval that is just enough lies between all of the risk and an equal share.
        risky, safe = 1 - aim, (1 - aim) / len(price)
        price = _within_limit(search, safe)
        for _ in range(_BISECTIONS):
            trial = _within_limit(search, risk := np.sqrt(risky * safe))
            if chance(search.demand(trial)) >= aim:
                price, safe = trial, risk
            else:
                risky = risk
    demand = search.checked(price)
    reached = chance(demand.to_numpy())
    if reached < probability - 4 * error:
        warn(
            f"The best penalty found keeps the limit with probability {reached:.0%}, not {probability:.0%}. "
            "The site cannot move that much load within the prices allowed."
        )
    return GridSignal(pd.Series(price, search.time, name="price"), demand, demand, reached)


def _within_limit(search: Search, risk: float) -> np.ndarray:
    """By the method of multipliers, on each interval's quantile of demand."""
    multipliers = np.zeros(len(search.wanted))

    def excess(demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Averaging the draws that rank near the quantile gives it a steady gradient."""
        centre = max(0, round(risk * len(demand)) - 1)
        ranks = np.argsort(-demand, axis=0)[centre - centre // 4 : centre + centre // 4 + 1]
        shares = np.zeros(demand.shape)
        np.put_along_axis(shares, ranks, 1 / len(ranks), axis=0)
        return ((shares * demand).sum(axis=0) - search.wanted) / search.demand_spread, shares

    def of_demand(demand: np.ndarray) -> tuple[float, np.ndarray]:
        over, shares = excess(demand)
        pressure = (multipliers + _STIFFNESS * over).clip(0)
        return pressure @ pressure / (2 * _STIFFNESS), shares * pressure / search.demand_spread

    # Demand at full power has no gradient, so the search starts from the dear side.
    over = excess(search.demand(search.nominal))[0]
    if over.max() <= 0:
        return search.nominal
    price = np.where(over > 0, search.seen.high, search.nominal)
    for _ in range(_MULTIPLIER_ROUNDS):
        price = search.minimise(of_demand, lambda move: (move @ move / 2, move), price)
        over = excess(search.demand(price))[0]
        if over.max() < 2e-3:
            break
        multipliers[:] = (multipliers + _STIFFNESS * over).clip(0)
    return price
