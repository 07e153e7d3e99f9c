"""What the price component of a model must provide, and the one that has none."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.errors import InputError
from bayesflex.flexibility.components.baseline import Covariate
from bayesflex.flexibility.components.scale import DemandScale
from bayesflex.inference.priors import Parameter
from bayesflex.inference.storage import storable
from bayesflex.statespace.arguments import Draws
from bayesflex.statespace.model import State
from bayesflex.statespace.symbolic.expr import Expr

# The state of a component that stores energy: the share of its capacity C that is filled.
CHARGE = "state_of_charge"
# The state that scales a linear response whose size drifts.
GAIN = "response_gain"


@storable("no response")
@dataclass(frozen=True)
class PriceComponent:
    """The part of a site's model that depends on price. This base class does not respond at all.

    Prices reach the equations as the input "signal", which is `design(price) @ coefficients`.
    Demand in the equations is on the scale of 0 to 1.
    """

    # The name of the variable that holds the signal's coefficients, if there is a signal.
    coefficients: ClassVar[str] = ""

    @property
    def past(self) -> int:
        """How many earlier prices an interval's signal depends on."""
        return 0

    @property
    def ahead(self) -> int:
        """How many later prices it depends on."""
        return 0

    def equations(self, baseline: Expr) -> tuple[list[State], Expr]:
        """The response's states, and demand."""
        return [], baseline

    def parameters(self, scale: DemandScale) -> dict[str, Parameter]:
        return {}

    def derived(self, variables: Mapping[str, Any], scale: DemandScale) -> dict[str, Any]:
        """Further PyMC variables, as tensors or as (tensor, dimension, labels)."""
        return {}

    def design(self, price: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        """(..., time, k) from prices (..., past + time + ahead) and the `time` rows of the data."""
        raise NotImplementedError

    def pull_back(self, price: np.ndarray, frame: pd.DataFrame, weights: np.ndarray) -> np.ndarray:
        """The gradient of Σ weights · design(price, frame) by `price`."""
        raise NotImplementedError

    def restrained(self, values: Mapping[str, Any]) -> "PriceComponent | None":
        """A stricter response to use in this one's place, if these values of the parameters call for it."""
        return None

    def useful_substeps(self, values: Mapping[str, Any]) -> float:
        """How many sub-steps could matter at these values of the parameters."""
        return 1

    def headline_names(self) -> list[str]:
        """The variables to show first in a summary."""
        return []

    def memory_hours(self, draws: Draws, scale: DemandScale) -> float:
        """For how long a step response is worth following."""
        return 48

    def storage_curves(self, draws: Draws) -> xr.Dataset:
        raise InputError("Only NonlinearFlexibility has the curves f and g. Fit that model.")

    def notes(self) -> list[str]:
        """What was chosen from the data, in plain words."""
        return []

    def problems(self, posterior: Any, prior: Any) -> list[str]:
        """Reasons to doubt what the posterior says of the response."""
        return []


class LinearFilter(PriceComponent):
    """A component that is linear in the prices, so that its mean response needs no simulation."""

    covariate: Covariate | None
    drift: bool

    def curves(self, value: float | None = None) -> np.ndarray:
        """(lag, weight): the response to a unit step, at this `value` of the covariate or at its mean."""
        raise NotImplementedError
