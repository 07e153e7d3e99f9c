"""The equations of `PlanningFlexibility`. Energy is a share of the capacity C, and prices are in spreads.

Backwards through each plan, for each value v of stored energy on a grid:

    intake(v) = in·S((v − price − friction)/softness) − out·S((price − friction − v)/softness)
    level(v)  = later(v) − intake(v)        the charge, after standing losses, at which energy is worth v
    later(v)  ← level(v/kept)/kept, clipped to [0, 1]

Forwards, the store takes the intake that belongs to its present charge, and strays from it by a shock that
the meter sees too.
"""

from itertools import pairwise

import numpy as np

from bayesflex.flexibility.components.price_component import CHARGE
from bayesflex.statespace.model import STEP, State, Sweep
from bayesflex.statespace.symbolic.expr import ONE, ZERO, Expr, Term, constant, symbol
from bayesflex.statespace.symbolic.functions import exp, frozen, maximum, minimum, sqrt, tanh

# The values on the grid that follow each plan's prices. Two more stand for the ends, ±∞.
VALUES = 14
QUANTILES = tuple(f"quantile {rank}" for rank in range(VALUES))
LEVELS, INTAKES = ([f"{name} {node}" for node in range(VALUES + 2)] for name in ("level", "intake"))
PRESENCE = ("presence up", "presence down")
# In spreads. A sharper switch would make the likelihood jagged.
_LEAST_SOFTNESS = 0.07
# Corners are rounded over this share of the power, and no store keeps to its plan more closely.
_ROUNDING = 0.05
# The filter sees the plan's slope across this share of a step's range of intake, to either side.
_SLOPE_REACH = 0.3
_TINY = 1e-6

_ONE_WAY = sqrt(symbol("efficiency"))
_KEPT = exp(-symbol("standing_loss") * STEP)
# From scaled demand to the share of C that it moves in a step.
_PER_STEP = STEP * symbol("span") / symbol("C")
_SOFTNESS = _LEAST_SOFTNESS + 1.5 * symbol("price_span") / (symbol("price_spread") * symbol("k"))
_UP, _DOWN = symbol("power_up") / symbol("span"), symbol("power_down") / symbol("span")


def plan(limits: tuple[bool, bool], presence: bool, real_time: bool) -> Sweep:
    """`limits` says whether demand has a floor and a ceiling, which the plan meets at the mean baseline."""
    shares = [1 + tanh(symbol(name)) if presence else ONE for name in PRESENCE]
    up, down = _powers(symbol("mean"), limits)
    most_in, most_out = up * _PER_STEP * _ONE_WAY * shares[0], down * _PER_STEP / _ONE_WAY * shares[1]
    values = _values(_SOFTNESS)

    def intakes(price: Expr) -> list[Expr]:
        buy, sell = (
            threshold * (1 / _SOFTNESS) for threshold in (price + _friction(price), price - _friction(price))
        )
        scaled = [value * (1 / _SOFTNESS) for value in values]
        return [
            -most_out,
            *(most_in * _switch(v - buy) - most_out * _switch(sell - v) for v in scaled),
            most_in,
        ]

    carry = [symbol(f"later {node}") for node in range(VALUES + 2)]
    bound = maximum(symbol("fresh"), symbol("ends day") * symbol("daily_reset"))
    later = [charge + bound * (symbol("target_charge") - charge) for charge in carry]
    price = symbol("price")
    expected = intakes(price if real_time else price + symbol("inertia") * (symbol("nearby price") - price))
    actual = intakes(symbol("present price")) if real_time else expected
    planned, levels = ([a - b for a, b in zip(later, each, strict=True)] for each in (expected, actual))
    earlier = _discounted([_clipped(level * (1 / _KEPT), 0, 1) for level in planned], values)
    inputs = (
        "price",
        "present price" if real_time else "nearby price",
        *QUANTILES,
        "fresh",
        "ends day",
        *PRESENCE * presence,
    )
    outputs = zip([*LEVELS, *INTAKES], [*levels, *actual], strict=True)
    return Sweep(tuple(outputs), tuple(zip(carry, earlier, strict=True)), inputs)


