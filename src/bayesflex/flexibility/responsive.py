"""What can be asked of anything that responds to price: a fit, a sum of sites, or a given model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.errors import InputError
from bayesflex.flexibility.characteristics import Characteristics
from bayesflex.flexibility.indexes import Indexes, indexes_of
from bayesflex.flexibility.penalties import REFERENCE_NAMES, reference, times_from
from bayesflex.flexibility.predictive import by_sample_and_time
from bayesflex.flexibility.reaction import LinearReaction, Reaction
from bayesflex.flexibility.scenario import Baseline, Penalty, Scenario
from bayesflex.flexibility.stepping import by_sample_and_lag, step_response
from bayesflex.flexibility.storage_reaction import StorageReaction


class Responsive:
    """The flexibility function, its characteristics and the indexes, for each draw."""

    @property
    def _reaction(self) -> Reaction:
        raise NotImplementedError

    def flexibility_function(
        self,
        step: float = 1.0,
        *,
        hours: float | None = None,
        leads: bool = False,
        from_price: float | None = None,
        state_of_charge: float | None = None,
        time_of_day: float | None = None,
    ) -> xr.DataArray:
        """The change in mean demand (sample, lag) after the price rises by `step` and stays there.

        The lag is in hours from the step to the start of an interval. A site that anticipates sees the
        step coming. The last three options matter only to the nonlinear model.

        Parameters
        ----------
        step : float
            In the price's own unit. Negative for a fall.
        hours : float, optional
            The last lag. By default two days, or a week for a slow site.
        leads : bool
            Also give the negative lags, in which a site that anticipates prepares.
        from_price : float, optional
            By default the median price, or the nearest from which the step stays in the price range.
        state_of_charge : float, optional
            From 0 to 1, when the site first sees the step. By default that after a week at `from_price`.
        time_of_day : float, optional
            The local hour of the step, on the site's average day. By default the baseline is flat.
        """
        return step_response(
            self._reaction,
            step,
            hours=hours,
            leads=leads,
            from_price=from_price,
            state_of_charge=state_of_charge,
            time_of_day=time_of_day,
        )

    def characteristics(self, step: float | None = None, **options: Any) -> Characteristics:
        """The six characteristics of `flexibility_function(step, **options)`.

        By default the step is the whole price range, as the paper's is from 0 to 1.
        """
        low, high = self._reaction.price_range
        curve = self.flexibility_function(high - low if step is None else step, **options | {"leads": True})
        return Characteristics.of(curve, self._reaction.step_hours)

    def flexibility_index(self, penalty: Penalty, **options: Any) -> xr.DataArray:
        """Draws (sample,) of the share of a penalty that the site saves by answering it.

        FI = 1 − Σ λ·y(aware) / Σ λ·y(ignorant), from Junker et al. (2018). On a real price or CO2 series
        this is the EFSI. `penalty` is "wind", "solar", "ramp" or a Series; `indexes` has the options.
        """
        return self.indexes([penalty], **options).draws.isel(penalty=0, drop=True)

    def indexes(
        self,
        penalties: Penalty | Sequence[Penalty] | Mapping[str, Penalty] | None = None,
        *,
        baseline: Baseline = None,
        price_range: tuple[float, float] | None = None,
        rescale: bool | None = None,
    ) -> Indexes:
        """Several flexibility indexes, with their labels.

        The ignorant site draws its baseline under a constant price, the mean of those the aware site sees.

        Parameters
        ----------
        penalties : names or Series, optional
            By default the reference penalties that the site's step can show.
        baseline : float or Series, optional
            The ignorant site's demand. By default the site's usual week.
        price_range : (low, high), optional
            The prices that stand for the least and the greatest penalty. By default the site's range.
        rescale : bool, optional
            Whether a Series is stretched over `price_range` or sent as it is. By default it is stretched
            if it runs from exactly 0 to exactly 1, or if `price_range` is given.
        """
        reaction = self._reaction
        scenarios = {
            name: Scenario.of(reaction, penalty, baseline, price_range, rescale)
            for name, penalty in _named(penalties, reaction.step_hours).items()
        }
        return indexes_of(reaction, scenarios)

    def expected_demand(self, penalty: pd.Series, **options: Any) -> xr.DataArray:
        """Mean demand (sample, time) under a penalty: the aware run of `indexes`, whose options it takes.

        It starts from rest and has no noise. For what a fitted site will do next, use `forecast`.
        """
        if isinstance(penalty, str):
            raise InputError(
                "Give the penalty as a Series. bayesflex.penalties.reference makes the named ones."
            )
        reaction = self._reaction
        run = Scenario.of(reaction, penalty, **options)
        parts = [
            reaction.change(run.price, run.steady, run.baseline, rows)
            for rows in reaction.batches(len(run.price))
        ]
        return by_sample_and_time(np.vstack(parts) + run.baseline, run.time, "demand", reaction.unit)

    def impulse_response(self) -> xr.DataArray:
        """The linear model's h (sample, lag): the change in demand from one interval dearer by one unit."""
        reaction = self._linear("an impulse response")
        lags = np.arange(-reaction.leads, reaction.memory + 1) * reaction.step_hours
        return by_sample_and_lag(reaction.impulse, lags, "impulse_response", reaction.unit)

    def frequency_response(self, periods: Sequence[float] | np.ndarray | None = None) -> xr.DataArray:
        """The linear model's complex gain (sample, period) for price waves with these periods, in hours."""
        impulse, shortest = self.impulse_response(), 2 * self._reaction.step_hours
        hours = np.geomspace(shortest, max(336, 14 * shortest), 120) if periods is None else np.ravel(periods)
        if not (hours >= shortest).all():
            raise InputError(f"Periods must be at least two steps, which is {shortest:g} hours.")
        gains = impulse.to_numpy() @ np.exp(-2j * np.pi * impulse["lag"].to_numpy()[:, None] / hours)
        coords = {"sample": impulse["sample"], "period": ("period", hours, {"units": "h"})}
        return xr.DataArray(gains, coords, ("sample", "period"), "frequency_response", impulse.attrs)

    def storage_curves(self) -> xr.Dataset:
        """The nonlinear model's `f` (sample, state_of_charge) and `g` (sample, price), from 1 down to −1.

        For a site that anticipates, g is over `relative_price`, from 0 to 1.
        """
        if not isinstance(self._reaction, StorageReaction):
            raise InputError("Only NonlinearFlexibility has the curves f and g. Fit that model.")
        return self._reaction.curves()

    def _linear(self, wanted: str) -> LinearReaction:
        if not isinstance(self._reaction, LinearReaction):
            raise InputError(
                f"Only a linear response has {wanted}. FlexibilityFunction.of(fit) gives the linear one "
                "that matches this site's step response."
            )
        return self._reaction


def _named(
    penalties: Penalty | Sequence[Penalty] | Mapping[str, Penalty] | None, step_hours: float
) -> dict[str, Penalty]:
    if penalties is None:
        time = times_from(pd.Timestamp(0), round(72 / step_hours) + 2, step_hours)
        penalties = [name for name in REFERENCE_NAMES if reference(name, time).nunique() > 1]
    if isinstance(penalties, Mapping):
        named = dict(penalties)
    else:
        listed = list(penalties) if isinstance(penalties, list | tuple) else [penalties]
        named = {p if isinstance(p, str) else str(getattr(p, "name", None) or "given"): p for p in listed}
        if len(named) < len(listed):
            raise InputError("Two penalties have the same name. Give them as a mapping from names.")
    if not named:
        raise InputError("There is no penalty to score. Give 'wind', 'solar', 'ramp' or a Series.")
    return named
