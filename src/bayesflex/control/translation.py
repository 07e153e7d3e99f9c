"""Turning market prices into signals like those that a site was fitted on."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bayesflex.control.horizon import SeenPrices

_LEVEL_HALF_LIFE_HOURS = 48.0
# A signal may swing this many times as much as the fitted prices did, and no less than its inverse.
_MOST_SWING = 2.0


@dataclass(frozen=True)
class Translation:
    """Scales market prices so that their recent level becomes the fitted prices' mean.

    A site that weighs losses against gains answers to the ratios of prices, so these are kept as far as
    the fitted range allows, and squeezed smoothly near its ends. The level is a running mean: one that was
    set once a day would put a step at midnight, and the site would shift demand across it.

    Attributes
    ----------
    recent : numpy.ndarray
        Market prices up to the start of those to translate, every `hours`.
    """

    seen: SeenPrices
    recent: np.ndarray
    hours: float

    def __call__(self, prices: np.ndarray) -> np.ndarray:
        """Translate along the last axis."""
        level, size = self._average(self.recent, prices), self._average(abs(self.recent), abs(prices))
        swing = self._gain() * (prices - level) / np.where(size > 0, size, 1)
        room = np.where(swing > 0, self.seen.high - self.seen.mean, self.seen.mean - self.seen.low)
        return self.seen.mean + swing / (1 + (swing / room) ** 4) ** 0.25

    def worth(self, prices: np.ndarray) -> float:
        """The difference in market price that one unit of signal stands for, about `prices` (time,)."""
        return float(self._average(abs(self.recent), abs(prices)).mean() / self._gain())

    def _average(self, past: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """The exponentially weighted mean up to each of `prices`."""
        kept = 0.5 ** (self.hours / _LEVEL_HALF_LIFE_HOURS)
        start = np.average(past, weights=kept ** np.arange(len(past))[::-1])
        return start + lfilter([1 - kept], [1, -kept], prices - start)

    def _gain(self) -> float:
        """The fitted mean keeps ratios; but a penalty in any unit may be centred on zero, or far from it."""
        spread = self.recent.std()
        if spread == 0:
            return max(self.seen.mean, self.seen.spread)
        matched = self.seen.spread * np.abs(self.recent).mean() / spread
        return float(np.clip(self.seen.mean, matched / _MOST_SWING, matched * _MOST_SWING))
