"""A fitted model of a site's demand."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.errors import InputError, warn
from bayesflex.flexibility.analysis import FlexibilityAnalysis
from bayesflex.flexibility.checking import FitChecks
from bayesflex.flexibility.excitation import excitation_problems
from bayesflex.flexibility.forecast import Forecast
from bayesflex.flexibility.plausibility import warn_of_unseen_inputs
from bayesflex.flexibility.predictive import by_sample_and_time, replicate
from bayesflex.flexibility.simulator import Simulator
from bayesflex.flexibility.site import Site, metered_rows
from bayesflex.flexibility.timeline import Horizon, checked_history, join_future
from bayesflex.flexibility.tracking import Tracker
from bayesflex.flexibility.updating import Drift, drift_problems, measure_drift, updated
from bayesflex.inference.result import PosteriorFit
from bayesflex.inference.stacks import Groups
from bayesflex.inference.storage import dataset_to_frame, frame_to_dataset, naive_utc, write_fit
from bayesflex.statespace.arguments import select_draws
from bayesflex.statespace.estimates import Kind, pointwise_log_likelihood, state_moments
from bayesflex.statespace.model import Series
from bayesflex.statespace.simulation import draw_noise

if TYPE_CHECKING:
    from bayesflex.flexibility.base import DemandModel

# Forecasts repeat the parameter draws until they have at least this many paths.
_FEWEST_PATHS = 1000


class Fit(FlexibilityAnalysis, FitChecks, PosteriorFit):
    """The posterior of a model of demand. Made by a model's `fit` or by `bayesflex.load`.

    Attributes
    ----------
    model
        The specification that was fitted.
    """

    def __init__(
        self, model: "DemandModel", site: Site, data: pd.DataFrame, groups: Groups, seed: int
    ) -> None:
        super().__init__(groups)
        self.model, self._site, self._data, self._seed = model, site, data, seed

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the fitted data, and of any readings that `update` has added."""
        return self._data.copy()

    @property
    def unit(self) -> str:
        """Demand's unit. C is in this unit times hours."""
        return self._site.scale.unit

    @property
    def demand_range(self) -> tuple[float, float]:
        return self._site.scale.low, self._site.scale.high

    @property
    def price_range(self) -> tuple[float, float] | None:
        return self._site.price_range

    @property
    def anticipation(self) -> float | None:
        """The weight γ, per hour ahead, with which the site compares prices; None if it does not."""
        return getattr(self._site.response, "anticipation", None)

    @property
    def notes(self) -> list[str]:
        """What was chosen from the data, in plain words."""
        return self._site.response.notes()

    def forecast(
        self,
        future: pd.DataFrame | pd.Series | None = None,
        history: pd.DataFrame | None = None,
        *,
        horizon: Horizon = None,
        draws: int | None = None,
        random_seed: int | None = None,
        announced: bool = True,
    ) -> Forecast:
        """Carry the posterior forward under given prices.

        Parameters
        ----------
        future : DataFrame or Series
            Price, and the baseline and covariates that the fit used, from where the history ends.
            By default the rows that follow the history's last reading.
        history : DataFrame, optional
            Readings to filter, with no refit. By default the fitted data.
        horizon : int or length of time, optional
            How much of `future` to forecast. A site that anticipates also sees the prices after it.
        draws : int, optional
            The number of paths. By default one for each posterior draw, and at least 1,000.
        random_seed : int, optional
            By default, forecasts from one time share their starting state and random numbers.
        announced : bool
            Matters only for a site that anticipates. True takes the future prices as those that the site
            already knew in its last hours, which sharpens its starting state. Pass False to compare
            made-up price scenarios from one starting state.
        """
        simulator = self.simulator(
            future, history, horizon=horizon, draws=draws, random_seed=random_seed, announced=announced
        )
        outcome, time = simulator.run_open_ended(), simulator.time
        if not np.isfinite(outcome.demand).all():
            raise InputError(
                "The forecast overflowed. Check that the future's columns are in the fitted units."
            )
        warn_of_unseen_inputs(self._data, simulator.inputs)
        price = pd.Series(simulator.price[: len(time)], time, name="price") if self.price_range else None
        paths = {
            "demand": outcome.demand,
            "baseline": outcome.baseline,
            "response": outcome.modelled - outcome.baseline,
        }
        demand, baseline, response = (
            by_sample_and_time(v, time, name, self.unit) for name, v in paths.items()
        )
        return Forecast(demand, baseline, response, price)

    def simulator(
        self,
        future: pd.DataFrame | pd.Series | None = None,
        history: pd.DataFrame | None = None,
        *,
        horizon: Horizon = None,
        draws: int | None = None,
        random_seed: int | None = None,
        noise: bool = True,
        announced: bool = False,
    ) -> Simulator:
        """What `forecast` runs, for many prices. `noise=False` leaves only the parameters uncertain."""
        timeline = join_future(self._site, checked_history(self._site, self._data, history), future, horizon)
        picked = self._pick(max(len(self._pick(None)), _FEWEST_PATHS) if draws is None else draws)
        told = announced and len(timeline.history) < timeline.rows.start + self._site.response.ahead
        known = max(timeline.frame, timeline.history, key=len) if told else timeline.history
        belief, spread = self._tracker.follow(known, timeline.rows.start)
        belief = belief.select(picked)
        start, shocks = belief.mean, None
        if noise:
            origin = int(timeline.frame.index[timeline.rows.start].timestamp()) % 2**40
            rng = np.random.default_rng([self._seed, origin] if random_seed is None else random_seed)
            start = belief.sample(rng)
            shocks = draw_noise(
                self._site.equations, timeline.rows.stop - timeline.rows.start, len(picked), rng
            )
        return Simulator(
            self._site, timeline, select_draws(self._draws, picked), start, shocks, spread if noise else None
        )

    def state_of_charge(self, kind: Kind = "smoothed", *, draws: int = 400) -> xr.DataArray:
        """Draws (sample, time) of the store's level, from 0 to 1, at the start of each fitted interval.

        `kind` is "smoothed" (given all readings), "filtered" or "predicted". Each time is drawn on its own,
        so use the draws for bands, not as paths.
        """
        names = self._site.equations.state_names
        if "state_of_charge" not in names:
            raise InputError("Only NonlinearFlexibility has a state of charge. Fit that model.")
        moments = state_moments(
            self._site.equations, self._series, select_draws(self._draws, self._pick(draws)), kind
        )
        mean, deviation = (moment[names.index("state_of_charge")] for moment in moments)
        levels = np.random.default_rng(self._seed).normal(mean, deviation).clip(0, 1)
        return by_sample_and_time(levels, self._time, "state_of_charge", "1")

    def posterior_predictive(self, draws: int = 200, random_seed: int | None = None) -> xr.DataArray:
        """Demand (sample, time) simulated afresh over the fitted period, to set beside the readings."""
        rng = np.random.default_rng(self._seed if random_seed is None else random_seed)
        return replicate(self._site, self._data, select_draws(self._draws, self._pick(draws)), rng)

    def update(self, readings: pd.DataFrame) -> "Fit":
        """A fit that has taken in new readings, with no refit. It warns if `drift` calls for one.

        The parameters' draws stay as they are. Forecasts and bids start after the last new reading.

        Parameters
        ----------
        readings : DataFrame
            Demand, and the price and covariates of every interval since the last reading. Values for
            times already known replace the old ones, and later rows may announce prices.
        """
        newer = updated(self, readings)
        for problem in drift_problems(newer.drift):
            warn(problem)
        return newer

    @cached_property
    def drift(self) -> Drift:
        """Whether the readings that `update` has added call for a refit, and why."""
        return measure_drift(self)

    def _thinned(self, draws: int) -> "Fit":
        """The same fit with fewer draws, which is quicker to carry through many histories."""
        kept = self.posterior.stack(sample=("chain", "draw")).isel(sample=self._pick(draws))
        kept = (
            kept.drop_vars(["sample", "chain", "draw"])
            .rename(sample="draw")
            .transpose("draw", ...)
            .expand_dims("chain")
        )
        return Fit(self.model, self._site, self._data, self._groups | {"posterior": kept}, self._seed)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `bayesflex.load` and ArviZ read."""
        settings = {"model": self.model, "site": self._site, "seed": self._seed}
        stored = {"observed_data": self._observed(), "constant_data": frame_to_dataset(self._data)}
        write_fit(path, "demand", settings, self._groups | stored)

    @classmethod
    def _restore(cls, settings: dict[str, Any], groups: Groups) -> "Fit":
        data = dataset_to_frame(groups.pop("constant_data"))
        del groups["observed_data"]
        return cls(settings["model"], settings["site"], data, groups, settings["seed"])

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.4g}".format)
        heading = (
            f"{type(self.model).__name__} fitted to {self._data['demand'].count():,} readings in {self.unit}"
        )
        return "\n".join([heading, table, *self.notes, *(f"Warning: {text}" for text in self.warnings)])

    @cached_property
    def _tracker(self) -> Tracker:
        return Tracker(self._site, self._draws)

    @cached_property
    def _series(self) -> Series:
        return self._site.series(self._data, metered_rows(self._data))

    @property
    def _time(self) -> pd.DatetimeIndex:
        return self._data.index[metered_rows(self._data)]

    def _headline_names(self) -> list[str]:
        noise = (
            "sigma_y",
            "residual_sd",
            "residual_hours",
            "quiet_share",
            "level_drift",
            "shape_drift",
            "activity_drift",
        )
        return [name for name in (*self._site.response.headline_names(), *noise) if name in self.posterior]

    def _model_problems(self) -> list[str]:
        doubts = self._site.response.problems(self.posterior, self._groups["prior"])
        return [*excitation_problems(self._site, self._data), *doubts, *drift_problems(self.drift)]

    def _observed(self) -> xr.Dataset:
        readings = self._data["demand"].dropna()
        return xr.Dataset(
            {"demand": ("time", readings.to_numpy())}, coords={"time": naive_utc(readings.index)}
        )

    def _data_groups(self) -> Groups:
        observed, present = self._observed(), ~np.isnan(self._series.readings["demand"])
        scaled = pointwise_log_likelihood(self._site.equations, self._series, self._draws)
        pointwise = (scaled if present.all() else scaled[:, present]).reshape(
            self.posterior.sizes["chain"], -1, present.sum()
        )
        pointwise -= np.log(self._site.scale.span)
        coords = {"chain": self.posterior["chain"], "draw": self.posterior["draw"], "time": observed["time"]}
        log_likelihood = xr.Dataset({"demand": (("chain", "draw", "time"), pointwise)}, coords=coords)
        return {"observed_data": observed, "log_likelihood": log_likelihood}
