"""Describing each interval by how its price stands, by the clock and by the covariates."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesflex.control.horizon import SeenPrices
from bayesflex.control.store import Conditions
from bayesflex.data.frames import step_hours

_AHEAD_HOURS = ((0, 1), (1, 3), (3, 6), (6, 12))
_BEHIND_HOURS = ((0, 1), (1, 4))
_MARGIN_HOURS = 12
_HARMONICS = 3
# How much each kind of feature counts in the distance between two intervals.
_PRICE_WEIGHT, _CLOCK_WEIGHT, _COVARIATE_WEIGHT = 0.6, 2.0, 0.5


class Describer:
    """Makes features on the scales of the fitted data.

    Its methods describe the intervals of `frame`, under a `price` (series, time) with a margin on both sides.

    Attributes
    ----------
    size : float
        The standard deviation of demand, which is the unit of the features that are demands.
    margin : int
        How many prices are looked at on either side of the intervals described.
    """

    def __init__(self, fitted: pd.DataFrame, seen: SeenPrices) -> None:
        self._seen, self._hours = seen, step_hours(fitted.index)
        self.margin = round(_MARGIN_HOURS / self._hours)
        fitted = fitted.dropna()
        covariates = fitted.drop(columns=["demand", "price"])
        self.size = float(fitted["demand"].std())
        self._centres, self._scales = covariates.mean(), covariates.std().replace(0, 1)

    def conditions(self, price: np.ndarray, frame: pd.DataFrame) -> Conditions:
        """What an ideal store meets, in the margins too."""
        seen, step = self._seen, pd.Timedelta(hours=self._hours)
        index = pd.date_range(frame.index[0] - self.margin * step, periods=price.shape[1], freq=step)
        waves, weekend = _clock(index)
        calendar = np.hstack([np.ones_like(weekend), waves, weekend, weekend * waves[:, :2]])
        covariates = np.pad(self._covariates(frame), ((self.margin, self.margin), (0, 0)), "reflect")
        # Stores answer to ratios, which mean nothing for a penalty centred near zero.
        ratio = np.maximum(1 + (price - seen.mean) / max(seen.mean, 2 * seen.spread), 0.05)
        return Conditions(ratio, calendar, covariates, self._hours)

    def context(self, price: np.ndarray, frame: pd.DataFrame) -> np.ndarray:
        """(series, time, feature): the price's standing, the time and the covariates."""
        waves, weekend = _clock(frame.index)
        clock = _CLOCK_WEIGHT * np.hstack([waves[:, :2], weekend / 2])
        shared = np.hstack([clock, _COVARIATE_WEIGHT * self._covariates(frame)])
        return np.dstack([_PRICE_WEIGHT * self._standing(price), np.tile(shared, (len(price), 1, 1))])

    def _covariates(self, frame: pd.DataFrame) -> np.ndarray:
        columns = frame.to_numpy(float)[:, frame.columns.get_indexer(self._centres.index)]
        return (columns - self._centres.to_numpy(float)) / self._scales.to_numpy(float)

    def _standing(self, price: np.ndarray) -> np.ndarray:
        margin, per_hour = self.margin, round(1 / self._hours)
        scaled = ((price - self._seen.mean) / self._seen.spread).astype(np.float32)
        own = scaled[:, margin:-margin]
        dearer = sliding_window_view(scaled, 2 * margin + 1, axis=-1) - own[..., None]
        ahead, behind = dearer[..., margin + 1 :], dearer[..., margin - 1 :: -1]
        spans = [(ahead, span) for span in _AHEAD_HOURS] + [(behind, span) for span in _BEHIND_HOURS]
        features = [own / 2]
        for side, (first, last) in spans:
            part = side[..., first * per_hour : last * per_hour]
            features += [np.tanh(part / width).mean(axis=-1) for width in (0.2, 1)]
        for hours in (3, 8):
            part = ahead[..., : hours * per_hour]
            features += [np.tanh(part.min(axis=-1) / 0.3), np.tanh(part.max(axis=-1))]
        return np.dstack(features)


def _clock(index: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """The day's harmonics (time, wave), and the weekend's contrast with the whole week (time, 1)."""
    wall = index.tz_localize(None)
    angle = np.asarray(wall.hour * 60 + wall.minute) * np.pi / 720
    waves = [wave(order * angle) for order in range(1, _HARMONICS + 1) for wave in (np.sin, np.cos)]
    return np.column_stack(waves), np.asarray(wall.day_of_week >= 5)[:, None] - 2 / 7
