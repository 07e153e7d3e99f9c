"""A loop over time, and its adjoint.

The filter, the smoother and the simulator are all recurrences.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from bayesflex.statespace.autodiff import pull_back
from bayesflex.statespace.expr import ONE, Expr, in_order, symbol
from bayesflex.statespace.tape import choose_tape

# The arrays that every kernel function takes, after the number of steps and of runs.
ARRAYS = ("fixed", "shared", "varying", "outputs", "final", "tape", "fixed_bar", "varying_bar")
FUNCTION = "@KERNEL"


@dataclass(frozen=True)
class Recurrence:
    """carry₀ = start(fixed); then (carry, outputs) = step(carry, fixed, shared, varying) at each time.

    Many independent runs go side by side. `fixed` symbols differ by run, `shared` ones by time,
    and `varying` ones by both. If `summed`, outputs are added up over time.
    """

    outputs: Sequence[Expr]
    fixed: Sequence[Expr] = ()
    shared: Sequence[Expr] = ()
    varying: Sequence[Expr] = ()
    carry: Sequence[Expr] = ()
    start: Sequence[Expr] = ()
    following: Sequence[Expr] = ()
    summed: bool = False


def invariants(loop: Recurrence, outputs: Sequence[Expr]) -> list[Expr]:
    """The nodes behind `outputs` that stay the same from step to step."""
    steady = dict.fromkeys(loop.fixed)
    for node in in_order(outputs):
        if node.op != "symbol" and all(arg in steady for arg in node.args):
            steady[node] = None
    return list(steady)


class Adjoint:
    """One step of the backward pass, and what follows the last. No `seeds` means ones."""

    def __init__(self, loop: Recurrence, seeds: Sequence[Expr]) -> None:
        self.loop, self.seeds = loop, seeds
        results = [*loop.following, *loop.outputs]
        steady = set(invariants(loop, results))
        forward = in_order(results, known=steady)
        # Adjoints of the invariants are summed in the loop and carried to the parameters once, after it.
        used = [*(arg for node in forward for arg in node.args), *results]
        frontier = list(dict.fromkeys(node for node in used if node in steady and node.op != "constant"))

        carry_bar = [symbol(f"carry bar {i}") for i in range(len(loop.carry))]
        totals = [symbol(f"total {i}") for i in range(len(frontier))]
        seeds = seeds or [ONE] * len(loop.outputs)
        bars = pull_back(
            zip(results, [*carry_bar, *seeds], strict=True), [*loop.carry, *frontier, *loop.varying]
        )
        self.carry = [*carry_bar, *totals]
        added = zip(totals, bars[len(carry_bar) :], strict=False)
        self.following = [*bars[: len(carry_bar)], *(total + bar for total, bar in added)]
        self.varying_bar = bars[len(self.carry) :]
        self.fixed_bar = pull_back(zip([*loop.start, *frontier], self.carry, strict=True), loop.fixed)

    def worth_keeping(self) -> list[Expr]:
        """The tape. Whatever depends on no adjoint may be left to the forward pass."""
        results = [*self.following, *self.varying_bar]
        late, needed = {*self.carry, *self.seeds}, list(results)
        for node in in_order(results):
            if any(arg in late for arg in node.args):
                late.add(node)
                needed += node.args
        at_hand = {*invariants(self.loop, results), *self.loop.shared, *self.loop.varying}
        return choose_tape([node for node in needed if node not in late], at_hand)
