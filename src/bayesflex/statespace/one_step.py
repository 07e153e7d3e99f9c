"""Readings drawn from the filter's prediction of each row, given the real readings before it."""

from functools import lru_cache

import numpy as np

from bayesflex.statespace.arguments import DRAW_LANES, Draws, Layout, batches, count_draws, select_draws
from bayesflex.statespace.compiler.kernel import Kernel
from bayesflex.statespace.compiler.recurrence import Recurrence
from bayesflex.statespace.filters.extended import filter_step, initial_gaussian
from bayesflex.statespace.filters.transition import warped
from bayesflex.statespace.model import WARPED, Series, StateSpace, reading_symbols, symbols
from bayesflex.statespace.symbolic.autodiff import jacobian
from bayesflex.statespace.symbolic.expr import substitute, symbol


def one_step_draws(model: StateSpace, series: Series, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """(draws, time) of the first output. A row with no reading is NaN."""
    layout = Layout.of(model, series)
    kernel, shared = _kernel(layout), layout.shared(series)
    table = np.empty((count_draws(draws), len(series)))
    for rows in batches(len(table), len(series) * (2 + len(layout.varying))):
        some = select_draws(draws, rows)
        shocks = rng.standard_normal((1, len(series), count_draws(some)))
        varying = np.concatenate([layout.varying_inputs(series, some), shocks])
        table[rows] = kernel(layout.fixed(series, some), shared, varying).outputs[0].T
    return table


@lru_cache(maxsize=16)
def _kernel(layout: Layout) -> Kernel:
    step, output = filter_step(layout.model), layout.model.outputs[0]
    reading, shock = reading_symbols(output)[0], symbol("one-step shock")
    seen, error = warped(output, reading), step.residuals[output.name]
    # The error is (seen − mean)/sd, so the ratio of their slopes by the reading is the sd.
    (by_seen,), (by_error,) = jacobian([seen, error], [reading])
    loop = Recurrence(
        outputs=substitute([output.warp.inverse], {WARPED: seen + (shock - error) * by_seen / by_error}),
        fixed=layout.fixed_symbols(),
        shared=layout.shared_symbols(),
        varying=[*symbols(layout.varying), shock],
        carry=step.before.flat(),
        start=initial_gaussian(layout.model).flat(),
        following=step.after.flat(),
    )
    return Kernel(loop, DRAW_LANES)
