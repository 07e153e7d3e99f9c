"""The compiled likelihood as a PyTensor Op."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayesflex.errors import InputError
from bayesflex.statespace.arguments import Layout
from bayesflex.statespace.compiler.recurrence import ARRAYS
from bayesflex.statespace.likelihood import Likelihood, Term, likelihood_kernel


class FilterLikelihood(Op):
    """(fixed, varying, shared) -> the log-likelihood and its gradients by the first two, in one pass.

    The data are arguments, so one compiled function serves series of any length.
    """

    __props__ = ("layout",)

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def __str__(self) -> str:
        return "FilterLikelihood"

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor(value).astype("float64") for value in inputs]
        return Apply(self, tensors, [pt.dscalar(), tensors[0].type(), tensors[1].type()])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        fixed, varying, shared = inputs
        run = likelihood_kernel(self.layout, 1)(fixed[:, None], shared, varying[..., None])
        outputs[0][0] = np.asarray(run.outputs[0, 0])
        outputs[1][0], outputs[2][0] = (bar[..., 0] for bar in run.pull_back())

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not all(isinstance(bar.type, DisconnectedType) for bar in cotangents[1:]):
            raise NotImplementedError("The filter's likelihood has first derivatives only.")
        return [
            cotangents[0] * outputs[1],
            cotangents[0] * outputs[2],
            grad_not_implemented(self, 2, inputs[2]),
        ]

    # PyTensor 2's name for it.
    L_op = pullback


@register_funcify_and_cache_key(FilterLikelihood)
def _for_numba(op: FilterLikelihood, **_: Any) -> tuple[Callable[..., Any], str]:
    kernel = likelihood_kernel(op.layout, 1)
    signature = numba.void(numba.int64, numba.int64, *[numba.uintp] * len(ARRAYS))

    def linked(function: str) -> Any:
        # Numba can cache a call by symbol, but not a call by address.
        name = f"{kernel.code.name}_{function}"
        llvm.add_symbol(name, kernel.code.address(function))
        return numba.types.ExternalFunction(name, signature)

    forward, backward = linked("forward"), linked("backward")
    _LINKED.append(kernel)
    loop = kernel.loop
    n_fixed, n_shared, n_varying = len(loop.fixed), len(loop.shared), len(loop.varying)
    n_carry, tape_width = len(loop.carry), kernel.tape_width

    @numba_njit
    def filter_likelihood(
        fixed: np.ndarray, varying: np.ndarray, shared: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        steps = shared.shape[0]
        if (
            steps < 1
            or len(fixed) != n_fixed
            or shared.shape[1] != n_shared
            or varying.shape != (n_varying, steps)
        ):
            raise ValueError("The arrays do not have the shapes that the filter was compiled for.")
        fixed, varying, shared = fixed.copy(), varying.copy(), shared.copy()
        value, final, tape = np.empty(1), np.empty(n_carry), np.empty(tape_width * steps)
        fixed_bar, varying_bar = np.empty(n_fixed), np.empty((n_varying, steps))
        arrays = (fixed, shared.ravel(), varying.ravel(), value, final, tape, fixed_bar, varying_bar.ravel())
        a, b, c, d, e, f, g, h = [array.ctypes.data for array in arrays]
        forward(steps, 1, a, b, c, d, e, f, g, h)
        backward(steps, 1, a, b, c, d, e, f, g, h)
        # Reading through `arrays` keeps them all alive until the calls have returned.
        return np.array(arrays[3][0]), fixed_bar, varying_bar

    return filter_likelihood, f"{kernel.code.name} wrapper 1"


# Code that Numba has linked to must outlive the cache of kernels.
_LINKED: list[object] = []


class SweptLikelihood(Op):
    """The unknowns -> the log-likelihood of a term whose model has a sweep, and its gradient."""

    def __init__(self, term: Term) -> None:
        self.term = term

    def __str__(self) -> str:
        return "SweptLikelihood"

    def make_node(self, *inputs: Any) -> Apply:
        vector = pt.as_tensor(inputs[0]).astype("float64")
        return Apply(self, [vector], [pt.dscalar(), vector.type()])

    def evaluate(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = np.zeros(len(vector))
        return float(self.term.evaluate(vector[:, None], gradient[:, None], 1)[0]), gradient

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = map(np.asarray, self.evaluate(inputs[0]))

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The filter's likelihood has first derivatives only.")
        return [cotangents[0] * outputs[1]]

    L_op = pullback


@register_funcify_and_cache_key(SweptLikelihood)
def _through_python(op: SweptLikelihood, **_: Any) -> tuple[Callable[..., Any], None]:
    """The time goes to the two kernels, so the call back into Python costs little."""
    evaluate = op.evaluate

    def call(vector: np.ndarray) -> tuple[float, np.ndarray]:
        return evaluate(vector)

    @numba_njit
    def swept_likelihood(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with numba.objmode(value="float64", gradient="float64[::1]"):
            value, gradient = call(vector)
        return np.array(value), gradient

    return swept_likelihood, None


def log_likelihood(likelihood: Likelihood, unknowns: Mapping[str, Any]) -> pt.TensorVariable:
    """The log-likelihood as a PyTensor scalar, given a tensor or number for each unknown."""
    return log_likelihood_at(likelihood, joined(likelihood, unknowns))


def joined(likelihood: Likelihood, unknowns: Mapping[str, Any]) -> pt.TensorVariable:
    """The unknowns end to end, in the likelihood's order."""
    if missing := [name for name in likelihood.slices if name not in unknowns]:
        raise InputError(f"The likelihood needs a value for {', '.join(missing)}.")
    pieces = [pt.as_tensor(unknowns[name]).astype("float64").ravel() for name in likelihood.slices]
    return pt.specify_shape(pt.concatenate(pieces), (likelihood.size,))


def log_likelihood_at(likelihood: Likelihood, vector: pt.TensorVariable) -> pt.TensorVariable:
    values = []
    for term in likelihood.terms:
        if term.sweep:
            values.append(SweptLikelihood(term)(vector)[0])
            continue
        fixed = pt.as_tensor(term.fixed[:, 0])[term.free].set(vector[term.places])
        data = term.rows
        rows = [pt.dot(design, vector[at]) for design, at in zip(data.designs, data.places, strict=True)]
        varying = pt.stack(rows) if rows else np.empty((0, len(data.shared)))
        values.append(FilterLikelihood(term.layout)(fixed, varying, data.shared)[0])
    return sum(values[1:], start=values[0])
