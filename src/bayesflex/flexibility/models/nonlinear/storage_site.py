"""The nonlinear model with given parameters and no data, and the sites of the 2020 paper's table 3."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflex.data.wording import listing
from bayesflex.errors import InputError
from bayesflex.flexibility.analysis.function import checked_array, checked_step, given_terms
from bayesflex.flexibility.analysis.methods import FlexibilityMethods, check_number
from bayesflex.flexibility.analysis.scenario import Scenario
from bayesflex.flexibility.analysis.simulated_response import SimulatedResponse
from bayesflex.flexibility.components.price_component import CHARGE
from bayesflex.flexibility.components.scale import DemandScale, checked_range
from bayesflex.flexibility.models.nonlinear.component import StorageComponent
from bayesflex.flexibility.models.nonlinear.price_scale import LOOK_AHEAD_HOURS, PriceScale
from bayesflex.inference.display import html_card

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Hours to fill, k, α, β, σ_X and σ_Y, as printed; Δ is 1 throughout.
_PUBLISHED = {
    "water tower": (3.533, 2.1, (-0.07, 0.88, -0.88, 1), (0.55, 0.08, 0.25, 0.12, 0.01), 0.087, 0.092),
    "building 1": (0.928, 1.5, (-0.5, 0, 0.47, 0.53), (0.21, 0.71, 0, 0, 0.08), 0.139, 0.070),
    "building 2": (0.701, 1.32, (0.5, 0.28, -0.28, 1), (0.69, 0.19, 0.07, 0.05, 0), 0.073, 0.075),
    "building 3": (0.535, 1.51, (0.5, 0, 0.6, 1), (0.80, 0.06, 0.05, 0.08, 0), 0.113, 0.061),
}
_TINY = 1e-12


class StorageSite(FlexibilityMethods):
    """A site that follows the equations of `NonlinearFlexibility` with known parameters.

    It has the characteristics and indexes of a fit, and simulates data. f need not be monotone.

    Parameters
    ----------
    C, Delta, k : float
        The capacity in demand's unit times hours, the flexible share, and the eagerness.
    alpha : four floats
        The shape of f, a straight line by default. The last three are scaled to sum to one.
    beta : floats
        The fall of g between one knot and the next, scaled to sum to one. By default g is straight.
    sigma_x, sigma_y : float
        The store's disturbance per root hour, and the meter's noise in demand's unit.
    demand_range, price_range : (low, high)
        What the paper scales to 0 and 1.
    baseline : float or Series, optional
        By default the middle of `demand_range`. A Series is averaged to a week.
    knots : floats, optional
        The inner knots of g as shares of the price range, evenly spaced by default.
    anticipation, tau, kappa, efficiency : float, optional
        The paper's γ per hour, the delay and the lag in hours, and the energy stored per unit consumed.
    step, unit : str
        The length of an interval, and demand's unit.

    Examples
    --------
    >>> site = bf.StorageSite(C=700, Delta=0.7, demand_range=(0, 200), price_range=(20, 80))
    >>> list(site.simulate(data["price"], random_seed=1))
    ['demand', 'price', 'baseline']
    """

    def __init__(
        self,
        *,
        C: float,
        Delta: float = 1.0,
        k: float = 2.0,
        alpha: Sequence[float] = (0, 1, 0, 0),
        beta: Sequence[float] = (1,),
        sigma_x: float = 0.0,
        sigma_y: float = 0.0,
        demand_range: tuple[float, float] = (0, 1),
        price_range: tuple[float, float] = (0, 1),
        baseline: float | pd.Series | None = None,
        knots: Sequence[float] | None = None,
        anticipation: float | None = None,
        tau: float = 0.0,
        kappa: float = 0.0,
        efficiency: float = 1.0,
        step: str | pd.Timedelta = "1h",
        unit: str = "kW",
    ) -> None:
        numbers = {"C": C, "Delta": Delta, "k": k, "sigma_x": sigma_x, "sigma_y": sigma_y}
        numbers |= {"tau": tau, "kappa": kappa, "efficiency": efficiency}
        for name, value in numbers.items():
            check_number(
                name, value, _TINY if name in ("C", "efficiency") else 0, 1 if name == "Delta" else np.inf
            )
        hours, (low, high) = checked_step(step), checked_range("demand_range", demand_range) or (0, 1)
        terms = given_terms(hours, (low + high) / 2 if baseline is None else baseline, price_range, unit)
        if not low <= terms["week"].mean <= high:
            raise InputError(
                f"The baseline lies outside demand_range, {low:g} to {high:g}. Give both in one unit."
            )
        shares = _shares(beta)
        prices = _price_scale(terms["price_range"], len(shares), knots, anticipation, hours)
        delay_steps = int(np.ceil(tau / hours))
        by_lag = np.maximum(0, 1 - np.abs(tau / hours - np.arange(delay_steps + 1)))
        values = numbers | _alphas(alpha) | {"beta": shares, "mean_signal": shares @ prices.mean_splines}
        values[StorageComponent.coefficients] = np.outer(by_lag, shares).ravel()
        fastest = min(C / (high - low), kappa or np.inf)
        self._given = SimulatedResponse(
            response=StorageComponent(prices, hours, delay_steps, lag=kappa > 0, losses=efficiency != 1),
            draws={name: np.array([value], dtype=float) for name, value in values.items()},
            scale=DemandScale(low, high, (low + high) / 2, high - low, low, low, high, unit),
            substeps=8 if hours * max(k, 1) > fastest / 8 else 2,
            **terms,
        )

    @classmethod
    def published(cls, name: str, **changes: Any) -> "StorageSite":
        """A site of Junker et al. (2020, table 3).

        C and σ_Y follow `demand_range`. Building 3's α and two of the β do not sum to one as printed, and are
        scaled to do so.

        Parameters
        ----------
        name : {"water tower", "building 1", "building 2", "building 3"}
            The site.
        **changes
            Any of the class's parameters.

        Returns
        -------
        StorageSite
            With the paper's parameters.

        Examples
        --------
        >>> bf.StorageSite.published("water tower").parameters["C"]
        3.533
        """
        if name not in _PUBLISHED:
            raise InputError(f"The paper has no site {name!r}. Choose from {listing(_PUBLISHED)}.")
        low, high = checked_range("demand_range", changes.get("demand_range")) or (0, 1)
        hours, k, alpha, beta, sigma_x, sigma_y = _PUBLISHED[name]
        sizes = {"C": hours * (high - low), "sigma_x": sigma_x, "sigma_y": sigma_y * (high - low)}
        return cls(**{"k": k, "alpha": alpha, "beta": beta, **sizes, **changes})

    @property
    def _mean_response(self) -> SimulatedResponse:
        return self._given

    @property
    def parameters(self) -> dict[str, Any]:
        """The values in use, under the names that a fit gives them."""
        hidden = ("mean_signal", StorageComponent.coefficients)
        return {name: values[0].tolist() for name, values in self._given.draws.items() if name not in hidden}

    def simulate(
        self,
        price: pd.Series,
        baseline: float | pd.Series | None = None,
        *,
        state_of_charge: float | None = None,
        random_seed: int | None = None,
        with_state: bool = False,
    ) -> pd.DataFrame:
        """Simulate the site's readings under a price.

        Parameters
        ----------
        price : Series
            By time.
        baseline : float or Series, optional
            By default the site's own.
        state_of_charge : float, optional
            Where the store starts, from 0 to 1. By default at rest under the mean price.
        random_seed : int, optional
            Seeds the random numbers.
        with_state : bool
            Add the true ``state_of_charge`` at the end of each interval. Drop that column before fitting.

        Returns
        -------
        pandas.DataFrame
            ``demand``, ``price`` and ``baseline``, ready to fit.
        """
        if state_of_charge is not None:
            check_number("state_of_charge", state_of_charge, 0, 1)
        site, rng = self._given, np.random.default_rng(random_seed)
        run = Scenario.of(site, price, baseline, rescale=False)
        start = site.at_rest(run.steady, slice(None), state_of_charge)
        paths = site.run(site.draws, start, run.price, run.steady, run.baseline, rng=rng)
        demand = site.scale.to_user(paths["demand value"][:, 0]) + rng.normal(
            0, site.draws["sigma_y"], len(run.time)
        )
        frame = pd.DataFrame({"demand": demand, "price": run.weights, "baseline": run.baseline}, run.time)
        frame.attrs["units"] = {"demand": site.unit, "baseline": site.unit}
        return frame.assign(state_of_charge=paths[CHARGE][:, 0]) if with_state else frame

    def __repr__(self) -> str:
        return f"StorageSite({self.parameters})"

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the response to a step over the whole price range. For others, use `characteristics`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw here, and not in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return self.characteristics().plot(ax=ax)

    def _repr_html_(self) -> str:
        values = {name: ", ".join(map("{:.4g}".format, np.ravel(v))) for name, v in self.parameters.items()}
        return html_card("StorageSite", pd.DataFrame({"value": values}))


def _alphas(alpha: Sequence[float]) -> dict[str, Any]:
    values = checked_array("alpha", alpha).ravel()
    if len(values) != 4 or not values[1:].sum() > 0:
        raise InputError(f"alpha must be four numbers, the last three with a positive sum, not {alpha!r}.")
    values[1:] /= values[1:].sum()
    return {f"alpha{i}": value for i, value in enumerate(values, 1)}


def _shares(beta: Sequence[float]) -> np.ndarray:
    values = checked_array("beta", beta).ravel()
    if values.min() < 0 or not values.sum() > 0:
        raise InputError(f"beta must be numbers of zero or more, and not all zero, not {beta!r}.")
    return values / values.sum()


def _price_scale(
    bounds: tuple[float, float],
    pieces: int,
    knots: Sequence[float] | None,
    anticipation: float | None,
    hours: float,
) -> PriceScale:
    edges = (
        np.linspace(0, 1, pieces + 1) if knots is None else np.r_[0, checked_array("knots", knots).ravel(), 1]
    )
    if len(edges) != pieces + 1 or np.diff(edges).min() <= 0:
        raise InputError(f"knots must be {pieces - 1} rising numbers between 0 and 1, one fewer than beta.")
    shape = tuple(edges.tolist()), tuple((1 - (edges[1:] + edges[:-1]) / 2).tolist())
    if anticipation is None:
        return PriceScale(*bounds, *shape)
    check_number("anticipation", anticipation, _TINY, 1)
    return PriceScale(*bounds, *shape, anticipation**hours, max(1, round(LOOK_AHEAD_HOURS / hours) - 1))
