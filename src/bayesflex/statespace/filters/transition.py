"""From differential equations to one step in time, shared by the filter and the simulator."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesflex.statespace.filters.exact import exact_step
from bayesflex.statespace.model import ELAPSED, STEP, WARPED, Output, State, StateSpace
from bayesflex.statespace.symbolic.autodiff import jacobian
from bayesflex.statespace.symbolic.expr import ZERO, Expr, apply, in_order, substitute, symbol
from bayesflex.statespace.symbolic.functions import exp, frozen, maximum, minimum, sqrt
from bayesflex.statespace.symbolic.matrices import identity, solve


@dataclass(frozen=True)
class Transition:
    """The states after one step, and each output's value, given the states before it and the shocks.

    `shocks` are independent standard normal symbols, with the name of the state that each one drives.
    `bottlenecks` are the nodes through which it is cheapest to chain derivatives.
    """

    states: list[Expr]
    values: list[Expr]
    shocks: dict[Expr, str]
    bottlenecks: set[Expr]


def discretise(model: StateSpace) -> Transition:
    if model.solver == "implicit":
        return _implicit(model)
    moved, shocks = (_exact if model.solver == "exact" else _runge_kutta)(model.states)
    inside = list(map(keep_inside, model.states, moved))
    return Transition(inside, [output.value for output in model.outputs], shocks, set())


@lru_cache(maxsize=16)
def _exact(states: tuple[State, ...]) -> tuple[list[Expr], dict[Expr, str]]:
    shocks = {symbol(f"shock {state.name} 0"): state.name for state in states}
    return exact_step(states, list(shocks)), shocks


def _runge_kutta(states: tuple[State, ...]) -> tuple[list[Expr], dict[Expr, str]]:
    """The classical rule, with white noise as a force that is linear in time: its first two Legendre terms.

    The diffusion follows the path without noise, which makes the integral Itô's.
    """
    own = np.array([state.symbol for state in states], dtype=object)
    level, tilt = (np.array([symbol(f"shock {state.name} {term}") for state in states]) for term in (0, 1))

    def along(equations: list[Expr], slope: np.ndarray, share: float) -> np.ndarray:
        position = map(keep_inside, states, own + slope * (share * STEP))
        point = dict(zip(own, position, strict=True)) | {ELAPSED: share * STEP}
        return np.array(substitute(equations, point), dtype=object)

    drifts, diffusions = [state.drift for state in states], [state.diffusion for state in states]
    calm = noisy = total = np.full(len(states), ZERO, dtype=object)
    for share, weight in ((0, 1), (0.5, 2), (0.5, 2), (1, 1)):
        force = along(diffusions, calm, share) * (level + tilt * (math.sqrt(3) * (2 * share - 1)))
        calm, noisy = along(drifts, calm, share), along(drifts, noisy, share) + force * (1 / sqrt(STEP))
        total = total + weight * noisy
    driven = [i for i, diffusion in enumerate(diffusions) if diffusion is not ZERO]
    return list(own + total * (STEP / 6)), {term[i]: states[i].name for i in driven for term in (level, tilt)}


def _implicit(model: StateSpace) -> Transition:
    moving = [state for state in model.states if not state.held]
    averaged = [output for output in model.outputs if output.averaged]
    shocks = {symbol(name): state.name for state in model.states for name in state.shocks}

    def shock(state: State, substep: int) -> Expr:
        if state.diffusion is ZERO:
            return ZERO
        node = symbol(f"shock {state.name} {substep}")
        shocks[node] = state.name
        return node

    position = [state.symbol for state in moving]
    totals = np.full(len(averaged), ZERO, dtype=object)
    substeps = model.substeps if moving else 1
    bottlenecks = _sums_of_held_states(model)
    for substep in range(substeps):
        noise = [shock(state, substep) for state in moving]
        middle = STEP * ((substep + 0.5) / substeps)
        position, means = _substep(moving, averaged, position, noise, STEP / substeps, middle)
        totals = totals + means
        bottlenecks.update(position)
    after = dict(zip(moving, position, strict=True))
    average = dict(zip(averaged, totals / substeps, strict=True))
    return Transition(
        [_jump(state, shock(state, 0)) if state.held else after[state] for state in model.states],
        [average.get(output, output.value) for output in model.outputs],
        shocks,
        bottlenecks,
    )


def _sums_of_held_states(model: StateSpace) -> set[Expr]:
    """The sums that depend on no moving state, and so are the same in every substep."""
    moving = {state.symbol for state in model.states if not state.held}
    equations = in_order(
        [*(state.drift for state in model.states), *(output.value for output in model.outputs)]
    )
    for node in equations:
        if any(arg in moving for arg in node.args):
            moving.add(node)
    return {node for node in equations if node.op == "add" and node not in moving}


def _substep(
    states: list[State],
    outputs: list[Output],
    position: list[Expr],
    noise: list[Expr],
    length: Expr,
    middle: Expr,
) -> tuple[list[Expr], np.ndarray]:
    """Solve the locally linear equations over `length`, with the noise as a constant force.

    The move is φ₁(J·length)·length·force and the mean displacement φ₂(J·length)·length·force,
    by the (1, 2) Padé approximant, which stays stable however stiff the equations are.
    """
    own = [state.symbol for state in states]
    here = dict(zip(own, position, strict=True)) | {ELAPSED: middle}

    def at_position(expressions: list[Expr] | np.ndarray) -> np.ndarray:
        array = np.array(expressions, dtype=object)
        return np.array(substitute(array.ravel(), here), dtype=object).reshape(array.shape)

    drifts, values = [state.drift for state in states], [output.value for output in outputs]
    if not states:
        return [], at_position(values)
    scaled = at_position(jacobian(drifts, own)) * length
    eye = identity(len(states))
    denominator = eye - scaled * (2 / 3) + scaled @ scaled / 6
    to_end = solve(denominator, eye - scaled / 6)
    to_mean = at_position(jacobian(values, own)) @ solve(denominator, eye / 2 - scaled / 6)

    freeze = np.frompyfunc(frozen, 1, 1)
    diffusion = at_position([state.diffusion for state in states])
    push = at_position(drifts) * length + diffusion * sqrt(length) * np.array(noise, dtype=object)
    moved = np.array(position, dtype=object) + freeze(to_end) @ push
    inside = [keep_inside(state, value) for state, value in zip(states, moved, strict=True)]
    return inside, at_position(values) + freeze(to_mean) @ push


def _jump(state: State, shock: Expr) -> Expr:
    """The exact step of a discrete state, a random walk or an Ornstein–Uhlenbeck process."""
    walked = state.symbol + state.drift * STEP + state.diffusion * sqrt(STEP) * shock
    if state.discrete:
        return keep_inside(state, walked)
    rate = jacobian([state.drift], [state.symbol])[0, 0]
    if rate is ZERO:
        return walked
    (intercept,) = substitute([state.drift], {state.symbol: 0})
    spread = state.diffusion * sqrt(apply("expm1", 2 * rate * STEP) / (2 * rate))
    return exp(rate * STEP) * state.symbol + intercept * apply("expm1", rate * STEP) / rate + spread * shock


def keep_inside(state: State, value: Expr) -> Expr:
    """Clip to the state's bounds. The slope stays one, or the likelihood would jump at the bound."""
    if state.bounds is None:
        return value
    return value + frozen(minimum(maximum(value, state.bounds[0]), state.bounds[1]) - value)


def warped(output: Output, value: Expr) -> Expr:
    return substitute([output.warp.forward], {WARPED: value})[0]
