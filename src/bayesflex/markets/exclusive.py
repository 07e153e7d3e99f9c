"""The default strategy: an exclusive group of profiles that the site can deliver."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage

from bayesflex.errors import InputError
from bayesflex.markets.day import BiddingDay, Plan, Responses
from bayesflex.markets.orders import ExclusiveGroup
from bayesflex.markets.risk import Risk

_SEARCH_WEIGHTS = (0, 0.3, 0.7, 1)
_SEARCH_DRAWS = 8
_NIGHT_HOURS = 7
_CLUSTER_COUNTS = (1, 6, 16, 40)


@dataclass(frozen=True)
class Exclusive:
    """Offer whole-day profiles, and let the auction take the one that suits its prices.

    Each profile is the site's expected answer to a signal shaped like a cluster of price scenarios, so it
    is deliverable by construction. Profiles join the group one at a time, each the one that most lowers
    the objective over all scenarios and posterior draws.

    Parameters
    ----------
    blocks : int
        The most profiles to offer.
    """

    blocks: int = 24

    def __post_init__(self) -> None:
        if self.blocks < 1:
            raise InputError(f"An exclusive group needs at least one block, not {self.blocks}.")

    def plan(self, day: BiddingDay, risk: Risk) -> Plan:
        # The search is greedy, so one weight's group may be beaten on its own terms by another's. Picking
        # from the groups of fixed weights makes CVaR fall as the weight rises.
        searches = [Risk(weight, risk.level) for weight in (_SEARCH_WEIGHTS if risk.weight else (0,))]
        candidates = day.respond(_cluster_means(day))
        # The scenarios that a block wins suggest a better block.
        extremes = dict.fromkeys([searches[0], searches[-1]])
        refined = day.respond(
            np.vstack([_means(day.scenarios, self._group(day, candidates, each)[1]) for each in extremes])
        )
        candidates = candidates.joined(refined)
        if refined.overdrawn.any():
            candidates = candidates.joined(day.respond(_kinder_to_the_evening(day, refined)))
        groups = (self._group(day, candidates, each) for each in searches)
        order, _, costs = min(groups, key=lambda group: float(risk.objective(group[2].ravel())))

        def reference(spot: np.ndarray, bought: np.ndarray) -> np.ndarray:
            return candidates.prices[[np.abs(candidates.profiles - bought).sum(axis=1).argmin()]]

        return Plan(order, costs, reference)

    def _group(
        self, day: BiddingDay, candidates: Responses, risk: Risk
    ) -> tuple[ExclusiveGroup, np.ndarray, np.ndarray]:
        """The best group, the candidate that wins each scenario, and the costs (scenario, draw)."""
        costs, premium = _costs_and_premiums(day, candidates, risk)
        surplus = day.energy * candidates.profiles @ (day.energy_value - day.scenarios).T + premium[:, None]
        chosen = _choose(costs, surplus, self.blocks, risk)
        names = [f"block-{number:02d}" for number in range(1, len(chosen) + 1)]
        profiles = pd.DataFrame(candidates.profiles[chosen].T, day.index, names)
        order = ExclusiveGroup(profiles, pd.Series(premium[chosen], names), day.energy_value, day.unit)
        winners = np.array(chosen)[order.accepted(day.scenarios)]
        return order, winners, costs[winners, np.arange(len(winners))]


def _cluster_means(day: BiddingDay) -> np.ndarray:
    """Mean prices of ever finer clusters of scenarios. A mean has shed its members' unforeseeable ripples."""
    if len(day.scenarios) == 1:
        return day.scenarios
    signals = day.signals(day.scenarios)[:, : len(day.index)]
    tree = linkage(signals - signals.mean(axis=1, keepdims=True), "ward")
    means = [_means(day.scenarios, fcluster(tree, count, "maxclust")) for count in _CLUSTER_COUNTS]
    return np.unique(np.vstack(means), axis=0)


def _kinder_to_the_evening(day: BiddingDay, responses: Responses) -> np.ndarray:
    """A dear night makes a site draw more on the evening before, which is already bought. Soften that."""
    hours = day.translation.hours * np.arange(len(day.index))
    night = np.exp(-((hours / _NIGHT_HOURS) ** 4)) * day.scenarios.std(axis=1).mean()
    lean = responses.overdrawn.clip(-3, 3)[:, None] * night
    return np.vstack([responses.prices - share * lean for share in (0.1, 0.3)])


def _means(scenarios: np.ndarray, labels: np.ndarray) -> np.ndarray:
    return np.array([scenarios[labels == label].mean(axis=0) for label in np.unique(labels)])


def _costs_and_premiums(day: BiddingDay, candidates: Responses, risk: Risk) -> tuple[np.ndarray, np.ndarray]:
    """Costs (candidate, scenario, draw), and each candidate's worth beyond its energy."""
    miss = np.abs(candidates.demand - candidates.profiles[:, None]).sum(axis=-1)
    extra = candidates.spillover + day.energy * (
        day.deviation_cost * miss + _strain(day, candidates)[:, None]
    )
    costs = day.energy * (candidates.demand @ day.scenarios.T).transpose(0, 2, 1) + extra[:, None]
    premium = -risk.objective(extra + day.energy * day.energy_value * candidates.demand.sum(axis=-1))
    return costs, premium - premium.max()


def _strain(day: BiddingDay, candidates: Responses) -> np.ndarray:
    """What each profile costs the site in losses and comfort, beyond the one for the expected prices.

    A lossless model would always ask for the hardest shift. But a site that moves only when prices differ
    by so much reveals that moving costs it that much: the area under its demand curve, taken as a trapezoid.
    """
    centre = ((candidates.prices - day.scenarios.mean(axis=0)) ** 2).sum(axis=1).argmin()
    midway = (candidates.prices + candidates.prices[centre]) / 2 - day.scenarios.mean()
    return (midway * (candidates.profiles[centre] - candidates.profiles)).sum(axis=1)


def _choose(costs: np.ndarray, surplus: np.ndarray, most: int, risk: Risk) -> list[int]:
    """Add candidates while they help. In each scenario the auction takes the one with the largest surplus."""
    # The means of a few bands of draws stand in for all of them, for speed.
    bands = min(_SEARCH_DRAWS, costs.shape[-1]) if risk.weight else 1
    costs = np.dstack([band.mean(axis=-1) for band in np.array_split(np.sort(costs), bands, axis=-1)])
    chosen: list[int] = []
    cost, best_surplus, objective = costs[0], np.full(surplus.shape[1], -np.inf), np.inf
    while len(chosen) < most:
        trials = np.where((surplus > best_surplus)[..., None], costs, cost)
        objectives = risk.objective(trials.reshape(len(trials), -1))
        objectives[chosen] = np.inf
        best = int(objectives.argmin())
        if objectives[best] >= objective:
            break
        chosen.append(best)
        cost, best_surplus, objective = (
            trials[best],
            np.maximum(best_surplus, surplus[best]),
            objectives[best],
        )
    return chosen
