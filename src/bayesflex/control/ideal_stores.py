"""What ideal, price-minimising stores would draw: yardsticks for a site that plans ahead."""

from itertools import product

import numpy as np

# Hours at full power to fill; the share of the content that leaks away each hour; and the share of
# full power that is lost, which makes a store ramp with the price where it would otherwise switch.
_CAPACITY, _LEAK, _FRICTION = np.array(
    [*product((0.75, 1.5, 3, 6), (0, 0.04), [0.15]), *product((1, 2, 3, 4.5), [0], [0.02])], dtype=np.float32
).T[..., None]
_WORTHS = np.geomspace(0.05, 5, 96, dtype=np.float32)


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
