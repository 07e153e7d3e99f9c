"""Exact derivatives of expressions."""

import math
from collections.abc import Callable, Container, Iterable, Sequence

import numpy as np

from bayesflex.statespace.expr import ONE, ZERO, Expr, Term, apply, as_expr, in_order
from bayesflex.statespace.functions import exp, log, where

# For each operation: (adjoint, result, *arguments) -> what each argument receives.
_RULES: dict[str, Callable[..., tuple[Expr, ...]]] = {
    "add": lambda bar, _, a, b: (bar, bar),
    "sub": lambda bar, _, a, b: (bar, -bar),
    "mul": lambda bar, _, a, b: (bar * b, bar * a),
    "div": lambda bar, out, a, b: (bar * (1 / b), -(bar * (1 / b) * out)),
    "neg": lambda bar, _, a: (-bar,),
    "sqrt": lambda bar, out, a: (bar * (0.5 * (1 / out)),),
    "exp": lambda bar, out, a: (bar * out,),
    "expm1": lambda bar, out, a: (bar * (out + 1),),
    "sigmoid": lambda bar, out, a: (bar * (out - out * out),),
    "log": lambda bar, _, a: (bar * (1 / a),),
    "log1p": lambda bar, _, a: (bar * (1 / (1 + a)),),
    "pow": lambda bar, out, a, b: (bar * b * a ** (b - 1), bar * out * log(where(a, a, 1))),
    "sin": lambda bar, _, a: (bar * apply("cos", a),),
    "cos": lambda bar, _, a: (-bar * apply("sin", a),),
    "atan": lambda bar, _, a: (bar / (1 + a * a),),
    "erfc": lambda bar, _, a: (bar * (-2 / math.sqrt(math.pi)) * exp(-(a * a)),),
    "less": lambda *_: (ZERO, ZERO),
    "equal": lambda *_: (ZERO, ZERO),
    "where": lambda bar, _, test, a, b: (ZERO, where(test, bar, 0), where(test, 0, bar)),
    "frozen": lambda bar, *_: (bar,),
}


def _shares(node: Expr, bar: Expr) -> Iterable[tuple[Expr, Expr]]:
    return zip(node.args, _RULES[node.op](bar, node, *node.args), strict=True)


def _total(terms: Iterable[Expr]) -> Expr:
    """Add the terms that are ready first first: kernels wait on their longest chain of operations."""
    return sum(sorted(terms, key=lambda term: term.depth), start=ZERO)


def pull_back(seeds: Iterable[tuple[Expr, Term]], sources: Sequence[Expr]) -> list[Expr]:
    """The gradient of Σ seed · output, over (output, seed) pairs, by reverse accumulation.

    Sources count as independent even where one is computed from another.
    """
    received: dict[Expr, list[Expr]] = {}
    for output, seed in seeds:
        received.setdefault(output, []).append(as_expr(seed))
    order = in_order(received, known=set(sources))
    active = set(sources)
    for node in order:
        if any(arg in active for arg in node.args):
            active.add(node)
    for node in reversed(order):
        if node in active and node in received:
            for arg, share in _shares(node, _total(received[node])):
                received.setdefault(arg, []).append(share)
    return [_total(received.get(source, [])) for source in sources]


def jacobian(outputs: Sequence[Expr], sources: Sequence[Expr], via: Container[Expr] = ()) -> np.ndarray:
    """The matrix ∂outputs/∂sources by forward accumulation, with `frozen` nodes held constant.

    `via` are bottlenecks of the graph. One slope is carried onward from each instead of one per source,
    which changes only the cost.
    """
    slopes: dict[Expr, dict[Expr, Expr]] = {source: {source: ONE} for source in sources}
    by_source = dict(slopes)

    def resolved(local: dict[Expr, Expr]) -> dict[Expr, Expr]:
        return _combine((by_source[origin], slope) for origin, slope in local.items())

    for node in in_order(outputs, known=set(sources)):
        if node.op == "frozen" or not any(arg in slopes for arg in node.args):
            continue
        if node.op == "where":
            test, a, b = node.args[0], slopes.get(node.args[1], {}), slopes.get(node.args[2], {})
            local = {origin: where(test, a.get(origin, ZERO), b.get(origin, ZERO)) for origin in a | b}
        else:
            local = _combine((slopes[arg], share) for arg, share in _shares(node, ONE) if arg in slopes)
        if node in via:
            by_source[node], local = resolved(local), {node: ONE}
        slopes[node] = local
    rows = [resolved(slopes.get(output, {})) for output in outputs]
    entries = [[row.get(source, ZERO) for source in sources] for row in rows]
    return np.array(entries, dtype=object).reshape(len(outputs), len(sources))


def _combine(weighted: Iterable[tuple[dict[Expr, Expr], Expr]]) -> dict[Expr, Expr]:
    terms: dict[Expr, list[Expr]] = {}
    for slopes, weight in weighted:
        for origin, slope in slopes.items():
            terms.setdefault(origin, []).append(weight * slope)
    return {origin: _total(parts) for origin, parts in terms.items()}
