"""Keeping slopes finite wherever a user's equation has a finite value.

Differentiation multiplies an unused branch's slope by zero, which leaves NaN if that slope is not finite.
So `where(x > 0, log(x), 0)` and `sqrt(maximum(x, 0))` would spoil a fit.
"""

from bayesflex.statespace.expr import Expr, apply, in_order
from bayesflex.statespace.functions import less, where

# For operations with a limited domain, the place of the argument that must stay inside it.
_RISKY = {"sqrt": 0, "pow": 0, "log": 0, "log1p": 0, "div": 1}


def guarded(equation: Expr) -> Expr:
    """The same value, with slopes that ignore unused branches and are zero for a root of zero."""
    new: dict[Expr, Expr] = {}
    for node in in_order([equation]):
        args = [new[arg] for arg in node.args]
        if node.op == "where":
            test, if_true, if_false = args
            new[node] = where(test, _shielded(if_true, test, True), _shielded(if_false, test, False))
        elif node.op in ("sqrt", "pow"):
            at_zero = apply("equal", args[0], 0)
            if node.op == "pow":
                at_zero = at_zero * less(0, args[1]) * less(args[1], 1)
            new[node] = where(at_zero, 0, apply(node.op, where(at_zero, 1, args[0]), *args[1:]))
        else:
            new[node] = apply(node.op, *args) if args else node
    return new[equation]


def _shielded(branch: Expr, test: Expr, taken_when: bool) -> Expr:
    """`branch`, with its risky operations given 1 whenever it is not taken."""
    new = {node: node for node in in_order([test])}
    for node in in_order([branch], known=new):
        args = [new[arg] for arg in node.args]
        if node.op in _RISKY:
            risky = args[_RISKY[node.op]]
            args[_RISKY[node.op]] = where(test, risky, 1) if taken_when else where(test, 1, risky)
        new[node] = apply(node.op, *args) if args else node
    return new[branch]
