"""Finding the equation to blame when the likelihood is not finite."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesflex.errors import InputError
from bayesflex.greybox.experiments import ONLY, Grid, lay_out
from bayesflex.greybox.likelihood import JointLikelihood, Tables, of_experiment
from bayesflex.greybox.specification import Specification
from bayesflex.statespace.autodiff import jacobian
from bayesflex.statespace.estimates import beliefs_until_failure
from bayesflex.statespace.expr import Expr, evaluate, symbols_in
from bayesflex.statespace.model import symbols

_KINDS = ("initial", "initial_sd", "observation", "noise", "outliers", "drift", "diffusion")
# A state this many times larger than every reading has run away.
_RUNAWAY = 1e8


def explain_failure(spec: Specification, tables: Tables, values: Mapping[str, Any]) -> InputError:
    """The error to raise for parameter `values` at which the likelihood or its gradient is not finite."""
    draws = {name: np.asarray(values[name], dtype=float)[None] for name in spec.unknowns}
    for number, (name, table) in enumerate(tables.items()):
        own = of_experiment(spec, draws, number)
        if np.isnan(JointLikelihood(spec, {name: table}).at(own)):
            break
    place = "" if name == ONLY else f" of experiment {name!r}"
    return InputError(
        f"The likelihood is not finite at the start{place}: {_cause(spec, lay_out(spec, table), own)} "
        "Parameters start at the centres of their priors, or where start= puts them."
    )


def _cause(spec: Specification, grid: Grid, draws: Mapping[str, np.ndarray]) -> str:
    beliefs = beliefs_until_failure(spec.state_space, grid.series, draws)
    count = beliefs.packed.shape[1]
    values = {**draws, **grid.series.constants, **grid.series[:count].inputs}
    values |= dict(zip(spec.states, beliefs.mean, strict=True))

    def at(row: int, node: Expr) -> str:
        time = grid.index[np.searchsorted(grid.rows, row, side="right") - 1]
        named = [
            f"{leaf.label.removeprefix('input 0 ')} = {np.broadcast_to(values[leaf.label], count)[row]:.4g}"
            for leaf in symbols_in([node])
        ]
        return f"at time {time}" + (f", where {', '.join(named)}" if named else "")

    largest = np.nanmax(np.abs([*grid.series.readings.values(), np.ones(len(grid.series))]))
    sizes = np.abs(np.vstack([beliefs.mean, np.sqrt(np.abs(beliefs.covariance.diagonal(0, 1, 2).T))]))
    wild = np.argwhere((sizes > _RUNAWAY * max(largest, np.abs(beliefs.mean[:, 0]).max())).T)
    faults = sorted(_faults(spec, values, count), key=lambda fault: fault[0])
    if faults and not (len(wild) and 0 < wild[0, 0] <= faults[0][0]):
        row, kind, name, fault = faults[0]
        return f"{spec.describe(kind, name)} {fault} {at(row, spec.equations[kind][name])}."
    for name, noise in spec.equations["noise"].items():
        if not len(wild) and np.broadcast_to(evaluate([noise], values)[0], count)[-1] == 0:
            return f"{spec.describe('noise', name)} is zero {at(count - 1, noise)}. Give it some, however little."
    row, name = (
        (wild[0, 0], spec.states[wild[0, 1] % len(spec.states)])
        if len(wild)
        else _fastest(spec, values, count)
    )
    return (
        f"{spec.describe('drift', name)} makes the state run away {at(row, spec.equations['drift'][name])}. "
        "Check its signs and time_unit; if the state is just very fast, pass solver='implicit'."
    )


def _faults(
    spec: Specification, values: Mapping[str, Any], count: int
) -> Iterator[tuple[int, str, str, str]]:
    """The first row at which each equation, or a slope of it that is needed, is not a usable number."""
    for kind in _KINDS:
        sources = symbols([*spec.states, *spec.unknowns])
        for name, node in spec.equations[kind].items():
            results = evaluate([node, *jacobian([node], sources)[0]], values)
            value, *slopes = (np.broadcast_to(result, count) for result in results)
            checks = [(~np.isfinite(value), "is not a finite number")]
            if kind == "outliers":
                checks.append(((value < 0) | (value >= 1), "is not between 0 and 1"))
            checks += [
                (~np.isfinite(slope), f"has no finite slope in {source.label}")
                for source, slope in zip(sources, slopes, strict=True)
            ]
            yield from ((int(wrong.argmax()), kind, name, fault) for wrong, fault in checks if wrong.any())


def _fastest(spec: Specification, values: Mapping[str, Any], count: int) -> tuple[int, str]:
    """The last row, and the state whose drift is steepest there."""
    slopes = jacobian([spec.equations["drift"][name] for name in spec.states], symbols(spec.states))
    steepness = [max(np.abs(slope).ravel()[-1] for slope in evaluate(row, values)) for row in slopes]
    return count - 1, spec.states[int(np.argmax(steepness))]
