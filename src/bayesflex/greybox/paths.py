"""Sample paths of a user's model."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from bayesflex.errors import InputError, warn
from bayesflex.greybox.experiments import MOST_PIECES, Grid, lay_out, usual_step
from bayesflex.greybox.specification import Specification, output_label, state_label
from bayesflex.greybox.trajectories import Trajectories, from_paths
from bayesflex.greybox.wording import check_names, too_fast
from bayesflex.inference.sizes import require_paths
from bayesflex.statespace.arguments import Draws, batches, count_draws, select_draws
from bayesflex.statespace.estimates import final_state, initial_state
from bayesflex.statespace.simulation import draw_noise, simulate
from bayesflex.statespace.symbolic.expr import constant

_FEWEST_PIECES = 4
# A step is short enough when half of it moves most paths by less than this share of their size.
_HARMLESS_CHANGE = 1e-3
_TRIAL_ROWS, _TRIAL_DRAWS = 200, 64


def sample_paths(
    spec: Specification, grid: Grid, draws: Draws, rng: np.random.Generator | None, first: int = 0
) -> Trajectories:
    """Paths from row `first` on, given the readings before it. Without `rng` there is no noise."""
    require_paths(count_draws(draws), len(grid.rows) - first)
    paths = _run(spec, grid, draws, rng, first)
    failed = ~np.isfinite(paths).all(axis=(0, 2))
    advice = (
        "Check the equations, the inputs' units and time_unit, give the states bounds, or lower max_step."
    )
    if failed.all():
        raise InputError(f"The simulation does not stay finite. {advice}")
    if failed.any():
        paths[:, failed] = np.nan
        message = f"{failed.sum()} of {len(failed)} paths did not stay finite, and are NaN. {advice}"
        warn(message)
    outputs, states = np.split(paths, [len(spec.outputs)])
    index = grid.index[first:]
    return from_paths(outputs, spec.outputs, index, from_paths(states, spec.states, index))


def _run(
    spec: Specification, grid: Grid, draws: Draws, rng: np.random.Generator | None, first: int
) -> np.ndarray:
    """The outputs and then the states: (quantity, draw, time)."""
    model, origin = spec.state_space, grid.rows[first]
    record = [*map(output_label, spec.outputs), *map(state_label, spec.states)]
    series = grid.series[origin:]
    estimate = (
        final_state(model, grid.series[:origin], draws) if first else initial_state(model, series, draws)
    )
    sound = np.isfinite(estimate.packed).all(axis=0)
    start = np.where(sound, estimate.mean, np.nan)
    if rng:
        start[:, sound] = estimate.select(sound).sample(rng)
    paths = np.empty((len(record), count_draws(draws), len(grid.rows) - first))
    for batch in batches(count_draws(draws), 3 * len(record) * len(series)):
        noise = draw_noise(model, len(series), start[:, batch].shape[1], rng) if rng else None
        run = simulate(model, series, select_draws(draws, batch), start[:, batch], record, noise=noise).run
        paths[:, batch] = run.outputs[:, grid.rows[first:] - origin].transpose(0, 2, 1)
    return paths


def with_step_for_paths(spec: Specification, table: pd.DataFrame, draws: Draws) -> Specification:
    """The specification with a step at which its first paths without noise have stopped changing."""
    if not spec.needs_step:
        return spec
    usual, some = usual_step(spec, [table]), select_draws(draws, slice(_TRIAL_DRAWS))

    def trial(pieces: int) -> np.ndarray:
        cut = replace(spec, max_step=usual / pieces)
        grid = lay_out(cut, table)
        rows = grid.rows[:_TRIAL_ROWS]
        return _run(cut, Grid(grid.series[: rows[-1] + 1], rows, grid.index[: len(rows)]), some, None, 0)

    pieces, coarse = _FEWEST_PIECES, trial(_FEWEST_PIECES // 2)
    while pieces <= MOST_PIECES:
        fine = trial(pieces)
        with np.errstate(all="ignore"):
            close = np.abs(fine - coarse).max(axis=2) <= _HARMLESS_CHANGE * (np.ptp(fine, axis=2) + 1e-9)
        if close.all(axis=0).mean() >= 0.9:
            return replace(spec, max_step=usual / pieces)
        pieces, coarse = 2 * pieces, fine
    spec = replace(spec, max_step=usual / MOST_PIECES)
    if np.isfinite(fine).all():
        warn(too_fast(spec.max_step))
    return spec


def started_at(spec: Specification, initial: Mapping[str, float] | None) -> Specification:
    """The specification with these states known at the first row."""
    if not initial:
        return spec
    check_names(initial, spec.states, "state", "initial")
    if not all(isinstance(value, Real) and np.isfinite(value) for value in initial.values()):
        raise InputError(f"initial must give a finite number for each state it names, not {initial}.")
    given = {name: constant(value) for name, value in initial.items()}
    means = {**spec.equations["initial"], **given}
    spreads = {name: node for name, node in spec.equations["initial_sd"].items() if name not in given}
    return replace(spec, equations={**spec.equations, "initial": means, "initial_sd": spreads})
