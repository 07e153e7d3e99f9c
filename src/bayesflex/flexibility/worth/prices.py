"""The prices that a site is valued at: spot, a grid tariff and a fee, on its own intervals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesflex.data.frames import as_pandas, step_hours
from bayesflex.data.units import WATTS, watts
from bayesflex.errors import InputError
from bayesflex.flexibility.analysis.methods import check_number
from bayesflex.flexibility.analysis.penalties import checked_series, on_step
from bayesflex.flexibility.components.calendar import Calendar
from bayesflex.flexibility.fitted import Fitted

Tariff: TypeAlias = Mapping[float, float] | Sequence[float] | pd.Series | None

# No market has stayed under this price per MWh, in any currency.
_LEAST_PER_MWH = 5


@dataclass(frozen=True)
class Prices:
    """`spot` and `tariff` are in the fitted prices' unit, and are sent to the site as their sum.

    `money` turns such a price times demand into money for one interval.
    """

    spot: pd.Series
    tariff: np.ndarray
    fee: float
    money: float
    currency: str
    problems: tuple[str, ...]

    @classmethod
    def of(cls, fit: Fitted, spot: pd.Series | pd.DataFrame, tariff: Tariff, fee: float) -> "Prices":
        check_number("fee", fee)
        spot = as_pandas(spot)
        if isinstance(spot, pd.DataFrame):
            spot = (
                spot[name]
                if (name := next((n for n in ("spot", "price") if n in spot), None))
                else spot.squeeze(axis="columns")
            )
        (currency, energy), (fitted_currency, fitted_energy) = stated_unit(spot), stated_unit(fit.data)
        step, size = (
            fit.structure.step_hours,
            watts(fitted_energy or energy or "MWh") / watts(energy or "MWh"),
        )
        series = on_step(_on_clock(spot, fit.time, "spot price"), step, "spot price")
        problems = []
        if currency and fitted_currency and currency != fitted_currency:
            problems.append(
                f"The spot price is in {currency}, and the fit's in {fitted_currency}. Convert it."
            )
        if not energy and 0 < series.abs().max() < _LEAST_PER_MWH:
            problems.append(
                f"The spot price never passes {_LEAST_PER_MWH}, like a price per kWh. Give it per MWh."
            )
        money = interval_money(fit.structure.scale.unit, fitted_energy or energy, step)
        return cls(
            size * series,
            size * _tariff_on(tariff, series.index),
            size * fee,
            money,
            currency or fitted_currency,
            tuple(problems),
        )

    @property
    def sent(self) -> np.ndarray:
        return self.spot.to_numpy() + self.tariff

    @property
    def foreseen(self) -> np.ndarray:
        """`sent` as a bidder could guess it: with the last week's mean spot price at that time of day."""
        by_clock = self.spot.groupby(Calendar.of(self.spot.index, None).hour)
        guess = by_clock.transform(lambda earlier: earlier.rolling(7, min_periods=1).mean().shift())
        return guess.fillna(self.spot.mean()).to_numpy() + self.tariff


def interval_money(unit: str, energy: str, hours: float) -> float:
    """What one `unit` of demand costs over an interval, at a price of one per `energy`, by default MWh."""
    if unit not in WATTS:
        raise InputError(f"Demand in {unit!r} cannot be priced. Use one of {', '.join(WATTS)}.")
    return hours * WATTS[unit] / watts(energy or "MWh")


def stated_unit(prices: pd.Series | pd.DataFrame) -> tuple[str, str]:
    """The currency and the unit of energy that `read_data` found, each empty if there is none."""
    units = getattr(prices, "attrs", {}).get("units")
    unit = (
        units.get(prices.name if isinstance(prices, pd.Series) else "price")
        if isinstance(units, dict)
        else units
    )
    currency, _, energy = re.sub(r"\s", "", str(unit or "")).partition("/")
    return currency, energy if energy.removesuffix("h") in WATTS else ""


def _on_clock(values: pd.Series, time: pd.DatetimeIndex, name: str) -> pd.Series:
    """Without empty ends, and in the zone of `time`."""
    if isinstance(values, pd.Series) and values.notna().any():
        known = np.flatnonzero(values.notna())
        values = values.iloc[known[0] : known[-1] + 1]
    values = checked_series(values, name)
    if (values.index.tz is None) != (time.tz is None):
        raise InputError(f"Only one of the {name} and the site's data has a time zone. Give both one.")
    return values.tz_convert(time.tz) if time.tz else values


def _tariff_on(tariff: Tariff, time: pd.DatetimeIndex) -> np.ndarray:
    if tariff is None:
        return np.zeros(len(time))
    if isinstance(tariff, pd.Series) and isinstance(tariff.index, pd.DatetimeIndex):
        values = on_step(_on_clock(tariff, time, "tariff"), step_hours(time), "tariff").reindex(time)
        if values.isna().any():
            raise InputError("The tariff must cover all of the spot price's times. Extend it, or cut those.")
        return values.to_numpy()
    try:
        by_hour = dict(
            tariff if isinstance(tariff, Mapping | pd.Series) else zip(range(24), tariff, strict=True)
        )
        hours, rates = np.array(sorted((float(hour), float(rate)) for hour, rate in by_hour.items())).T
        if not (np.isfinite(rates).all() and (hours >= 0).all() and (hours < 24).all()):
            raise ValueError("Out of range.")
    except (TypeError, ValueError):
        raise InputError(
            "tariff must give the rate from each hour of the day on, such as {0: 10, 17: 90, 21: 30}; or be "
            f"24 rates, or a Series by time; not {tariff!r:.80}."
        ) from None
    # An interval may span several rates, so each of its five minutes is looked up.
    minutes = Calendar.of(time, None).hour[:, None] + np.arange(1 / 24, step_hours(time), 1 / 12)
    return rates[hours.searchsorted(minutes % 24) - 1].mean(axis=1)
