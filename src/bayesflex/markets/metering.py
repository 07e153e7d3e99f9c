"""Running a plant that someone else wrote."""

import numpy as np
import pandas as pd

from bayesflex.data.wording import moment, spans
from bayesflex.errors import InputError
from bayesflex.plants import Plant


def meter(plant: Plant, price: pd.Series, steps: int) -> pd.Series:
    """The plant's demand over the first `steps` intervals of `price`, checked."""
    index = price.index[:steps]
    demand = np.array(plant(price, steps), dtype=float)
    if demand.shape != (steps,):
        raise InputError(
            f"The plant was asked to run {steps} steps from {moment(index[0])}, but returned "
            f"{demand.size} values. It must return one reading for each step."
        )
    if not np.isfinite(demand).all():
        raise InputError(
            f"The plant returned no demand for {spans(index, ~np.isfinite(demand))}. "
            "Every interval must be metered to be settled."
        )
    return pd.Series(demand, index, name="demand")
