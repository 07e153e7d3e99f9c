"""Exact derivatives of expressions."""

import math
from collections.abc import Callable, Container, Iterable, Sequence

import numpy as np

from bayesflex.statespace.symbolic.expr import ONE, ZERO, Expr, Term, apply, as_expr, in_order
from bayesflex.statespace.symbolic.functions import exp, log, where
from bayesflex.statespace.symbolic.matrices import identity

Slopes = dict[Expr, Expr]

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


class Linearisation:
    """∂outputs/∂sources by forward accumulation, with `frozen` nodes held constant.

    `via` are bottlenecks of the graph. The matrix is kept as its factors from one bottleneck to the next,
    which are sparser than their product.
    """

    def __init__(self, outputs: Sequence[Expr], sources: Sequence[Expr], via: Container[Expr] = ()) -> None:
        slopes: dict[Expr, Slopes] = {source: {source: ONE} for source in sources}
        self._sources = sources
        self._stages: dict[Expr, Slopes] = {}
        for node in in_order(outputs, known=set(sources)):
            if node.op != "frozen" and any(arg in slopes for arg in node.args):
                slopes[node] = _local_slopes(node, slopes)
                # With one slope there is nothing to save.
                if node in via and len(slopes[node]) > 1:
                    self._stages[node], slopes[node] = slopes[node], {node: ONE}
        self._rows = [slopes.get(output, {}) for output in outputs]

    def __matmul__(self, matrix: np.ndarray) -> np.ndarray:
        rows: dict[Expr, Sequence[Expr]] = dict(zip(self._sources, matrix, strict=True))
        columns = range(matrix.shape[1])

        def combined(slopes: Slopes) -> list[Expr]:
            return [_total(slope * rows[origin][j] for origin, slope in slopes.items()) for j in columns]

        for node, slopes in self._stages.items():
            rows[node] = combined(slopes)
        product = np.array([combined(slopes) for slopes in self._rows], dtype=object)
        return product.reshape(len(self._rows), len(columns))


def jacobian(outputs: Sequence[Expr], sources: Sequence[Expr]) -> np.ndarray:
    """The matrix of a `Linearisation`."""
    return Linearisation(outputs, sources) @ identity(len(sources))


def _local_slopes(node: Expr, slopes: dict[Expr, Slopes]) -> Slopes:
    if node.op == "where":
        test, a, b = node.args[0], slopes.get(node.args[1], {}), slopes.get(node.args[2], {})
        return {origin: where(test, a.get(origin, ZERO), b.get(origin, ZERO)) for origin in a | b}
    terms: dict[Expr, list[Expr]] = {}
    for arg, share in _shares(node, ONE):
        for origin, slope in slopes.get(arg, {}).items():
            terms.setdefault(origin, []).append(share * slope)
    return {origin: _total(parts) for origin, parts in terms.items()}
