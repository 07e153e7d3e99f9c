"""A loop over time, and the LLVM source of it and of its adjoint.

The filter, the smoother and the simulator are all recurrences.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bayesflex.statespace.assembly import Assembler
from bayesflex.statespace.autodiff import pull_back
from bayesflex.statespace.expr import ONE, OPERATIONS, ZERO, Expr, in_order, symbol

# Results that are cheaper to keep for the backward pass than to compute again.
_WORTH_KEEPING = set(OPERATIONS) - {"add", "sub", "mul", "neg", "less", "equal", "where", "frozen"}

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


def write_source(loop: Recurrence, lanes: int, gradient: bool) -> tuple[str, int]:
    """The module's source, and how many values per step the forward pass leaves on the tape."""
    adjoint = _Adjoint(loop) if gradient else None
    taped = adjoint.taped if adjoint else []
    functions = [_Function(loop, lanes, len(taped)).forward(taped)]
    if adjoint:
        functions.append(_Function(loop, lanes, len(taped)).backward(adjoint))
    declarations = sorted(set().union(*(function.declarations for function in functions)))
    return "\n".join([*declarations, *(line for f in functions for line in f.lines)]), len(taped)


def _invariants(loop: Recurrence, outputs: Sequence[Expr]) -> list[Expr]:
    """The nodes behind `outputs` that stay the same from step to step."""
    steady = dict.fromkeys(loop.fixed)
    for node in in_order(outputs):
        if node.op != "symbol" and all(arg in steady for arg in node.args):
            steady[node] = None
    return list(steady)


class _Adjoint:
    """One step of the backward pass, and what follows the last."""

    def __init__(self, loop: Recurrence) -> None:
        results = [*loop.following, *loop.outputs]
        steady = set(_invariants(loop, results))
        forward = in_order(results, known=steady)
        # Adjoints of the invariants are summed in the loop and carried to the parameters once, after it.
        used = [*(arg for node in forward for arg in node.args), *results]
        frontier = list(dict.fromkeys(node for node in used if node in steady and node.op != "constant"))

        self.seeds = [] if loop.summed else [symbol(f"seed {i}") for i in range(len(loop.outputs))]
        carry_bar = [symbol(f"carry bar {i}") for i in range(len(loop.carry))]
        totals = [symbol(f"total {i}") for i in range(len(frontier))]
        seeds = self.seeds or [ONE] * len(loop.outputs)
        bars = pull_back(
            zip(results, [*carry_bar, *seeds], strict=True), [*loop.carry, *frontier, *loop.varying]
        )
        self.carry = [*carry_bar, *totals]
        added = zip(totals, bars[len(carry_bar) :], strict=False)
        self.following = [*bars[: len(carry_bar)], *(total + bar for total, bar in added)]
        self.varying_bar = bars[len(self.carry) :]
        self.fixed_bar = pull_back(zip([*loop.start, *frontier], self.carry, strict=True), loop.fixed)

        costly = {node for node in forward if node.op in _WORTH_KEEPING} | set(loop.carry)
        recomputed = in_order([*self.following, *self.varying_bar], known=costly)
        self.taped = list(dict.fromkeys(arg for node in recomputed for arg in node.args if arg in costly))
        self.taped += [n for n in dict.fromkeys(bars) if n in costly and n not in self.taped]


