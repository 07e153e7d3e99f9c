"""Carrying the errors of the coming covariates into the paths."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesflex.flexibility.components.structure import ModelStructure
from bayesflex.flexibility.forecasting.timeline import Timeline


def covariate_effects(
    structure: ModelStructure,
    timeline: Timeline,
    central: np.ndarray,
    forecast_under: Callable[[pd.DataFrame], np.ndarray],
) -> np.ndarray:
    """What to add to the paths `central` (draw, time), each of which gets its own errors.

    The whole forecast is made again with a covariate one typical error higher, and one lower. That gives a
    slope to each side at each time, so the cost does not grow with the number of members.
    """
    frame, rows, effects = timeline.frame, timeline.rows, np.zeros(central.shape)
    for covariate in structure.covariate_errors:
        errors = covariate.draw(frame[covariate.name].iloc[rows], structure.step_hours, len(central))
        size = np.sqrt((errors**2).mean(axis=0))
        for sign in (1, -1) * bool(size.any()):
            shifted = frame.copy()
            shifted.iloc[rows, frame.columns.get_loc(covariate.name)] += sign * size
            change = (forecast_under(shifted) - central).mean(axis=0)
            effects += change * np.maximum(sign * errors, 0) / np.where(size > 0, size, 1)
    return effects
