"""Predictions several rows ahead from every origin, for the factored filter."""

from functools import lru_cache

import numpy as np

from bayesflex.statespace.arguments import DRAW_LANES, Draws, Layout
from bayesflex.statespace.estimates import moments, recorded
from bayesflex.statespace.expr import ZERO, substitute
from bayesflex.statespace.factored_filter import factored_step
from bayesflex.statespace.kernel import Kernel
from bayesflex.statespace.model import Series, StateSpace, reading_symbols
from bayesflex.statespace.recurrence import Recurrence


def moments_ahead(
    model: StateSpace, series: Series, draws: Draws, unseen: np.ndarray, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard deviations of the readings and then the states: (quantities, draws, targets).

    Row `targets[i]` is predicted from the readings before row `unseen[i]`.
    """
    layout = Layout.of(model, series)
    kernel, fixed, shared = _blind_kernel(layout), layout.fixed(series, draws), layout.shared(series)
    beliefs = recorded(model, series, draws, "beliefs").transpose(0, 2, 1)[:, unseen]
    size = len(beliefs)
    found = np.empty((len(kernel.loop.outputs) - size, *beliefs.shape[1:]))
    for lead in range(int((targets - unseen).max()) + 1):
        # The kernel carries nothing from row to row, so its rows can be any origins.
        going = np.flatnonzero(unseen + lead <= targets)
        outputs = kernel(fixed, shared[unseen[going] + lead], beliefs[:, going]).outputs
        beliefs[:, going], found[:, going] = outputs[:size], outputs[size:]
    reading_mean, reading_variance, mean, variance = np.split(
        found.transpose(0, 2, 1), np.cumsum([len(model.outputs), len(model.outputs), len(model.states)])
    )
    return np.concatenate([reading_mean, mean]), np.sqrt(np.concatenate([reading_variance, variance]))


@lru_cache(maxsize=16)
def _blind_kernel(layout: Layout) -> Kernel:
    step = factored_step(layout.model)
    absent = {reading_symbols(output)[1]: ZERO for output in layout.model.outputs}
    outputs = substitute([*step.after.flat(), *moments(step.expected), *moments(step.before)], absent)
    loop = Recurrence(outputs, layout.fixed_symbols(), layout.shared_symbols(), step.before.flat())
    return Kernel(loop, DRAW_LANES)