class _Function(Assembler):
    """One kernel function: a loop over blocks of runs around a loop over time."""

    def __init__(self, loop: Recurrence, lanes: int, tape_width: int) -> None:
        super().__init__(lanes)
        self.loop, self.tape_width = loop, tape_width
        self.names: dict[Expr, str] = {}

    def forward(self, taped: Sequence[Expr]) -> "_Function":
        loop = self.loop
        totals = [symbol(f"total {i}") for i in range(len(loop.outputs))] if loop.summed else []
        following = [*loop.following, *(a + b for a, b in zip(totals, loop.outputs, strict=False))]

        def body() -> None:
            slots = {node: slot for slot, node in enumerate(taped)}
            for node in loop.carry:
                if node in slots:
                    self.store(self.names[node], self.address("%tape.now", slots[node] * self.lanes))
            # Store each value as it is made, so that it need not stay in a register.
            for node in in_order([*loop.following, *loop.outputs], known=self.names):
                self.compute([node], self.names)
                if node in slots:
                    self.store(self.names[node], self.address("%tape.now", slots[node] * self.lanes))
            if not loop.summed:
                self._write(loop.outputs, "%outputs", by_time=True)

        self._open("forward", [*loop.start, *following, *loop.outputs])
        start = [*loop.start, *[ZERO] * len(totals)]
        self._time_loop([*loop.carry, *totals], start, following, body, backwards=False)
        self._write(loop.carry, "%final", by_time=False)
        self._write(totals, "%outputs", by_time=False)
        return self._close()

    def backward(self, adjoint: _Adjoint) -> "_Function":
        def body() -> None:
            for slot, node in enumerate(adjoint.taped):
                self.names[node] = self.load(self.address("%tape.now", slot * self.lanes))
            self._read(adjoint.seeds, "%outputs", by_time=True)
            self._write(adjoint.varying_bar, "%varying_bar", by_time=True)

        self._open("backward", [*adjoint.following, *adjoint.varying_bar])
        self._time_loop(adjoint.carry, [ZERO] * len(adjoint.carry), adjoint.following, body, backwards=True)
        self._write(adjoint.fixed_bar, "%fixed_bar", by_time=False)
        return self._close()

    def _open(self, name: str, needed: Sequence[Expr]) -> None:
        arrays = ", ".join(f"ptr noalias %{array}" for array in ARRAYS)
        self.lines += [
            f"define void {FUNCTION}_{name}(i64 %steps, i64 %runs, {arrays}) nounwind {{",
            "entry:",
            "%plane = mul i64 %steps, %runs",
            "%last = sub i64 %steps, 1",
            "br label %block",
            "block:",
            "%run = phi i64 [0, %entry], [%run.next, %after]",
        ]
        self._read(self.loop.fixed, "%fixed", by_time=False)
        self.compute(_invariants(self.loop, needed), self.names)

    def _time_loop(
        self,
        carry: Sequence[Expr],
        start: Sequence[Expr],
        following: Sequence[Expr],
        body: Callable[[], None],
        backwards: bool,
    ) -> None:
        """Emit the loop. Afterwards the `carry` symbols stand for their final values."""
        self.compute(start, self.names)
        first = [self.names[node] for node in start]
        self.lines += ["br label %step", "step:", "%count = phi i64 [0, %block], [%count.next, %step]"]
        phis = len(self.lines)
        self.names |= {node: self.emit("pending") for node in carry}
        self.lines += [
            "%time = sub i64 %last, %count" if backwards else "%time = add i64 0, %count",
            "%row = mul i64 %time, %runs",
            "%cell = add i64 %row, %run",
            "%tape.block = mul i64 %run, %steps",
            f"%tape.step = mul i64 %time, {self.lanes}",
            "%tape.cell = add i64 %tape.block, %tape.step",
            f"%tape.offset = mul i64 %tape.cell, {self.tape_width}",
            "%tape.now = getelementptr double, ptr %tape, i64 %tape.offset",
        ]
        row = self.address("%shared", self.emit(f"mul i64 %time, {len(self.loop.shared)}"))
        for column, node in enumerate(self.loop.shared):
            self.names[node] = self.load_to_all_lanes(self.address(row, column))
        self._read(self.loop.varying, "%varying", by_time=True)
        body()
        self.compute(following, self.names)
        last = [self.names[node] for node in following]
        for i, node in enumerate(carry):
            self.lines[phis + i] = (
                f"{self.names[node]} = phi {self.real} [{first[i]}, %block], [{last[i]}, %step]"
            )
        self.lines += [
            "%count.next = add i64 %count, 1",
            "%more = icmp slt i64 %count.next, %steps",
            "br i1 %more, label %step, label %after",
            "after:",
        ]
        self.names |= dict(zip(carry, last, strict=True))

    def _close(self) -> "_Function":
        self.lines += [
            f"%run.next = add i64 %run, {self.lanes}",
            "%more.runs = icmp slt i64 %run.next, %runs",
            "br i1 %more.runs, label %block, label %done",
            "done:",
            "ret void",
            "}",
        ]
        return self

    def _cell(self, array: str, index: int, by_time: bool) -> str:
        stride, position = ("%plane", "%cell") if by_time else ("%runs", "%run")
        return self.address(self.address(array, self.emit(f"mul i64 {stride}, {index}")), position)

    def _read(self, symbols: Sequence[Expr], array: str, by_time: bool) -> None:
        for index, node in enumerate(symbols):
            self.names[node] = self.load(self._cell(array, index, by_time))

    def _write(self, values: Sequence[Expr], array: str, by_time: bool) -> None:
        for index, node in enumerate(values):
            self.compute([node], self.names)
            self.store(self.names[node], self._cell(array, index, by_time))
