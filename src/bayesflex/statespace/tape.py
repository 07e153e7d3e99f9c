"""Which values the forward pass keeps for the backward pass, and which are computed again."""

from collections.abc import Container, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from bayesflex.statespace.expr import Expr, in_order

# Costs in additions: of writing a value and reading it back, and of computing one.
_KEEPING = 6
_COMPUTING = dict.fromkeys(("add", "sub", "mul", "neg", "less", "equal", "where"), 1) | {"frozen": 0}
_UNAFFORDABLE = 10**6
_SOURCE, _SINK = 0, 1


def choose_tape(needed: Sequence[Expr], at_hand: Container[Expr]) -> list[Expr]:
    """The cheapest values to keep so that `needed` can be had from them and what is `at_hand`.

    This is a minimum cut. Each value has two vertices, "wanted" and then "computed", and the source's
    side of the cut says which hold. A value that is wanted and not computed is kept.
    """
    wanted = {node: 2 * number for number, node in enumerate(in_order(needed, known=at_hand), start=1)}
    edges = {(_SOURCE, wanted[node]): _UNAFFORDABLE for node in needed if node in wanted}
    for node, vertex in wanted.items():
        edges[vertex, vertex + 1] = _KEEPING
        edges[vertex + 1, _SINK] = _COMPUTING.get(node.op, _UNAFFORDABLE)
        edges |= {(vertex + 1, wanted[arg]): _UNAFFORDABLE for arg in node.args if arg in wanted}
    if not edges:
        return []
    size = 2 * len(wanted) + 2
    ends = np.array(list(edges), dtype=np.int32).T
    capacity = csr_array((list(edges.values()), tuple(ends)), shape=(size, size), dtype=np.int32)
    spare = capacity - maximum_flow(capacity, _SOURCE, _SINK).flow
    holds = set(breadth_first_order(spare > 0, _SOURCE, return_predecessors=False).tolist())
    return [node for node, vertex in wanted.items() if vertex in holds and vertex + 1 not in holds]
