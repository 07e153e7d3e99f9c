"""Finding the equation to blame when the likelihood is not finite."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesflex.greybox.experiments import ONLY, Grid, lay_out
from bayesflex.greybox.likelihood import JointLikelihood, Tables, of_experiment
from bayesflex.greybox.specification import Specification, input_label
from bayesflex.statespace.arguments import Draws
from bayesflex.statespace.estimates import FilteredState, states_until_failure
from bayesflex.statespace.model import symbols
from bayesflex.statespace.symbolic.autodiff import jacobian
from bayesflex.statespace.symbolic.expr import Expr, evaluate, symbols_in

_KINDS = ("initial", "initial_sd", "observation", "noise", "outliers", "drift", "diffusion")
# A state this many times larger than every reading has run away.
_RUNAWAY = 1e8


def blame(spec: Specification, tables: Tables, values: Mapping[str, Any], updating: bool = True) -> str:
    """Why the likelihood or its gradient is not finite at these parameter values."""
    draws = {name: np.asarray(values[name], dtype=float)[None] for name in spec.unknowns}
    for number, (name, table) in enumerate(tables.items()):
        own = of_experiment(spec, draws, number)
        if np.isnan(JointLikelihood(spec, {name: table}, updating).at(own)):
            break
    grid = lay_out(spec, table)
    estimates = states_until_failure(replace(spec.state_space, updating=updating), grid.series, own)
    return ("" if name == ONLY else f"in experiment {name!r}, ") + _Trace(spec, grid, own, estimates).cause()


class _Trace:
    """What the equations were given in each row, up to the one at which the filter failed."""

    def __init__(self, spec: Specification, grid: Grid, draws: Draws, estimates: FilteredState) -> None:
        self.spec, self.grid, self.estimates, self.count = spec, grid, estimates, estimates.packed.shape[1]
        self.values = {**draws, **grid.series.constants, **grid.series[: self.count].inputs}
        self.values |= dict(zip(spec.states, estimates.mean, strict=True))

    def cause(self) -> str:
        last, runaway = self.count - 1, self._runaway()
        fault = min(self._faults(), key=lambda found: found[0], default=None)
        if fault and not (runaway and runaway[0] <= fault[0]):
            return self._sentence(*fault)
        for name, noise in self.spec.equations["noise"].items():
            if not runaway and self._by_row([noise])[0, last] == 0:
                return self._sentence(last, "noise", name, "is zero") + " Give it some, however little."
        row, name = runaway or (last, self._fastest())
        fault_text = "makes the state run away" if runaway else "leaves the finite numbers within the step"
        return self._sentence(row, "drift", name, fault_text) + (
            " Check its signs and time_unit, give the state bounds, or pass solver='implicit' if it is fast."
        )

    def _by_row(self, nodes: Sequence[Expr]) -> np.ndarray:
        return np.array([np.broadcast_to(result, self.count) for result in evaluate(nodes, self.values)])

    def _sentence(self, row: int, kind: str, name: str, fault: str) -> str:
        time = self.grid.index[np.searchsorted(self.grid.rows, row, side="right") - 1]
        given = [
            f"{leaf.label.removeprefix(input_label(''))} = {self._by_row([leaf])[0, row]:.4g}"
            for leaf in symbols_in([self.spec.equations[kind][name]])
        ]
        where = f", where {', '.join(given)}" if given else ""
        return f"{self.spec.describe(kind, name)} {fault} at time {time}{where}."

    def _faults(self) -> Iterator[tuple[int, str, str, str]]:
        """The first row at which each equation, or a slope of it, is not a usable number."""
        sources = [*self.spec.states, *self.spec.unknowns]
        faults = ["is not a finite number", *(f"has no finite slope in {source}" for source in sources)]
        for kind in _KINDS:
            for name, node in self.spec.equations[kind].items():
                results = self._by_row([node, *jacobian([node], symbols(sources))[0]])
                checks = list(zip(~np.isfinite(results), faults, strict=True))
                if kind == "outliers":
                    checks.append(((results[0] < 0) | (results[0] >= 1), "is not between 0 and 1"))
                yield from (
                    (int(wrong.argmax()), kind, name, fault) for wrong, fault in checks if wrong.any()
                )

    def _runaway(self) -> tuple[int, str] | None:
        """The first row at which a state or its uncertainty is absurdly large, and that state."""
        sizes = np.maximum(
            np.abs(self.estimates.mean.T), np.sqrt(self.estimates.covariance.diagonal(0, 1, 2))
        )
        readings = np.abs(np.concatenate(list(self.grid.series.readings.values())))
        wild = np.argwhere(sizes > _RUNAWAY * np.nanmax([*sizes[0], np.nanmax(np.r_[readings, 1])]))
        return (wild[0, 0], self.spec.states[wild[0, 1]]) if len(wild) else None

    def _fastest(self) -> str:
        """The state whose drift is steepest in the last row."""
        states = self.spec.states
        slopes = jacobian([self.spec.equations["drift"][name] for name in states], symbols(states))
        return states[np.argmax([np.abs(self._by_row(row)[:, -1]).max() for row in slopes])]
