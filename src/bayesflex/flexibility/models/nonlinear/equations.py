"""The equations of `NonlinearFlexibility`, in the symbols of Junker et al. (2020)."""

from typing import Any

from bayesflex.flexibility.components.price_component import CHARGE
from bayesflex.statespace.model import State
from bayesflex.statespace.symbolic.expr import ZERO, Expr, constant, symbol
from bayesflex.statespace.symbolic.functions import frozen, sigmoid, smooth_positive, sqrt, tanh

# Half-width, in δ, of the turn from the room below the baseline to the room above it.
_SWITCH_WIDTH = 0.05
_SOFTENING = 6
ALPHAS = [symbol(f"alpha{i}") for i in (1, 2, 3, 4)]
# A little wider than the paper's bounds, so that a straight f lies inside and not at a corner.
ALPHA2_RANGE, ALPHA4_RANGE = (0.0, 1.2), (-0.1, 1.0)


def f(charge: Any, alpha1: Any, alpha2: Any, alpha3: Any, alpha4: Any) -> Any:
    """The charge's pull: 1 when the store is empty, −1 when it is full. For arrays or expressions."""
    z = 2 * charge - 1
    square = z * z
    return (alpha1 - z - alpha1 * square) * (alpha2 + alpha3 * square + alpha4 * square * (square * square))


def g(signal: Any) -> Any:
    """The price's pull, from 1 at the lowest price to −1 at the highest. `signal` is Σ β_j·I_j(u)."""
    return 1 - 2 * signal


def largest_skew(alpha2: Any, alpha4: Any) -> Any:
    """A bound on |α1| under which f is decreasing, for α2 and α4 within their ranges."""
    return 0.5 * (10 * alpha2 / (1 + 9 * alpha2)) ** 0.5 / (1 + 2 * alpha4**2 * alpha2 + alpha2**8)


def resting_charge(price_pull: Expr) -> Expr:
    """The charge at which f offsets the price's pull g: where the store settles under a steady price."""
    charge = (1 + price_pull) / 2
    for halving in range(1, 7):
        charge = charge + tanh(4 * (f(charge, *ALPHAS) + price_pull)) * 0.6**halving / 3
    return charge


def calm(hours_to_fill: Any, step_hours: float) -> Any:
    """From 1 for a small store to 0 for a vast one: how far the same disturbances move its charge."""
    return 1 / (1 + (hours_to_fill / max(12, 3 * step_hours)) ** 2)


def steadiness(k: Any) -> Any:
    """From 1 for a gentle site to 3/k for an eager one, so that the noise k·σ_X in its drive is bounded."""
    return (1 + (k / 3) ** 4) ** -0.25


def flexible_share(presence: Expr) -> Expr:
    """The share at this time of the week: from none of Δ to twice Δ.

    A bound at 1 would switch `presence` off as Δ nears it, and draw Δ there on any site with a steady share.
    """
    return symbol("Delta") * (1 + tanh(presence))


def after_shedding(baseline: Expr) -> Expr:
    """The baseline less a logistic step in the price's rank, which is zero at the mean price.

    It is felt less where the baseline is near zero.
    """
    at_mean = symbol("shed_offset")
    shed = symbol("shed_size") * (sigmoid(symbol("price_level") + at_mean) - sigmoid(at_mean))
    room, usual = smooth_positive(baseline - symbol("origin"), 0.01), symbol("mean") - symbol("origin")
    return baseline - shed * (1.1 * room / (room + 0.1 * usual))


def store(
    baseline: Expr, share: Expr, step_hours: float, lag: bool, losses: bool
) -> tuple[list[State], Expr]:
    """The states, and demand D."""
    charge = symbol(CHARGE)
    drive = symbol("k") * f(charge, *ALPHAS) + symbol("k") * g(symbol("signal"))
    delta, states = 2 * sigmoid(drive) - 1, []
    # Near zero, δ is half the drive; the drive is ready sooner.
    direction, width = drive, 2 * _SWITCH_WIDTH
    if lag:
        target, delta = delta, symbol("activation")
        direction, width = delta, _SWITCH_WIDTH
        states.append(State("activation", (target - delta) / symbol("kappa"), ZERO, ZERO, constant(0.2)))
    side, soft_side = (direction * (1 / sqrt(direction**2 + w**2)) for w in (width, _SOFTENING * width))
    above, below = (share * smooth_positive(room, 0.01) for room in (1 - baseline, baseline))

    def change(up: Expr) -> Expr:
        middle, half_gap = (up + below) / 2, (up - below) / 2
        # The value turns sharply, but the slope that the filter sees turns gently.
        return delta * (middle + half_gap * frozen(soft_side)) + frozen(delta * (side - soft_side)) * half_gap

    stored = change(above * symbol("efficiency") if losses else above)
    drift, diffusion = stored * (symbol("span") / symbol("C")), symbol("sigma_x") * charge * (1 - charge)
    start, spread = (
        resting_charge(g(symbol("mean_signal"))),
        0.2 * calm(symbol("C") / symbol("span"), step_hours),
    )
    states.append(State(CHARGE, drift, diffusion, start, spread, bounds=(1e-3, 1 - 1e-3)))
    return states, baseline + change(above)
