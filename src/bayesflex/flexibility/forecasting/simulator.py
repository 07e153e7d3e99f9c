"""Demand under any prices, from fixed draws, starting states and random numbers."""

import math
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.wording import period
from bayesflex.errors import InputError
from bayesflex.flexibility.components.price_component import CHARGE
from bayesflex.flexibility.components.recalibration import Recalibration
from bayesflex.flexibility.components.structure import ModelStructure, metered_rows
from bayesflex.flexibility.fitted import Fitted
from bayesflex.flexibility.forecasting.covariates import covariate_effects
from bayesflex.flexibility.forecasting.timeline import (
    Horizon,
    Timeline,
    checked_history,
    following_times,
    join_future,
    screened_timeline,
)
from bayesflex.inference.display import Card, Shown
from bayesflex.inference.options import checked_switch
from bayesflex.inference.result import pick
from bayesflex.inference.sizes import MAX_DRAWS, MAX_PATH_VALUES, require_at_most, require_paths
from bayesflex.statespace.arguments import Draws, count_draws, select_draws
from bayesflex.statespace.simulation import Paths, draw_noise, simulate

_DAYS = 8
# The gap between today's last price and an earlier day's fades over this long.
_FADING_HOURS = 6
# Forecasts repeat the parameter draws until they have at least this many paths.
_FEWEST_PATHS = 1000
# By default a long forecast has only as many paths as make so many values, down to this fewest.
_DEFAULT_VALUES, _FEWEST_LONG_PATHS = 10_000_000, 200
# A piece of a long simulation has about so many values of each quantity, and at least a week.
_PIECE_VALUES = 250_000


@dataclass(frozen=True, repr=False)
class Outcome(Shown):
    """Paths in the user's units, each (draw, time), or (scenario, draw, time) for several price series.

    Attributes
    ----------
    demand : ndarray
        As metered.
    modelled : ndarray
        The demand D beneath the meter's residual and noise.
    baseline : ndarray
        Demand with no response to price.
    stored : ndarray or None
        The energy in store at the end of each interval. None for a model with no store.
    """

    demand: np.ndarray
    modelled: np.ndarray
    baseline: np.ndarray
    stored: np.ndarray | None
    _pull_back: Callable[[dict[str, np.ndarray]], np.ndarray] | None = field(default=None, repr=False)
    _final_state: np.ndarray | None = field(default=None, repr=False)

    def gradient(self, **weights: np.ndarray) -> np.ndarray:
        """The exact gradient by price of Σ weights · paths.

        Parameters
        ----------
        **weights : ndarray
            For ``demand=``, ``modelled=`` or ``stored=``, each broadcast against those paths.

        Returns
        -------
        ndarray
            Shaped like the prices that were run.
        """
        if self._pull_back is None:
            raise InputError("This run kept nothing for a gradient. Pass gradient=True to run.")
        return self._pull_back(weights)

    def _card(self) -> Card:
        paths = {name: getattr(self, name) for name in ("demand", "modelled", "baseline", "stored")}
        means = {name: v.reshape(-1, v.shape[-1]).mean(axis=0) for name, v in paths.items() if v is not None}
        return Card(f"Paths of shape {self.demand.shape}, with these means", pd.DataFrame(means))


