"""The nonlinear model's specification, and its choice of anticipation."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.flexibility.components.price_component import PriceComponent
from bayesflex.flexibility.components.structure import ModelStructure, metered_rows
from bayesflex.flexibility.models.base import DemandModel
from bayesflex.flexibility.models.nonlinear.equations import StorageComponent
from bayesflex.flexibility.models.nonlinear.price_scale import PriceScale
from bayesflex.flexibility.models.pilot import Pilot
from bayesflex.inference.storage import storable

# The weights γ to try for each indifference. A far look ahead with a wide indifference is left out:
# it would explain the rebound in the store's place, and C would lose its meaning.
_ANTICIPATIONS = {0.02: (0.6, 0.75, 0.85, 0.9, 0.95, 1.0), 0.1: (0.75, 0.85, 0.9), 0.3: (0.6, 0.75)}
_LONGEST_DELAY_HOURS = 4


@storable("NonlinearFlexibility")
@dataclass(frozen=True, kw_only=True)
class NonlinearFlexibility(DemandModel):
    """The grey-box flexibility model of Junker et al. (2020).

    With demand D, baseline B, price u and state of charge X between 0 and 1::

        dX = (D − B)/C dt + σ_X·X(1 − X) dW
        δ  = 2·logistic(k·(f(X) + g(u))) − 1
        D  = B + δ·Δ·(1 − B if δ > 0, else B)

    Parameters
    ----------
    anticipation : "auto", bool or float
        Whether the site compares each price with the coming ones. "auto" decides from the data. A number
        is the paper's γ, the weight left after one hour; True estimates it.
    delay : bool
        Estimate a delay `tau` on the price, of up to four hours or two steps.
    lag : bool
        Estimate a first-order lag `kappa` on δ, in hours.
    losses : bool
        Estimate `efficiency`: the energy stored for each unit consumed above the baseline.
    priors, demand_range, price_range, covariates, holidays, adaptive
        As for every model of demand; see `Baseline`.
    """

    anticipation: str | bool | float = "auto"
    delay: bool = False
    lag: bool = False
    losses: bool = False

    _own_priors: ClassVar[tuple[str, ...]] = (
        *("C", "Delta", "k", "skew", "alpha2", "alpha4", "beta", "sigma_x"),
        *("tau", "kappa", "efficiency"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        choice = self.anticipation
        if choice not in ("auto", True, False) and not (isinstance(choice, float) and 0 < choice <= 1):
            raise InputError(
                f"anticipation must be 'auto', True, False or a number in (0, 1], not {choice!r}."
            )
        for name, parameter in (("delay", "tau"), ("lag", "kappa"), ("losses", "efficiency")):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(
                    f"{name} must be True or False. To give its size, set a prior on {parameter}."
                )

    def _components(self, structure: ModelStructure, frame: pd.DataFrame) -> list[PriceComponent]:
        assert structure.price_range
        bounds, step, rows = structure.price_range, structure.step_hours, metered_rows(frame)
        delay_steps = max(2, round(_LONGEST_DELAY_HOURS / step)) if self.delay else 0
        price = frame["price"].to_numpy()

        def response(anticipation: float | None, indifference: float = 0.02) -> StorageComponent:
            prices = PriceScale.learn(
                price[: None if anticipation else rows.stop], bounds, step, anticipation, indifference
            )
            return StorageComponent(
                prices, step, delay_steps, bool(self.lag), bool(self.losses), structure.scale.idles
            )

        if self.anticipation is False:
            return [response(None)]
        if isinstance(self.anticipation, float):
            return [response(self.anticipation)]
        pilot = Pilot(structure, frame)

        def misfit(candidate: StorageComponent) -> float:
            positions = replace(structure, response=candidate).price_positions(len(frame), rows)
            return pilot.misfit(
                candidate.prices.splines(candidate.prices.position(price[positions]))[candidate.past :]
            )

        # A discount by the hour would leave nothing of the next price when steps are long.
        choices = [
            (gamma ** min(1, 1 / step), width) for width, some in _ANTICIPATIONS.items() for gamma in some
        ]
        looking_ahead = min((response(*choice) for choice in choices), key=misfit)
        if self.anticipation is True:
            return [looking_ahead]
        plain = response(None)
        # A user's prior on the spline weights fits only a basis of the same size.
        if "beta" in self.priors and len(plain.prices.knots) != len(looking_ahead.prices.knots):
            return [plain]
        return [plain, looking_ahead]
