import numpy as np
import pytest
from scipy import special

from bayesflex.statespace.compiler import machine_code
from bayesflex.statespace.compiler.assembly import SINGLE
from bayesflex.statespace.compiler.kernel import Kernel
from bayesflex.statespace.compiler.recurrence import Recurrence
from bayesflex.statespace.model import symbols
from bayesflex.statespace.symbolic.autodiff import Linearisation, jacobian
from bayesflex.statespace.symbolic.expr import apply, evaluate
from bayesflex.statespace.symbolic.functions import exp, frozen, log, maximum, sigmoid, sqrt
from bayesflex.statespace.symbolic.matrices import identity

A, B, X, Y, U, V = symbols("abxyuv")
UNARY = {
    "neg": np.negative,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "expm1": np.expm1,
    "sigmoid": special.expit,
    "log": np.log,
    "log1p": np.log1p,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "erfc": special.erfc,
}
BINARY = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power}
COMPARISONS = {"less": np.less, "equal": np.equal}
EDGES = np.array([0, -1, 1, 1e-300, 1e300, -700, 700, -800, 800, np.inf, -np.inf, np.nan])


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESFLEX_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def elementwise(outputs, x, y, lanes=4):
    kernel = Kernel(Recurrence(outputs, varying=[X, Y]), lanes, gradient=True)
    return kernel(np.empty((0, len(x))), np.empty((1, 0)), np.array([x, y])[:, None])


def two_states(summed):
    x = A * X + sigmoid(Y * V) - U
    y = B * Y / sqrt(1 + X * X) + frozen(exp(-x * x))
    outputs = [log(1 + y * y) * U, maximum(x, 0) * apply("sin", V)]
    return Recurrence(outputs, [A, B], [U], [V], [X, Y], [A * B, exp(B)], [x, y], summed)


def two_states_in_numpy(fixed, shared, varying):
    a, b = fixed
    x, y, outputs = a * b, np.exp(b), []
    for (u,), v in zip(shared, varying[0], strict=True):
        moved = a * x + special.expit(y * v) - u
        x, y = moved, b * y / np.hypot(1, x) + np.exp(-(moved**2))
        outputs.append([np.log1p(y**2) * u, np.maximum(x, 0) * np.sin(v)])
    return np.swapaxes(outputs, 0, 1), np.array([x, y])


def arguments(steps, runs):
    rng = np.random.default_rng(steps)
    return rng.uniform(0.2, 0.9, (2, runs)), rng.normal(size=(steps, 1)), rng.normal(size=(1, steps, runs))


def central_differences(function, array):
    """The slopes of each run's result by that run's entries."""
    slopes = np.empty_like(array)
    for index in np.ndindex(array.shape[:-1]):
        step = np.zeros_like(array)
        step[index] = 1e-6
        slopes[index] = (function(array + step) - function(array - step)) / 2e-6
    return slopes


@pytest.mark.parametrize("lanes", [1, 4, 8])
def test_operations_match_numpy_over_the_whole_range_with_nan_and_infinity(lanes):
    rng = np.random.default_rng(0)
    spread = rng.choice([-1, 1], (2, 2000)) * 10 ** rng.uniform(-8, 2.8, (2, 2000))
    x, y = np.hstack([spread, np.reshape(np.meshgrid(EDGES, EDGES), (2, -1))])
    binary = BINARY | COMPARISONS
    outputs = [*(apply(op, X) for op in UNARY), *(apply(op, X, Y) for op in binary), apply("where", X, Y, 2)]
    with np.errstate(all="ignore"):
        expected = [*(f(x) for f in UNARY.values()), *(f(x, y) for f in binary.values()), np.where(x, y, 2)]
    found = elementwise(outputs, x, y, lanes).outputs[:, 0]
    for name, ours, theirs in zip([*UNARY, *binary, "where"], found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-13, atol=1e-305, err_msg=name)


def test_single_precision_matches_numpy_to_its_last_digits():
    rng = np.random.default_rng(0)
    spread = rng.choice([-1, 1], 2000) * 10 ** rng.uniform(-8, 1.9, 2000)
    x = np.r_[spread, 0, -800, 800, np.inf, -np.inf, np.nan].astype(np.float32)
    kernel = Kernel(Recurrence([apply(op, X) for op in UNARY], varying=[X]), 8, precision=SINGLE)
    found = kernel(np.empty((0, len(x))), np.empty((1, 0)), x[None, None]).outputs[:, 0]
    with np.errstate(all="ignore"):
        for (name, reference), ours in zip(UNARY.items(), found, strict=True):
            theirs = reference(x.astype(float)).astype(np.float32)
            np.testing.assert_allclose(ours, theirs, rtol=5e-7, atol=1e-37, err_msg=name)


def test_a_long_sum_in_single_precision_loses_only_its_last_digit():
    terms = np.random.default_rng(0).uniform(1, 2, (1, 100_000, 8)).astype(np.float32)
    kernel = Kernel(Recurrence([X], varying=[X], summed=True), 8, precision=SINGLE)
    found = kernel(np.empty((0, 8)), np.empty((terms.shape[1], 0)), terms).outputs
    np.testing.assert_allclose(found, terms.sum(axis=1, dtype=float), rtol=1e-7)


