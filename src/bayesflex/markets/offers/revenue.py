"""Blocks sized to the best risk-adjusted revenue."""

import numpy as np

from bayesflex.markets.offers.dispatch import Group, States
from bayesflex.markets.offers.reliability import block_at
from bayesflex.markets.offers.terms import Terms

_SWEEPS, _ZOOMS, _POINTS = 3, 3, 9


def best_block(group: Group, sign: int, terms: Terms, worth: np.ndarray) -> np.ndarray:
    """Improve one slot at a time, the dearest first, so that a small store goes where it earns the most.

    A curve with no penalty rewards promising what cannot be done and waiting for a lucky baseline error.
    So every slot keeps a chance of whole delivery of at least `terms.reliability`.
    """
    best = _Search(group, sign, terms, worth, np.zeros(len(worth))).climb()
    if not group.remembers:
        return best.sizes
    # With a store the climb can stall, so it must also beat the blocks of one reliability throughout.
    ranks = np.unique(np.linspace(0, best.spare, 6).astype(int))
    blocks = [block_at(group, sign, terms.min_size, np.full(len(worth), rank))[0] for rank in ranks]
    rival = max((_Search(group, sign, terms, worth, sizes) for sizes in blocks), key=_Search.value)
    return (rival.climb() if rival.value() > best.value() else best).sizes


class _Search:
    def __init__(self, group: Group, sign: int, terms: Terms, worth: np.ndarray, sizes: np.ndarray) -> None:
        self.group, self.sign, self.terms, self.worth, self.sizes = group, sign, terms, worth, sizes
        self.spare = min(int((1 - terms.reliability) * group.draws + 1e-9), group.draws - 1)
        self.earned = (worth * terms.payment.paid(sizes, group.delivered(sign * sizes))).T

    def value(self) -> float:
        return float(-self.terms.risk.objective(-self.earned.sum(axis=0)))

    def climb(self) -> "_Search":
        for _ in range(_SWEEPS):
            before = self.value()
            for slot in np.argsort(-self.worth, kind="stable"):
                self._improve(int(slot))
            if self.value() - before <= 5e-3 * abs(before):
                break
        return self

    def _improve(self, slot: int) -> None:
        states = self.group.start()
        for earlier in range(slot):
            states = self.group.dispatch(states, earlier, self.sign * self.sizes[earlier])
        least = self.terms.min_size
        most = np.partition(self.group.available(states, slot, self.sign), self.spare)[self.spare]
        if most <= self.group.tolerance or most < least:
            return
        low, high = least, most
        for _ in range(_ZOOMS):
            self._take_best(
                states, slot, np.unique(np.r_[0, self.sizes[slot], np.linspace(low, high, _POINTS)])
            )
            reach, centre = (high - low) / (_POINTS - 1), max(self.sizes[slot], least)
            low, high = max(centre - reach, least), min(centre + reach, most)

    def _take_best(self, states: States, slot: int, tried: np.ndarray) -> None:
        later = np.flatnonzero(self.sizes[slot + 1 :]) + slot + 1
        last = later.max(initial=slot) if self.group.remembers else slot
        earned = np.zeros((last + 1 - slot, len(tried), self.group.draws))
        allowed = np.ones(len(tried), dtype=bool)
        for now in range(slot, last + 1):
            size = tried[:, None] if now == slot else self.sizes[now]
            if np.any(size):
                headroom = self.group.available(states, now, self.sign)
                allowed &= ((headroom < size - self.group.tolerance) & (size > 0)).sum(axis=-1) <= self.spare
                earned[now - slot] = self.worth[now] * self.terms.payment.paid(size, headroom)
            states = self.group.dispatch(states, now, self.sign * size)
        rest = self.earned[:slot].sum(axis=0) + self.earned[last + 1 :].sum(axis=0)
        values = np.where(allowed, -self.terms.risk.objective(-(rest + earned.sum(axis=0))), -np.inf)
        # Of sizes that earn the same, the smallest is the most reliable.
        best = int(np.argmax(values >= values.max() - 1e-12 * abs(values.max())))
        self.sizes[slot], self.earned[slot : last + 1] = tried[best], earned[:, best]
