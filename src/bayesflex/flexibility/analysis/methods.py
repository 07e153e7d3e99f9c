"""What can be asked of anything that responds to price: a fit, a sum of sites, or a given model."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.errors import InputError
from bayesflex.flexibility.analysis.characteristics import Characteristics
from bayesflex.flexibility.analysis.indexes import Indexes, indexes_of
from bayesflex.flexibility.analysis.mean_response import LinearResponse, MeanResponse
from bayesflex.flexibility.analysis.penalties import REFERENCE_NAMES, reference, times_from
from bayesflex.flexibility.analysis.scenario import Baseline, Penalty, Scenario, warn_of_unseen
from bayesflex.flexibility.analysis.simulated_response import SimulatedResponse
from bayesflex.flexibility.components.calendar import Calendar
from bayesflex.flexibility.components.price_component import PriceComponent
from bayesflex.inference.result import by_sample_and_time


class FlexibilityMethods:
    """The flexibility function, its characteristics and the indexes, for each draw."""

    @property
    def _mean_response(self) -> MeanResponse:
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
            The local hour of the step, on the site's average day. By default all hours are alike.

        Returns
        -------
        xarray.DataArray
            Draws (sample, lag), in demand's unit.

        Examples
        --------
        >>> site = bf.FlexibilityFunction([-0.5, -0.2, 0.1, 0])
        >>> site.flexibility_function(step=10, hours=3).values
        array([[-5., -2.,  1.,  0.]])
        """
        response = self._mean_response
        check_number("step", step)
        for name, value, bounds in (
            ("hours", hours, (0, 8784)),
            ("from_price", from_price, (-np.inf, np.inf)),
            ("state_of_charge", state_of_charge, (0, 1)),
            ("time_of_day", time_of_day, (0, 24)),
        ):
            if value is not None:
                check_number(name, value, *bounds)
        memory = response.memory if hours is None else round(hours / response.step_hours)
        lags, start = np.arange(-response.leads, memory + 1), from_price
        if start is None:
            start = _starting_price(response, step)
        if isinstance(response, LinearResponse):
            if state_of_charge is not None:
                raise InputError(
                    "A linear response has no state of charge. Leave it out, or fit NonlinearFlexibility."
                )
            values = step * response.curve_between(response.leads, memory)
        else:
            warn_of_unseen(response, np.array([start, start + step]), "The step is in the price's own unit.")
            week, price = (
                response.usual_week(),
                start + step * (np.arange(len(lags) + response.leads) >= response.leads),
            )
            baseline, calendar = np.full(len(lags), week.mean), None
            if time_of_day is not None:
                clock = time_of_day + lags * response.step_hours
                baseline, calendar = week.day(clock), Calendar(clock % 24, 0 * lags, 0 * lags)
            values = np.vstack(
                [
                    response.change(price, start, baseline, rows, calendar, state_of_charge)
                    for rows in response.batches(len(price))
                ]
            )
        shown = (lags >= 0) | leads
        curve = by_sample_and_lag(
            values[:, shown], lags[shown] * response.step_hours, "flexibility_function", response.unit
        )
        return curve.assign_attrs(step=float(step), from_price=float(start), price_unit=response.price_unit)

    def characteristics(self, step: float | None = None, **options: Any) -> Characteristics:
        """The six characteristics of the response to a price step (Junker et al., 2018).

        Parameters
        ----------
        step : float, optional
            The change in price. By default the whole price range, as the paper's is from 0 to 1.
        **options
            For `flexibility_function`.

        Returns
        -------
        Characteristics
            Draws of the delay, largest change, time to it, duration, energy moved and rebound.

        Examples
        --------
        >>> fit.characteristics().summary().loc["energy_moved", "unit"]
        'kWh'
        """
        low, high = self._mean_response.price_range
        curve = self.flexibility_function(high - low if step is None else step, **options | {"leads": True})
        return Characteristics.of(curve, self._mean_response.step_hours)

    def flexibility_index(self, penalty: Penalty, **options: Any) -> xr.DataArray:
        """The share of a penalty that the site saves by answering it.

        FI = 1 − Σ λ·y(aware) / Σ λ·y(ignorant), from Junker et al. (2018). On a real price or CO2 series this
        is the EFSI.

        Parameters
        ----------
        penalty : {"wind", "solar", "ramp"} or Series
            A reference penalty, or your own.
        **options
            As for `indexes`.

        Returns
        -------
        xarray.DataArray
            Draws (sample,), as fractions.

        Examples
        --------
        >>> tower = bf.StorageSite.published("water tower")
        >>> bool(0 < tower.flexibility_index("ramp").mean() < 1)
        True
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
            Whether a Series is stretched over `price_range` or sent as it is. By default it is stretched if
            it runs from exactly 0 to exactly 1, or if `price_range` is given.

        Returns
        -------
        Indexes
            With `draws`, `summary` and `label_probabilities`.
        """
        response = self._mean_response
        scenarios = {
            name: Scenario.of(response, penalty, baseline, price_range, rescale)
            for name, penalty in _named(penalties, response.step_hours).items()
        }
        return indexes_of(response, scenarios)

    def expected_demand(self, penalty: pd.Series, **options: Any) -> xr.DataArray:
        """Mean demand under a penalty: the aware run of `indexes`.

        It starts from rest and has no noise. For what a fitted site will do next, use `forecast`.

        Parameters
        ----------
        penalty : Series
            Prices, or any other penalty, by time.
        **options
            As for `indexes`.

        Returns
        -------
        xarray.DataArray
            Draws (sample, time), in demand's unit.
        """
        if isinstance(penalty, str):
            raise InputError(
                "Give the penalty as a Series. bayesflex.penalties.reference makes the named ones."
            )
        response = self._mean_response
        run = Scenario.of(response, penalty, **options)
        parts = [run.change(response, rows) for rows in response.batches(len(run.price))]
        return by_sample_and_time(np.vstack(parts) + run.baseline, run.time, "demand", response.unit)

    def impulse_response(self) -> xr.DataArray:
        """The linear model's h: the change in demand from one interval dearer by one unit.

        Returns
        -------
        xarray.DataArray
            Draws (sample, lag), with lags in hours.
        """
        response = self._linear("an impulse response")
        lags = np.arange(-response.leads, response.memory + 1) * response.step_hours
        return by_sample_and_lag(response.impulse, lags, "impulse_response", response.unit)

    def frequency_response(self, periods: Sequence[float] | np.ndarray | None = None) -> xr.DataArray:
        """The linear model's answer to waves in the price.

        Parameters
        ----------
        periods : floats, optional
            In hours. By default from two steps to at least two weeks.

        Returns
        -------
        xarray.DataArray
            The complex gain (sample, period), in demand's unit per unit of price.
        """
        impulse, shortest = self.impulse_response(), 2 * self._mean_response.step_hours
        hours = np.geomspace(shortest, max(336, 14 * shortest), 120) if periods is None else np.ravel(periods)
        if not (hours >= shortest).all():
            raise InputError(f"Periods must be at least two steps, which is {shortest:g} hours.")
        gains = impulse.to_numpy() @ np.exp(-2j * np.pi * impulse["lag"].to_numpy()[:, None] / hours)
        coords = {"sample": impulse["sample"], "period": ("period", hours, {"units": "h"})}
        return xr.DataArray(gains, coords, ("sample", "period"), "frequency_response", impulse.attrs)

    def storage_curves(self) -> xr.Dataset:
        """The nonlinear model's f and g: how the store's level and the price pull on demand.

        A store that plans has only g: the share of its power that it takes at each price, when stored
        energy is worth the median price.

        Returns
        -------
        xarray.Dataset
            ``f`` (sample, state_of_charge) and ``g`` (sample, price), from 1 down to −1. For a site that
            anticipates, g is over ``relative_price``, from 0 to 1.
        """
        mean = self._mean_response
        if not isinstance(mean, SimulatedResponse):
            return PriceComponent().storage_curves({})
        return mean.response.storage_curves(mean.draws)

    def _linear(self, wanted: str) -> LinearResponse:
        if not isinstance(self._mean_response, LinearResponse):
            raise InputError(
                f"Only a linear response has {wanted}. FlexibilityFunction.of(fit) gives the linear one "
                "that matches this site's step response."
            )
        return self._mean_response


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


def _starting_price(response: MeanResponse, step: float) -> float:
    """The usual price, or the nearest from which the step stays within the price range."""
    low, high = response.price_range
    if step >= 0:
        return max(low, min(response.usual_price, high - step))
    return min(high, max(response.usual_price, low - step))


def by_sample_and_lag(values: np.ndarray, hours: np.ndarray, name: str, unit: str) -> xr.DataArray:
    coords = {"sample": np.arange(len(values)), "lag": ("lag", hours.round(9), {"units": "h"})}
    return xr.DataArray(values, coords, ("sample", "lag"), name, {"units": unit})


def check_number(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> None:
    if not (isinstance(value, Real) and np.isfinite(float(value)) and low <= float(value) <= high):
        limits = (
            ""
            if low == -np.inf
            else f" of at least {low:g}"
            if high == np.inf
            else f" from {low:g} to {high:g}"
        )
        raise InputError(f"{name} must be a finite number{limits}, not {value!r}.")
