"""Assets steered together towards a commitment, slot by slot and draw by draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesflex.markets.offers.dynamics.physics import State, Unit

States = list[State]


@dataclass(frozen=True, eq=False)
class Group:
    """The units behind one offer, the baseline submitted for them, and the doubts of any fits."""

    units: list[Unit]
    submitted: np.ndarray
    warnings: tuple[str, ...] = ()

    @cached_property
    def draws(self) -> int:
        return max(unit.draws for unit in self.units)

    @cached_property
    def tolerance(self) -> float:
        """A power so small that it is only rounding."""
        return 1e-9 * max(np.abs(side).max() for unit in self.units for side in (unit.low, unit.high))

    @property
    def remembers(self) -> bool:
        """Whether what is dispatched in one slot bears on the next."""
        return any(unit.store or unit.clock for unit in self.units)

    @cached_property
    def _still_when_idle(self) -> bool:
        moving = [unit.store and (unit.baseline != unit.store.steady).any() for unit in self.units]
        return not any(moving) and not any(unit.clock for unit in self.units)

    def start(self) -> States:
        return [unit.start() for unit in self.units]

    def available(self, states: States, slot: int, sign: int) -> np.ndarray:
        """The most that each draw can deliver, as measured from the submitted baseline."""
        edge = sum(unit.edge(state, slot, sign) for unit, state in zip(self.units, states, strict=True))
        return sign * (edge - self.submitted[slot]) + np.zeros(self.draws)

    def steer(self, states: States, slot: int, committed: Any) -> list[np.ndarray]:
        """Each unit's consumption when the total is to be the submitted baseline plus `committed`."""
        idle = self.idle(states, slot)
        gap = (self.submitted[slot] + committed - sum(idle)) * (committed != 0)
        powers = idle
        for sign in (1, -1):
            if (sign * gap > 0).any():
                moves = self._shares(states, slot, sign, idle, np.maximum(sign * gap, 0))
                powers = [power + sign * move for power, move in zip(powers, moves, strict=True)]
        return powers

    def idle(self, states: States, slot: int) -> list[np.ndarray]:
        return [unit.idle(state.level, slot) for unit, state in zip(self.units, states, strict=True)]

    def after(self, states: States, slot: int, powers: list[np.ndarray], active: Any) -> States:
        return [
            unit.after(state, slot, power, active)
            for unit, state, power in zip(self.units, states, powers, strict=True)
        ]

    def dispatch(self, states: States, slot: int, committed: Any) -> States:
        if not self.remembers or (self._still_when_idle and not np.any(committed)):
            return states
        return self.after(states, slot, self.steer(states, slot, committed), committed != 0)

    def headroom(self, committed: np.ndarray) -> np.ndarray:
        """What each draw could deliver in each slot (sample, time), with the earlier ones dispatched."""
        states, columns = self.start(), []
        for slot, amount in enumerate(committed):
            columns.append(self.available(states, slot, 1 if amount > 0 else -1))
            states = self.dispatch(states, slot, amount)
        return np.stack(columns, axis=1)

    def delivered(self, committed: np.ndarray) -> np.ndarray:
        """How much of the size of each commitment is delivered (sample, time)."""
        headroom, size = self.headroom(committed), np.abs(committed)
        return np.where(headroom >= size - self.tolerance, size, np.maximum(headroom, 0))

    def _shares(
        self, states: States, slot: int, sign: int, idle: list[np.ndarray], need: np.ndarray
    ) -> list[np.ndarray]:
        """Split `need` in proportion to power. What one store cannot bear falls on the others."""
        members = list(zip(self.units, states, idle, strict=True))
        rooms = [np.maximum(sign * (unit.edge(state, slot, sign) - now), 0) for unit, state, now in members]
        if len(rooms) == 1:
            return [np.minimum(need, rooms[0])]
        weights = [
            np.maximum(sign * (unit.unlimited_edge(state, slot, sign) - now), 0)
            for unit, state, now in members
        ]
        load = ratio(need, sum(weights))
        first = [np.minimum(load * weight, room) for weight, room in zip(weights, rooms, strict=True)]
        extra = np.minimum(ratio(need - sum(first), sum(rooms) - sum(first)), 1)
        return [move + extra * (room - move) for move, room in zip(first, rooms, strict=True)]


def ratio(top: Any, bottom: Any, otherwise: float = 0.0) -> np.ndarray:
    """`top` ÷ `bottom` where `bottom` is positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