def store(baseline: Expr, limits: tuple[bool, bool], net_meter: bool) -> tuple[list[State], Expr]:
    """The states, and demand D."""
    charge = symbol(CHARGE)
    left = charge * _KEPT
    planned = _planned_intake(left)
    (usual_up, usual_down), (up, down) = _powers(symbol("mean"), limits), _powers(baseline, limits)
    power = (usual_up + usual_down) / 2 * _PER_STEP
    width = _ROUNDING * power
    size = sqrt(planned * planned + width * width)
    taken, given = (planned * (1 + side * planned / size) / 2 for side in (1, -1))
    # Between hours of about one price, a store that runs flat out or not at all may go either way.
    undecided = maximum(taken * (symbol(INTAKES[-1]) - taken) + given * (symbol(INTAKES[0]) - given), 0)
    undecided = undecided * undecided / (undecided + width * power)
    # The store uses the share of its room that it planned to, though the load moves that room.
    taken, given = taken * (up / usual_up), given * (down / usual_down)
    astray = symbol("departure_sd") * size + width
    off_plan = symbol("departure") * sqrt(astray * astray + symbol("indecision") ** 2 * undecided)
    metered = (taken / _ONE_WAY + given * _ONE_WAY + off_plan) if net_meter else taken / _ONE_WAY + off_plan
    states = [
        State(
            CHARGE,
            (left - charge + taken + given + off_plan) / STEP,
            symbol("sigma_x"),
            symbol("target_charge"),
            constant(0.3),
            bounds=(0, 1),
            held=True,
            discrete=True,
            shocks=("departure",),
        ),
    ]
    return states, baseline + metered / _PER_STEP


def pull(price: Expr, value: Expr) -> Expr:
    """The share of its power that the store takes, from −1 to 1, when stored energy has this value."""
    return _switch((value - price - _friction(price)) / _SOFTNESS) - _switch(
        (price - _friction(price) - value) / _SOFTNESS
    )


def _powers(baseline: Expr, limits: tuple[bool, bool]) -> tuple[Expr, Expr]:
    """The power each way, within the room between the baseline and the limits on demand."""
    floor, ceiling = limits
    return (
        _within(_UP, symbol("ceiling") - baseline) if ceiling else _UP,
        _within(_DOWN, baseline - symbol("floor")) if floor else _DOWN,
    )


def _within(power: Expr, room: Expr) -> Expr:
    """The lesser of the two, and never zero."""
    room = (room + sqrt(room * room + 1e-4)) / 2
    return 2 * power * room / (power + room + sqrt((power - room) ** 2 + _ROUNDING**2 * power * room))


def _friction(price: Expr) -> Expr:
    """Half the gap between the values at which the store buys and sells at this price."""
    lost = (1 - symbol("efficiency")) / (1 + symbol("efficiency"))
    return maximum(price, 0) * lost + symbol("wear") / (2 * symbol("price_spread"))


def _values(softness: Expr) -> list[Expr]:
    """The grid: where the store starts to buy at the plan's cheaper prices, and to sell at its dearer ones.

    As the values move with those thresholds, none crosses a threshold when the efficiency or the wear moves.
    """
    prices = [symbol(name) for name in QUANTILES]
    cheap, dear = prices[: VALUES // 2], prices[VALUES // 2 :]
    middle = (cheap[-1] + dear[0]) / 2
    values = [minimum(p + _friction(p), middle) for p in cheap] + [
        maximum(p - _friction(p), middle) for p in dear
    ]
    return [
        value + float(side) * softness for value, side in zip(values, np.linspace(-1, 1, VALUES), strict=True)
    ]


def _discounted(levels: list[Expr], values: list[Expr]) -> list[Expr]:
    """Energy that leaks is worth less a step earlier, so each value takes the level of a higher one."""
    moved = [levels[-2]]
    for level, (value, higher) in zip(levels[-3:0:-1], reversed(list(pairwise(values))), strict=True):
        shift = maximum(value, 0) * (1 / _KEPT - 1)
        moved.append(level + (moved[-1] - level) * (shift / (shift + higher - value)))
    return [levels[0], *moved[::-1], levels[-1]]


def _planned_intake(charge: Expr) -> Expr:
    """The intake between the two levels around `charge`.

    The filter gets a slope from further apart: the true one jumps at each level, and so would the likelihood.
    """
    levels, intakes = [symbol(name) for name in LEVELS], [symbol(name) for name in INTAKES]
    slopes = [
        (more - less) / (high - low + _TINY)
        for (high, low), (less, more) in zip(pairwise(levels), pairwise(intakes), strict=True)
    ]
    reach = _SLOPE_REACH * (intakes[-1] - intakes[0]) + _TINY
    intake, slope = intakes[0], ZERO
    for level, (above, below) in zip(levels, pairwise([ZERO, *slopes, ZERO]), strict=True):
        bend, short = below - above, level - charge
        intake, slope = intake + bend * maximum(short, 0), slope + bend * _clipped(short, -reach, reach)
    return frozen(intake) - frozen(slope / (2 * reach)) * (charge - frozen(charge))


def _switch(x: Expr) -> Expr:
    """S: a cubic from 0 at −1 to 1 at 1. With tails, an idle store would trickle both ways."""
    x = _clipped(x, -1, 1)
    return 0.5 + x * (0.75 - 0.25 * (x * x))


def _clipped(x: Expr, low: Term, high: Term) -> Expr:
    return minimum(maximum(x, low), high)
