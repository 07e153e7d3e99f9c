"""A penalty turned into the prices that a site is shown, with the baseline to run them on."""

from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesflex.data.wording import option
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.analysis.mean_response import MeanResponse
from bayesflex.flexibility.analysis.penalties import on_step, reference, times_from
from bayesflex.flexibility.components.calendar import Calendar
from bayesflex.flexibility.components.scale import checked_range
from bayesflex.inference.options import checked_switch

Penalty: TypeAlias = str | pd.Series
Baseline: TypeAlias = float | pd.Series | None

_MONDAY = pd.Timestamp("2024-01-01")
# In three weeks the 72-hour wind penalty meets each weekday in each of its phases.
_REFERENCE_HOURS = 504
_SETTLING_HOURS = 144
# Prices beyond those seen by less than this share of their range pass without a warning.
_LEEWAY = 0.02


@dataclass(frozen=True, eq=False)
class Scenario:
    """`price` runs on for the site's leads. `weights` is the penalty in the last `counted` steps."""

    time: pd.DatetimeIndex
    price: np.ndarray
    steady: float
    baseline: np.ndarray
    weights: np.ndarray
    counted: int

    def change(self, response: MeanResponse, rows: slice | np.ndarray) -> np.ndarray:
        """What the penalty does to demand: (draw, time), for the draws in `rows`."""
        return response.change(self.price, self.steady, self.baseline, rows, self._calendar(response))

    def saving(self, response: MeanResponse, weights: np.ndarray) -> np.ndarray:
        """−Σ weights · change, for each draw."""
        return -response.cost_change(
            self.price, self.steady, self.baseline, weights, self._calendar(response)
        )

    def _calendar(self, response: MeanResponse) -> Calendar:
        return Calendar.of(response.week.local(self.time) if response.week else self.time, None)

    @classmethod
    def of(
        cls,
        response: MeanResponse,
        penalty: Penalty,
        baseline: Baseline = None,
        price_range: tuple[float, float] | None = None,
        rescale: bool | None = None,
    ) -> "Scenario":
        bounds = checked_range("price_range", price_range) or response.price_range
        rescale = None if rescale is None else checked_switch("rescale", rescale)
        if isinstance(penalty, str):
            scenario = cls._of_reference(response, penalty, baseline, bounds)
        else:
            series = on_step(penalty, response.step_hours, "penalty")
            price, least, most = series.to_numpy(), penalty.min(), penalty.max()
            if rescale or (rescale is None and (price_range or (least, most) == (0, 1))):
                if least == most:
                    raise InputError(
                        "The penalty is constant, so it cannot be stretched over a range of prices."
                    )
                price = np.interp(price, (least, most), bounds)
            else:
                _warn_of_other_unit(response, penalty)
                if price_range:
                    warn("With rescale=False a Series is sent as it is, so price_range has no effect on it.")
            steady = float(price.mean())
            shown = np.r_[price, np.full(response.leads, steady)]
            usual = _baseline(response, baseline, series.index)
            scenario = cls(series.index, shown, steady, usual, series.to_numpy(), len(series))
        warn_of_unseen(
            response,
            scenario.price,
            f"Check their unit, or stretch them over those with {option('rescale')}.",
        )
        return scenario

    @classmethod
    def _of_reference(
        cls, response: MeanResponse, name: str, baseline: Baseline, bounds: tuple[float, float]
    ) -> "Scenario":
        hours = response.step_hours
        if isinstance(baseline, pd.Series):
            raise InputError(
                "A reference penalty has no dates, so its baseline must be one number. To use a Series, "
                "put the penalty on its dates with bayesflex.penalties.reference."
            )
        settling = max(response.memory, round(_SETTLING_HOURS / hours))
        steps = settling + round(_REFERENCE_HOURS / hours)
        penalty = reference(name, times_from(_MONDAY, steps + response.leads, hours))
        if penalty.nunique() == 1:
            raise InputError(
                f"Steps of {hours:g} hours are too long to show the {name} penalty. Fit finer data."
            )
        price, time = np.interp(penalty, (0, 1), bounds), penalty.index[:steps]
        weights = np.where(np.arange(steps) < settling, 0, penalty.iloc[:steps])
        steady = float(price[settling:steps].mean())
        return cls(time, price, steady, _baseline(response, baseline, time), weights, steps - settling)


def _baseline(response: MeanResponse, given: Baseline, time: pd.DatetimeIndex) -> np.ndarray:
    if given is None:
        return response.usual_week().at(time)
    if isinstance(given, Real) and np.isfinite(float(given)):
        return np.full(len(time), float(given))
    series = on_step(given, response.step_hours, "baseline")
    if (series.index.tz is None) != (time.tz is None) or not time.isin(series.index).all():
        raise InputError("The baseline must cover the penalty's times, and have a time zone if that has one.")
    return series.reindex(time).to_numpy()


def warn_of_unseen(response: MeanResponse, price: np.ndarray, mend: str) -> None:
    low, high = response.seen
    if np.isinf(high):
        return
    leeway = _LEEWAY * (high - low)
    if price.min() < low - leeway or price.max() > high + leeway:
        warn(
            f"The prices tried ({price.min():g} to {price.max():g}) lie outside those seen in fitting "
            f"({low:g} to {high:g}), where the response is unknown. {mend}"
        )


def _warn_of_other_unit(response: MeanResponse, penalty: pd.Series) -> None:
    units = penalty.attrs.get("units")
    unit = units.get(penalty.name) if isinstance(units, dict) else units
    if unit and response.price_unit and unit != response.price_unit:
        warn(
            f"The penalty is in {unit}, and the site was fitted on {response.price_unit}. Convert it, or "
            f"stretch it over the site's prices with {option('rescale')}."
        )
