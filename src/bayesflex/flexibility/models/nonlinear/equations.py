"""The equations of `NonlinearFlexibility`, in the symbols of Junker et al. (2020)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.flexibility.components.baseline import at_most
from bayesflex.flexibility.components.price_component import CHARGE, PriceComponent
from bayesflex.flexibility.components.scale import DemandScale
from bayesflex.flexibility.models.nonlinear.price_scale import PriceScale
from bayesflex.inference.convergence import left_at_prior
from bayesflex.inference.priors import Parameter, Prior
from bayesflex.inference.storage import storable
from bayesflex.statespace.arguments import Draws
from bayesflex.statespace.model import State
from bayesflex.statespace.symbolic.expr import ZERO, Expr, constant, symbol
from bayesflex.statespace.symbolic.functions import frozen, sigmoid, smooth_positive, sqrt, tanh

# Half-width, in δ, of the turn from the room below the baseline to the room above it.
_SWITCH_WIDTH = 0.05
_SOFTENING = 6
_ALPHAS = [symbol(f"alpha{i}") for i in (1, 2, 3, 4)]
# A little wider than the paper's bounds, so that a straight f lies inside and not at a corner.
ALPHA2_RANGE, ALPHA4_RANGE = (0.0, 1.2), (-0.1, 1.0)
_SHARE = (0.0, 1.0)
_POSITIVE = (0.0, np.inf)
_MEANINGS = {"C": "the capacity C", "Delta": "the flexible share Delta", "k": "the eagerness k"}
# A store that takes longer than this to fill shows too little rebound to be measured.
_LONGEST_SEEN_HOURS = 30
_SLOW_STORE_HOURS = 8
_EAGERNESS, _GENTLE_EAGERNESS = Prior("LogNormal", mu=np.log(2), sigma=0.7), Prior("Gamma", alpha=4, beta=2)
# Beyond these, σ_X as a share of its bound and k have left their priors behind.
_NOISIEST, _MOST_EAGER = 0.7, 20


def f(charge: Any, alpha1: Any, alpha2: Any, alpha3: Any, alpha4: Any) -> Any:
    """The charge's pull: 1 when the store is empty, −1 when it is full. For arrays or expressions."""
    z = 2 * charge - 1
    square = z * z
    return (alpha1 - z - alpha1 * square) * (alpha2 + alpha3 * square + alpha4 * square * (square * square))


def g(signal: Any) -> Any:
    """The price's pull, from 1 at the lowest price to −1 at the highest. `signal` is Σ β_j·I_j(u)."""
    return 1 - 2 * signal


def largest_skew(alpha2: Any, alpha4: Any) -> Any:
    """A bound on |α1| under which f is decreasing, for α2 and α4 within their ranges."""
    return 0.5 * (10 * alpha2 / (1 + 9 * alpha2)) ** 0.5 / (1 + 2 * alpha4**2 * alpha2 + alpha2**8)


def _within(limits: tuple[float, float], centre: float, width: float) -> Parameter:
    return Parameter(
        Prior("TruncatedNormal", mu=centre, sigma=width, lower=limits[0], upper=limits[1]), limits=limits
    )


def resting_charge(price_pull: Expr) -> Expr:
    """The charge at which f offsets the price's pull g: where the store settles under a steady price."""
    charge = (1 + price_pull) / 2
    for halving in range(1, 7):
        charge = charge + tanh(4 * (f(charge, *_ALPHAS) + price_pull)) * 0.6**halving / 3
    return charge


def calm(hours_to_fill: Any, step_hours: float) -> Any:
    """From 1 for a small store to 0 for a vast one: how far the same disturbances move its charge."""
    return 1 / (1 + (hours_to_fill / max(12, 3 * step_hours)) ** 2)


