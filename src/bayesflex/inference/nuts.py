"""NUTS through nutpie, on coordinates in which the posterior is nearly a standard normal."""

import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayesflex.inference.density import LANES, Density
from bayesflex.inference.lockstep import Lockstep
from bayesflex.inference.stacks import group_of

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Preconditioner:
    """The coordinates w with point = centre + root @ w, and the points (n, size) that chains start from."""

    centre: np.ndarray
    root: np.ndarray
    starts: np.ndarray

    def whiten(self, points: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.root, (points - self.centre).T).T


@dataclass(frozen=True)
class Chains:
    """Draws on the unconstrained scale (chain, draw, size), and the sampler's statistics."""

    points: np.ndarray
    statistics: xr.Dataset

    def followed_by(self, later: "Chains") -> "Chains":
        points = np.concatenate([self.points, later.points], axis=1)
        statistics = xr.concat([self.statistics, later.statistics], "draw")
        return Chains(points, statistics.assign_coords(draw=np.arange(points.shape[1])))


def run_nuts(
    density: Density,
    preconditioner: Preconditioner,
    *,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    max_depth: int,
    seed: int,
    progressbar: bool,
) -> Chains:
    """Run the chains in threads, every `LANES` of which share their evaluations of the density."""

    def whitened(moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = density(preconditioner.centre + moves @ preconditioner.root.T)
        return values, gradients @ preconditioner.root

    size, starts = density.size, preconditioner.whiten(preconditioner.starts)
    teams = [
        Lockstep(whitened, np.zeros((LANES, size)), members=min(LANES, chains - first))
        for first in range(0, chains, LANES)
    ]
    # nutpie does not say which chain is calling, but each has a thread of its own.
    arrivals = itertools.count()
    places: dict[int, tuple[Lockstep, int]] = {}
    failures: list[Exception] = []

    def make_log_density() -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        places.pop(threading.get_ident(), None)
        return log_density

    def log_density(move: np.ndarray) -> tuple[float, np.ndarray]:
        if (thread := threading.get_ident()) not in places:
            number, lane = divmod(next(arrivals), LANES)
            places[thread] = teams[number], lane
        team, lane = places[thread]
        try:
            if not failures:
                return team.evaluate(lane, move)
        except Exception as error:
            failures.append(error)
        # An exception would make nutpie panic. With no density left, every draw ends at once.
        return -np.inf, np.zeros(size)

    def make_recorder(*_: int) -> Callable[[np.ndarray], dict[str, np.ndarray]]:
        recorded = itertools.count(1)

        def record(move: np.ndarray) -> dict[str, np.ndarray]:
            if next(recorded) == tune + draws:
                team, lane = places[threading.get_ident()]
                team.leave(lane)
            return {"move": move.copy()}

        return record

    compiled = from_pyfunc(
        size,
        make_log_density,
        make_recorder,
        [np.dtype("float64")],
        [(size,)],
        ["move"],
        make_initial_point_fn=lambda chain_seed: starts[chain_seed % len(starts)].copy(),
    )
    trace = _sample(
        compiled,
        failures,
        draws=draws,
        tune=tune,
        chains=chains,
        cores=chains,
        seed=seed,
        target_accept=target_accept,
        maxdepth=max_depth,
        save_warmup=False,
        progress_bar=progressbar,
    )
    moves = group_of(trace, "posterior")["move"].to_numpy()
    # nutpie answers Ctrl-C by returning the draws made so far.
    if moves.shape[:2] != (chains, draws) or np.isnan(moves).any():
        raise KeyboardInterrupt
    statistics = group_of(trace, "sample_stats")[list(_STATISTICS)].rename(_STATISTICS).drop_attrs()
    return Chains(preconditioner.centre + moves @ preconditioner.root.T, statistics)


def _sample(compiled: Any, failures: list[Exception], **options: Any) -> Any:
    """nutpie's trace, or the first of the `failures` that the chains met.

    A panic of nutpie's own becomes an error that `except Exception` catches.
    """
    try:
        trace = nutpie.sample(compiled, **options)
    except BaseException as error:
        is_panic = type(error).__name__ == "PanicException"
        if failures and (is_panic or isinstance(error, Exception)):
            raise failures[0] from None
        if is_panic:
            raise RuntimeError(f"nutpie broke down ({error}). Try another seed, or sampler='pymc'.") from None
        raise
    if failures:
        raise failures[0]
    return trace


def refit_preconditioner(density: Density, preconditioner: Preconditioner, chains: Chains) -> Preconditioner:
    """Better coordinates, learned from draws and their gradients.

    The geometric mean of the draws' covariance and the inverse covariance of their gradients is exact for
    a Gaussian from few draws, and a compromise between bulk and tails otherwise.
    """
    points = chains.points.reshape(-1, density.size)
    points = points[:: max(1, len(points) // 1000)]
    gradients = np.vstack(
        [density(points[first : first + LANES])[1] for first in range(0, len(points), LANES)]
    )
    ridge = np.eye(density.size) * 0.2 * density.size / len(points)
    spread = np.atleast_2d(np.cov(preconditioner.whiten(points).T)) + ridge
    steepness = np.atleast_2d(np.cov((gradients @ preconditioner.root).T)) + ridge
    outer, inner = _power(steepness, -0.5), _power(steepness, 0.5)
    covariance = outer @ _power(inner @ spread @ inner, 0.5) @ outer
    return Preconditioner(points.mean(axis=0), preconditioner.root @ _power(covariance, 0.5), points)


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(values, 1e-12) ** exponent) @ axes.T
