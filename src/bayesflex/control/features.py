"""Describing each interval by how its price stands, and by what ideal stores would draw in it."""

from itertools import product

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesflex.control.horizon import SeenPrices
from bayesflex.data.frames import step_hours

_AHEAD_HOURS = ((0, 1), (1, 3), (3, 6), (6, 12))
_BEHIND_HOURS = ((0, 1), (1, 4))
_MARGIN_HOURS = 12
# How much each kind of feature counts in the distance between two intervals.
_PRICE_WEIGHT, _CLOCK_WEIGHT, _COVARIATE_WEIGHT = 0.6, 2.0, 0.5
# Hours at full power to fill; the share of the content that leaks away each hour; and the share of
# full power that is lost, which makes a store ramp with the price where it would otherwise switch.
_CAPACITY, _LEAK, _FRICTION = np.array(
    [*product((0.75, 1.5, 3, 6), (0, 0.04), [0.15]), *product((1, 2, 3, 4.5), [0], [0.02])], dtype=np.float32
).T[..., None]
_WORTHS = np.geomspace(0.05, 5, 96, dtype=np.float32)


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
        """The references and the context, each (series, time, feature), for the intervals of `frame`.

        `price` is (series, time) with a `margin` on both sides. The references are what the site needs, and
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
        references = np.dstack([shared[..., 0], self._ideal(price, need)]) / self.size
        return references, np.dstack([_PRICE_WEIGHT * self._standing(price), shared[..., 1:]])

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


def ideal_demand(price: np.ndarray, need: np.ndarray, hours: float) -> np.ndarray:
    """The cheapest way to cover `need`, as shares of full power (series, time, store).

    `price` and `need` are (series, time). Prices are positive and near one. A store runs harder the more
    its content is worth against the price. Going backwards gives the level at which the content has each
    worth; going forwards then reads off the worth, and so the power, at the level reached.
    """
    price, need = (
        np.asarray(each, np.float32).T[..., None, None] for each in np.broadcast_arrays(price, need)
    )
    power = np.clip((_WORTHS / price - (1 - _FRICTION)) / (2 * _FRICTION), 0, 1)
    gain = hours * (power - need)
    kept, capacity = (1 - _LEAK) ** hours, _CAPACITY
    # What leaks must be worth more a step later, which moves it this far up the grid of worths.
    shift = -np.log(kept) / np.log(_WORTHS[1] / _WORTHS[0])

    levels = np.zeros((len(price), price.shape[1], len(capacity), len(_WORTHS)), np.float32)
    for now in range(len(price) - 1, 0, -1):
        before = (levels[now] - gain[now]) / kept
        before[..., :-1] += shift * np.diff(before)
        levels[now - 1] = before.clip(0, capacity)

    level, demand = capacity / 2, []
    for now in range(len(price)):
        surplus = level * kept + gain[now] - levels[now]
        above = (surplus < 0).sum(axis=-1, keepdims=True).clip(1, len(_WORTHS) - 1)
        ends = np.concatenate([above - 1, above], axis=-1)
        low, high = np.split(np.take_along_axis(surplus, ends, axis=-1), 2, axis=-1)
        least, most = np.split(np.take_along_axis(power[now], ends, axis=-1), 2, axis=-1)
        drawn = least + (most - least) * np.clip(-low / np.maximum(high - low, 1e-9), 0, 1)
        level = np.clip(level * kept + hours * (drawn - need[now]), 0, capacity)
        demand.append(drawn[..., 0])
    return np.stack(demand, axis=1).astype(float)
