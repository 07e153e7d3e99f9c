"""The penalties of Junker et al. (2018): the three references, and those built from grid data."""

import numpy as np
import pandas as pd

from bayesflex.data.frames import regular_frame, step_hours
from bayesflex.data.wording import listing, spans
from bayesflex.errors import InputError

__all__ = ["from_load", "from_production", "reference"]

# The period in hours, and the spells within it at which the penalty is one.
_REFERENCES = {"wind": (72, [(36, 72)]), "solar": (24, [(0, 8), (16, 24)]), "ramp": (24, [(7, 9), (17, 19)])}
REFERENCE_NAMES = tuple(_REFERENCES)


def reference(name: str, index: pd.DatetimeIndex) -> pd.Series:
    """A reference penalty on these interval starts, as each interval's mean.

    "wind" is 0 for 36 hours from the first midnight and then 1 for 36. "solar" is 0 from 08:00 to 16:00
    and otherwise 1. "ramp" is 1 from 07:00 to 09:00 and from 17:00 to 19:00, and otherwise 0.

    Parameters
    ----------
    name : {"wind", "solar", "ramp"}
        The penalty.
    index : pandas.DatetimeIndex
        Regular interval starts.

    Returns
    -------
    pandas.Series
        From 0 to 1.

    Examples
    --------
    >>> bf.penalties.reference("ramp", pd.date_range("2025-01-06 06:00", periods=4, freq="h")).tolist()
    [0.0, 1.0, 1.0, 0.0]
    """
    if name not in _REFERENCES:
        raise InputError(
            f"There is no reference penalty {name!r}. Choose from {listing(_REFERENCES)}, or give a Series."
        )
    (period, spells), step, clock = _REFERENCES[name], step_hours(index), index.tz_localize(None)
    hours = np.asarray((clock - clock[0].normalize()) / pd.Timedelta(hours=1))

    def accumulated(time: np.ndarray) -> np.ndarray:
        cycles, rest = np.divmod(time, period)
        return np.sum([cycles * (end - start) + rest.clip(start, end) for start, end in spells], axis=0)

    return pd.Series(((accumulated(hours + step) - accumulated(hours)) / step).round(9), index, name=name)


def from_production(production: pd.Series) -> pd.Series:
    """A penalty that falls in a straight line with production.

    Parameters
    ----------
    production : Series
        Wind or solar power, by time.

    Returns
    -------
    pandas.Series
        From 0, at the greatest production, to 1 at the least.
    """
    return _to_unit_range(-checked_series(production, "production"), "production")


def from_load(load: pd.Series) -> pd.Series:
    """A penalty in proportion to the rise in load since the interval before.

    Parameters
    ----------
    load : Series
        The grid's load, by time.

    Returns
    -------
    pandas.Series
        0 where the load does not rise, and 1 where it rises most.
    """
    return _to_unit_range(checked_series(load, "load").diff().clip(lower=0).fillna(0), "load's rise")


def _to_unit_range(values: pd.Series, name: str) -> pd.Series:
    if values.min() == values.max():
        raise InputError(f"The {name} is the same throughout, so it makes no penalty. Use a longer period.")
    penalty = (values - values.min()) / (values.max() - values.min())
    penalty.attrs = {}
    return penalty


def checked_series(values: pd.Series, name: str) -> pd.Series:
    """A copy with floats on a regular grid and no gap."""
    if not isinstance(values, pd.Series):
        raise InputError(
            f"The {name} must be a pandas Series on a DatetimeIndex, not {type(values).__name__}."
        )
    checked = regular_frame(values.to_frame(name))[name].rename(values.name)
    if checked.isna().any():
        raise InputError(
            f"The {name} is missing at {spans(checked.index, checked.isna().to_numpy())}. "
            "Fill it in, or cut it short."
        )
    return checked


def on_step(values: pd.Series, hours: float, name: str) -> pd.Series:
    """Checked, and averaged or repeated to intervals of this length."""
    values = checked_series(values, name)
    ratio = hours / step_hours(values.index)
    times = round(max(ratio, 1 / ratio))
    if abs(max(ratio, 1 / ratio) - times) > 1e-6 or len(values) < 2 * ratio:
        raise InputError(
            f"The {name}, with steps of {step_hours(values.index):g} h, does not fill the site's "
            f"steps of {hours:g} h. Resample it."
        )
    if times == 1:
        return values
    array = values.to_numpy()
    array = (
        array[: len(array) // times * times].reshape(-1, times).mean(axis=1)
        if ratio > 1
        else array.repeat(times)
    )
    return pd.Series(array, times_from(values.index[0], len(array), hours), name=values.name)


def times_from(start: pd.Timestamp, count: int, hours: float) -> pd.DatetimeIndex:
    return pd.date_range(start, periods=count, freq=pd.offsets.Second(round(3600 * hours)), name="time")
