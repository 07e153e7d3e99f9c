"""How much of what a site did was shifting, and how much shedding."""

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.flexibility.analysis.fitted_response import smoothed_values
from bayesflex.flexibility.components.price_component import CHARGE
from bayesflex.flexibility.fitted import Fitted
from bayesflex.inference.result import describe
from bayesflex.statespace.symbolic.expr import ZERO, evaluate, substitute, symbol

_DRAWS = 100


def shifting_and_shedding(fit: Fitted, prob: float) -> pd.DataFrame:
    """The power is that reached in 1% of the intervals, and the energy is what fell below the baseline."""
    structure = fit.structure
    if not structure.has_store:
        raise InputError("Only NonlinearFlexibility tells shifting from shedding. Fit that model.")
    model, draws, span = structure.equations, fit.some_draws(_DRAWS, repeat=False), structure.scale.span
    values, demand = smoothed_values(fit, draws), model.outputs[0].value
    (without_store,) = substitute([demand], {symbol("Delta"): ZERO})
    both, lasting, baseline = evaluate([demand, without_store, dict(model.derived)["baseline"]], values)
    rows = {}
    for name, fall in (("shifted", lasting - both), ("shed", baseline - lasting)):
        rows[f"{name} power"] = span * np.quantile(np.abs(fall) if name == "shifted" else fall, 0.99, axis=1)
        rows[f"{name} energy"] = span * 24 * fall.clip(0).mean(axis=1)
    rows["largest swing"] = draws["C"] * np.ptp(values[CHARGE], axis=1)
    unit = structure.scale.unit
    return describe(rows, prob).assign(unit=[*(unit, f"{unit}h a day") * 2, f"{unit}h"])
