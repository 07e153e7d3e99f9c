"""Strategies that buy by a rule, and the names of all strategies."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from bayesflex.errors import InputError
from bayesflex.inference.result import by_sample_and_time
from bayesflex.markets.day import BiddingDay, Plan, Strategy
from bayesflex.markets.exclusive import Exclusive
from bayesflex.markets.orders import CurveOrder, FlexiOrder, Order
from bayesflex.markets.risk import Risk
from bayesflex.markets.volume import bid_volume

_KAPPA_GRID = np.linspace(0, 1, 11)
_CURVE_POINTS = 25
_STRENGTHS = np.array([[1], [0.5], [0.25], [0.1]])
_CURVE_STEEPNESS = np.linspace(0, 1, 6)


@dataclass(frozen=True)
class BuyBaseline:
    """Hold the price constant, and buy what the site then draws."""

    def plan(self, day: BiddingDay, risk: Risk) -> Plan:
        draws = by_sample_and_time(day.baseline, day.index, "demand", day.unit)
        volume = bid_volume(
            draws,
            short_cost=1,
            long_cost=1,
            risk_weight=risk.weight,
            cvar_level=risk.level,
            allow_selling=True,
        ).volume
        order = CurveOrder.fixed(volume, day.unit)
        return Plan(order, day.costs(order.bought(day.scenarios), day.baseline), None)


@dataclass(frozen=True)
class Flexi:
    """The flexi orders of Junker et al. (2020, appendix C).

    The share `kappa1` of the baseline is bought in its own intervals, `kappa2` of the day's energy in the
    cheapest two thirds of the day, and the rest in the cheapest third.

    Parameters
    ----------
    kappa1, kappa2 : float or None
        The defaults are the paper's. None chooses that share each day, in steps of 0.1.
    """

    kappa1: float | None = 0.6
    kappa2: float | None = 0.3

    def __post_init__(self) -> None:
        given = [share for share in (self.kappa1, self.kappa2) if share is not None]
        if not (all(share >= 0 for share in given) and sum(given) <= 1 + 1e-9):
            raise InputError(f"kappa1 and kappa2 must be zero or more and add up to at most 1, not {given}.")

    def plan(self, day: BiddingDay, risk: Risk) -> Plan:
        baseline = pd.Series(day.need, day.index)
        choices = (_KAPPA_GRID if share is None else [share] for share in (self.kappa1, self.kappa2))
        orders = [
            self.order(baseline, k1, k2, day.unit) for k1, k2 in product(*choices) if k1 + k2 <= 1 + 1e-9
        ]
        return _cheapest(orders, day, risk)

    @staticmethod
    def order(baseline: pd.Series, kappa1: float, kappa2: float, unit: str = "kW") -> FlexiOrder:
        """The paper's orders for a baseline."""
        shares = {2 / 3: kappa2, 1 / 3: max(0.0, 1 - kappa1 - kappa2)}
        counts = [max(1, round(part * len(baseline))) for part in shares]
        flexible = [
            (n, float(share * baseline.sum() / n)) for n, share in zip(counts, shares.values(), strict=True)
        ]
        return FlexiOrder(kappa1 * baseline, tuple(flexible), unit)


@dataclass(frozen=True)
class Curves:
    """A falling curve for each interval, through what the site would draw in each price scenario.

    A curve sees only its own interval's price, so on a dear day steep curves buy too little all day.
    They are flattened as far as pays.
    """

    def plan(self, day: BiddingDay, risk: Risk) -> Plan:
        prices, profiles = day.sampled.prices, day.sampled.profiles
        points = np.unique(np.quantile(prices, np.linspace(0, 1, _CURVE_POINTS)))
        curves = np.array([_falling(points, *pair) for pair in zip(prices.T, profiles.T, strict=True)])
        flat = profiles.mean(axis=0)[:, None]
        tables = (
            pd.DataFrame(flat + share * (curves - flat), day.index, points) for share in _CURVE_STEEPNESS
        )
        return _cheapest([CurveOrder(table, day.unit) for table in tables], day, risk)


STRATEGIES: dict[str, Strategy] = {
    "exclusive": Exclusive(),
    "curves": Curves(),
    "flexi": Flexi(),
    "flexi-optimised": Flexi(None, None),
    "baseline": BuyBaseline(),
}


def named_strategy(strategy: str | Strategy) -> Strategy:
    if isinstance(strategy, str) and strategy in STRATEGIES:
        return STRATEGIES[strategy]
    if isinstance(strategy, str | type) or not hasattr(strategy, "plan"):
        raise InputError(f"There is no strategy {strategy!r}. Choose from {', '.join(STRATEGIES)}.")
    return strategy


def _falling(points: np.ndarray, price: np.ndarray, volume: np.ndarray) -> np.ndarray:
    by_price = np.argsort(price)
    return np.interp(points, price[by_price], isotonic_regression(volume[by_price], increasing=False).x)


def _cheapest(orders: list[FlexiOrder] | list[CurveOrder], day: BiddingDay, risk: Risk) -> Plan:
    costs = [_delivered_costs(order, day) for order in orders]
    best = int(np.argmin([risk.objective(each.ravel()) for each in costs]))

    def reference(spot: np.ndarray, bought: np.ndarray) -> np.ndarray:
        """The cleared prices, and the mirror image of what was bought, each at several strengths."""
        shift = day.need - bought
        shapes = spot - spot.mean(), (shift - shift.mean()) * spot.std() / (shift.std() or 1)
        return spot.mean() + np.vstack([_STRENGTHS * shape for shape in shapes])

    return Plan(orders[best], costs[best], reference)


def _delivered_costs(order: Order, day: BiddingDay) -> np.ndarray:
    """Costs (scenario, draw) if the site follows the order as far as it can.

    Designing a signal for every order and scenario would take minutes. Instead the site is taken to follow
    freely inside the range of power, and of energy drawn so far, that any scenario's signal brings about.
    """
    bought, profiles = order.bought(day.scenarios), day.sampled.profiles
    baseline = day.baseline.mean(axis=0)
    reachable = np.vstack([profiles, baseline])
    so_far = reachable.cumsum(axis=1)
    delivered, total = np.empty_like(bought), np.zeros(len(bought))
    for now in range(bought.shape[1]):
        wanted = np.clip(total + bought[:, now], so_far[:, now].min(), so_far[:, now].max()) - total
        delivered[:, now] = np.clip(wanted, reachable[:, now].min(), reachable[:, now].max())
        total += delivered[:, now]
    errors = (day.sampled.demand - profiles[:, None])[np.arange(len(bought)) % len(profiles)]
    left_in_store = day.energy * day.energy_value * (total - baseline.sum())
    return day.costs(bought, delivered[:, None] + errors) - left_in_store[:, None]
