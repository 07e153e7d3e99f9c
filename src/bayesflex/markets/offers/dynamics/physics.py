"""One asset, draw by draw: how far it can move in a slot, and what moving does to it.

Parameters are arrays (sample, time), with one row where nothing is uncertain. States are arrays whose last
axis is the draw, so that several courses of action can be tried at once along the axes before it.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

SIGNS = {"increase": 1, "decrease": -1}
_INSTANT = 1e-9  # hours


class State(NamedTuple):
    level: np.ndarray  # energy in the store
    plan: np.ndarray  # what it would hold had nothing been activated
    ran: np.ndarray  # hours of the present run
    wait: np.ndarray  # hours of rest owed before the next run


@dataclass(frozen=True, eq=False)
class Store:
    """A store that gains ``charging`` or loses ``discharging`` kWh for each kWh off its steady state."""

    capacity: np.ndarray
    initial: np.ndarray
    steady: np.ndarray
    charging: np.ndarray
    discharging: np.ndarray

    def power_to(self, level: np.ndarray, goal: Any, slot: int, hours: float) -> np.ndarray:
        """The consumption that takes the store from `level` to `goal` in one slot."""
        rate = (goal - level) / hours
        return self.steady[:, slot] + rate / np.where(
            rate > 0, self.charging[:, slot], self.discharging[:, slot]
        )

    def bounded(self, power: np.ndarray, level: np.ndarray, slot: int, hours: float) -> np.ndarray:
        """`power`, cut short where it would overfill or overdraw the store."""
        steady = self.steady[:, slot]
        emptying = steady - level / (hours * self.discharging[:, slot])
        filling = steady + (self.capacity - level) / (hours * self.charging[:, slot])
        return np.minimum(np.maximum(power, emptying), filling)

    def rates(self, power: np.ndarray, slot: int | slice = slice(None)) -> np.ndarray:
        surplus = power - self.steady[:, slot]
        return surplus * np.where(surplus > 0, self.charging[:, slot], self.discharging[:, slot])

    def after(self, level: np.ndarray, power: np.ndarray, slot: int, hours: float) -> np.ndarray:
        return np.minimum(np.maximum(level + hours * self.rates(power, slot), 0), self.capacity)


@dataclass(frozen=True, eq=False)
class Clock:
    """Limits on running, in hours."""

    max_run: np.ndarray
    rest: np.ndarray
    rest_left: np.ndarray

    def share(self, state: State, hours: float) -> np.ndarray:
        """The share of the coming slot for which the asset may run."""
        ready = (state.ran > 0) | (state.wait < _INSTANT)
        left = self.max_run - state.ran
        return np.where(ready & (left > _INSTANT), np.minimum(left / hours, 1), 0)


@dataclass(frozen=True, eq=False)
class Unit:
    """An asset with a value for every parameter in every draw and slot."""

    hours: float
    baseline: np.ndarray
    low: np.ndarray
    high: np.ndarray
    store: Store | None = None
    clock: Clock | None = None
    recovery: np.ndarray | None = None
    # From the sign of an activation and its number of slots to the rebound, where no store explains it.
    rebound: Callable[[int, int], np.ndarray] | None = None

    @property
    def draws(self) -> int:
        parts = [part for part in (self, self.store, self.clock) if part is not None]
        values = [getattr(part, item.name) for part in parts for item in fields(part)]
        return max(len(value) for value in values if isinstance(value, np.ndarray))

    def start(self) -> State:
        nothing = np.zeros(1)
        level = self.store.initial if self.store else nothing
        return State(level, level, nothing, self.clock.rest_left if self.clock else nothing)

    def limit(self, sign: int) -> np.ndarray:
        return self.high if sign > 0 else self.low

    def idle(self, level: np.ndarray, slot: int) -> np.ndarray:
        """Consumption when nothing is asked: the baseline, as far as the store allows."""
        return self._feasible(self.baseline[:, slot], level, slot)

    def unlimited_edge(self, state: State, slot: int, sign: int) -> np.ndarray:
        """The furthest consumption in one direction, were the store endless."""
        limit, baseline = self.limit(sign)[:, slot], self.baseline[:, slot]
        return baseline + self.clock.share(state, self.hours) * (limit - baseline) if self.clock else limit

    def edge(self, state: State, slot: int, sign: int) -> np.ndarray:
        """The furthest consumption in one direction."""
        return self._feasible(self.unlimited_edge(state, slot, sign), state.level, slot)

    def recovering(self, state: State, slot: int) -> np.ndarray:
        """Consumption that takes the store back to its plan as fast as the asset may."""
        if self.store is None:
            return self.baseline[:, slot]
        planned = self.idle(state.plan, slot)
        goal = self.store.after(state.plan, planned, slot, self.hours)
        power = self.store.power_to(state.level, goal, slot, self.hours)
        if self.recovery is not None:
            power = np.clip(power, planned - self.recovery[:, slot], planned + self.recovery[:, slot])
        return self._feasible(power, state.level, slot)

    def after(self, state: State, slot: int, power: np.ndarray, active: Any) -> State:
        level, plan, ran, wait = state
        if self.store:
            level = self.store.after(level, power, slot, self.hours)
            plan = self.store.after(plan, self.idle(plan, slot), slot, self.hours)
        if self.clock:
            running = active & (self.clock.share(state, self.hours) > 0)
            ran = np.where(running, ran + self.hours, 0)
            wait = np.where(running, self.clock.rest, np.maximum(wait - self.hours, 0))
        return State(level, plan, ran, wait)

    def extended(self, slots: int) -> "Unit":
        """With more slots, in which the last limits hold and the plan is to leave the store as it is."""

        def held(values: np.ndarray) -> np.ndarray:
            return np.pad(values, ((0, 0), (0, slots)), mode="edge")

        low, high, baseline, store = held(self.low), held(self.high), held(self.baseline), self.store
        if store:
            by_slot = {name: held(getattr(store, name)) for name in ("steady", "charging", "discharging")}
            store = replace(store, **by_slot)
            later = np.arange(baseline.shape[1]) >= self.baseline.shape[1]
            baseline = np.where(later, np.clip(store.steady, low, high), baseline)
        recovery = None if self.recovery is None else held(self.recovery)
        return Unit(self.hours, baseline, low, high, store, self.clock, recovery)

    def _feasible(self, power: np.ndarray, level: np.ndarray, slot: int) -> np.ndarray:
        if self.store is None:
            return power
        bounded = self.store.bounded(power, level, slot, self.hours)
        return np.minimum(np.maximum(bounded, self.low[:, slot]), self.high[:, slot])
