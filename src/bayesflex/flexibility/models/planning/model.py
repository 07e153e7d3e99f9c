"""The specification of a store that plans."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesflex.flexibility.components.structure import ModelStructure, metered_rows
from bayesflex.flexibility.models.base import DemandModel
from bayesflex.flexibility.models.planning.component import PlanningComponent
from bayesflex.inference.storage import storable


@storable("PlanningFlexibility")
@dataclass(frozen=True, kw_only=True)
class PlanningFlexibility(DemandModel):
    """A store that plans."""

    look_ahead: str | float | None = "day-ahead"
    meter: str = "net"
    presence: str | bool = False
    state_of_charge: str | None = None

    _own_priors: ClassVar[tuple[str, ...]] = (
        *("C", "power_up", "power_down", "efficiency", "standing_loss", "wear", "k", "target_charge"),
        *("daily_reset", "sigma_x", "departure_sd", "idle_departure"),
        *("up_profile", "down_profile"),
    )

    def _structure(self, frame: pd.DataFrame) -> ModelStructure:
        structure = super()._structure(frame)
        return replace(structure, baseline=replace(structure.baseline, learned_size=not structure.baseline.given))

    def _component(self, structure: ModelStructure, frame: pd.DataFrame) -> PlanningComponent:
        assert structure.price_range
        price, scale = frame["price"].iloc[metered_rows(frame)].clip(*structure.price_range), structure.scale
        spread = float(np.abs(price - price.rolling(round(35/structure.step_hours), min_periods=1, center=True).median()).mean())
        return PlanningComponent(
            structure.step_hours,
            spread,
            structure.price_range[1] - structure.price_range[0],
            None if self.look_ahead == "day-ahead" else float(self.look_ahead or 0),
            self.meter == "net",
            scale.floor if self.meter == "net" else None,
            scale.ceiling,
            bool(self.presence),
        )
