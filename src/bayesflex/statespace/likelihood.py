"""The filter's log-likelihood and its exact gradient, as a function of one parameter vector."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from bayesflex.statespace.arguments import Layout
from bayesflex.statespace.compiler.assembly import DOUBLE, Precision
from bayesflex.statespace.compiler.kernel import Kernel
from bayesflex.statespace.compiler.recurrence import Recurrence
from bayesflex.statespace.filters.extended import filter_step, initial_gaussian
from bayesflex.statespace.model import Series, StateSpace, symbols


@lru_cache(maxsize=64)
def likelihood_kernel(layout: Layout, lanes: int, precision: Precision = DOUBLE) -> Kernel:
    step = filter_step(layout.model)
    loop = Recurrence(
        outputs=[step.log_likelihood],
        fixed=layout.fixed_symbols(),
        shared=layout.shared_symbols(),
        varying=symbols(layout.varying),
        carry=step.before.flat(),
        start=initial_gaussian(layout.model).flat(),
        following=step.after.flat(),
        summed=True,
    )
    return Kernel(loop, lanes, gradient=True, precision=precision)


class Likelihood:
    """The log-likelihood of one or more series that share their unknowns.

    `slices` gives the place of each unknown, a parameter or a design's coefficients, in the vector.
    """

    def __init__(self, model: StateSpace, series: Series | Sequence[Series]) -> None:
        self.model = model
        self.series = [series] if isinstance(series, Series) else list(series)
        self.slices: dict[str, slice] = {}
        self.size = 0
        for one in self.series:
            sizes = {name: 1 for name in model.parameters if name not in one.constants}
            sizes |= {
                name: matrix.shape[1] for blocks in one.designs.values() for name, matrix in blocks.items()
            }
            for name, size in sizes.items():
                if name not in self.slices:
                    self.slices[name] = slice(self.size, self.size + size)
                    self.size += size
        self.terms = [Term(Layout.of(model, one), one, self.slices) for one in self.series]

    def __call__(
        self, points: np.ndarray, lanes: int, precision: Precision = DOUBLE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Values (runs,) and gradients (size, runs) at `points` (size, runs), `lanes` of them at a time."""
        values, gradients = np.zeros(points.shape[1]), np.zeros_like(points)
        for term in self.terms:
            values += term.evaluate(points, gradients, lanes, precision)
        return values, gradients


class Term:
    """One series' share of a likelihood, with its data laid out once."""

    def __init__(self, layout: Layout, series: Series, slices: dict[str, slice]) -> None:
        self.layout, self.shared = layout, layout.shared(series)
        names = layout.model.parameters
        self.free = np.array(
            [row for row, name in enumerate(names) if name not in series.constants], dtype=int
        )
        self.places = np.array([slices[names[row]].start for row in self.free], dtype=int)
        self.fixed = layout.fixed(series, {name: np.zeros(1) for name in names})
        self.designs = []
        for name in layout.varying:
            blocks = series.designs[name]
            places = np.r_[tuple(slices[coefficients] for coefficients in blocks)]
            self.designs.append((np.ascontiguousarray(np.hstack(list(blocks.values()))), places))
        self._cast: dict[Precision, list[np.ndarray]] = {}

    def evaluate(
        self, points: np.ndarray, gradients: np.ndarray, lanes: int, precision: Precision = DOUBLE
    ) -> np.ndarray:
        """Return the values, and add the gradients to `gradients`."""
        if precision not in self._cast:
            data = [self.shared, *(design for design, _ in self.designs)]
            self._cast[precision] = [np.ascontiguousarray(array, precision.dtype) for array in data]
        (shared, *designs), runs = self._cast[precision], points.shape[1]
        fixed = np.repeat(self.fixed, runs, axis=1)
        fixed[self.free] = points[self.places]
        varying: np.ndarray = np.empty((len(designs), len(shared), runs), precision.dtype)
        for values, design, (_, places) in zip(varying, designs, self.designs, strict=True):
            np.matmul(design, points[places].astype(precision.dtype), out=values)
        run = likelihood_kernel(self.layout, lanes, precision)(fixed, shared, varying)
        fixed_bar, varying_bar = run.pull_back()
        gradients[self.places] += fixed_bar[self.free]
        for bar, design, (_, places) in zip(varying_bar, designs, self.designs, strict=True):
            gradients[places] += design.T @ bar
        return run.outputs[0]
