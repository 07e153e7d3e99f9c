"""Turning market prices into signals like those that a site was fitted on."""

from dataclasses import dataclass

import numpy as np

from bayesflex.control.horizon import SeenPrices

_LEVEL_HALF_LIFE_HOURS = 24.0
# A signal may swing this many times as much as the fitted prices did, and no less than its inverse.
_MOST_SWING = 2.0


@dataclass(frozen=True)
class Translation:
    """Scales market prices so that their recent level becomes the fitted prices' mean.

    A site that weighs losses against gains answers to the ratios of prices, so these are kept as far as
    the fitted range allows, and squeezed smoothly near its ends.

    Attributes
    ----------
    recent : numpy.ndarray
        Market prices up to the start of those to translate, every `hours`.
    """

    seen: SeenPrices
    recent: np.ndarray
    hours: float

    def __call__(self, prices: np.ndarray, settled: int | None = None) -> np.ndarray:
        """Translate along the last axis. Only the first `settled` prices count towards the level."""
        recent = np.broadcast_to(self.recent, (*prices.shape[:-1], len(self.recent)))
        past = np.concatenate([recent, prices[..., :settled]], axis=-1)
        weights = 0.5 ** (np.arange(past.shape[-1])[::-1] * self.hours / _LEVEL_HALF_LIFE_HOURS)
        level, size = (
            np.average(each, axis=-1, weights=weights, keepdims=True) for each in (past, abs(past))
        )
        swing = self._gain() * (prices - level) / np.where(size > 0, size, 1)
        room = np.where(swing > 0, self.seen.high - self.seen.mean, self.seen.mean - self.seen.low)
        return self.seen.mean + swing / (1 + (swing / room) ** 4) ** 0.25

    def _gain(self) -> float:
        """The fitted mean keeps ratios; but a penalty in any unit may be centred on zero, or far from it."""
        spread = self.recent.std()
        if spread == 0:
            return max(self.seen.mean, self.seen.spread)
        matched = self.seen.spread * np.abs(self.recent).mean() / spread
        return float(np.clip(self.seen.mean, matched / _MOST_SWING, matched * _MOST_SWING))
