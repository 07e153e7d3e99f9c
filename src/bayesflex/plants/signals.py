"""Prices to try a plant with, and the experiment that tries them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from scipy import signal

from bayesflex.data.frames import DAY, step_hours
from bayesflex.data.limits import MAX_ROWS
from bayesflex.data.times.wall_clock import days_later, stated_time
from bayesflex.errors import InputError
from bayesflex.inference.sizes import MAX_DAYS, require_at_most
from bayesflex.plants.simulated import daily_bump

Plant = Callable[[pd.Series, int], pd.Series]

_CUTOFF_HOURS = 10.0
_STEPS_PER_DAY = 1.0
_STEP_HOURS = (1.0, 5.0)


def identification_signal(
    index: pd.DatetimeIndex, price_range: tuple[float, float] = (20, 80), random_seed: int | None = None
) -> pd.Series:
    """The test price of Junker et al. (2020, appendix B.4), for an experiment on a site.

    Uniform noise passes a fifth-order Butterworth low-pass filter at 1/(10 h). About once a day the
    price then jumps to its lowest or highest value for one to five hours. The signal is independent
    of the calendar, so a fit can tell the response from the baseline.

    Parameters
    ----------
    index : pandas.DatetimeIndex
        Regular interval starts.
    price_range : (float, float)
        The lowest and highest price. Signals designed from the fit later stay inside it.
    random_seed : int, optional
        Seeds the random numbers.

    Returns
    -------
    pandas.Series
        The price on `index`.

    Examples
    --------
    >>> price = bf.plants.identification_signal(data.index, (20, 80), random_seed=1)
    >>> float(price.min()), float(price.max())
    (20.0, 80.0)
    """
    low, high = price_range
    if not low < high:
        raise InputError(f"price_range must be (low, high) with low below high, not {price_range}.")
    hours = step_hours(index)
    if hours >= _CUTOFF_HOURS / 2:
        raise InputError(f"The test signal needs a step under {_CUTOFF_HOURS / 2:g} hours, not {hours:g}.")
    random = np.random.default_rng(random_seed)
    settling = round(5 * _CUTOFF_HOURS / hours)
    low_pass = signal.butter(5, 1 / _CUTOFF_HOURS, fs=1 / hours, output="sos")
    smooth = signal.sosfilt(low_pass, random.uniform(-1, 1, settling + len(index)))[settling:]
    share = (smooth - smooth.min()) / np.ptp(smooth)
    for start in np.flatnonzero(random.random(len(index)) < _STEPS_PER_DAY * hours / 24):
        share[start : start + max(1, round(random.uniform(*_STEP_HOURS) / hours))] = random.integers(2)
    return pd.Series(low + (high - low) * share, index=index, name="price")


def simulated_prices(index: pd.DatetimeIndex, random_seed: int | None = None) -> pd.DataFrame:
    """Simulated market prices per MWh, in the columns ``spot`` and ``imbalance``.

    Spot has morning and evening peaks, a solar dip of varying depth and spells of wind. The
    imbalance price leaves it, up or down, about half of the time. A longer index with the same
    start and seed begins with the same prices.

    Parameters
    ----------
    index : pandas.DatetimeIndex
        Regular interval starts.
    random_seed : int, optional
        Seeds the random numbers.

    Returns
    -------
    pandas.DataFrame
        ``spot`` and ``imbalance`` on `index`.
    """
    hours = step_hours(index)
    shocks = np.random.default_rng(random_seed).standard_normal((len(index), 4))
    wind, sun, ripple, system = (
        wander(shock, hours / memory) for shock, memory in zip(shocks.T, (30, 40, 3, 3), strict=True)
    )
    peaks = np.where(index.day_of_week < 5, 1, 0.55) * (
        22 * daily_bump(index, 8, 1.8) + 30 * daily_bump(index, 18.5, 2.2)
    )
    dips = 12 * daily_bump(index, 3, 2.5) + 10 * np.exp(0.6 * sun) * daily_bump(index, 13, 2.2)
    spot = 48 + peaks - dips - 10 * wind + 3 * ripple
    regulation = 18 * np.sign(system) * np.maximum(np.abs(system) - 0.6, 0)
    return pd.DataFrame({"spot": spot, "imbalance": spot + regulation}, index=index).round(2)


def experiment(
    plant: Plant,
    days: int = 28,
    *,
    start: str | pd.Timestamp = "2025-01-06",
    step: str = "1h",
    tz: str = "Europe/Copenhagen",
    price_range: tuple[float, float] = (20, 80),
    random_seed: int | None = None,
) -> pd.DataFrame:
    """Run a plant under the test price, and return data that is ready to fit.

    The plant is left at the end of the data, which is where a backtest starts.

    Parameters
    ----------
    plant : callable
        ``plant(price, steps)`` returns metered demand.
    days : int
        How long to run.
    start, step, tz
        The first interval, the intervals' length, and the local time zone.
    price_range, random_seed
        Passed to `identification_signal`.

    Returns
    -------
    pandas.DataFrame
        ``demand`` and ``price``, and the plant's covariates if it has any.
    """
    if days < 1:
        raise InputError(f"An experiment needs at least one day, not {days}.")
    require_at_most(days, MAX_DAYS, "days")
    first = stated_time(pd.Timestamp(start), tz)
    rows = days * (DAY / pd.Timedelta(to_offset(step).nanos))
    require_at_most(rows, MAX_ROWS, "intervals", "Give fewer days, or a longer step.")
    # One more day is announced, so that the controller looks as far ahead at the end as before.
    index = pd.date_range(first, days_later(first, days + 1), freq=step, name="time")[:-1]
    run = index[index < days_later(first, days)]
    price = identification_signal(index, price_range, random_seed)
    data = pd.DataFrame({"demand": np.asarray(plant(price, len(run))), "price": price[run]}, index=run)
    return data.join(plant.covariates(run)) if hasattr(plant, "covariates") else data


def wander(shocks: np.ndarray, decay: float, start: float = 0.0) -> np.ndarray:
    """A first-order autoregression of unit variance, which stood at `start` a step before."""
    memory = np.exp(-decay)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, zi=[memory * start])[0]
