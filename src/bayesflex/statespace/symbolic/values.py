"""Stand-ins for states, inputs and parameters, which record what a user's function does with them."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Variable, graph_inputs

from bayesflex.data.wording import unknown_name
from bayesflex.errors import InputError
from bayesflex.statespace.symbolic.expr import Expr, constant
from bayesflex.statespace.symbolic.functions import maximum, minimum, sqrt
from bayesflex.statespace.symbolic.translation import SCALAR_OPERATIONS, UntranslatableError, translate

# NumPy's and SciPy's names for the scalar operations, where they are not PyTensor's in lower case.
_RENAMED = {
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "TrueDiv",
    "negative": "Neg",
    "positive": "Identity",
    "power": "Pow",
    "float_power": "Pow",
    "square": "Sqr",
    "absolute": "Abs",
    "fabs": "Abs",
    "expit": "Sigmoid",
    "less": "LT",
    "greater": "GT",
    "less_equal": "LE",
    "greater_equal": "GE",
    "equal": "EQ",
    "not_equal": "NEQ",
    "logical_and": "AND",
    "logical_or": "OR",
    "logical_not": "Invert",
    "bitwise_and": "AND",
    "bitwise_or": "OR",
}
_UFUNCS: dict[str, Callable[..., Expr]] = (
    {name.lower(): function for name, function in SCALAR_OPERATIONS.items()}
    | {name: SCALAR_OPERATIONS[theirs] for name, theirs in _RENAMED.items()}
    | {"hypot": lambda a, b: sqrt(a * a + b * b)}
)


def unsupported(operation: object) -> InputError:
    return InputError(
        f"{operation} is not supported. Use arithmetic, comparisons, where, minimum, maximum, clip, interp, "
        "abs, sqrt, exp, log, sigmoid, erf, and trigonometric and hyperbolic functions. "
        "What depends on inputs alone can be computed beforehand, as another input."
    )


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if any(getattr(operand, "ndim", 0) for operand in operands):
            return NotImplemented
        return _call(name, operands[::-1] if reflected else operands)

    return method


def _call(name: str, operands: Iterable[Any]) -> "Value":
    if name not in _UFUNCS:
        raise unsupported(name)
    return Value(_UFUNCS[name](*map(expression_of, operands)))


class Value:
    """A number that is not known yet. Python's operators, NumPy, `pm.math` and `pytensor.tensor` take it."""

    def __init__(self, expression: Expr) -> None:
        self.expression = expression

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __pow__, __rpow__ = _operator("pow"), _operator("pow", True)
    __neg__, __pos__, __abs__, __invert__ = map(_operator, ("neg", "positive", "abs", "invert"))
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = map(_operator, ("lt", "le", "gt", "ge", "eq", "neq"))
    __and__ = __rand__ = _operator("and")
    __or__ = __ror__ = _operator("or")
    __mod__ = __rmod__ = _operator("the operator %")
    __floordiv__ = __rfloordiv__ = _operator("the operator //")
    __round__ = _operator("round")

    def __bool__(self) -> bool:
        raise InputError(
            "a Python `if`, `and`, `or`, `min` or `max` cannot branch on a state, an input or a parameter. "
            "Write np.where(condition, a, b), np.minimum or np.maximum, and join conditions with & and |."
        )

    def __float__(self) -> float:
        raise InputError(
            "a state, an input or a parameter cannot become a plain number, as `math`, `float` and `int` "
            "need. Use NumPy's function, such as np.exp, or pm.math's."
        )

    __int__ = __index__ = __float__

    def __getattr__(self, name: str) -> Callable[..., "Value"]:
        # On an array of objects, NumPy looks its functions up as methods.
        if name not in _UFUNCS:
            raise AttributeError(f"a state, an input or a parameter is a single number, with no {name!r}")
        return lambda *others: _call(name, [self, *others])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise unsupported(f"this use of {ufunc.__name__}")
        return _elementwise(lambda *entries: _call(ufunc.__name__, entries), operands)

    def __array_function__(self, function: Callable[..., Any], _: Any, args: Any, options: Any) -> Any:
        if function.__name__ == "interp" and len(args) == 3 and not options:
            return Value(_interpolate(expression_of(args[0]), *args[1:]))
        if function.__name__ == "where":
            return _elementwise(lambda *entries: _call("switch", entries), args)
        if function.__name__ == "clip":
            return _clip(*args, **options)
        if function.__name__ in ("polyval", "sum", "prod", "dot", "stack", "hstack", "ndim", "shape"):
            return function.__wrapped__(*args, **options)  # type: ignore[attr-defined]
        raise unsupported(f"this use of np.{function.__name__}")


def _elementwise(function: Callable[..., Value], operands: Iterable[Any]) -> Any:
    arrays = []
    for operand in operands:
        array = np.empty((), dtype=object)
        array[()] = operand
        arrays.append(np.asarray(operand, dtype=object) if isinstance(operand, np.ndarray | list) else array)
    return np.frompyfunc(function, len(arrays), 1)(*arrays)


def _clip(value: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Value:
    for name, limit in (("maximum", a_min), ("maximum", min), ("minimum", a_max), ("minimum", max)):
        if limit is not None:
            value = _call(name, [value, limit])
    return value


def _interpolate(x: Expr, knots: Iterable[float], heights: Iterable[Any]) -> Expr:
    points = list(zip(map(float, knots), map(expression_of, heights), strict=True))
    total = points[0][1]
    for (left, low), (right, high) in pairwise(points):
        if not left < right:
            raise InputError("the points of np.interp must increase.")
        total = total + (high - low) / (right - left) * (minimum(maximum(x, left), right) - left)
    return total


@pt._as_tensor_variable.register(Value)
def _as_tensor(value: Value, *_: Any, **__: Any) -> Variable:
    placeholder = pt.dscalar()
    placeholder.tag.expression = value.expression
    return placeholder


def expression_of(value: Any) -> Expr:
    """The expression behind what a user's function computed."""
    if isinstance(value, Value):
        return value.expression
    if isinstance(value, Variable):
        given = {
            leaf: leaf.tag.expression for leaf in graph_inputs([value]) if hasattr(leaf.tag, "expression")
        }
        try:
            (value,) = translate([value], given)
        except UntranslatableError as error:
            raise unsupported(error) from error
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        entry = value.item()
        return entry if isinstance(entry, Expr) else expression_of(entry)
    if isinstance(value, int | float):
        return constant(value)
    raise InputError(
        f"a single number is needed here, not this {type(value).__name__}. "
        "Data enter as inputs, and unknowns as parameters."
    )


class Names:
    """The x, u or p of a user's function: `x.Ti` or `x["Ti"]`. Unpacking gives all, in order."""

    def __init__(self, kind: str, symbols: Mapping[str, Expr]) -> None:
        self._kind, self._symbols = kind, symbols

    def __getitem__(self, name: str) -> Value:
        if name not in self._symbols:
            raise InputError(unknown_name(name, self._kind, list(self._symbols)))
        return Value(self._symbols[name])

    def __getattr__(self, name: str) -> Value:
        if name.startswith("__"):
            raise AttributeError(name)
        return self[name]

    def __contains__(self, name: str) -> bool:
        return name in self._symbols

    def __iter__(self) -> Any:
        return map(Value, self._symbols.values())
