"""Running a model's sweep: the inputs that it computes from later data, and their gradients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesflex.statespace.compiler.assembly import DOUBLE, Precision
from bayesflex.statespace.compiler.kernel import Kernel, Run
from bayesflex.statespace.compiler.recurrence import Recurrence
from bayesflex.statespace.model import STEP, StateSpace, SweepData, symbols
from bayesflex.statespace.symbolic.expr import ZERO


@lru_cache(maxsize=32)
def sweep_kernel(
    model: StateSpace, varying: tuple[str, ...], lanes: int, gradient: bool, precision: Precision = DOUBLE
) -> Kernel:
    """It takes the same fixed arguments as the model's filter."""
    assert model.sweep
    loop = Recurrence(
        outputs=[value for _, value in model.sweep.outputs],
        fixed=[*symbols(model.parameters), STEP],
        shared=symbols([name for name in model.sweep.inputs if name not in varying]),
        varying=symbols(varying),
        carry=[node for node, _ in model.sweep.carry],
        start=[ZERO] * len(model.sweep.carry),
        following=[following for _, following in model.sweep.carry],
    )
    return Kernel(loop, lanes, gradient=gradient, precision=precision)


def shared_columns(model: StateSpace, data: SweepData, varying: Sequence[str]) -> np.ndarray:
    assert model.sweep
    return np.column_stack([data.inputs[name] for name in model.sweep.inputs if name not in varying])


@dataclass(frozen=True)
class Swept:
    """A finished sweep, of whose rows those in `serves` go to the model."""

    run: Run
    serves: np.ndarray

    def outputs(self, out: np.ndarray | None = None) -> np.ndarray:
        """(output, the model's rows, runs)."""
        return np.take(self.run.outputs, self.serves, axis=1, out=out, mode="clip")

    def pull_back(self, bars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the gradient by `outputs` to those by the sweep's fixed and varying arguments."""
        source = np.zeros(self.run.outputs.shape[1], dtype=np.intp)
        source[self.serves] = np.arange(len(self.serves))
        seeds, unused = np.take(bars, source, axis=1, mode="clip"), np.ones(len(source), dtype=bool)
        unused[self.serves] = False
        seeds[:, unused] = 0
        return self.run.pull_back(seeds)
