"""Functions of expressions, built from the few operations that kernels know."""

import math

from bayesflex.statespace.symbolic.expr import Expr, Term, apply, as_expr


def exp(x: Term) -> Expr:
    return apply("exp", x)


def log(x: Term) -> Expr:
    return apply("log", x)


def sqrt(x: Term) -> Expr:
    return apply("sqrt", x)


def less(a: Term, b: Term) -> Expr:
    return apply("less", a, b)


def where(condition: Term, if_true: Term, if_false: Term) -> Expr:
    return apply("where", condition, if_true, if_false)


def root_or_zero(x: Expr, floor: Term = 0) -> Expr:
    """√x, but zero with a finite gradient where x is at most `floor`."""
    above = less(floor, x)
    return above * sqrt(where(above, x, 1))


def frozen(x: Term) -> Expr:
    """`x`, held constant when the filter linearises a step. Gradients still pass through it."""
    return apply("frozen", x)


def maximum(a: Term, b: Term) -> Expr:
    return where(less(a, b), b, a)


def minimum(a: Term, b: Term) -> Expr:
    return where(less(b, a), b, a)


def absolute(x: Term) -> Expr:
    return where(less(x, 0), -as_expr(x), x)


def sigmoid(x: Term) -> Expr:
    return apply("sigmoid", x)


def tanh(x: Term) -> Expr:
    return 2 * sigmoid(2 * as_expr(x)) - 1


def softplus(x: Term) -> Expr:
    return where(less(x, 0), 0, x) + apply("log1p", exp(-absolute(x)))


def smooth_positive(x: Expr, width: float) -> Expr:
    """max(x, 0) with its corner rounded over about `width`."""
    return (x + sqrt(x * x + width**2)) / 2


def log_gamma(x: Term) -> Expr:
    """log Γ(x) for x > 0: Stirling's series at x + 10, stepped back down."""
    x = as_expr(x)
    steps = math.prod((x + shift for shift in range(1, 10)), start=x)
    far = x + 10
    small = 1 / (far * far)
    series = 1 / 12 - small * (1 / 360 - small * (1 / 1260 - small * (1 / 1680 - small / 1188)))
    return (far - 0.5) * log(far) - far + math.log(2 * math.pi) / 2 + series / far - log(steps)
