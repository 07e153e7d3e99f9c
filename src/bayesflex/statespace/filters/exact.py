"""The exact step of linear equations, by scaling and squaring."""

import math
from collections.abc import Container, Iterable
from dataclasses import dataclass

import numpy as np

from bayesflex.statespace.model import ELAPSED, STEP, State
from bayesflex.statespace.symbolic.autodiff import jacobian
from bayesflex.statespace.symbolic.expr import ZERO, Expr, in_order, substitute
from bayesflex.statespace.symbolic.matrices import cholesky, diagonal, identity, mirrored

# The relative error is (2·rate·step / 2²⁰)⁴ / 120: below 1e-8 for a step of up to 10,000 time constants.
_DOUBLINGS, _TERMS = 20, 4
_HIGHEST_POWER_OF_TIME = 3


def degree(expressions: Iterable[Expr], variables: Container[Expr]) -> float:
    """The highest degree as polynomials in `variables`; infinite for anything else."""
    expressions = list(expressions)
    degrees: dict[Expr, float] = {}
    for node in in_order(expressions):
        parts = [degrees[arg] for arg in node.args]
        if not any(parts):
            degrees[node] = node in variables
        elif node.op == "mul":
            degrees[node] = sum(parts)
        elif node.op in ("add", "sub", "neg") or (node.op, 0) in (("div", parts[-1]), ("where", parts[0])):
            degrees[node] = max(parts)
        else:
            degrees[node] = math.inf
    return max((degrees[node] for node in expressions), default=0)


def is_linear(states: tuple[State, ...]) -> bool:
    """Whether dx = (A·x + b)·dt + σ·dW, with A and σ constant over a step and b a polynomial in time."""
    own = [state.symbol for state in states]
    drifts = [state.drift for state in states]
    steady = [*jacobian(drifts, own).ravel(), *(state.diffusion for state in states)]
    return (
        degree(drifts, set(own)) <= 1
        and degree(steady, {*own, ELAPSED}) == 0
        and degree(drifts, {ELAPSED}) <= _HIGHEST_POWER_OF_TIME
    )


def exact_step(states: tuple[State, ...], shocks: list[Expr]) -> list[Expr]:
    """The states after one step, given one standard normal shock for each."""
    own = [state.symbol for state in states]
    drifts = [state.drift for state in states]
    forcing = substitute(drifts, dict.fromkeys(own, ZERO))
    powers = int(degree(forcing, {ELAPSED})) + 1
    intensity = diagonal([state.diffusion**2 for state in states])
    flow = _short_flow(jacobian(drifts, own), intensity, powers, STEP / 2**_DOUBLINGS)
    for _ in range(_DOUBLINGS):
        flow = flow.doubled()
    moved = (identity(len(own)) + flow.change) @ np.array(own, dtype=object)
    for response in flow.responses:
        moved = moved + response @ np.array(substitute(forcing, {ELAPSED: ZERO}), dtype=object)
        forcing = list(jacobian(forcing, [ELAPSED])[:, 0])
    return list(moved + cholesky(flow.covariance) @ np.array(shocks, dtype=object))


@dataclass(frozen=True)
class _Flow:
    """Over a time h: exp(A·h) − I, the responses ∫exp(A(h − s))·sᵏ/k! ds, and the noise's covariance.

    The identity is left out because it would swamp the digits of a short step.
    """

    length: Expr
    change: np.ndarray
    responses: list[np.ndarray]
    covariance: np.ndarray

    def doubled(self) -> "_Flow":
        whole = identity(len(self.change)) + self.change
        responses = [
            sum(
                (self.responses[k - j] * (self.length**j / math.factorial(j)) for j in range(k + 1)),
                start=whole @ response,
            )
            for k, response in enumerate(self.responses)
        ]
        covariance = mirrored(self.covariance + whole @ self.covariance @ whole.T)
        return _Flow(2 * self.length, whole @ self.change + self.change, responses, covariance)


def _short_flow(rates: np.ndarray, intensity: np.ndarray, powers: int, length: Expr) -> _Flow:
    """Taylor's series."""
    scaled = rates * length
    matrices, spreads = [identity(len(rates))], [intensity * length]
    for _ in range(_TERMS - 1):
        matrices.append(scaled @ matrices[-1])
        half = scaled @ spreads[-1]
        spreads.append(mirrored(half + half.T))

    def series(terms: list[np.ndarray], shift: int) -> np.ndarray:
        return np.sum([term / math.factorial(n + shift) for n, term in enumerate(terms)], axis=0)

    responses = [series(matrices, k) * length**k for k in range(1, powers + 1)]
    return _Flow(length, scaled @ series(matrices, 1), responses, series(spreads, 1))
