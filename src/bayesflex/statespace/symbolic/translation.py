"""PyTensor graphs of fixed shape, unrolled into arrays of scalar expressions."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from pytensor.graph import Apply, Constant, Variable
from pytensor.raise_op import CheckAndRaise
from pytensor.scalar import ScalarOp
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.subtensor import indices_from_subtensor

from bayesflex.statespace.symbolic import functions as fn
from bayesflex.statespace.symbolic.expr import Expr, apply, as_expr


class UntranslatableError(Exception):
    """The graph holds an operation that kernels do not have. `variable` is its result."""

    def __init__(self, operation: object, variable: Variable | None = None) -> None:
        super().__init__(str(operation))
        self.variable = variable


def _truth(x: Expr) -> Expr:
    return 1 - apply("equal", x, 0)


def _primitive(name: str) -> Callable[..., Expr]:
    return lambda *args: apply(name, *args)


_SAME_NAME = ("Sub", "Neg", "Sqrt", "Exp", "Expm1", "Log", "Log1p", "Sin", "Cos", "Erfc", "Sigmoid")
# By the name of PyTensor's scalar operation.
SCALAR_OPERATIONS: dict[str, Any] = {name: _primitive(name.lower()) for name in _SAME_NAME} | {
    "Add": lambda *terms: sum(terms[1:], start=terms[0]),
    "Mul": lambda *factors: math.prod(factors[1:], start=factors[0]),
    "TrueDiv": _primitive("div"),
    "Reciprocal": lambda x: 1 / x,
    "Pow": lambda x, y: x**y,
    "Sqr": lambda x: x * x,
    "Log2": lambda x: fn.log(x) / math.log(2),
    "Log10": lambda x: fn.log(x) / math.log(10),
    "Log1mexp": lambda x: fn.log(-apply("expm1", x)),
    "Tan": lambda x: apply("sin", x) / apply("cos", x),
    "ArcTan": _primitive("atan"),
    "Sinh": lambda x: (fn.exp(x) - fn.exp(-x)) / 2,
    "Cosh": lambda x: (fn.exp(x) + fn.exp(-x)) / 2,
    "Tanh": fn.tanh,
    "Softplus": fn.softplus,
    "Erf": lambda x: 1 - apply("erfc", x),
    "GammaLn": fn.log_gamma,
    "Abs": fn.absolute,
    "Sign": lambda x: fn.less(0, x) - fn.less(x, 0),
    "Maximum": fn.maximum,
    "Minimum": fn.minimum,
    "Clip": lambda x, low, high: fn.minimum(fn.maximum(x, low), high),
    "Switch": fn.where,
    "LT": fn.less,
    "GT": lambda a, b: fn.less(b, a),
    "LE": lambda a, b: 1 - fn.less(b, a),
    "GE": lambda a, b: 1 - fn.less(a, b),
    "EQ": _primitive("equal"),
    "NEQ": lambda a, b: 1 - apply("equal", a, b),
    "AND": lambda a, b: a * b,
    "OR": lambda a, b: a + b - a * b,
    "Invert": lambda x: 1 - x,
    "IsNan": lambda x: 1 - apply("equal", x, x),
    "IsInf": lambda x: apply("equal", fn.absolute(x), math.inf),
    "Identity": lambda x: x,
    "Second": lambda _, x: x,
}


def translate(outputs: Sequence[Variable], given: Mapping[Variable, Any]) -> list[np.ndarray]:
    """Arrays of expressions for `outputs`, given such arrays (or numbers) for the graph's inputs."""
    values = dict(given)
    pending = list(outputs)
    while pending:
        variable = pending[-1]
        if variable in values:
            pending.pop()
        elif variable.owner is None:
            if not isinstance(variable, Constant) and not hasattr(variable, "get_value"):
                raise UntranslatableError(f"the free input {variable}", variable)
            values[variable] = variable.data if isinstance(variable, Constant) else variable.get_value()
        elif missing := [arg for arg in variable.owner.inputs if arg not in values]:
            pending += missing
        else:
            node = variable.owner
            values.update(zip(node.outputs, _apply(node, [values[arg] for arg in node.inputs]), strict=True))
    return [_expressions(values[output]) for output in outputs]


