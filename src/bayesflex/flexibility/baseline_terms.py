"""The baseline: what the site would draw at a neutral price.

    B = origin + reference · exp(s · (profile + covariate effects + drifting level + drifting daily shape))

The reference is mean demand, or the user's baseline column. The factor s is demand's relative deviation,
which puts every term in units of demand's standard deviation, so one set of priors suits all sites.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bayesflex.flexibility.calendar import Calendar
from bayesflex.inference.priors import Prior, Unknown
from bayesflex.inference.storage import storable
from bayesflex.statespace.expr import ZERO, Expr, constant, symbol
from bayesflex.statespace.functions import exp
from bayesflex.statespace.model import State

_DRIFTING_HARMONICS = 2
_COVARIATE_MEMORY_HOURS = 24


def positive(mean: float) -> Unknown:
    """A scale whose prior vanishes at zero, which keeps the sampler out of the funnel there."""
    return Unknown(Prior("Gamma", alpha=2, beta=2 / mean), limits=(0, np.inf))


def coefficients(dimension: str, labels: list[str]) -> Unknown:
    """Weights of regressors that are already scaled by how large their effect is likely to be."""
    return Unknown(Prior("Normal", mu=0, sigma=1), dimension, tuple(labels))


@storable("covariate")
@dataclass(frozen=True)
class Covariate:
    """A column's place in the fitted data."""

    name: str
    mean: float
    deviation: float
    low: float
    high: float
    smooth: bool

    @classmethod
    def learn(cls, column: pd.Series) -> "Covariate":
        moments = (column.mean(), column.std(), column.min(), column.max())
        return cls(str(column.name), *map(float, moments), smooth=column.nunique() > 5)  # type: ignore[misc]

    def standardised(self, frame: pd.DataFrame) -> np.ndarray:
        """Effects level off two standard deviations beyond the fitted range."""
        values = (
            frame[self.name].to_numpy().clip(self.low - 2 * self.deviation, self.high + 2 * self.deviation)
        )
        return (values - self.mean) / self.deviation

    def regressors(self, frame: pd.DataFrame, calendar: Calendar, step_hours: float) -> dict[str, np.ndarray]:
        now = self.standardised(frame)
        columns = {"": 0.4 * now, " on days off": 0.15 * now * (calendar.day_off - 2 / 7)}
        if self.smooth:
            for knot in (-1, 0, 1):
                columns[f" bend at {knot:+d} sd"] = 0.1 * (np.hypot(now - knot, 0.5) - np.hypot(knot, 1))
            kept = np.exp(-step_hours / _COVARIATE_MEMORY_HOURS)
            columns[" of late"] = 0.3 * lfilter([1 - kept], [1, -kept], now, zi=kept * now[:1])[0]
        for label, wave in calendar.harmonics(1 if step_hours <= 8 else 0).items():
            columns[f" by {label}"] = 0.15 * now * wave
        return {self.name + label: column for label, column in columns.items()}


@storable("baseline terms")
@dataclass(frozen=True)
class BaselineTerms:
    """The baseline's make-up. `given` says that the data has a baseline column."""

    step_hours: float
    given: bool
    adaptive: bool
    covariates: tuple[Covariate, ...]

    def _harmonics(self, most: int) -> int:
        return min(most, int(12 / self.step_hours))

    def _waves(self) -> list[str]:
        count = self._harmonics(_DRIFTING_HARMONICS) if self.adaptive else 0
        return [f"{wave}_{cycles}" for cycles in range(1, count + 1) for wave in ("cos", "sin")]

    def equations(self) -> tuple[list[State], Expr]:
        """The drifting states, and the baseline."""
        exponent, states = symbol("regression"), []
        weights = {"level": constant(1)} if self.adaptive else {}
        for name, weight in (weights | {f"shape_{wave}": symbol(wave) for wave in self._waves()}).items():
            is_level = name == "level"
            per_root_hour = symbol("level_drift" if is_level else "shape_drift") / np.sqrt(24)
            states.append(
                State(name, ZERO, per_root_hour, ZERO, constant(0.3 if is_level else 0.1), held=True)
            )
            exponent = exponent + symbol(name) * weight
        return states, symbol("origin") + symbol("reference") * exp(symbol("relative_deviation") * exponent)

    def unknowns(self) -> dict[str, Unknown]:
        drifts = {"level_drift": positive(0.08)} if self.adaptive else {}
        return drifts | ({"shape_drift": positive(0.04)} if self._waves() else {})

    def inputs(self, calendar: Calendar) -> dict[str, np.ndarray]:
        waves = self._waves()
        return dict(zip(waves, calendar.harmonics(len(waves) // 2).values(), strict=True))

    def regressors(self, frame: pd.DataFrame, calendar: Calendar) -> dict[str, dict[str, np.ndarray]]:
        """Labelled columns for each vector of coefficients."""
        blocks = {"profile": self._profile(calendar)}
        effects = [covariate.regressors(frame, calendar, self.step_hours) for covariate in self.covariates]
        if effects:
            # A given baseline has mostly accounted for them already.
            weight = 0.25 if self.given else 1.0
            blocks["covariate_effect"] = {k: weight * v for columns in effects for k, v in columns.items()}
        return blocks

    def _profile(self, calendar: Calendar) -> dict[str, np.ndarray]:
        if self.given:
            return {"level": np.full(len(calendar.hour), 0.1)}
        sunday = (calendar.weekday == 6) * 0.5 - (calendar.weekday == 5) * 0.5
        # Kind of day: its contrast, the likely size of its first harmonic, and how many it gets.
        kinds = {
            "": (np.ones(len(calendar.hour)), 1.0, 12 if self.step_hours >= 1 else 16),
            "day off ": (calendar.day_off - 2 / 7, 0.5, 10),
            "Sunday ": (sunday, 0.2, 2),
        }
        columns = {}
        for kind, (contrast, size, most) in kinds.items():
            columns[f"{kind}level"] = size * contrast
            for position, (label, wave) in enumerate(calendar.harmonics(self._harmonics(most)).items()):
                columns[kind + label] = size / (1 + position // 2) * contrast * wave
        return columns
