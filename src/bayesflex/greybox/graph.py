"""Expressions as lists of plain values, so that a saved model holds no code."""

from collections.abc import Sequence
from typing import Any

from bayesflex.statespace.expr import OPERATIONS, Expr, apply, constant, in_order, symbol

_ARGUMENTS = dict.fromkeys(OPERATIONS, 1) | {"where": 3}
_ARGUMENTS |= dict.fromkeys(("add", "sub", "mul", "div", "pow", "less", "equal"), 2)


def encode(expressions: Sequence[Expr]) -> tuple[list[list[Any]], dict[Expr, int]]:
    """Each node as its operation, then its label or its arguments' places; and each node's place."""
    places = {node: place for place, node in enumerate(in_order(expressions))}
    return [[node.op, *([places[arg] for arg in node.args] or [node.label])] for node in places], places


def decode(encoded: Sequence[Sequence[Any]]) -> dict[int, Expr]:
    """The nodes by place. Only the listed operations, on earlier nodes, are accepted."""
    nodes: dict[int, Expr] = {}
    for place, (op, *rest) in enumerate(encoded):
        if op in ("symbol", "constant"):
            (label,) = rest
            nodes[place] = symbol(str(label)) if op == "symbol" else constant(label)
        elif _ARGUMENTS.get(op) == len(rest):
            nodes[place] = apply(op, *(nodes[argument] for argument in rest))
        else:
            raise ValueError(f"There is no operation {op!r} with {len(rest)} arguments.")
    return nodes
