"""Expressions as LLVM instructions on vectors of independent lanes."""

import math
import struct
from collections.abc import Iterable

from bayesflex.statespace.symbolic.expr import Expr, in_order

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"less": "olt", "equal": "oeq"}
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds a double to a whole number, which lands in its low bits.
_ROUNDER = 1.5 * 2.0**52


class Assembler:
    """Collects the instructions of one function.

    exp and log are written out in line: a library call would run lane by lane and spill every register.
    Only fused multiply-adds are allowed to change rounding, so NaN and infinity behave as usual.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.real, self.whole, self.flags = (self._vector(kind) for kind in ("double", "i64", "i1"))
        self.lines: list[str] = []
        self.declarations: set[str] = set()
        self._tests: dict[str, str] = {}

    def _vector(self, kind: str) -> str:
        return kind if self.lanes == 1 else f"<{self.lanes} x {kind}>"

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def number(self, value: float) -> str:
        bits = f"0x{struct.pack('>d', value).hex()}"
        return bits if self.lanes == 1 else f"splat (double {bits})"

    def _integer(self, value: int) -> str:
        return str(value) if self.lanes == 1 else f"splat (i64 {value})"

    def address(self, array: str, offset: str | int) -> str:
        return self.emit(f"getelementptr double, ptr {array}, i64 {offset}")

    def load(self, address: str) -> str:
        return self.emit(f"load {self.real}, ptr {address}, align 8")

    def load_to_all_lanes(self, address: str) -> str:
        value = self.emit(f"load double, ptr {address}, align 8")
        if self.lanes == 1:
            return value
        first = self.emit(f"insertelement {self.real} poison, double {value}, i32 0")
        mask = self._vector("i32")
        return self.emit(f"shufflevector {self.real} {first}, {self.real} poison, {mask} zeroinitializer")

    def store(self, value: str, address: str) -> None:
        self.lines.append(f"store {self.real} {value}, ptr {address}, align 8")

    def pack(self, scalars: Iterable[str]) -> str:
        vector = "poison"
        for lane, value in enumerate(scalars):
            vector = self.emit(f"insertelement {self.real} {vector}, double {value}, i32 {lane}")
        return vector

    def unpack(self, vector: str) -> list[str]:
        return [self.emit(f"extractelement {self.real} {vector}, i32 {lane}") for lane in range(self.lanes)]

    def gather(self, addresses: Iterable[str]) -> str:
        return self.pack(self.emit(f"load double, ptr {address}, align 8") for address in addresses)

    def shift(self, before: str, vector: str) -> str:
        """`vector` moved up by one lane, with the last lane of `before` in the first."""
        picks = ", ".join(f"i32 {self.lanes - 1 + lane}" for lane in range(self.lanes))
        return self.emit(
            f"shufflevector {self.real} {before}, {self.real} {vector}, {self._vector('i32')} <{picks}>"
        )

    def compute(self, outputs: Iterable[Expr], names: dict[Expr, str]) -> None:
        """Emit whatever `outputs` need that is not yet in `names`, and enter it there."""
        for node in in_order(outputs, known=names):
            if node.op == "symbol":
                raise KeyError(f"{node.label} has no value in this kernel")
            names[node] = self._operation(node, [names[arg] for arg in node.args])

    def _operation(self, node: Expr, args: list[str]) -> str:
        if node.op == "constant":
            return self.number(node.label)
        if node.op == "frozen":
            return args[0]
        if node.op in _ARITHMETIC:
            return self._do(node.op, *args)
        if node.op == "neg":
            return self.emit(f"fneg contract {self.real} {args[0]}")
        if node.op in _COMPARISONS:
            test = self._compare(_COMPARISONS[node.op], *args)
            name = self._select(test, 1.0, 0.0)
            self._tests[name] = test
            return name
        if node.op == "where":
            test = self._tests.get(args[0]) or self._compare("une", args[0], 0.0)
            return self._select(test, args[1], args[2])
        if node.op == "sqrt":
            function = "@llvm.sqrt.f64" if self.lanes == 1 else f"@llvm.sqrt.v{self.lanes}f64"
            self.declarations.add(f"declare {self.real} {function}({self.real})")
            return self.emit(f"call {self.real} {function}({self.real} {args[0]})")
        if node.op == "sigmoid":
            return self._do(
                "div", 1.0, self._do("add", 1.0, self._exp(self.emit(f"fneg {self.real} {args[0]}")))
            )
        if node.op in ("exp", "log"):
            return self._exp(args[0]) if node.op == "exp" else self._log(args[0])
        return self._call_library(node.op, args)

    def _operand(self, value: str | float) -> str:
        return value if isinstance(value, str) else self.number(value)

    def _do(self, op: str, a: str | float, b: str | float) -> str:
        return self.emit(f"{_ARITHMETIC[op]} contract {self.real} {self._operand(a)}, {self._operand(b)}")

    def _multiply_add(self, a: str | float, b: str | float, c: str | float) -> str:
        return self._do("add", self._do("mul", a, b), c)

    def _compare(self, how: str, a: str, b: str | float) -> str:
        return self.emit(f"fcmp {how} {self.real} {a}, {self._operand(b)}")

    def _select(self, test: str, a: str | float, b: str | float) -> str:
        kind = self.real
        return self.emit(f"select {self.flags} {test}, {kind} {self._operand(a)}, {kind} {self._operand(b)}")

    def _on_bits(self, op: str, bits: str, other: int) -> str:
        return self.emit(f"{op} {self.whole} {bits}, {self._integer(other)}")

    def _to_bits(self, value: str) -> str:
        return self.emit(f"bitcast {self.real} {value} to {self.whole}")

    def _from_bits(self, bits: str) -> str:
        return self.emit(f"bitcast {self.whole} {bits} to {self.real}")

    def _polynomial(self, x: str, coefficients: Iterable[float]) -> str:
        """Estrin's scheme, whose chain of dependent operations is short."""
        terms = [self.number(value) for value in coefficients]
        while len(terms) > 1:
            pairs = [self._multiply_add(terms[i + 1], x, terms[i]) for i in range(0, len(terms) - 1, 2)]
            terms = pairs + terms[2 * len(pairs) :]
            x = self._do("mul", x, x)
        return terms[0]

    def _exp(self, x: str) -> str:
        shifted = self._multiply_add(x, 1 / math.log(2), _ROUNDER)
        doublings = self._do("sub", shifted, _ROUNDER)
        rest = self._multiply_add(doublings, -_LOG2_LOW, self._multiply_add(doublings, -_LOG2_HIGH, x))
        series = self._polynomial(rest, (1 / math.factorial(n) for n in range(13)))
        exponent = self._on_bits("shl", self._on_bits("add", self._to_bits(shifted), 1023), 52)
        value = self._do("mul", series, self._from_bits(exponent))
        value = self._select(self._compare("olt", x, -708.0), 0.0, value)
        return self._select(self._compare("ogt", x, 709.0), math.inf, value)

    def _log(self, x: str) -> str:
        # Split x into a power of two and a mantissa between √½ and √2.
        root_half = struct.unpack(">q", struct.pack(">d", math.sqrt(0.5)))[0]
        bits = self._on_bits("add", self._to_bits(x), (1023 << 52) - root_half)
        biased = self._from_bits(self._on_bits("or", self._on_bits("lshr", bits, 52), 1075 << 52))
        doublings = self._do("sub", biased, 2.0**52 + 1023)
        mantissa = self._from_bits(self._on_bits("add", self._on_bits("and", bits, 2**52 - 1), root_half))
        ratio = self._do("div", self._do("sub", mantissa, 1.0), self._do("add", mantissa, 1.0))
        series = self._polynomial(self._do("mul", ratio, ratio), (2 / (2 * n + 1) for n in range(10)))
        value = self._multiply_add(doublings, math.log(2), self._do("mul", ratio, series))
        value = self._select(self._compare("oeq", x, 0.0), -math.inf, value)
        value = self._select(self._compare("oeq", x, math.inf), math.inf, value)
        return self._select(self._compare("ult", x, 0.0), math.nan, value)

    def _call_library(self, function: str, args: list[str]) -> str:
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(args))})")

        def call(scalars: list[str]) -> str:
            return self.emit(f"call double @{function}({', '.join(f'double {x}' for x in scalars)})")

        if self.lanes == 1:
            return call(args)
        return self.pack(call(list(scalars)) for scalars in zip(*map(self.unpack, args), strict=True))
