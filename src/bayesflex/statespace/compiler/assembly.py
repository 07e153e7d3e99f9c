"""Expressions as LLVM instructions on vectors of independent lanes."""

import math
import struct
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bayesflex.statespace.symbolic.expr import Expr, in_order

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"less": "olt", "equal": "oeq"}


@dataclass(frozen=True)
class Precision:
    """A floating-point format, with the terms that exp and log need to fill it.

    `log2_high` is log 2 cut so short that its product with any exponent is exact.
    """

    real: str
    dtype: type
    mantissa: int
    exp_terms: int
    log_terms: int
    log2_high: float
    log2_low: float

    @property
    def bytes(self) -> int:
        return np.dtype(self.dtype).itemsize

    @property
    def bias(self) -> int:
        return int(np.finfo(self.dtype).maxexp) - 1


DOUBLE = Precision("double", np.float64, 52, 13, 10, 0.6931471803691238, 1.9082149292705877e-10)
SINGLE = Precision("float", np.float32, 23, 8, 5, 0.693359375, -2.1219444005469057e-4)


class Assembler:
    """Collects the instructions of one function.

    exp and log are written out in line: a library call would run lane by lane and spill every register.
    Only fused multiply-adds are allowed to change rounding, so NaN and infinity behave as usual.
    """

    def __init__(self, lanes: int, precision: Precision = DOUBLE) -> None:
        self.lanes, self.precision = lanes, precision
        self._scalar, self._bits, self._align = (
            precision.real,
            8 * precision.bytes,
            f"align {precision.bytes}",
        )
        self.real, self.whole, self.flags = map(self._vector, (self._scalar, f"i{self._bits}", "i1"))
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
        # LLVM spells a float as the double that equals it.
        with np.errstate(over="ignore"):
            bits = f"0x{struct.pack('>d', self.precision.dtype(value)).hex()}"
        return bits if self.lanes == 1 else f"splat ({self._scalar} {bits})"

    def _integer(self, value: int) -> str:
        return str(value) if self.lanes == 1 else f"splat (i{self._bits} {value})"

    def address(self, array: str, offset: str | int) -> str:
        return self.emit(f"getelementptr {self._scalar}, ptr {array}, i64 {offset}")

    def load(self, address: str) -> str:
        return self.emit(f"load {self.real}, ptr {address}, {self._align}")

    def load_to_all_lanes(self, address: str) -> str:
        value = self.emit(f"load {self._scalar}, ptr {address}, {self._align}")
        if self.lanes == 1:
            return value
        first = self.emit(f"insertelement {self.real} poison, {self._scalar} {value}, i32 0")
        mask = self._vector("i32")
        return self.emit(f"shufflevector {self.real} {first}, {self.real} poison, {mask} zeroinitializer")

    def store(self, value: str, address: str) -> None:
        self.lines.append(f"store {self.real} {value}, ptr {address}, {self._align}")

    def pack(self, scalars: Iterable[str]) -> str:
        vector = "poison"
        for lane, value in enumerate(scalars):
            vector = self.emit(f"insertelement {self.real} {vector}, {self._scalar} {value}, i32 {lane}")
        return vector

    def unpack(self, vector: str) -> list[str]:
        return [self.emit(f"extractelement {self.real} {vector}, i32 {lane}") for lane in range(self.lanes)]

    def gather(self, addresses: Iterable[str]) -> str:
        return self.pack(
            self.emit(f"load {self._scalar}, ptr {address}, {self._align}") for address in addresses
        )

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
            function = f"@llvm.sqrt.{f'v{self.lanes}' * (self.lanes > 1)}f{self._bits}"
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
        form = self.precision
        # Adding this rounds a number to a whole one, which lands in its low bits.
        rounder = 1.5 * 2.0**form.mantissa
        shifted = self._multiply_add(x, 1 / math.log(2), rounder)
        doublings = self._do("sub", shifted, rounder)
        rest = self._multiply_add(
            doublings, -form.log2_low, self._multiply_add(doublings, -form.log2_high, x)
        )
        series = self._polynomial(rest, (1 / math.factorial(n) for n in range(form.exp_terms)))
        exponent = self._on_bits(
            "shl", self._on_bits("add", self._to_bits(shifted), form.bias), form.mantissa
        )
        value, largest = self._do("mul", series, self._from_bits(exponent)), int(form.bias * math.log(2))
        value = self._select(self._compare("olt", x, 1 - largest), 0.0, value)
        return self._select(self._compare("ogt", x, largest), math.inf, value)

    def _log(self, x: str) -> str:
        # Split x into a power of two and a mantissa between √½ and √2.
        form, width = self.precision, self.precision.mantissa
        root_half = int(form.dtype(math.sqrt(0.5)).view(f"i{form.bytes}"))
        bits = self._on_bits("add", self._to_bits(x), (form.bias << width) - root_half)
        biased = self._on_bits("or", self._on_bits("lshr", bits, width), (form.bias + width) << width)
        doublings = self._do("sub", self._from_bits(biased), 2.0**width + form.bias)
        mantissa = self._from_bits(self._on_bits("add", self._on_bits("and", bits, 2**width - 1), root_half))
        ratio = self._do("div", self._do("sub", mantissa, 1.0), self._do("add", mantissa, 1.0))
        series = self._polynomial(
            self._do("mul", ratio, ratio), (2 / (2 * n + 1) for n in range(form.log_terms))
        )
        value = self._multiply_add(doublings, math.log(2), self._do("mul", ratio, series))
        value = self._select(self._compare("oeq", x, 0.0), -math.inf, value)
        value = self._select(self._compare("oeq", x, math.inf), math.inf, value)
        return self._select(self._compare("ult", x, 0.0), math.nan, value)

    def _call_library(self, function: str, args: list[str]) -> str:
        self.declarations.add(f"declare double @{function}({', '.join(['double'] * len(args))})")

        def call(scalars: list[str]) -> str:
            if single := self.precision is SINGLE:
                scalars = [self.emit(f"fpext float {x} to double") for x in scalars]
            result = self.emit(f"call double @{function}({', '.join(f'double {x}' for x in scalars)})")
            return self.emit(f"fptrunc double {result} to float") if single else result

        if self.lanes == 1:
            return call(args)
        return self.pack(call(list(scalars)) for scalars in zip(*map(self.unpack, args), strict=True))
