"""A user's model as plain data, and the state-space model that it stands for."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Real
from typing import Any, cast

import pandas as pd

from bayesflex.errors import InputError
from bayesflex.greybox.wording import check_names
from bayesflex.inference.priors import Prior, is_linked
from bayesflex.statespace.filters.exact import is_linear
from bayesflex.statespace.model import ELAPSED, Output, State, StateSpace
from bayesflex.statespace.symbolic.expr import (
    OPERATIONS,
    ZERO,
    Expr,
    apply,
    constant,
    in_order,
    substitute,
    symbol,
    symbols_in,
)

HOLD_DEGREES = {"zero": 0, "linear": 1, "cubic": 3}
STATE_EQUATIONS = ("drift", "diffusion", "initial", "initial_sd")
OUTPUT_EQUATIONS = ("observation", "noise", "outliers")
_CHOICES = {"filter": ("extended", "sigma_point"), "solver": ("auto", "rk4", "implicit")}
_ARGUMENTS = dict.fromkeys(OPERATIONS, 1) | {"where": 3}
_ARGUMENTS |= dict.fromkeys(("add", "sub", "mul", "div", "pow", "less", "equal"), 2)


def input_label(name: str, power: int = 0) -> str:
    """The symbol of an input's coefficient of this power of the time within a step."""
    return f"input {power} {name}"


def first_label(name: str) -> str:
    """The symbol of a column's first value."""
    return f"first {name}"


def output_label(name: str) -> str:
    return f"output {name}"


def state_label(name: str) -> str:
    """What a simulation calls the state at a row's time."""
    return f"state {name}"


