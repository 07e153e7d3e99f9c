"""Describing each interval by how its price stands among its neighbours."""

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesflex.control.horizon import SeenPrices
from bayesflex.control.ideal_stores import ideal_demand
from bayesflex.data.frames import step_hours

_AHEAD_HOURS = ((0, 1), (1, 3), (3, 6), (6, 12))
_BEHIND_HOURS = ((0, 1), (1, 4))
_MARGIN_HOURS = 12
# How much each kind of feature counts in the distance between two intervals.
_PRICE_WEIGHT, _CLOCK_WEIGHT, _COVARIATE_WEIGHT = 0.6, 2.0, 0.5


class Describer:
    """Makes features on the scales of the fitted data.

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
        demand, covariates = fitted["demand"], fitted.drop(columns=["demand", "price"])
        self.size, self._mean, self._range = float(demand.std()), demand.mean(), (demand.min(), demand.max())
        self._centres, self._scales = covariates.mean(), covariates.std().replace(0, 1)
        # Over a whole day a store's comings and goings nearly cancel, which leaves what the site needs.
        daily = self._scaled(fitted).assign(demand=demand - self._mean).groupby(fitted.index.date).mean()
        causes, effect = daily.to_numpy()[:, :-1], daily.to_numpy()[:, -1]
        self._slopes = np.linalg.solve(causes.T @ causes + np.eye(causes.shape[1]), causes.T @ effect)

    def __call__(self, price: np.ndarray, frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The yardsticks and the context, each (series, time, feature), for the intervals of `frame`.

        `price` is (series, time) with a `margin` on both sides. The yardsticks are what the site needs, and
        what ideal stores would draw to cover it. The context is the price's standing, the time and the
        covariates.
        """
        covariates = self._scaled(frame).to_numpy()
        need = self._mean + covariates @ self._slopes
        angle = np.asarray(frame.index.hour + frame.index.minute / 60) * np.pi / 12
        clock = _CLOCK_WEIGHT * np.column_stack(
            [np.sin(angle), np.cos(angle), (frame.index.day_of_week >= 5) / 2]
        )
        shared = np.tile(np.column_stack([need, clock, _COVARIATE_WEIGHT * covariates]), (len(price), 1, 1))
        yardsticks = np.dstack([shared[..., 0], self._ideal(price, need)]) / self.size
        return yardsticks, np.dstack([_PRICE_WEIGHT * self._standing(price), shared[..., 1:]])

    def _scaled(self, frame: pd.DataFrame) -> pd.DataFrame:
        return (frame[self._centres.index] - self._centres) / self._scales

    def _ideal(self, price: np.ndarray, need: np.ndarray) -> np.ndarray:
        seen, margin, (low, high) = self._seen, self.margin, self._range
        share = np.pad(np.clip((need - low) / (high - low), 0.02, 0.98), margin, "reflect")
        # Stores answer to ratios, which mean nothing for a penalty centred near zero.
        ratio = np.maximum(1 + (price - seen.mean) / max(seen.mean, 2 * seen.spread), 0.05)
        return low + (high - low) * ideal_demand(ratio, share, self._hours)[:, margin:-margin]

    def _standing(self, price: np.ndarray) -> np.ndarray:
        margin, per_hour = self.margin, round(1 / self._hours)
        scaled = (price - self._seen.mean) / self._seen.spread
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