def _expressions(value: Any) -> np.ndarray:
    return np.asarray(np.frompyfunc(as_expr, 1, 1)(value), dtype=object)


def _is_symbolic(value: Any) -> bool:
    return isinstance(value, Expr) or (isinstance(value, np.ndarray) and value.dtype == object)


def _apply(node: Apply, args: list[Any]) -> list[Any]:
    op = node.op
    if hasattr(op, "inner_outputs"):
        return list(translate(op.inner_outputs, dict(zip(op.inner_inputs, args, strict=True))))
    if isinstance(op, CheckAndRaise) or type(op).__name__ in ("SpecifyShape", "ViewOp", "TransformedValue"):
        return [args[0]]
    if not any(map(_is_symbolic, args)):
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        with np.errstate(all="ignore"):
            op.perform(node, args, storage)
        return [cell[0] for cell in storage]
    if isinstance(op, Elemwise) and type(op.scalar_op).__name__ == "Add" and len(args) > 32:
        # PyMC 6 sums all its log densities in one node, which may have more terms than a ufunc takes.
        return [np.asarray(reduce(np.add, map(_expressions, args)), dtype=object)]
    if isinstance(op, Elemwise):
        function = np.frompyfunc(_scalar_function(op.scalar_op, node), len(args), 1)
        return [np.asarray(function(*map(_expressions, args)), dtype=object)]
    result = _rearrange(node, args)
    return [np.asarray(result, dtype=object) if _is_symbolic(result) else result]


def _scalar_function(op: ScalarOp, node: Apply) -> Callable[..., Expr]:
    name = type(op).__name__.removeprefix("Scalar")
    if name == "Cast" and (op.o_type.dtype.startswith("float") or node.inputs[0].dtype == "bool"):
        return SCALAR_OPERATIONS["Identity"]
    if name == "Cast" and op.o_type.dtype == "bool":
        return _truth
    if name not in SCALAR_OPERATIONS:
        raise UntranslatableError(op, node.outputs[0])
    return SCALAR_OPERATIONS[name]


def _rearrange(node: Apply, args: list[Any]) -> Any:
    """Apply an operation that moves or combines elements."""
    op, first = node.op, np.asarray(args[0])
    if isinstance(op, DimShuffle):
        return np.expand_dims(
            first.transpose([*op.shuffle, *op.drop]).reshape([first.shape[i] for i in op.shuffle]), op.augment
        )
    if isinstance(op, CAReduce):
        combine = np.frompyfunc(_scalar_function(op.scalar_op, node), 2, 1)
        axes = range(first.ndim) if op.axis is None else op.axis
        return reduce(lambda array, axis: combine.reduce(array, axis), sorted(axes, reverse=True), first)
    match type(op).__name__:
        case "Shape":
            return np.array(first.shape, dtype="int64")
        case "Shape_i":
            return np.array(first.shape[op.i], dtype="int64")
        case "ScalarFromTensor" | "TensorFromScalar":
            return first
        case "Reshape":
            return first.reshape(args[1])
        case "Alloc":
            return np.broadcast_to(first, [int(size) for size in args[1:]])
        case "MakeVector":
            return np.stack([_expressions(arg) for arg in args])
        case "Join":
            axis, pieces = (op.axis, args) if hasattr(op, "axis") else (int(first), args[1:])
            return np.concatenate([_expressions(piece) for piece in pieces], axis)
        case "Subtensor":
            return first[indices_from_subtensor(args[1:], op.idx_list)]
        case "CumOp":
            return (np.cumsum if op.mode == "add" else np.cumprod)(first, op.axis)
        case "Dot":
            return np.dot(_expressions(first), _expressions(args[1]))
        case "Blockwise" if type(op.core_op).__name__ == "Dot":
            return np.matmul(_expressions(first), _expressions(args[1]))
        case "Softmax":
            weights = np.asarray(np.frompyfunc(fn.exp, 1, 1)(first))
            return weights / weights.sum(op.axis, keepdims=True)
    raise UntranslatableError(op, node.outputs[0])
