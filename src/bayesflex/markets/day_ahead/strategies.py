"""Strategies that buy by a rule, and the names of all strategies."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from bayesflex.errors import InputError
from bayesflex.markets.day_ahead.baseline import BuyBaseline, baseline_volume
from bayesflex.markets.day_ahead.day import ITEMS, BiddingDay, Plan, Strategy
from bayesflex.markets.day_ahead.exclusive import Exclusive
from bayesflex.markets.day_ahead.orders import CurveOrder, FlexiOrder, Order
from bayesflex.markets.risk import Risk

_KAPPA_GRID = np.linspace(0, 1, 11)
_CURVE_POINTS = 25
_CURVE_STEEPNESS = np.linspace(0, 1, 6)


@dataclass(frozen=True)
class Flexi:
    """The flexi orders of Junker et al. (2020, appendix C).

    The share `kappa1` of the baseline is bought in its own intervals, `kappa2` of the day's energy in the
    cheapest two thirds of the day, and the rest in the cheapest third.

    Parameters
    ----------
    kappa1, kappa2 : float or None
        The defaults are the paper's. None chooses that share each day, in steps of 0.1, and buys the
        baseline if no share beats it.
    """

    kappa1: float | None = 0.6
    kappa2: float | None = 0.3

    def __post_init__(self) -> None:
        given = [share for share in (self.kappa1, self.kappa2) if share is not None]
        if not (all(share >= 0 for share in given) and sum(given) <= 1 + 1e-9):
            raise InputError(f"kappa1 and kappa2 must be zero or more and add up to at most 1, not {given}.")

    def plan(self, day: BiddingDay, risk: Risk) -> Plan:
        """Choose the order for one day. `bid_day_ahead` calls this.

        Parameters
        ----------
        day : BiddingDay
            The price scenarios, and the site's answers to signals.
        risk : Risk
            The weight on CVaR, and its level.

        Returns
        -------
        Plan
            The order, with its costs by scenario and draw.
        """
        baseline = pd.Series(day.need, day.index)
        choices = (_KAPPA_GRID if share is None else [share] for share in (self.kappa1, self.kappa2))
        orders = [
            self.order(baseline, k1, k2, day.unit) for k1, k2 in product(*choices) if k1 + k2 <= 1 + 1e-9
        ]
        plan = _cheapest(orders, day, risk)
        if None not in (self.kappa1, self.kappa2):
            return plan
        fixed = FlexiOrder(baseline_volume(day, risk), (), day.unit)
        return _better(replace(BuyBaseline().plan(day, risk), order=fixed), plan, risk)

    @staticmethod
    def order(baseline: pd.Series, kappa1: float, kappa2: float, unit: str = "kW") -> FlexiOrder:
        """The paper's orders for a baseline.

        Parameters
        ----------
        baseline : Series
            The day's demand at a constant price.
        kappa1, kappa2 : float
            The shares bought in the baseline's own intervals, and in the cheapest two thirds of the day.
        unit : str
            The unit of power.

        Returns
        -------
        FlexiOrder
            Fixed volumes and two flexi orders, with the baseline's energy.
        """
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
    They are flattened as far as pays, and give way to the baseline if that is cheaper.
    """

    def plan(self, day: BiddingDay, risk: Risk) -> Plan:
        prices, profiles = day.sampled.prices, day.sampled.profiles
        points = np.unique(np.quantile(prices, np.linspace(0, 1, _CURVE_POINTS)))
        curves = np.array([_falling(points, *pair) for pair in zip(prices.T, profiles.T, strict=True)])
        flat = profiles.mean(axis=0)[:, None]
        tables = (
            pd.DataFrame(flat + share * (curves - flat), day.index, points) for share in _CURVE_STEEPNESS
        )
        plan = _cheapest([CurveOrder(table, day.unit) for table in tables], day, risk)
        return _better(BuyBaseline().plan(day, risk), plan, risk)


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


def _better(baseline: Plan, plan: Plan, risk: Risk) -> Plan:
    return plan if plan.objective(risk) < baseline.objective(risk) else baseline


def _cheapest(orders: list[FlexiOrder] | list[CurveOrder], day: BiddingDay, risk: Risk) -> Plan:
    def objective(order: Order) -> float:
        costs, shed = _delivered(order, day)
        # Load that is shed lowers the bill, but was worth its price to the site.
        return float(risk.objective((costs.sum(axis=0) + shed[:, None]).ravel()))

    best = min(orders, key=objective)
    return Plan(best, _delivered(best, day)[0], None)


def _delivered(order: Order, day: BiddingDay) -> tuple[np.ndarray, np.ndarray]:
    """Costs (item, scenario, draw), and the worth of the load shed, if the site follows as far as it can.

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
    costs = day.costs(bought, delivered[:, None] + errors)
    # The share of any shortfall that is shed, and not taken from the store, is that of the sampled answers.
    shortfalls = baseline.sum() - profiles.sum(axis=1)
    share = np.clip(shortfalls @ day.sampled.shed / (shortfalls @ shortfalls or 1), 0, 1)
    worth = day.energy * day.energy_value * (baseline.sum() - total)
    costs[ITEMS.index("store")] += (1 - share) * worth[:, None]
    return costs, share * worth.clip(0)
