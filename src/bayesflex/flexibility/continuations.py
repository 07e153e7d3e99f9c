"""How prices might go on after the last one known, for a site that looks further ahead than that."""

import numpy as np

_DAYS = 8
# The gap between today's last price and an earlier day's fades over this long.
_FADING_HOURS = 6


def continuations(price: np.ndarray, count: int, step_hours: float) -> np.ndarray:
    """(scenario, count): what followed at this time on each recent day, joined on to the last price."""
    day = max(1, round(24 / step_hours))
    stretch = day * -(-count // day)
    ends = np.arange(len(price) - stretch, 0, -day)[:_DAYS]
    if not len(ends):
        return np.full((1, count), price[-1])
    fading = np.exp(-np.arange(1, count + 1) * step_hours / _FADING_HOURS)
    joined = price[ends[:, None] + np.arange(count)] + (price[-1] - price[ends - 1])[:, None] * fading
    return joined.clip(price.min(), price.max())
