"""The contenders' side of the benchmark: `python CONTENDER.py DATA.csv POINT.csv` answers on its output.

The first line holds the CPU seconds since the process began, the log-likelihood and its gradient.
After that, a number on the input asks for the CPU seconds of so many evaluations, and "sample" for the
effective samples per CPU second. tmb.R does the same, but for sampling.
"""

import os
import sys
import time

import numpy as np

PRIOR_SD, TUNE, DRAWS = 0.3, 100, 400


def read_data():
    table = np.genfromtxt(sys.argv[1], delimiter=",", names=True)
    return {name: np.ascontiguousarray(table[name]) for name in table.dtype.names}


def splines_of(data):
    return np.column_stack([column for name, column in data.items() if name.startswith("spline")])


def serve(evaluate):
    """`evaluate` maps the parameter vector to the log-likelihood and its gradient."""
    point = np.loadtxt(sys.argv[2])
    value, gradient = evaluate(point)
    print(sum(os.times()[:4]), float(value), *map(float, gradient), flush=True)
    for request in sys.stdin:
        sampling = request.strip() == "sample"
        print(_sample(evaluate, point) if sampling else _repeat(evaluate, point, int(request)), flush=True)


def _repeat(evaluate, point, count):
    start = time.process_time()
    for _ in range(count):
        evaluate(point)
    return time.process_time() - start


def _sample(evaluate, truth):
    """One chain of nutpie, with log-normal priors, on coordinates scaled by the curvature at the truth."""
    import arviz
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def log_posterior(logs):
        point = truth * np.exp(logs)
        value, gradient = evaluate(point)
        return float(value) - logs @ logs / (2 * PRIOR_SD**2), gradient * point - logs / PRIOR_SD**2

    size = len(truth)
    hessian = np.array([log_posterior(-step)[1] - log_posterior(step)[1] for step in 1e-5 * np.eye(size)])
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 4e-5)
    root = axes / np.sqrt(np.maximum(curvatures, PRIOR_SD**-2))

    def whitened(move):
        value, gradient = log_posterior(root @ move)
        return value, gradient @ root

    model = from_pyfunc(
        size,
        lambda: whitened,
        lambda *_: lambda move: {"logs": root @ move},
        [np.dtype("float64")],
        [(size,)],
        ["logs"],
        make_initial_point_fn=lambda _: np.zeros(size),
    )
    start = time.process_time()
    trace = nutpie.sample(model, draws=DRAWS, tune=TUNE, chains=1, seed=1, progress_bar=False)
    seconds = time.process_time() - start
    return float(arviz.ess(trace)["logs"].min()) / seconds
