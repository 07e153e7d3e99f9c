"""Calling a user's functions once, to turn them into expressions with finite slopes."""

import linecache
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bayesflex.data.wording import unknown_name
from bayesflex.errors import InputError
from bayesflex.greybox.specification import first_label, input_label
from bayesflex.statespace.symbolic.expr import Expr, apply, in_order, symbol
from bayesflex.statespace.symbolic.functions import less, where
from bayesflex.statespace.symbolic.values import Names, expression_of

_LIBRARIES = ("bayesflex", "numpy", "pandas", "pymc", "pytensor", "scipy", "functools")
# For operations with a limited domain, the place of the argument that must stay inside it.
_RISKY = {"sqrt": 0, "pow": 0, "log": 0, "log1p": 0, "div": 1}


@dataclass(frozen=True)
class Scope:
    """The symbols that one kind of equation may use, by the user's names."""

    states: Mapping[str, Expr]
    inputs: Mapping[str, Expr]
    parameters: Mapping[str, Expr]

    def call(self, function: Callable[..., Any]) -> Any:
        states = Names("state" if self.states else "value yet for the state", self.states)
        return function(states, Names("input", self.inputs), Names("parameter", self.parameters))

    def look_up(self, name: str) -> Expr:
        known = {**self.inputs, **self.states, **self.parameters}
        if name not in known:
            kind = "state, input or parameter" if self.states else "input, output or parameter"
            hint = "" if name.replace(" ", "").isidentifier() else " Write a formula as lambda x, u, p: ..."
            raise InputError(unknown_name(name, kind, known) + hint)
        return known[name]


def trace_all(
    written: Mapping[str, Any],
    outliers: Any,
    states: tuple[str, ...],
    inputs: tuple[str, ...],
    parameters: tuple[str, ...],
) -> tuple[dict[str, dict[str, Expr]], dict[str, dict[str, str]]]:
    """The expressions by kind of equation and by name, and where in the user's code each is written."""
    own, unknowns = ({name: symbol(name) for name in names} for names in (states, parameters))
    running = Scope(own, {name: symbol(input_label(name)) for name in inputs}, unknowns)
    equations: dict[str, dict[str, Expr]] = {}
    sources: dict[str, dict[str, str]] = {}
    for kind in ("drift", "diffusion", "observation", "noise"):
        equations[kind], sources[kind] = _trace(kind, written[kind], running)
    outputs = list(equations["observation"])
    starting = Scope({}, {name: symbol(first_label(name)) for name in (*inputs, *outputs)}, unknowns)
    for kind in ("initial", "initial_sd"):
        equations[kind], sources[kind] = _trace(kind, written[kind], starting)
    shares = (
        outliers if isinstance(outliers, Mapping) or callable(outliers) else dict.fromkeys(outputs, outliers)
    )
    equations["outliers"], sources["outliers"] = _trace("outliers", shares, running)
    return equations, sources


def _trace(kind: str, given: Any, scope: Scope) -> tuple[dict[str, Expr], dict[str, str]]:
    if given is None:
        return {}, {}
    entries = _located(f"the {kind}", given, lambda: scope.call(given)) if callable(given) else given
    if not isinstance(entries, Mapping):
        raise InputError(
            f"The {kind}{_source(given)} must be a dict by name, or a function that returns one, "
            f"not {type(entries).__name__}."
        )
    expressions, sources = {}, {}
    for name, entry in entries.items():
        function = entry if callable(entry) else given
        expressions[name] = _located(f"the {kind} of {name}", function, partial(_expression, entry, scope))
        sources[name] = _source(function)
    return expressions, sources


def _expression(entry: Any, scope: Scope) -> Expr:
    if isinstance(entry, str):
        return scope.look_up(entry)
    return guarded(expression_of(scope.call(entry) if callable(entry) else entry))


def _located(equation: str, function: Any, compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except Exception as error:
        cause = error if isinstance(error, InputError) else _foreign(error)
        raise InputError(f"In {equation}{_failing_line(error) or _source(function)}: {cause}") from error


def _foreign(error: Exception) -> str:
    text = str(error).strip().split("\n")[0].rstrip(".")
    if "bool" in text.lower() or "ufunc" in text:
        text += ". On a result of pm.math, use pm.math.where, minimum or maximum rather than `if` or NumPy"
    elif "positional argument" in text:
        text += ". Equations are functions of (x, u, p): the states, the inputs and the parameters"
    return f"{type(error).__name__}: {text}."


def _failing_line(error: Exception) -> str:
    """The innermost line of the user's own code that the error passed through."""
    for frame, number in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES:
            line = linecache.getline(frame.f_code.co_filename, number).strip()
            return f" ({Path(frame.f_code.co_filename).name}, line {number}{f': `{line}`' if line else ''})"
    return ""


def _source(function: Any) -> str:
    code = getattr(function, "__code__", None)
    return f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""


def guarded(equation: Expr) -> Expr:
    """The same value, with slopes that ignore unused branches and are zero for a root of zero.

    An unused slope is multiplied by zero, so `where(x > 0, log(x), 0)` would otherwise give NaN.
    """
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
