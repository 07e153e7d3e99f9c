"""An asset activated flat out from the first slot, and its recovery afterwards."""

from typing import NamedTuple

import numpy as np

from bayesflex.markets.offers.dynamics.physics import State, Unit

LONGEST_REBOUND = 48  # hours


class Path(NamedTuple):
    power: np.ndarray  # consumption (sample, time)
    level: np.ndarray  # energy stored at the start of each slot and at the end (sample, time + 1)
    end: State


def flat_out(unit: Unit, sign: int, slots: int | None = None) -> Path:
    """Go as far as the asset can in the direction of `sign`, or follow the plan if that is 0."""
    state, blank = unit.start(), np.zeros(unit.draws)
    powers, levels = [], [state.level + blank]
    for slot in range(slots or unit.baseline.shape[1]):
        power = unit.edge(state, slot, sign) if sign else unit.idle(state.level, slot)
        state = unit.after(state, slot, power, sign != 0)
        powers.append(power + blank)
        levels.append(state.level + blank)
    return Path(np.stack(powers, axis=1), np.stack(levels, axis=1), state)


def planned(unit: Unit) -> np.ndarray:
    """Consumption (sample, time) if nothing is activated."""
    return flat_out(unit, 0).power


def rebound(unit: Unit, sign: int, first: int) -> np.ndarray:
    """The change in consumption (sample, time) from slot `first`, after going flat out until then."""
    if unit.rebound:
        return unit.rebound(sign, first)
    if unit.store is None:
        return np.zeros((1, 1))
    state = flat_out(unit, sign, first).end
    unit = unit.extended(int(np.ceil(LONGEST_REBOUND / unit.hours)))
    changes = []
    for slot in range(first, unit.baseline.shape[1]):
        power = unit.recovering(state, slot)
        changes.append(power - unit.idle(state.plan, slot) + np.zeros(unit.draws))
        state = unit.after(state, slot, power, False)
        if recovered(unit, state):
            break
    return np.stack(changes, axis=1)


def recovered(unit: Unit, state: State) -> bool:
    return unit.store is None or bool((np.abs(state.level - state.plan) <= 1e-9 * unit.store.capacity).all())
