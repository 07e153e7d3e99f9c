"""How a lossy store is run at the least cost, when all prices are known.

A store draws more, the more its content is worth against the price. Going backwards in time gives the
level at which the content has each worth. Going forwards then reads off the worth, and so the power, at the
level reached.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

_WORTHS = np.geomspace(0.05, 5, 96, dtype=np.float32)
_ZERO = np.float32(0)


def cheapest_flows(
    price: np.ndarray,
    limits: tuple[np.ndarray, np.ndarray],
    capacity: float,
    kept: float,
    friction: float,
    efficiency: float,
) -> np.ndarray:
    """The power (series, time) that a store draws, from half full, under positive prices near one.

    `limits` are the least and the most power (time,), on either side of zero, and `capacity` is in power
    times steps. The share `kept` of the content is left after a step. From the least power to the most,
    the cost of one more unit rises from 1 − `friction` to 1 + `friction` times the price. It is paid over
    `efficiency` in charging, and earned times `efficiency` in discharging.
    """
    arrays = (np.ascontiguousarray(each, np.float32) for each in (price, *limits))
    return _compiled()(*arrays, *np.array([capacity, kept, friction, efficiency], np.float32))


@cache
def _compiled() -> Callable[..., np.ndarray]:
    # Numba is slow to import, and most programs that load this module never run a store.
    import numba

    options = {"fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(_flows, cache=True, **options)
    except RuntimeError:  # there is no folder that the machine code may be written to
        return numba.njit(_flows, **options)


def _flows(
    price: np.ndarray,
    least: np.ndarray,
    most: np.ndarray,
    capacity: float,
    kept: float,
    friction: float,
    efficiency: float,
) -> np.ndarray:
    steps, worths = price.shape[1], len(_WORTHS)
    drawn = np.empty(price.shape)
    flows, levels = np.empty((steps, worths), np.float32), np.zeros((steps, worths), np.float32)
    before = np.empty(worths + 1, np.float32)
    # What leaks must be worth more a step later, which moves it this far up the grid of worths.
    shift = np.float32(-np.log(kept) / np.log(_WORTHS[1] / _WORTHS[0]))
    for series in range(len(price)):
        for now in range(steps - 1, -1, -1):
            low, high = least[now], most[now]
            slope = (high - low) / (friction + friction)
            offset = low + slope * friction - slope
            up, down = slope * efficiency / price[series, now], slope / efficiency / price[series, now]
            for n in range(worths):
                charging = max(min(offset + up * _WORTHS[n], high), _ZERO)
                flows[now, n] = charging + min(max(offset + down * _WORTHS[n], low), _ZERO)
                before[n] = (levels[now, n] - flows[now, n]) / kept
            before[worths] = before[worths - 1]
            for n in range(worths if now else 0):
                moved = before[n] + shift * (before[n + 1] - before[n])
                levels[now - 1, n] = min(max(moved, _ZERO), capacity)

        level = capacity / 2
        for now in range(steps):
            level *= kept
            below, above = 0, worths - 1
            while above - below > 1:
                middle = (below + above) // 2
                if level + flows[now, middle] < levels[now, middle]:
                    below = middle
                else:
                    above = middle
            short = levels[now, below] - level - flows[now, below]
            spare = level + flows[now, above] - levels[now, above]
            share = min(max(short / max(short + spare, 1e-9), 0.0), 1.0)
            drawn[series, now] = flows[now, below] + share * (flows[now, above] - flows[now, below])
            level = min(max(level + drawn[series, now], 0.0), capacity)
    return drawn