@pytest.mark.parametrize("op", [*UNARY, *BINARY])
def test_each_derivative_matches_finite_differences(op):
    point = np.random.default_rng(1).uniform(0.1, 3, (2, 7))
    count, reference = (1, UNARY[op]) if op in UNARY else (2, BINARY[op])
    run = elementwise([apply(op, *[X, Y][:count])], *point)
    expected = central_differences(lambda at: reference(*at[:count]), point)
    np.testing.assert_allclose(run.pull_back(np.ones((1, 1, 7)))[1][:, 0], expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("lanes", [1, 4])
def test_one_kernel_gives_values_and_gradients_at_any_length(lanes, summed, cache):
    kernel = Kernel(two_states(summed), lanes, gradient=True)
    for steps, runs in [(1, 1), (2, 5), (7, 4), (16, 2), (17, 1), (35, 9)]:
        fixed, shared, varying = arguments(steps, runs)
        outputs, final = two_states_in_numpy(fixed, shared, varying)
        run = kernel(fixed, shared, varying)
        np.testing.assert_allclose(run.outputs, outputs.sum(axis=1) if summed else outputs, atol=1e-12)
        np.testing.assert_allclose(run.final, final, atol=1e-12)

        seeds = None if summed else np.random.default_rng(2).normal(size=outputs.shape)
        both = np.vstack([fixed, varying[0]])

        def total(at, shared=shared, weights=1 if summed else seeds):
            return (two_states_in_numpy(at[:2], shared, at[None, 2:])[0] * weights).sum(axis=(0, 1))

        fixed_bar, varying_bar = run.pull_back(seeds)
        found = np.vstack([fixed_bar, varying_bar[0]])
        np.testing.assert_allclose(found, central_differences(total, both), rtol=1e-6, atol=1e-7)
    assert len(list(cache.glob("*.bin"))) == 1


@pytest.mark.parametrize("lanes", [1, 4])
def test_the_gradient_is_right_when_the_start_has_the_form_of_a_step(lanes):
    loop = Recurrence([X], [A, B], carry=[X], start=[A * B], following=[A * X], summed=True)
    run = Kernel(loop, lanes, gradient=True)(np.array([[2.0], [5.0]]), np.empty((3, 0)), np.empty((0, 3, 1)))
    # The sum is b·(a + a² + a³).
    assert run.pull_back()[0][:, 0].tolist() == [5 * (1 + 4 + 12), 2 + 4 + 8]


@pytest.mark.parametrize("lanes", [1, 4])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_failed_run_shows_and_leaves_the_others_exactly_as_they_were(lanes, bad):
    kernel = Kernel(two_states(summed=True), lanes, gradient=True)
    fixed, shared, varying = arguments(11, 4)
    healthy = kernel(fixed.copy(), shared, varying)
    fixed[0, 1] = bad
    run = kernel(fixed, shared, varying)
    for before, after in zip(
        (healthy.outputs, *healthy.pull_back()), (run.outputs, *run.pull_back()), strict=True
    ):
        assert not np.isfinite(after[..., 1]).all()
        np.testing.assert_array_equal(after[..., [0, 2, 3]], before[..., [0, 2, 3]])


def test_arrays_of_any_layout_and_type_are_taken():
    kernel = Kernel(two_states(summed=False), 4)
    fixed, shared, varying = arguments(6, 4)
    awkward = np.asfortranarray(fixed), shared.round().astype(int), varying[:, ::-1]
    np.testing.assert_allclose(kernel(*awkward).outputs, two_states_in_numpy(*awkward)[0], atol=1e-12)


def test_wrong_shapes_never_reach_the_machine_code():
    kernel = Kernel(two_states(summed=False), 4, gradient=True)
    fixed, shared, varying = arguments(6, 3)
    for wrong in [
        (fixed[:1], shared, varying),
        (fixed[:, :2], shared, varying),
        (fixed, shared[:5], varying),
        (fixed, shared[:, 0], varying),
        (fixed, shared[:0], varying[:, :0]),
        (fixed[:, :0], shared, varying[..., :0]),
    ]:
        with pytest.raises(ValueError, match="needs shapes"):
            kernel(*wrong)
    for seeds in (None, np.ones((2, 5, 3))):
        with pytest.raises(ValueError, match="seeds need"):
            kernel(fixed, shared, varying).pull_back(seeds)


def test_a_symbol_without_a_value_is_named():
    with pytest.raises(KeyError, match="y has no value"):
        Kernel(Recurrence([X + Y], varying=[X]), 1)


def test_bottlenecks_leave_a_jacobian_unchanged():
    inner = X + A * Y
    outputs = [exp(inner) * X, inner * frozen(Y)]
    x, y, a = 0.3, 0.7, -2.0
    growth = np.exp(x + a * y)
    for slopes in (jacobian(outputs, [X, Y]), Linearisation(outputs, [X, Y], {inner}) @ identity(2)):
        found = evaluate(slopes.ravel(), {"x": x, "y": y, "a": a})
        np.testing.assert_allclose(found, [growth * (1 + x), growth * a * x, y, a * y])


def check_a_new_kernel():
    given = arguments(5, 2)
    found = Kernel(two_states(summed=False), 4)(*given).outputs
    np.testing.assert_allclose(found, two_states_in_numpy(*given)[0], atol=1e-12)


def test_a_cached_kernel_is_not_compiled_again(monkeypatch):
    check_a_new_kernel()
    monkeypatch.delattr(machine_code.llvm.TargetMachine, "emit_object")
    check_a_new_kernel()


@pytest.mark.parametrize("damage", [lambda _: b"", lambda code: code[:200], lambda code: code[:-1] + b"x"])
def test_a_damaged_cache_is_mended(cache, damage):
    check_a_new_kernel()
    (path,) = cache.glob("*.bin")
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    check_a_new_kernel()
    assert path.read_bytes() == whole


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("a file where the folder should be")
    check_a_new_kernel()
    assert cache.read_text() == "a file where the folder should be"
