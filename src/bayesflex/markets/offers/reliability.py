"""Offers sized to a probability of whole delivery.

A new draw falls below the k-th lowest of n with probability k/(n + 1). So a draw that sets a slot's size
counts as a failure too, and the stated reliability holds for draws that were not seen.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesflex.errors import warn
from bayesflex.markets.offers.dispatch import Group
from bayesflex.markets.offers.terms import Terms

# From a rank for each column (0 is the lowest draw) to the sizes, and what each draw had for them.
Sizer = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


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
