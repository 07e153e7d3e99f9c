"""Quick regressions that guide choices before the full model is fitted."""

import numpy as np
import pandas as pd

from bayesflex.flexibility.components.lagged_residuals import fading_mean, ridge
from bayesflex.flexibility.components.structure import ModelStructure, metered_rows

_STORE_HOURS = (1, 4, 16)
_PENALTY = 0.01


class Pilot:
    """Least squares of demand on the baseline's regressors, with AR(1) errors."""

    def __init__(self, structure: ModelStructure, frame: pd.DataFrame) -> None:
        series = structure.series(frame, metered_rows(frame), signal=False)
        self.step_hours, self.demand = structure.step_hours, series.readings["demand"]
        self.regressors = np.column_stack(
            [*series.designs["regression"].values(), series.inputs["reference"]]
        )
        errors = self.demand - self.regressors @ ridge(self.regressors, self.demand, _PENALTY)
        self.correlation = float(np.clip(np.nansum(errors[1:] * errors[:-1]) / np.nansum(errors**2), 0, 0.98))

    def whitened(self, values: np.ndarray) -> np.ndarray:
        """`values` (time, ...) less what the row before predicts; NaN in demand next to a gap."""
        return values[1:] - self.correlation * values[:-1]

    def misfit(self, signal: np.ndarray) -> float:
        """The squared error left once `signal` (time, k) and its fading means explain demand too."""
        memories = [fading_mean(signal.mean(axis=1), self.step_hours / hours) for hours in _STORE_HOURS]
        design, target = (
            self.whitened(np.column_stack([self.regressors, signal, *memories])),
            self.whitened(self.demand),
        )
        return float(np.nansum((target - design @ ridge(design, target, _PENALTY)) ** 2))
