"""Learning what the model's forecasts of a site get wrong, as a function of the prices.

A controller that plans ahead switches on fine comparisons of coming prices, which no smooth flexibility
function reproduces. The errors repeat, though. So an ideal store and a Gaussian process are fitted to the
errors of past forecasts, as a model discrepancy (Kennedy and O'Hagan, 2001), and are used only if they help
on held-out days.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls

from bayesflex.control.features import Describer
from bayesflex.control.horizon import Biddable, SeenPrices, sound_data, thinned
from bayesflex.control.regression import Process
from bayesflex.control.store import IdealStore
from bayesflex.data.frames import usual_step

_FEWEST_DAYS, _MOST_DAYS, _REFIT_DAYS = 7, 84, 3
_NEEDED_GAIN = 0.1
_HINDCAST_DRAWS = 32
# Setting a forecast up costs far more than running it, and the errors in question do not grow with the lead.
_HINDCAST_DAYS = 7


@dataclass(frozen=True)
class Correction:
    """Demand is a `blend` of the store's references, plus the process, in which the model has its say."""

    describe: Describer
    store: IdealStore
    blend: np.ndarray
    process: Process

    def predict(
        self, modelled: np.ndarray, price: np.ndarray, frame: pd.DataFrame
    ) -> tuple[np.ndarray, np.ndarray]:
        """Expected demand and its expected absolute error, each (series, time). See `Describer`."""
        size, margin = self.describe.size, self.describe.margin
        references = self.store.references(self.describe.conditions(price, frame))[:, margin:-margin]
        blended = references @ self.blend
        inputs = _inputs(references, self.describe.context(price, frame), blended)
        shift, error = self.process(inputs, _departures(modelled / size - blended, margin))
        return (blended + shift) * size, error * size


class Learner:
    """Fits corrections to a history that grows at its end, and remembers the forecasts that it has made."""

    def __init__(self, fit: Biddable) -> None:
        self._fit = fit
        self._modelled: dict[pd.Timestamp, np.ndarray] = {}  # by the start of each day
        self._correction: Correction | None = None

    def correction(self, history: pd.DataFrame) -> Correction | None:
        """None if the history is short or coarser than hours, or if the model's errors cannot be foreseen."""
        per_hour, rest = divmod(pd.Timedelta(hours=1), usual_step(history.index))
        if rest:
            return None
        # Before the first reading the prices may be missing too.
        history, per_day = history.loc[history["demand"].first_valid_index() :], 24 * per_hour
        starts = range(per_day, len(history) - per_day - per_day // 2 + 1, per_day)[-_MOST_DAYS:]
        new = [start for start in starts if history.index[start] not in self._modelled]
        if len(new) >= _REFIT_DAYS and len(starts) >= _FEWEST_DAYS:
            fit = thinned(self._fit, _HINDCAST_DRAWS)
            for first in range(0, len(new), _HINDCAST_DAYS):
                days = new[first : first + _HINDCAST_DAYS]
                forecasts = _hindcast(fit, history, days, per_day)
                self._modelled.update(zip(history.index[days], forecasts, strict=True))
            describe = Describer(sound_data(self._fit), SeenPrices.of(self._fit))
            modelled = np.array([self._modelled[time] for time in history.index[starts]])
            self._correction = _learn(describe, history.iloc[starts[0] - describe.margin :], modelled)
        return self._correction


def _hindcast(fit: Biddable, history: pd.DataFrame, starts: list[int], per_day: int) -> np.ndarray:
    """(day, time): the days from the rows `starts`, as forecast twelve hours before the first."""
    origin, stop = starts[0] - per_day // 2, starts[-1] + per_day
    future = history.iloc[origin : stop + per_day].drop(columns="demand")
    known = history.iloc[: starts[0]].assign(demand=history["demand"].iloc[:origin])
    # As in a bid, the simulator is made while the days' prices are still open.
    undecided = future.assign(
        price=future["price"].mask(future.index > known.index[-1], SeenPrices.of(fit).mean)
    )
    simulator = fit.simulator(
        undecided, history=known, horizon=stop - origin, draws=_HINDCAST_DRAWS, random_seed=starts[0]
    )
    demand = simulator.run(future["price"].to_numpy()).demand
    return demand.mean(axis=0)[per_day // 2 :].reshape(-1, per_day)


def _learn(describe: Describer, history: pd.DataFrame, modelled: np.ndarray) -> Correction | None:
    """`history` begins a margin before the days of `modelled` (day, time)."""
    margin, days = describe.margin, modelled.shape
    price = history["price"].to_numpy()[None, : modelled.size + 2 * margin]
    frame = history.iloc[margin : margin + modelled.size]
    modelled, demand = modelled.ravel() / describe.size, frame["demand"].to_numpy() / describe.size
    metered = np.isfinite(demand)
    if metered.reshape(days).any(axis=1).sum() < _FEWEST_DAYS:
        return None

    conditions = describe.conditions(price, frame)
    store = IdealStore.fitted(conditions, np.pad(demand, margin, constant_values=np.nan))
    references = store.references(conditions)[:, margin:-margin]
    blend = nnls(references[0, metered], demand[metered])[0]
    blended = references @ blend
    inputs = _inputs(references, describe.context(price, frame), blended)
    departures = _departures(modelled - blended, margin)
    process = Process.fitted(
        inputs.reshape(*days, -1), departures.reshape(*days, -1), (demand - blended).reshape(days)
    )
    if process.usual_error > (1 - _NEEDED_GAIN) * np.abs(demand - modelled)[metered].mean():
        return None
    return Correction(describe, store, blend, process)


def _inputs(references: np.ndarray, context: np.ndarray, blended: np.ndarray) -> np.ndarray:
    earlier = np.hstack([blended[:, :1], blended[:, :-1]])
    return np.dstack([context, 2 * blended, earlier, 0.35 * references[..., 1:]])


def _departures(departure: np.ndarray, half_day: int) -> np.ndarray:
    """The model's departure from the blend, and that of its level, which follows the latest readings."""
    return np.dstack([departure, uniform_filter1d(departure, 2 * half_day, axis=-1)])