@storable("storage response")
@dataclass(frozen=True)
class StorageComponent(PriceComponent):
    """`delay_steps` is the longest delay allowed for, and zero for none.

    A `quiet` store has little noise, and a `gentle` one a prior on k with a short tail.
    """

    prices: PriceScale
    step_hours: float
    delay_steps: int = 0
    lag: bool = False
    losses: bool = False
    quiet: bool = False
    gentle: bool = False

    coefficients: ClassVar[str] = "price_weights"

    @property
    def past(self) -> int:
        return self.delay_steps

    @property
    def ahead(self) -> int:
        return self.prices.ahead

    @property
    def anticipation(self) -> float | None:
        """The paper's γ per hour, or None if the site answers the price itself."""
        return None if self.prices.discount is None else self.prices.discount ** (1 / self.step_hours)

    def equations(self, baseline: Expr) -> tuple[list[State], Expr]:
        charge = symbol(CHARGE)
        drive = symbol("k") * f(charge, *_ALPHAS) + symbol("k") * g(symbol("signal"))
        delta, states = 2 * sigmoid(drive) - 1, []
        # Near zero, δ is half the drive; the drive is ready sooner.
        direction, width = drive, 2 * _SWITCH_WIDTH
        if self.lag:
            target, delta = delta, symbol("activation")
            direction, width = delta, _SWITCH_WIDTH
            states.append(State("activation", (target - delta) / symbol("kappa"), ZERO, ZERO, constant(0.2)))
        side, soft_side = (direction * (1 / sqrt(direction**2 + w**2)) for w in (width, _SOFTENING * width))
        above, below = (symbol("Delta") * smooth_positive(room, 0.01) for room in (1 - baseline, baseline))

        def change(up: Expr) -> Expr:
            middle, half_gap = (up + below) / 2, (up - below) / 2
            # The value turns sharply, but the slope that the filter sees turns gently.
            return (
                delta * (middle + half_gap * frozen(soft_side))
                + frozen(delta * (side - soft_side)) * half_gap
            )

        stored = change(above * symbol("efficiency") if self.losses else above)
        drift, diffusion = stored * (symbol("span") / symbol("C")), symbol("sigma_x") * charge * (1 - charge)
        start, spread = (
            resting_charge(g(symbol("mean_signal"))),
            0.2 * calm(symbol("C") / symbol("span"), self.step_hours),
        )
        states.append(State(CHARGE, drift, diffusion, start, spread, bounds=(1e-3, 1 - 1e-3)))
        return states, baseline + change(above)

    def parameters(self, scale: DemandScale) -> dict[str, Parameter]:
        hours, pieces = max(4.0, self.step_hours), len(self.prices.knots) - 1
        parameters = {
            "C": Parameter(Prior("LogNormal", mu=np.log(hours * scale.span), sigma=1.5), limits=_POSITIVE),
            "Delta": Parameter(Prior("Beta", alpha=1, beta=1), limits=_SHARE),
            "k": Parameter(_GENTLE_EAGERNESS if self.gentle else _EAGERNESS, limits=_POSITIVE),
            "skew": Parameter(Prior("Uniform", lower=-1, upper=1), limits=(-1, 1)),
            "alpha2": _within(ALPHA2_RANGE, 0.8, 0.45),
            "alpha4": _within(ALPHA4_RANGE, 0.15, 0.55),
            "sigma_x": at_most(
                0.04 if self.quiet else 0.24, lambda given: calm(given["C"] / scale.span, self.step_hours)
            ),
        }
        if pieces > 1:
            parameters["beta"] = Parameter(
                Prior("Dirichlet", a=[1.5] * pieces), "spline", self._spline_labels(), _SHARE
            )
        if self.delay_steps:
            longest = self.delay_steps * self.step_hours
            parameters["tau"] = _within((0, longest), 0, longest / 2)
        if self.lag:
            parameters["kappa"] = Parameter(
                Prior("LogNormal", mu=np.log(max(0.5, self.step_hours / 2)), sigma=1), limits=_POSITIVE
            )
        if self.losses:
            parameters["efficiency"] = Parameter(Prior("LogNormal", mu=0, sigma=0.3), limits=_POSITIVE)
        return parameters

    def _spline_labels(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.prices.knots)))

    def derived(self, variables: Mapping[str, Any], scale: DemandScale) -> dict[str, Any]:
        import pytensor.tensor as pt

        alpha2, alpha4 = variables["alpha2"], variables["alpha4"]
        derived = {
            "hours_to_fill": variables["C"] / scale.span,
            "alpha1": variables["skew"] * largest_skew(alpha2, alpha4),
            "alpha3": 1 - alpha2 - alpha4,
        }
        weights = variables.get("beta", pt.ones(1))
        if "beta" not in variables:
            derived["beta"] = (weights, "spline", self._spline_labels())
        derived["mean_signal"] = (weights * np.array(self.prices.mean_splines)).sum()
        if self.delay_steps:
            # A delay between two steps shares an interval between their prices.
            shares = pt.maximum(
                0, 1 - abs(variables["tau"] / self.step_hours - np.arange(self.delay_steps + 1))
            )
            weights = (shares[:, None] * weights).ravel()
        labels = [
            f"{spline} at lag {lag}"
            for lag in range(self.delay_steps + 1)
            for spline in self._spline_labels()
        ]
        return derived | {self.coefficients: (weights, "price_term", labels)}

    def design(self, price: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        splines = self.prices.splines(self.prices.position(price))
        return np.concatenate(
            [splines[self._lagged(lag, len(frame))] for lag in range(self.past + 1)], axis=-1
        )

    def pull_back(self, price: np.ndarray, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        by_spline = np.zeros((*price.shape[:-1], self.past + len(frame), len(self.prices.knots) - 1))
        for lag, part in enumerate(np.split(weights, self.past + 1, axis=-1)):
            by_spline[self._lagged(lag, len(frame))] += part
        return self.prices.pull_back(price, by_spline)

    def _lagged(self, lag: int, steps: int) -> tuple[Any, ...]:
        return np.s_[..., self.past - lag : self.past - lag + steps, :]

    def restrained(self, values: Mapping[str, Any]) -> "StorageComponent | None":
        # Both widen the filter's variance in bursts of demand, and so make the likelihood jagged.
        stricter = replace(
            self,
            quiet=self.quiet or bool(values.get("sigma_x_relative", 0) > _NOISIEST),
            gentle=self.gentle or bool(values.get("k", 0) > _MOST_EAGER),
        )
        return None if stricter == self else stricter

    def useful_substeps(self, values: Mapping[str, Any]) -> float:
        per_step = values["Delta"] * max(1, values["k"] / 2) * self.step_hours / values["hours_to_fill"]
        return max(4 * per_step, 2 if self.lag else 1)

    def headline_names(self) -> list[str]:
        options = {"tau": self.delay_steps, "kappa": self.lag, "efficiency": self.losses}
        shape = ["alpha1", "alpha2", "alpha3", "alpha4", "beta", "sigma_x"]
        return ["C", "hours_to_fill", "Delta", "k", *(name for name, used in options.items() if used), *shape]

    def memory_hours(self, draws: Draws, scale: DemandScale) -> float:
        return 168 if np.median(draws["C"]) / scale.span > _SLOW_STORE_HOURS else 48

    def storage_curves(self, draws: Draws) -> xr.Dataset:
        prices, charge = self.prices, np.linspace(0, 1, 101)
        axis, ticks = "relative_price", (position := np.union1d(charge, prices.knots))
        if prices.discount is None:
            axis, ticks = "price", prices.low + position * (prices.high - prices.low)
        curves = {
            "f": (("sample", CHARGE), f(charge, *(draws[alpha.label][:, None] for alpha in _ALPHAS))),
            "g": (("sample", axis), g(draws["beta"] @ prices.splines(position).T)),
        }
        return xr.Dataset(curves, {"sample": np.arange(len(draws["C"])), CHARGE: charge, axis: ticks})

    def notes(self) -> list[str]:
        notes = [
            "The site is modelled as answering the present price, with no anticipation."
            if self.anticipation is None
            else "The site is modelled as anticipating: it compares each price with those of the next day, "
            f"weighted by {self.anticipation:.2f} per hour."
        ]
        if self.gentle:
            notes.append(
                f"The eagerness k ran past {_MOST_EAGER}, as it does where demand comes in bursts, so it was "
                "given a prior with a shorter tail. If the site is that eager, set a prior on k."
            )
        return notes

    def problems(self, posterior: Any, prior: Any) -> list[str]:
        problems = [
            f"The data says little about {_MEANINGS[name]}: its band is nearly as wide as its prior's. "
            "More data, larger and longer price changes, or a prior from your own knowledge would help."
            for name in left_at_prior(posterior, prior, list(_MEANINGS))
        ]
        if float(posterior["hours_to_fill"].median()) > max(_LONGEST_SEEN_HOURS, 10 * self.step_hours):
            problems.append(
                "The data shows hardly any rebound, so it does not pin down the capacity C: read it as "
                "large, with a band that depends on the prior. The site may shed load and not store it."
            )
        return problems
