"""Whether demand may have been logged with import as negative, as many inverters log it."""

import numpy as np
import pandas as pd

from bayesflex.data.frames import FEWEST_READINGS
from bayesflex.data.wording import option

_NEARLY_ALWAYS = 0.9
_NIGHT_ENDS = 4
_CLEAR_RESPONSE = 0.3


def sign_problems(frame: pd.DataFrame) -> list[str]:
    """One message or none. A site that really exports does so by day, or when the price is high."""
    if "demand" not in frame:
        return []
    active = frame["demand"][frame["demand"].abs() > 0]
    negative = active < 0
    if frame["demand"].count() < FEWEST_READINGS or not negative.any():
        return []
    # By energy, so that an idle meter's noise has no say.
    share, at_night = (_exported(part) for part in (active, active[active.index.hour < _NIGHT_ENDS]))
    response = _response(frame)
    if max(share, at_night) > _NEARLY_ALWAYS and not response < -_CLEAR_RESPONSE:
        symptom = "is negative nearly " + ("throughout" if share > _NEARLY_ALWAYS else "every night")
    elif share > 1 - _NEARLY_ALWAYS and response > _CLEAR_RESPONSE:
        symptom = "is often negative, and rises with the price"
    else:
        return []
    return [
        f"Demand {symptom}, so its sign may be reversed: import must be positive. If the meter logs import "
        f"as negative, read it with {option('reverse_sign')}. If the site really exports, nothing is wrong."
    ]


def _exported(demand: pd.Series) -> float:
    return float(-demand.clip(upper=0).sum() / demand.abs().sum()) if len(demand) else 0.0


def _response(frame: pd.DataFrame) -> float:
    """The correlation of the changes in demand and in price, apart from those usual at that time of day."""
    if "price" not in frame:
        return np.nan
    changes = frame[["demand", "price"]].diff().dropna()
    changes = changes[changes["price"] != 0]
    changes -= changes.groupby(changes.index.time).transform("mean")
    ranks = changes.round(9).rank()
    if len(ranks) < FEWEST_READINGS or not ranks.std().all():
        return np.nan
    return float(ranks["demand"].corr(ranks["price"]))
