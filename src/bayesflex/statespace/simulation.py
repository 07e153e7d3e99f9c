"""Sample paths of a model for many parameter draws at once, with gradients by its inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesflex.statespace.arguments import DRAW_LANES, Draws, Layout
from bayesflex.statespace.compiler.kernel import Kernel, Run
from bayesflex.statespace.compiler.recurrence import Recurrence
from bayesflex.statespace.filters.transition import discretise, warped
from bayesflex.statespace.model import WARPED, Series, StateSpace, symbols
from bayesflex.statespace.symbolic.expr import ZERO, Expr, substitute, symbol
from bayesflex.statespace.symbolic.matrices import symbol_vector


@dataclass(frozen=True)
class Paths:
    """Recorded quantities by name, each (time, draws)."""

    run: Run
    names: tuple[str, ...]
    inputs: tuple[str, ...]

    def __getitem__(self, name: str) -> np.ndarray:
        return self.run.outputs[self.names.index(name)]

    def pull_back(self, weights: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The gradient of Σ weights[name] · self[name] by each input that differs between draws."""
        seeds = np.zeros(self.run.outputs.shape)
        for name, values in weights.items():
            seeds[self.names.index(name)] = values
        return dict(zip(self.inputs, self.run.pull_back(seeds)[1], strict=False))


def draw_noise(model: StateSpace, steps: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal shocks for `simulate`. A longer stretch starts with the numbers of a shorter one."""
    return rng.standard_normal((steps, len(_equations(model)[2]), draws)).transpose(1, 0, 2)


def simulate(
    model: StateSpace,
    series: Series,
    draws: Draws,
    start: np.ndarray,
    record: Sequence[str],
    *,
    noise: np.ndarray | None,
    inputs: Mapping[str, np.ndarray] | None = None,
    gradient: bool = False,
) -> Paths:
    """Run the model from `start` (states, draws) under the inputs of `series`, whose readings are unused.

    `record` names outputs (as read, with noise), "<output> value" (the value beneath), states (at the
    end of each step) and derived quantities. With `noise=None` every shock is zero.
    `inputs` gives (time, draws) arrays that take the place of the series' inputs or designs.
    """
    inputs = inputs or {}
    own = Layout(model, tuple(n for n in model.inputs if n in series.designs and n not in inputs), True)
    layout = Layout(model, (*inputs, *own.varying), np.ndim(series.step) == 0)
    varying = [*(values[None] for values in inputs.values()), own.varying_inputs(series, draws)]
    kernel = _simulation_kernel(layout, tuple(record), noise is not None, gradient)
    run = kernel(
        np.vstack([layout.fixed(series, draws), start]),
        layout.shared(series),
        np.concatenate(varying if noise is None else [*varying, noise]),
    )
    return Paths(run, tuple(record), layout.varying)


@lru_cache(maxsize=64)
def _equations(model: StateSpace) -> tuple[list[Expr], dict[str, Expr], list[Expr]]:
    """The next states, all that can be recorded, and the shocks."""
    transition = discretise(model)
    recordable = dict(model.derived) | dict(zip(model.state_names, transition.states, strict=True))
    errors = [symbol(f"error {output.name}") for output in model.outputs]
    for output, value, error in zip(model.outputs, transition.values, errors, strict=True):
        noisy = warped(output, value) + output.offset + output.noise * error
        recordable[output.name] = substitute([output.warp.inverse], {WARPED: noisy})[0]
        recordable[f"{output.name} value"] = value
    return transition.states, recordable, [*transition.shocks, *errors]


@lru_cache(maxsize=64)
def _simulation_kernel(layout: Layout, record: tuple[str, ...], noisy: bool, gradient: bool) -> Kernel:
    following, recordable, shocks = _equations(layout.model)
    results = [*following, *(recordable[name] for name in record)]
    if not noisy:
        results, shocks = substitute(results, dict.fromkeys(shocks, ZERO)), []
    size = len(following)
    start = list(symbol_vector("start", size))
    loop = Recurrence(
        outputs=results[size:],
        fixed=[*layout.fixed_symbols(), *start],
        shared=layout.shared_symbols(),
        varying=[*symbols(layout.varying), *shocks],
        carry=symbols(layout.model.state_names),
        start=start,
        following=results[:size],
    )
    return Kernel(loop, DRAW_LANES, gradient=gradient)
