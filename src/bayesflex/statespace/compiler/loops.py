"""The LLVM source of a recurrence and of its adjoint."""

from collections.abc import Callable, Sequence
from functools import reduce

from bayesflex.statespace.compiler.assembly import DOUBLE, Assembler, Precision
from bayesflex.statespace.compiler.recurrence import ARRAYS, FUNCTION, Adjoint, Recurrence, invariants
from bayesflex.statespace.symbolic.autodiff import pull_back
from bayesflex.statespace.symbolic.expr import ONE, ZERO, Expr, in_order, symbol

# A lone run's backward pass takes this many steps at once, if it carries no more than a two-state filter.
_STEPS_AT_ONCE, _SMALL_CARRY = 16, 5


def write_source(
    loop: Recurrence, lanes: int, gradient: bool, precision: Precision = DOUBLE
) -> tuple[str, int]:
    """The module's source, and how many values per step the forward pass leaves on the tape."""
    taped: Sequence[Expr] = ()
    functions = []
    small = loop.summed and not loop.by_row and len(loop.carry) <= _SMALL_CARRY
    if gradient and lanes == 1 and precision is DOUBLE and small:
        taped = loop.carry
        functions.append(_AcrossTime(loop).sweep())
    elif gradient:
        seeds = [] if loop.summed else [symbol(f"seed {i}") for i in range(len(loop.outputs))]
        adjoint = Adjoint(loop, seeds)
        taped = adjoint.worth_keeping()
        functions.append(_Function(loop, lanes, taped, precision).backward(adjoint))
    functions.append(_Function(loop, lanes, taped, precision).forward())
    declarations = sorted(set().union(*(function.declarations for function in functions)))
    return "\n".join([*declarations, *(line for f in functions for line in f.lines)]), len(taped)


class _Function(Assembler):
    """One kernel function: a loop over blocks of runs around a loop over time."""

    def __init__(self, loop: Recurrence, lanes: int, taped: Sequence[Expr], precision: Precision) -> None:
        super().__init__(lanes, precision)
        self.loop, self.taped = loop, taped
        self.runs_at_once, self.steps_at_once = lanes, 1
        self.names: dict[Expr, str] = {}

    def forward(self) -> "_Function":
        loop, taped = self.loop, self.taped
        totals = [symbol(f"total {i}") for i in range(len(loop.outputs))] if loop.summed else []
        # Kahan's summation: thousands of terms would lose too much in single precision.
        excess = [symbol(f"excess {i}") for i in range(len(totals) * (self.precision is not DOUBLE))]
        terms = [a - b for a, b in zip(loop.outputs, excess, strict=True)] if excess else loop.outputs
        sums = [total + term for total, term in zip(totals, terms, strict=False)]
        rounding = [(sums[i] - totals[i]) - terms[i] for i in range(len(excess))]
        following = [*loop.following, *sums, *rounding]

        def body() -> None:
            slots = {node: slot for slot, node in enumerate(taped)}
            for node in loop.carry:
                if node in slots:
                    self.store(self.names[node], self.address("%tape.now", slots[node] * self.lanes))
            # Store each value as it is made, so that it need not stay in a register.
            for node in in_order([*loop.following, *loop.outputs, *taped], known=self.names):
                self.compute([node], self.names)
                if node in slots:
                    self.store(self.names[node], self.address("%tape.now", slots[node] * self.lanes))
            if not loop.summed:
                self._write(loop.outputs, "%outputs", by_time=True)

        self._open("forward", [*loop.start, *following, *loop.outputs, *taped])
        start = [*loop.start, *[ZERO] * len(totals + excess)]
        self._time_loop([*loop.carry, *totals, *excess], start, following, body, backwards=False)
        self._write(loop.carry, "%final", by_time=False)
        self._write(totals, "%outputs", by_time=False)
        return self._close()

    def backward(self, adjoint: Adjoint) -> "_Function":
        def body() -> None:
            for slot, node in enumerate(self.taped):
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
        self.compute(invariants(self.loop, needed), self.names)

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
        outside, phis = self.names, len(self.lines)
        current = [self.emit("pending") for _ in carry]
        self.names = outside | dict(zip(carry, current, strict=True))
        self._enter_step(backwards)
        body()
        self.compute(following, self.names)
        last = [self.names[node] for node in following]
        for i, name in enumerate(current):
            self.lines[phis + i] = f"{name} = phi {self.real} [{first[i]}, %block], [{last[i]}, %step]"
        self.lines += [
            f"%count.next = add i64 %count, {self.steps_at_once}",
            "%more = icmp slt i64 %count.next, %steps",
            "br i1 %more, label %step, label %after",
            "after:",
        ]
        # What the loop computed from the carry is stale now.
        self.names = outside | dict(zip(carry, last, strict=True))

    def _enter_step(self, backwards: bool) -> None:
        self.lines += [
            "%time = sub i64 %last, %count" if backwards else "%time = add i64 0, %count",
            "%row = mul i64 %time, %runs",
            "%cell = add i64 %row, %run",
            "%tape.block = mul i64 %run, %steps",
            f"%tape.step = mul i64 %time, {self.lanes}",
            "%tape.cell = add i64 %tape.block, %tape.step",
            f"%tape.offset = mul i64 %tape.cell, {len(self.taped)}",
            f"%tape.now = getelementptr {self.precision.real}, ptr %tape, i64 %tape.offset",
        ]
        row = self.address("%shared", self.emit(f"mul i64 %time, {len(self.loop.shared)}"))
        for column, node in enumerate(self.loop.shared):
            self.names[node] = self.load_to_all_lanes(self.address(row, column))
        self._read(self.loop.varying, "%varying", by_time=True)

    def _close(self) -> "_Function":
        self.lines += [
            f"%run.next = add i64 %run, {self.runs_at_once}",
            "%more.runs = icmp slt i64 %run.next, %runs",
            "br i1 %more.runs, label %block, label %done",
            "done:",
            "ret void",
            "}",
        ]
        return self

    def _cell(self, array: str, index: int, count: int, by_time: bool) -> str:
        stride, position = ("%plane", "%cell") if by_time else ("%runs", "%run")
        if by_time and self.loop.by_row:
            stride, position = "%runs", self.emit(f"add i64 %run, {self.emit(f'mul i64 %row, {count}')}")
        return self.address(self.address(array, self.emit(f"mul i64 {stride}, {index}")), position)

    def _read(self, symbols: Sequence[Expr], array: str, by_time: bool) -> None:
        for index, node in enumerate(symbols):
            self.names[node] = self._load(self._cell(array, index, len(symbols), by_time), by_time)

    def _write(self, values: Sequence[Expr], array: str, by_time: bool) -> None:
        for index, node in enumerate(values):
            self.compute([node], self.names)
            self._store(self.names[node], self._cell(array, index, len(values), by_time), by_time)

    def _load(self, cell: str, by_time: bool) -> str:
        return self.load(cell)

    def _store(self, value: str, cell: str, by_time: bool) -> None:
        self.store(value, cell)


