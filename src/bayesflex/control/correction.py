"""Learning what the model's day-ahead forecasts of a site get wrong, as a function of the prices.

A controller that plans ahead switches on fine comparisons of coming prices, which no smooth flexibility
function reproduces. The errors repeat, though. So a Gaussian process is fitted to the errors of past
forecasts, as a model discrepancy (Kennedy and O'Hagan, 2001), and is used only if it helps on held-out days.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve, lapack
from scipy.optimize import nnls

from bayesflex.control.features import Describer
from bayesflex.control.horizon import Biddable, SeenPrices, sound_data, thinned
from bayesflex.data.frames import usual_step

_FEWEST_DAYS, _MOST_DAYS, _REFIT_DAYS = 7, 84, 3
_MOST_POINTS = 2000
_NOISE_SHARES = (0.01, 0.1, 1.0)
_DOUBT_NOISE_SHARE = 0.5
_NEEDED_GAIN = 0.1
_HINDCAST_DRAWS = 32

# The model's expected demand (day, time), and the references and the context (day, time, feature).
_Days = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Correction:
    """Demand is a `blend` of references + `trust` × the model's departure from it + the process."""

    describe: Describer
    blend: np.ndarray
    trust: float
    length: float
    points: np.ndarray
    weights: np.ndarray  # (point, 2): for demand, and for the size of the error that is left
    usual_error: float

    def predict(
        self, modelled: np.ndarray, price: np.ndarray, frame: pd.DataFrame
    ) -> tuple[np.ndarray, np.ndarray]:
        """Expected demand and its expected absolute error, each (series, time). See `Describer`."""
        size, (references, context) = self.describe.size, self.describe(price, frame)
        inputs = _inputs(references, context, self.blend) / self.length
        shift, doubt = np.array([_kernel(each, self.points) @ self.weights for each in inputs]).transpose(
            2, 0, 1
        )
        blended = references @ self.blend * size
        error = np.maximum(self.usual_error + doubt, 0.2 * self.usual_error)
        return blended + self.trust * (modelled - blended) + shift * size, error * size


class Learner:
    """Fits corrections to a history that grows at its end, and remembers the forecasts that it has made."""

    def __init__(self, fit: Biddable) -> None:
        self._fit = fit
        self._days: dict[int, _Days | None] = {}
        self._correction: Correction | None = None

    def correction(self, history: pd.DataFrame) -> Correction | None:
        """None if the history is short or coarser than hours, or if the model's errors cannot be foreseen."""
        per_hour, rest = divmod(pd.Timedelta(hours=1), usual_step(history.index))
        if rest:
            return None
        per_day = 24 * per_hour
        starts = range(per_day, len(history) - per_day - per_day // 2 + 1, per_day)[-_MOST_DAYS:]
        new = [start for start in starts if start not in self._days]
        if len(new) >= _REFIT_DAYS:
            fit, describe = (
                thinned(self._fit, _HINDCAST_DRAWS),
                Describer(sound_data(self._fit), SeenPrices.of(self._fit)),
            )
            self._days |= {start: _hindcast(fit, describe, history, start) for start in new}
            days = {start: day for start in starts if (day := self._days[start])}
            if len(days) >= _FEWEST_DAYS:
                readings = np.array([history["demand"].iloc[start : start + per_day] for start in days])
                self._correction = _learn(
                    describe, readings, *map(np.vstack, zip(*days.values(), strict=True))
                )
        return self._correction


def _hindcast(fit: Biddable, describe: Describer, history: pd.DataFrame, start: int) -> _Days | None:
    """The day from row `start`, as it was forecast twelve hours earlier. None if the meter was silent."""
    half_day, demand = describe.margin, history["demand"]
    origin, stop = start - half_day, start + 2 * half_day
    if np.isnan(demand.iloc[origin - 1]) or demand.iloc[start:stop].isna().all():
        return None
    future = history.iloc[origin : stop + 2 * half_day].drop(columns="demand")
    known = history.iloc[:start].assign(demand=demand.iloc[:origin])
    simulator = fit.simulator(
        future, history=known, horizon=stop - origin, draws=_HINDCAST_DRAWS, random_seed=start
    )
    price = history["price"].to_numpy()[None, origin - half_day : stop + half_day]
    references, context = describe(price, history.iloc[origin:stop])
    modelled = simulator.run().demand.mean(axis=0, keepdims=True)
    return modelled[:, half_day:], references[:, half_day:], context[:, half_day:]


def _learn(
    describe: Describer,
    readings: np.ndarray,
    modelled: np.ndarray,
    references: np.ndarray,
    context: np.ndarray,
) -> Correction | None:
    metered = np.random.default_rng(0).permutation(np.flatnonzero(np.isfinite(readings)))
    kept = np.unravel_index(np.sort(metered[:_MOST_POINTS]), readings.shape)
    demand, modelled = readings[kept] / describe.size, modelled[kept] / describe.size
    blend = nnls(references[kept], demand)[0]
    blended, inputs = references[kept] @ blend, _inputs(references, context, blend)[kept]
    length = 2 * float(np.sqrt(inputs.var(axis=0).sum()))
    points = inputs / length
    kernel, departure = _kernel(points, points).astype(float), modelled - blended

    with_model = kernel + np.outer(departure, departure)
    fits = [_regress(with_model, noise, demand - blended, day=kept[0]) for noise in _NOISE_SHARES]
    weights, misses = min(fits, key=lambda each: each[1].mean())
    if misses.mean() > (1 - _NEEDED_GAIN) * np.abs(demand - modelled).mean():
        return None
    doubt = cho_solve(cho_factor(kernel + _DOUBT_NOISE_SHARE * np.eye(len(kernel))), misses - misses.mean())
    both = np.column_stack([weights, doubt])
    return Correction(describe, blend, float(departure @ weights), length, points, both, float(misses.mean()))


def _regress(
    kernel: np.ndarray, noise: float, values: np.ndarray, day: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The process's weights, and its absolute error at each point when that point's whole day is held out."""
    factor, _ = cho_factor(kernel + noise * np.eye(len(kernel)), lower=True, check_finite=False)
    lower = np.tril(lapack.dpotri(factor, lower=True)[0])
    inverse = lower + np.tril(lower, -1).T
    weights = inverse @ values
    blocks = np.split(np.arange(len(day)), np.flatnonzero(np.diff(day)) + 1)
    held_out = [np.linalg.solve(inverse[np.ix_(block, block)], weights[block]) for block in blocks]
    return weights, np.abs(np.concatenate(held_out))


def _inputs(references: np.ndarray, context: np.ndarray, blend: np.ndarray) -> np.ndarray:
    blended = references @ blend
    earlier = np.hstack([blended[:, :1], blended[:, :-1]])
    return np.dstack([context, 2 * blended, earlier, 0.35 * references[..., 1:]])


def _kernel(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Matérn 3/2. Single precision is ample, and halves the time."""
    left, right = ((each - right.mean(axis=0)).astype(np.float32) for each in (left, right))
    squares = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
    distance = np.sqrt(3 * np.maximum(squares, 0))
    return (1 + distance) * np.exp(-distance)
