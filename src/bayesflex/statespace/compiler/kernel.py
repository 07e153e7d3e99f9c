"""Calling a compiled recurrence on NumPy arrays."""

import weakref
from collections import deque
from dataclasses import dataclass

import numpy as np

from bayesflex.statespace.compiler.assembly import DOUBLE, Precision
from bayesflex.statespace.compiler.loops import write_source
from bayesflex.statespace.compiler.machine_code import MachineCode
from bayesflex.statespace.compiler.recurrence import ARRAYS, Recurrence


class Kernel:
    """A recurrence compiled to advance `lanes` runs with each vector instruction."""

    def __init__(
        self,
        loop: Recurrence,
        lanes: int,
        *,
        gradient: bool = False,
        cached: bool = True,
        precision: Precision = DOUBLE,
    ) -> None:
        self.loop, self.lanes, self.dtype = loop, lanes, precision.dtype
        source, self.tape_width = write_source(loop, lanes, gradient, precision)
        self.code = MachineCode(source, cached)
        self._tape, self._rows = _Recycled(self.dtype), _Recycled(self.dtype)
        self._functions = {name: self.code.function(name) for name in ("forward", "backward")[: 1 + gradient]}

    def __call__(self, fixed: np.ndarray, shared: np.ndarray, varying: np.ndarray) -> "Run":
        """Run on arrays of shape (fixed, runs), (time, shared) and (varying, time, runs)."""
        loop, steps, runs = self.loop, len(shared), fixed.shape[-1]
        expected = ((len(loop.fixed), runs), (steps, len(loop.shared)), (len(loop.varying), steps, runs))
        # Machine code checks no bounds.
        if (fixed.shape, shared.shape, varying.shape) != expected or not steps or not runs:
            raise ValueError(
                f"The kernel needs shapes {expected}: got {fixed.shape, shared.shape, varying.shape}."
            )
        fixed, varying = self.pad(fixed), self.pad(varying)
        width = fixed.shape[1]
        arrays = {
            "fixed": fixed,
            "shared": np.ascontiguousarray(shared, dtype=self.dtype),
            "varying": varying,
            "outputs": np.empty((len(loop.outputs), width), self.dtype)
            if loop.summed
            else self.empty(len(loop.outputs), steps, width),
            "final": np.empty((len(loop.carry), width), self.dtype),
            "tape": self._tape(self.tape_width * steps * width),
        }
        self.execute("forward", arrays)
        return Run(self, arrays, arrays["outputs"][..., :runs], arrays["final"][:, :runs])

    def empty(self, count: int, steps: int, runs: int) -> np.ndarray:
        """An array of this shape, laid out as the kernel reads it."""
        if self.loop.by_row and count:
            return self._rows(steps * count * runs).reshape(steps, count, runs).swapaxes(0, 1)
        return np.empty((count, steps, runs), self.dtype)

    def pad(self, array: np.ndarray) -> np.ndarray:
        """Repeat the last run until the runs fill whole vectors."""
        if missing := -array.shape[-1] % self.lanes:
            array = np.concatenate([array, np.repeat(array[..., -1:], missing, axis=-1)], axis=-1)
        if self.loop.by_row and array.ndim == 3:
            return np.ascontiguousarray(array.swapaxes(0, 1), dtype=self.dtype).swapaxes(0, 1)
        return np.ascontiguousarray(array, dtype=self.dtype)

    def execute(self, function: str, arrays: dict[str, np.ndarray]) -> None:
        pointers = [arrays[name].ctypes.data if name in arrays else None for name in ARRAYS]
        self._functions[function](len(arrays["shared"]), arrays["fixed"].shape[1], *pointers)


@dataclass(frozen=True)
class Run:
    """A finished forward pass: `outputs` (output, time, runs) and the `final` carry (carry, runs)."""

    kernel: Kernel
    arrays: dict[str, np.ndarray]
    outputs: np.ndarray
    final: np.ndarray

    def pull_back(self, seeds: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of Σ seeds · outputs by the fixed and the varying arguments.

        A summed recurrence takes no seeds.
        """
        arrays = self.arrays | {
            "fixed_bar": np.empty_like(self.arrays["fixed"]),
            "varying_bar": self.kernel.empty(*self.arrays["varying"].shape),
        }
        if not self.kernel.loop.summed:
            if seeds is None or seeds.shape != self.outputs.shape:
                raise ValueError(f"The seeds need the shape {self.outputs.shape}.")
            arrays["outputs"] = self.kernel.pad(seeds)
        self.kernel.execute("backward", arrays)
        runs = self.outputs.shape[-1]
        return arrays["fixed_bar"][:, :runs], arrays["varying_bar"][..., :runs]


class _Recycled:
    """Empty arrays that start on a cache line. Fresh memory is costly, so one that is let go serves again."""

    def __init__(self, dtype: type) -> None:
        self._dtype = dtype
        self._spare: deque[np.ndarray] = deque(maxlen=2)

    def __call__(self, size: int) -> np.ndarray:
        try:
            memory = self._spare.pop()
        except IndexError:
            memory = None
        if memory is None or not size + 16 <= len(memory) <= 2 * size + 32:
            memory = np.empty(size + 16, self._dtype)
        # Every view keeps this array alive, since it is the last of their bases.
        lease: np.ndarray = np.frombuffer(memory.data, self._dtype)
        weakref.finalize(lease, self._spare.append, memory)
        return lease[-lease.ctypes.data % 64 // lease.itemsize :][:size]
