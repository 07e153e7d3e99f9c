"""Blocks sized to a probability of whole delivery, or to the best risk-adjusted revenue."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesflex.errors import warn
from bayesflex.markets.offers.dynamics.dispatch import Group, States
from bayesflex.markets.offers.sizing.terms import Terms

# From a rank for each column (0 is the lowest draw) to the sizes, and what each draw had for them.
Sizer = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_SWEEPS, _ZOOMS, _POINTS = 3, 3, 9


def reliable_block(group: Group, sign: int, terms: Terms, worth: np.ndarray) -> np.ndarray:
    """The size of each slot of a block."""
    size = partial(block_at, group, sign, terms.min_size)
    allowed = failures_allowed(group.draws, terms.reliability)
    sizes, headroom = size(np.full(len(worth), max(allowed - 1, 0)))
    if not terms.joint:
        if not allowed and failures(sizes, headroom, group.tolerance):
            warn_of_few_draws(group.draws, terms.reliability)
        return sizes
    # Risk buys the most where a slot is dear and widely spread; where slots fail together, sharing it
    # evenly costs the least.
    stake = worth * headroom.std(axis=0) * (sizes > 0)
    shares = [np.ones(len(worth)), *([stake / stake.max()] if stake.max() > 0 else [])]
    offers = [share_risk(size, share, group, terms.reliability) for share in shares]
    return max(offers, key=lambda offer: offer @ worth)


def share_risk(size: Sizer, shares: np.ndarray, group: Group, reliability: float) -> np.ndarray:
    """The largest sizes that all hold at once, with each column's risk in proportion to its share."""
    allowed = failures_allowed(group.draws, reliability)
    # Staggered, so that the columns move up a rank one at a time.
    stagger = np.arange(len(shares)) / len(shares)
    best, headroom = size(np.zeros(len(shares), dtype=int))
    if failures(best, headroom, group.tolerance) > allowed:
        warn_of_few_draws(group.draws, reliability)
        return best
    low, high = 0.0, float(allowed)
    while high - low > 1 / len(shares):
        level = (low + high) / 2
        sizes, headroom = size(np.minimum(level * shares + stagger, allowed - 1).astype(int))
        if failures(sizes, headroom, group.tolerance) <= allowed:
            low, best = level, sizes
        else:
            high = level
    return best


def failures_allowed(draws: int, reliability: float) -> int:
    return min(int((1 - reliability) * (draws + 1) + 1e-9), draws)


def failures(sizes: np.ndarray, headroom: np.ndarray, tolerance: float) -> int:
    """The draws that fall short somewhere, or that alone set a size."""
    if len(headroom) == 1:
        return 0
    short = headroom < sizes - tolerance
    setting = (headroom <= sizes + tolerance) & ~short
    return int(((short | (setting & (setting.sum(axis=0) == 1))) & (sizes > 0)).any(axis=1).sum())


def warn_of_few_draws(draws: int, reliability: float) -> None:
    warn(
        f"{draws} draws are too few to vouch for a reliability of {reliability:.1%} here, so the offer is "
        "what the worst draw delivers, and may fail more often. Use more draws, or fewer slots."
    )


def block_at(group: Group, sign: int, min_size: float, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Size the slots in turn, each from what the offer's own earlier slots leave in the store."""
    states, sizes, columns = group.start(), [], []
    for slot, rank in enumerate(ranks):
        columns.append(group.available(states, slot, sign))
        size = np.partition(columns[-1], rank)[rank]
        sizes.append(size if size > group.tolerance and size >= min_size - group.tolerance else 0.0)
        states = group.dispatch(states, slot, sign * sizes[-1])
    return np.array(sizes), np.stack(columns, axis=1)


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