@dataclass(frozen=True, eq=False)
class Specification:
    """`equations[kind][name]` is an expression, and `sources[kind][name]` says where the user wrote it."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    parameters: Mapping[str, Prior | float | None]
    equations: Mapping[str, Mapping[str, Expr]]
    hold: Mapping[str, str]
    bounds: Mapping[str, tuple[float, float]]
    per_experiment: tuple[str, ...]
    time_unit: str
    filter: str
    solver: str
    max_step: float | None
    sources: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check_equations()
        self._check_parameters()
        self._check_options()

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.equations["observation"])

    @property
    def unknowns(self) -> list[str]:
        return [name for name, value in self.parameters.items() if not isinstance(value, Real)]

    @property
    def fixed(self) -> dict[str, float]:
        return {
            name: float(cast(float, value))
            for name, value in self.parameters.items()
            if isinstance(value, Real)
        }

    @property
    def unit_length(self) -> pd.Timedelta:
        unit = {"d": "D"}.get(self.time_unit, self.time_unit)
        return pd.Timedelta(unit if unit[:1].isdigit() else f"1{unit}")

    @property
    def is_exact(self) -> bool:
        return self.state_space.solver == "exact"

    @property
    def needs_step(self) -> bool:
        return self.max_step is None and not self.is_exact

    @cached_property
    def used(self) -> set[str]:
        """The labels of the symbols that some equation uses."""
        return {node.label for group in self.equations.values() for node in symbols_in(group.values())}

    @property
    def firsts(self) -> list[str]:
        """The columns whose first value the initial state depends on."""
        return [name for name in (*self.inputs, *self.outputs) if first_label(name) in self.used]

    def describe(self, kind: str, name: str) -> str:
        return f"the {kind} of {name}{self.sources.get(kind, {}).get(name, '')}"

    @cached_property
    def state_space(self) -> StateSpace:
        powers = {name: range(HOLD_DEGREES[self.hold[name]] + 1) for name in self.inputs}
        within_step = {
            symbol(input_label(name)): sum((symbol(input_label(name, k)) * ELAPSED**k for k in ks), ZERO)
            for name, ks in powers.items()
        }

        def of(kinds: tuple[str, ...], name: str) -> list[Expr]:
            return [self.equations[kind].get(name, ZERO) for kind in kinds]

        states, outputs = [], []
        for name in self.states:
            drift, diffusion, initial, initial_sd = substitute(of(STATE_EQUATIONS, name), within_step)
            states.append(State(name, drift, diffusion, initial, initial_sd, self.bounds.get(name)))
        for name in self.outputs:
            value, noise, outliers = of(OUTPUT_EQUATIONS, name)
            outputs.append(Output(output_label(name), value, noise, outliers=outliers))
        solver: Any = self.solver
        return StateSpace(
            tuple(states),
            tuple(outputs),
            parameters=(*self.parameters, *map(first_label, self.firsts)),
            inputs=tuple(input_label(name, k) for name, ks in powers.items() for k in ks),
            derived=tuple((state_label(name), symbol(name)) for name in self.states),
            solver=solver if solver != "auto" else "exact" if is_linear(tuple(states)) else "rk4",
            filter="sigma_point" if self.filter == "sigma_point" else "factored",
        )

    def to_plain(self) -> dict[str, Any]:
        nodes, places = encode([node for group in self.equations.values() for node in group.values()])
        equations = {
            kind: {name: places[node] for name, node in group.items()}
            for kind, group in self.equations.items()
        }
        settings = {
            entry.name: getattr(self, entry.name) for entry in fields(self) if entry.name != "sources"
        }
        return settings | {"equations": equations, "nodes": nodes}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Specification":
        settings = dict(plain)
        nodes = decode(settings.pop("nodes"))
        settings["equations"] = {
            kind: {name: nodes[place] for name, place in plain["equations"][kind].items()}
            for kind in (*STATE_EQUATIONS, *OUTPUT_EQUATIONS)
        }
        return cls(**settings)

    def _check_equations(self) -> None:
        if not self.outputs:
            raise InputError("observation is empty. Name an output, as in {'column': 'state'}.")
        if odd := [
            name for name in self.outputs if not isinstance(name, str) or name in ("sample", "time", "row")
        ]:
            raise InputError(f"{odd[0]!r} cannot name an output. Rename the column.")
        if both := set(self.inputs) & set(self.outputs):
            raise InputError(f"{both.pop()!r} is both an input and an output. Copy the column to a new name.")
        for kinds, names, role in (
            (STATE_EQUATIONS, self.states, "state"),
            (OUTPUT_EQUATIONS, self.outputs, "output"),
        ):
            for kind in kinds:
                source = next(iter(self.sources.get(kind, {}).values()), "")
                check_names(self.equations[kind], names, role, f"the {kind}{source}")
                missing = [name for name in names if name not in self.equations[kind]]
                if missing and kind in ("drift", "initial", "noise"):
                    raise InputError(
                        f"The {kind}{source} has no entry for {missing[0]}. Each {role} needs one."
                    )
        for share in self.equations["outliers"].values():
            if share.op == "constant" and not 0 <= share.label < 1:
                raise InputError(f"outliers is a share of the readings, such as 0.01, not {share.label:g}.")
        columns = [*map(input_label, self.inputs), *map(first_label, (*self.inputs, *self.outputs))]
        check_names(self.used, [*self.states, *self.parameters, *columns], "symbol", "the equations")

    def _check_parameters(self) -> None:
        for name, value in self.parameters.items():
            if not (
                value is None
                or isinstance(value, Prior)
                or is_linked(value)
                or (isinstance(value, Real) and math.isfinite(value))
            ):
                raise InputError(
                    f"The parameter {name} must be a number, or a bayesflex.Prior such as "
                    f"Prior('LogNormal', mu=0, sigma=1), not {value!r}."
                )
            if isinstance(value, Prior) and value.distribution in ("Flat", "HalfFlat"):
                raise InputError(
                    f"The prior for {name} sets the scale of the search. Use a wide one, not a flat one."
                )
        check_names(self.per_experiment, self.unknowns, "parameter to estimate", "per_experiment")

    def _check_options(self) -> None:
        for name, choices in _CHOICES.items():
            check_names([getattr(self, name)], choices, name, "the options")
        check_names(self.hold, self.inputs, "input", "hold")
        check_names(self.hold.values(), list(HOLD_DEGREES), "hold", "the options")
        check_names(self.bounds, self.states, "state", "bounds")
        for name, (low, high) in self.bounds.items():
            if not low < high:
                raise InputError(f"The bounds of {name} must be (low, high), not {(low, high)}.")
        if self.max_step is not None and not (
            isinstance(self.max_step, Real) and 0 < self.max_step < math.inf
        ):
            raise InputError(f"max_step must be a positive number of time units, not {self.max_step!r}.")
        try:
            usable = self.unit_length > pd.Timedelta(0)
        except (ValueError, TypeError):
            usable = False
        if not usable:
            raise InputError(
                f"time_unit must be a length such as 's', 'min', 'h' or 'D', not {self.time_unit!r}."
            )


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
