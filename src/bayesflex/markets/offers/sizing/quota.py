"""Offers from which the buyer picks freely, within limits on energy and on running."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesflex.errors import InputError
from bayesflex.markets.offers.dynamics.dispatch import Group, ratio
from bayesflex.markets.offers.dynamics.paths import flat_out
from bayesflex.markets.offers.dynamics.physics import Unit
from bayesflex.markets.offers.sizing.reliability import share_risk
from bayesflex.markets.offers.sizing.terms import Terms


@dataclass(frozen=True)
class Rules:
    """What a free choice must keep to, besides each slot's size and quota."""

    max_run_time: float
    rest_time: float
    credit: float  # the share of energy moved one way that is given back to the other way's quota

    @property
    def limit_running(self) -> bool:
        return self.max_run_time < np.inf or self.rest_time > 0


def free_rules(group: Group, reliability: float) -> Rules:
    if any(unit.rebound for unit in group.units):
        raise InputError(
            "A fitted model says what an unbroken activation gives, so it can only offer a block."
        )
    # Each uncertain time may use up a quarter of the risk.
    risk = (1 - reliability) / 4
    run, rest = _times(group)
    store = group.units[0].store
    credit = store.charging.min() / store.discharging.max() if store and len(group.units) == 1 else 0.0
    return Rules(
        float(np.quantile(run, risk, method="lower")),
        float(np.quantile(rest, 1 - risk, method="higher")),
        float(credit),
    )


def free_side(
    group: Group, sign: int, terms: Terms, rules: Rules
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each slot's size and quota, and whether each draw (sample, time) can honour both."""
    power, energy = _reach(group, sign, rules)
    if terms.joint:
        sizes, quota = np.split(_reliable(np.hstack([power, energy]), group, terms), 2)
    else:
        pairs = np.stack([power, energy], axis=-1).swapaxes(0, 1)
        sizes, quota = np.transpose([_reliable(pair, group, terms) for pair in pairs])
    sizes = np.minimum(sizes, quota / group.units[0].hours)
    sizes = np.where((sizes > group.tolerance) & (sizes >= terms.min_size - group.tolerance), sizes, 0)
    honoured = (power >= sizes - group.tolerance) & (energy >= quota - group.tolerance)
    return sizes, quota, honoured | (sizes == 0)


def _reliable(headroom: np.ndarray, group: Group, terms: Terms) -> np.ndarray:
    size = partial(_at_ranks, np.sort(headroom, axis=0), headroom)
    return share_risk(size, np.ones(headroom.shape[1]), group, terms.reliability)


def _at_ranks(ordered: np.ndarray, headroom: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.maximum(ordered[ranks, np.arange(len(ranks))], 0), headroom


def _times(group: Group) -> tuple[np.ndarray, np.ndarray]:
    run, rest = np.full(group.draws, np.inf), np.zeros(group.draws)
    for clock in (unit.clock for unit in group.units if unit.clock):
        run, rest = np.minimum(run, clock.max_run), np.maximum(rest, clock.rest)
    return run, rest


def _reach(group: Group, sign: int, rules: Rules) -> tuple[np.ndarray, np.ndarray]:
    """The power in each slot and the net energy up to it (sample, time), from the submitted baseline."""
    hours, blank = group.units[0].hours, np.zeros((group.draws, 1))
    parts = [[values + blank for values in _unit_reach(unit, sign)] for unit in group.units]
    plans, powers, energies = np.swapaxes(parts, 0, 1)
    # A member that would soon run dry is not relied on, lest it set the quota for all.
    lasts = ratio(energies, powers)
    counted = (powers > 0) & (lasts >= np.minimum(hours, lasts.max(axis=0) / 2))
    total = (powers * counted).sum(axis=0)
    shares = np.minimum(np.maximum.accumulate(ratio(powers, total), axis=-1), 1)
    energy = np.where(counted | (len(parts) == 1), ratio(energies, shares, np.inf), np.inf).min(axis=0)
    # Holding the meter to the submitted baseline draws on the store in every activated slot.
    error = sign * (group.submitted - plans.sum(axis=0))
    spent = np.maximum(np.cumsum(np.where(error > 0, error, rules.credit * error), axis=1) * hours, 0)
    run, rest = _times(group)
    keeps_times = (run >= rules.max_run_time) & (rest <= rules.rest_time)
    return np.where(keeps_times[:, None], total - error, 0), energy - spent


def _unit_reach(unit: Unit, sign: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The unit's plan, the power by which it can leave it, and the energy that its store can bear."""
    plan = flat_out(unit, 0)
    power = np.maximum(sign * (unit.limit(sign) - plan.power), 0)
    if unit.clock:
        starts = unit.hours * np.arange(power.shape[1])
        power = power * (starts >= unit.clock.rest_left[:, None] - 1e-9)
    if (store := unit.store) is None:
        return plan.power, power, np.full(power.shape, np.inf)
    room = store.capacity[:, None] - plan.level[:, 1:] if sign > 0 else plan.level[:, 1:]
    cost = np.where((sign > 0) & (plan.power >= store.steady), store.charging, store.discharging)
    return plan.power, power, room / np.maximum.accumulate(cost, axis=1)