class _AcrossTime(_Function):
    """The backward pass of a summed recurrence for one run, with a step in each lane, the latest first.

    The steps' Jacobians do not depend on each other. Only multiplying by them must go lane by lane.
    Lanes past the last step repeat it with a seed of zero.
    """

    def __init__(self, loop: Recurrence) -> None:
        super().__init__(loop, _STEPS_AT_ONCE, loop.carry, DOUBLE)
        self.runs_at_once, self.steps_at_once = 1, _STEPS_AT_ONCE
        self.seed = symbol("seed")
        self.times: list[str] = []

    def sweep(self) -> "_Function":
        loop = self.loop
        adjoint = Adjoint(loop, [self.seed] * len(loop.outputs))
        bars = adjoint.carry[: len(loop.carry)]
        own = pull_back([(output, self.seed) for output in loop.outputs], loop.carry)
        slopes = [pull_back([(result, ONE)], loop.carry) for result in loop.following]
        earlier = [
            sum((row[i] * bar for row, bar in zip(slopes, bars, strict=True)), own[i])
            for i in range(len(bars))
        ]

        def body() -> None:
            self.compute([*own, *(slope for row in slopes for slope in row)], self.names)
            entering = passed = [self.names[bar] for bar in bars]
            # Each round settles one more lane.
            for _ in range(self.lanes):
                settled = dict(zip(bars, map(self.shift, entering, passed), strict=True))
                names = self.names | settled
                self.compute(earlier, names)
                passed = [names[node] for node in earlier]
            self.names |= settled
            self._write(adjoint.varying_bar, "%varying_bar", by_time=True)

        self._open("backward", [*adjoint.following, *adjoint.varying_bar, *earlier])
        self._time_loop(adjoint.carry, [ZERO] * len(adjoint.carry), adjoint.following, body, backwards=True)
        # Only the last lane has reached the start.
        self.names |= {bar: self.shift(self.names[bar], self.number(0)) for bar in bars}
        self._write(adjoint.fixed_bar, "%fixed_bar", by_time=False)
        return self._close()

    def _enter_step(self, backwards: bool) -> None:
        latest = self.emit(f"sub i64 {self.emit(f'or i64 %last, {self.lanes - 1}')}, %count")
        seeds = []
        for lane in range(self.lanes):
            time = self.emit(f"sub i64 {latest}, {lane}")
            inside = self.emit(f"icmp slt i64 {time}, %steps")
            self.times.append(self.emit(f"select i1 {inside}, i64 {time}, i64 %last"))
            seeds.append(self.emit(f"uitofp i1 {inside} to double"))
        self.names[self.seed] = self.pack(seeds)
        self.lines += ["%cell = add i64 0, %run", "%tape.block = mul i64 %run, %steps"]
        tape = self.address("%tape", self.emit(f"mul i64 %tape.block, {len(self.taped)}"))
        for array, symbols in ((tape, self.taped), ("%shared", self.loop.shared)):
            for column, node in enumerate(symbols):
                self.names[node] = self.gather(self._in_time(self.address(array, column), len(symbols)))
        self._read(self.loop.varying, "%varying", by_time=True)

    def _in_time(self, first: str, stride: str | int) -> list[str]:
        return [self.address(first, self.emit(f"mul i64 {time}, {stride}")) for time in self.times]

    def _load(self, cell: str, by_time: bool) -> str:
        return self.gather(self._in_time(cell, "%runs")) if by_time else self.load_to_all_lanes(cell)

    def _store(self, value: str, cell: str, by_time: bool) -> None:
        """By time, the last step overwrites its repeats. Otherwise the lanes hold shares of one total."""
        scalars = self.unpack(value)
        if not by_time:
            scalars = [reduce(lambda a, b: self.emit(f"fadd double {a}, {b}"), scalars)]
        addresses = self._in_time(cell, "%runs") if by_time else [cell]
        self.lines += [
            f"store double {x}, ptr {at}, align 8" for x, at in zip(scalars, addresses, strict=True)
        ]
