"""The local clock and the kind of day, as regressors."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.errors import InputError

Holidays = str | tuple[str, ...] | None


@dataclass(frozen=True)
class Calendar:
    """For each interval: the local hour, the weekday (a holiday is a Sunday), and the day's number from 0."""

    hour: np.ndarray
    weekday: np.ndarray
    day: np.ndarray

    @classmethod
    def of(cls, index: pd.DatetimeIndex, holidays: Holidays) -> "Calendar":
        clock = index.tz_localize(None)
        days = clock.normalize()
        weekday = np.array(clock.day_of_week)
        if isinstance(holidays, str):
            holidays = _public_holidays(holidays, clock[0].year, clock[-1].year)
        if holidays:
            weekday[days.isin(pd.DatetimeIndex(holidays))] = 6
        return cls(
            np.asarray((clock - days) / pd.Timedelta(hours=1)), weekday, np.asarray((days - days[0]).days)
        )

    @property
    def day_off(self) -> np.ndarray:
        return (self.weekday >= 5) * 1.0

    @property
    def day_off_contrast(self) -> np.ndarray:
        """`day_off` less its mean over a week."""
        return self.day_off - 2 / 7

    @property
    def kind(self) -> np.ndarray:
        """0 for a workday, 1 for a Saturday, 2 for a Sunday or holiday."""
        return self.weekday.clip(4) - 4

    def harmonics(self, count: int) -> dict[str, np.ndarray]:
        """cos 1, sin 1, cos 2, ...: waves with that many cycles a day."""
        hours, positions = np.unique(self.hour, return_inverse=True)
        return {
            f"{wave.__name__} {cycles}": wave(2 * np.pi * cycles * hours / 24)[positions]
            for cycles in range(1, count + 1)
            for wave in (np.cos, np.sin)
        }


def checked_holidays(holidays: str | Iterable[Any] | None) -> Holidays:
    """A country's code as it is, or dates as ISO text."""
    if holidays is None:
        return None
    if isinstance(holidays, str):
        _public_holidays(holidays, 2020, 2020)
        return holidays
    try:
        dates = [pd.to_datetime(day, format="ISO8601") if isinstance(day, str) else day for day in holidays]
        return tuple(sorted({f"{day:%Y-%m-%d}" for day in dates}))
    except (TypeError, ValueError) as error:
        raise InputError(
            "holidays must be a country's code, such as 'DK', or dates such as '2025-12-25'."
        ) from error


@lru_cache(maxsize=32)
def _public_holidays(code: str, first_year: int, last_year: int) -> tuple[str, ...]:
    import holidays

    country, _, region = code.upper().partition("-")
    try:
        days = holidays.country_holidays(
            country, subdiv=region or None, years=range(first_year, last_year + 1)
        )
    except NotImplementedError as error:
        raise InputError(
            f"No holidays are known for {code!r}. Give a code such as 'DK' or 'GB-ENG', or a list of dates."
        ) from error
    return tuple(day.isoformat() for day in days)