class Simulator:
    """Maps prices to paths. Runs differ only by their prices, so differences between them are the response.

    Attributes
    ----------
    time : DatetimeIndex
        The intervals that are simulated.
    price : ndarray
        The future prices that it was made with, which may run past `time`.
    """

    def __init__(
        self,
        structure: ModelStructure,
        timeline: Timeline,
        draws: Draws,
        start: np.ndarray,
        noise: np.ndarray | None,
        recalibration: Recalibration | None,
    ) -> None:
        self._structure, self._draws, self._start, self._noise = structure, draws, start, noise
        frame, self._first = timeline.frame, timeline.rows.start
        self._rows = frame.iloc[timeline.rows]
        self._series = structure.series(frame, timeline.rows, signal=False)
        self._limits = structure.scale.limits(frame["demand"].to_numpy())
        self._recalibration = recalibration
        # Added to each path whatever the prices, so that the response stays the posterior's.
        self._offset: np.ndarray | float = 0.0
        self._unbounded: Outcome | None = None
        self._from_covariates: np.ndarray | None = None
        self._lead_hours = structure.step_hours * (
            np.arange(len(self._rows)) + 1 + self._first - metered_rows(frame).stop
        )
        price = frame["price"].to_numpy() if "price" in frame else np.zeros(len(frame))
        self._earlier, self.price = price[: self._first], price[self._first :]
        self.time = following_times(structure, frame.index[: self._first], len(self._rows))

    @cached_property
    def _inputs(self) -> dict[str, np.ndarray]:
        return {
            name: np.asarray(sum(matrix @ self._draws[vector].T for vector, matrix in blocks.items()))
            for name, blocks in self._series.designs.items()
        }

    @property
    def inputs(self) -> pd.DataFrame:
        """The price, baseline and covariates of the intervals that are simulated."""
        return self._rows[self._structure.columns]

    def run(self, price: np.ndarray | None = None, *, gradient: bool = False) -> Outcome:
        """Simulate under given prices.

        Parameters
        ----------
        price : ndarray, optional
            One series, or (scenario, time), at least as long as `time`. By default the simulator's own.
        gradient : bool
            Keep what the outcome's `gradient` needs.

        Returns
        -------
        Outcome
            The paths.
        """
        price = self._checked(price)
        draws = np.arange(self._start.shape[1])
        scenarios = np.arange(len(price))[:, None] if price.ndim == 2 else np.zeros(1, dtype=int)
        scenario, draw = np.broadcast_arrays(scenarios, draws)
        return self._run(price, scenario, draw, gradient)

    def _run(self, price: np.ndarray, scenario: np.ndarray, draw: np.ndarray, gradient: bool) -> Outcome:
        """One path for each pair of a `scenario` and a `draw`, in their shape."""
        structure, pairs = self._structure, (scenario.ravel(), draw.ravel())
        series, inputs = self._series, {name: v[:, pairs[1]] for name, v in self._inputs.items()}
        if (response := structure.response).uses_price:
            seen = self._seen_prices(price)[0]
            for name, design in response.designs(seen, self._rows).items():
                inputs[name] = (design @ self._draws[response.signals[name]].T)[pairs[0], :, pairs[1]].T
            if sweep := response.sweep_data(seen, self._rows.index):
                series = replace(series, sweep=sweep)
                inputs |= {name: v[pairs[0]].T for name, v in sweep.inputs.items() if v.ndim == 2}
        paths = simulate(
            structure.equations,
            series,
            select_draws(self._draws, pairs[1]),
            self._start[:, pairs[1]],
            ["demand", "demand value", "baseline", *[CHARGE] * structure.has_store],
            noise=None if self._noise is None else self._noise[..., pairs[1]],
            inputs=inputs,
            gradient=gradient,
        )

        def shaped(name: str) -> np.ndarray:
            return paths[name].T.reshape(*draw.shape, -1)

        metered, modelled, baseline = (
            structure.scale.to_user(shaped(n)) for n in ("demand", "demand value", "baseline")
        )
        stored = shaped(CHARGE) * self._draws["C"][:, None] if structure.has_store else None
        reshaped = self._recalibration.apply(metered, self._lead_hours) if self._recalibration else metered
        reshaped = reshaped + self._offset
        demand = reshaped.clip(*self._limits)

        def pull_back(weights: dict[str, np.ndarray]) -> np.ndarray:
            if "demand" in weights:
                free = weights["demand"] * (demand == reshaped)
                weights = weights | {
                    "demand": self._recalibration.pull_back(metered, self._lead_hours, free)
                    if self._recalibration
                    else free
                }
            return self._gradient(price, paths, weights)

        return Outcome(demand, modelled, baseline, stored, pull_back if gradient else None, paths.run.final)

    def run_open_ended(self) -> Outcome:
        """Simulate under `price`. Where the site looks past its end, the draws share out price scenarios.

        Returns
        -------
        Outcome
            The paths, as a forecast has them.
        """
        if known := self._unbounded:
            return replace(known, demand=(known.demand + self._offset).clip(*self._limits))
        unknown = len(self.time) + self._structure.response.ahead - len(self.price)
        if unknown <= 0:
            return self.run()
        scenarios = continuations(np.r_[self._earlier, self.price], unknown, self._structure.step_hours)
        prices = np.hstack([np.tile(self.price, (len(scenarios), 1)), scenarios])
        draws = np.arange(self._start.shape[1])
        own = draws % len(scenarios), draws
        if self._recalibration:
            # It reshapes each scenario's paths as a whole.
            return _outcome([paths[own] for paths in _paths(self.run(prices))])
        return self._run(prices, *own, gradient=False)

    def _checked(self, price: np.ndarray | None) -> np.ndarray:
        price = self.price if price is None else np.asarray(price, dtype=float)
        if price.ndim not in (1, 2) or price.shape[-1] < len(self.time) or not np.isfinite(price).all():
            raise InputError(
                f"Give at least {len(self.time)} finite prices for each scenario, one per interval."
            )
        values = len(np.atleast_2d(price)) * self._start.shape[1] * len(self.time)
        require_at_most(values, MAX_PATH_VALUES, "values in the scenarios' paths", "Run fewer at a time.")
        return price

    def _combine(self, fitted: Fitted, frame: pd.DataFrame) -> None:
        """Move the paths to the combined forecast under the simulator's own prices."""
        if not fitted.combiner:
            return
        unbounded = copy(self)
        unbounded._limits = -np.inf, np.inf
        own, rows = unbounded.run_open_ended(), slice(self._first, self._first + len(self.time))
        if np.isfinite(own.demand).all():
            self._unbounded, paths = own, (own.demand, own.modelled, own.baseline)
            self._offset = fitted.combiner.combined(fitted.sound, frame, rows, *paths) - own.demand

    def _seen_prices(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the response sees in each scenario, and where in `price` that lies (negative in the past)."""
        positions = self._structure.price_positions(
            self._first + price.shape[-1], slice(self._first, self._first + len(self.time))
        )
        ahead = positions - self._first
        earlier = self._earlier[positions.clip(max=self._first - 1)]
        return np.where(ahead < 0, earlier, np.atleast_2d(price)[:, ahead.clip(0)]), ahead

    def _gradient(self, price: np.ndarray, paths: Paths, weights: dict[str, np.ndarray]) -> np.ndarray:
        response, span = self._structure.response, self._structure.scale.span
        if not response.uses_price:
            return np.zeros(price.shape)
        slopes: dict[str, tuple[str, float | np.ndarray]] = {
            "demand": ("demand", span),
            "modelled": ("demand value", span),
        }
        if CHARGE in paths.names:
            slopes["stored"] = (CHARGE, self._draws["C"][:, None])
        if unknown := set(weights) - set(slopes):
            raise InputError(f"There are no paths named {unknown.pop()!r}. Choose from {', '.join(slopes)}.")
        steps = len(self.time)
        seeds = {
            slopes[name][0]: np.broadcast_to(
                values * slopes[name][1], (*price.shape[:-1], self._start.shape[1], steps)
            )
            .reshape(-1, steps)
            .T
            for name, values in weights.items()
        }
        by_input, (seen, ahead) = paths.pull_back(seeds), self._seen_prices(price)
        by_design = {
            name: by_input[name].reshape(steps, len(seen), -1).transpose(1, 0, 2) @ self._draws[vector]
            for name, vector in response.signals.items()
        }
        by_design |= {
            name: by_input[name].reshape(len(by_input[name]), len(seen), -1).sum(axis=-1).T
            for name in paths.sweep_inputs
        }
        by_seen = response.pull_back(seen, self._rows, by_design)
        gradient = np.zeros((price.shape[-1], len(seen)))
        np.add.at(gradient, ahead[ahead >= 0], by_seen.T[ahead >= 0])
        return gradient.T.reshape(price.shape)

    def __repr__(self) -> str:
        return f"Simulator of {period(self.time)}, with {self._start.shape[1]:,} draws"


class _LongSimulator(Simulator):
    """Gives the same paths a piece of time after another, and so holds the shocks and inputs of one only."""

    def __init__(self, *arguments: Any, rng: np.random.Generator | None) -> None:
        super().__init__(*arguments)
        self._rng = deepcopy(rng)

    def run(self, price: np.ndarray | None = None, *, gradient: bool = False) -> Outcome:
        price = self._checked(price)
        if gradient:
            whole = self._piece(slice(0, len(self.time)), self.price, self._start, deepcopy(self._rng))
            return whole.run(price, gradient=True)
        if price.ndim == 1:
            return self._in_pieces(price, Simulator.run)
        each = [_paths(self._in_pieces(scenario, Simulator.run)) for scenario in price]
        return _outcome([np.stack(paths) for paths in zip(*each, strict=True)])

    def run_open_ended(self) -> Outcome:
        if self._unbounded:
            return super().run_open_ended()
        return self._in_pieces(self.price, Simulator.run_open_ended)

    def _in_pieces(self, price: np.ndarray, run: Callable[[Simulator], Outcome]) -> Outcome:
        structure, steps, draws = self._structure, len(self.time), self._start.shape[1]
        # Only the last piece can look past the end of the prices.
        last = max(0, steps - max(1, structure.response.ahead))
        edges = [*range(0, last, _piece_length(structure, draws)), last, steps]
        found, start, rng = (
            np.empty((3 + structure.has_store, draws, steps)),
            self._start,
            deepcopy(self._rng),
        )
        for first, stop in pairwise(edges):
            outcome = run(self._piece(slice(first, stop), price, start, rng))
            found[..., first:stop] = _paths(outcome)
            start = start if outcome._final_state is None else outcome._final_state
        return _outcome(list(found))

    def _piece(
        self, rows: slice, price: np.ndarray, start: np.ndarray, rng: np.random.Generator | None
    ) -> Simulator:
        """A plain simulator of `rows`, with the next shocks of `rng`."""
        piece = object.__new__(Simulator)
        vars(piece).update(vars(self), _start=start, _first=self._first + rows.start, _unbounded=None)
        piece.time, piece._rows, piece._series = self.time[rows], self._rows.iloc[rows], self._series[rows]
        piece._earlier, piece.price = np.r_[self._earlier, price[: rows.start]], price[rows.start :]
        piece._lead_hours = self._lead_hours[rows]
        if isinstance(self._offset, np.ndarray):
            piece._offset = self._offset[:, rows]
        if rng:
            piece._noise = draw_noise(self._structure.equations, len(piece.time), start.shape[1], rng)
        return piece


def _paths(outcome: Outcome) -> list[np.ndarray]:
    return [v for v in (outcome.demand, outcome.modelled, outcome.baseline, outcome.stored) if v is not None]


def _outcome(paths: list[np.ndarray]) -> Outcome:
    return Outcome(paths[0], paths[1], paths[2], paths[3] if len(paths) > 3 else None)


def _piece_length(structure: ModelStructure, draws: int) -> int:
    return max(_PIECE_VALUES // draws, math.ceil(7 * structure.per_day))


def _default_paths(fitted: Fitted, steps: int) -> int:
    affordable = min(MAX_DRAWS, max(_DEFAULT_VALUES // steps, _FEWEST_LONG_PATHS))
    return min(max(count_draws(fitted.draws), _FEWEST_PATHS), affordable)


def simulator_of(
    fitted: Fitted,
    future: pd.DataFrame | pd.Series | None,
    history: pd.DataFrame | None,
    *,
    horizon: Horizon = None,
    draws: int | None = None,
    random_seed: int | None = None,
    noise: bool = True,
    announced: bool = True,
    name_faults: bool = True,
) -> Simulator:
    structure = fitted.structure
    noise, announced = checked_switch("noise", noise), checked_switch("announced", announced)
    timeline = join_future(structure, checked_history(structure, fitted.data, history), future, horizon)
    timeline = screened_timeline(fitted, timeline, "history" if name_faults else None)
    steps = timeline.rows.stop - timeline.rows.start
    require_paths(draws, steps)
    picked = pick(fitted.draws, _default_paths(fitted, steps) if draws is None else draws)
    long = steps > 2 * _piece_length(structure, len(picked))
    first, values = timeline.rows.start, select_draws(fitted.draws, picked)
    told = announced and len(timeline.history) < first + structure.response.ahead
    known = max(timeline.frame, timeline.history, key=len) if told else timeline.history
    filtered, recalibration = fitted.filter_cache.follow(known, first)
    if not noise:
        make = partial(_LongSimulator, rng=None) if long else Simulator
        return make(structure, timeline, values, filtered.select(picked).mean, None, None)
    origin = int(timeline.frame.index[first].timestamp()) % 2**40
    rng = np.random.default_rng([fitted.seed, origin] if random_seed is None else random_seed)
    start = filtered.select(picked).sample(rng)
    shocks = None if long else draw_noise(structure.equations, steps, len(picked), rng)
    make = partial(_LongSimulator, rng=rng) if long else Simulator

    def under(frame: pd.DataFrame) -> Simulator:
        simulator = make(structure, replace(timeline, frame=frame), values, start, shocks, recalibration)
        simulator._combine(fitted, frame)
        return simulator

    simulator = under(timeline.frame)
    if structure.covariate_errors:
        effects = covariate_effects(
            structure,
            timeline,
            simulator.run_open_ended().demand,
            lambda frame: under(frame).run_open_ended().demand,
        )
        simulator._from_covariates, simulator._offset = effects, simulator._offset + effects
    return simulator


def due_to_covariates(simulator: Simulator) -> np.ndarray | None:
    """What the covariates' errors add to each path, if they have any. A fleet's sites share those errors."""
    return simulator._from_covariates


def continuations(price: np.ndarray, count: int, step_hours: float) -> np.ndarray:
    """(scenario, count): what followed at this time on each recent day, joined on to the last price."""
    day = max(1, round(24 / step_hours))
    stretch = day * -(-count // day)
    ends = np.arange(len(price) - stretch, 0, -day)[:_DAYS]
    if not len(ends):
        return np.full((1, count), price[-1])
    fading = np.exp(-np.arange(1, count + 1) * step_hours / _FADING_HOURS)
    joined = price[ends[:, None] + np.arange(count)] + (price[-1] - price[ends - 1])[:, None] * fading
    return joined.clip(price.min(), price.max())
