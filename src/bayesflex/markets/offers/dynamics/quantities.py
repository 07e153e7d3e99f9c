"""An asset's parameters: fixed, by slot, relative to the baseline, or uncertain."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.markets.offers.dynamics.slots import Slots, is_number

MOST_MASS_OUTSIDE = 0.25


@dataclass(frozen=True, eq=False)
class Relative:
    """A power that follows the baseline: ``factor × baseline + offset``.

    Parameters
    ----------
    offset, factor
        Each may be given by slot, or be uncertain.
    window
        Follow the mean of the baseline over this many slots, up to and including the present one.
    floor
        The power is never less than this.
    """

    offset: Any = 0.0
    factor: Any = 1.0
    window: int = 1
    floor: float | None = None

    def __post_init__(self) -> None:
        require_count(self.window, "window")
        if self.floor is not None:
            ANY.require_number(self.floor, "floor")


@dataclass(frozen=True, eq=False)
class Uncertain:
    """A parameter that is known only as a distribution. Each draw holds one value over all slots.

    Parameters
    ----------
    distribution
        A frozen SciPy distribution, such as ``scipy.stats.norm(600, 50)``. It is cut off at the ends of
        the parameter's range.
    shared
        Parameters with the same label are high together and low together, across the assets of a pool.
    """

    distribution: Any
    shared: str | None = None

    def __post_init__(self) -> None:
        if not _is_distribution(self.distribution) or not np.isfinite(self.distribution.median()).all():
            raise InputError("Uncertain needs a valid SciPy distribution, such as scipy.stats.norm(600, 50).")


@dataclass(frozen=True)
class Range:
    """The values that a parameter can take."""

    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False

    def holds(self, values: Any) -> np.ndarray:
        values = np.asarray(values, dtype=float)
        above = values > self.low if self.above_low else values >= self.low
        return np.isfinite(values) & above & (values <= self.high)

    def require(self, values: Any, name: str) -> None:
        outside = np.atleast_1d(values)[~np.atleast_1d(self.holds(values))]
        if outside.size:
            raise InputError(f"{name} must be {self}, not {outside[0]:g}.")

    def require_number(self, value: Any, name: str) -> None:
        if not is_number(value):
            raise InputError(f"{name} must be {self}, not {value!r:.60}.")
        self.require(value, name)

    def __str__(self) -> str:
        ends = [f"{'above' if self.above_low else 'at least'} {self.low:g}"] if self.low > -math.inf else []
        ends += [f"at most {self.high:g}"] if self.high < math.inf else []
        return f"a number that is {' and '.join(ends)}" if ends else "a finite number"


ANY, POSITIVE, NOT_NEGATIVE, FRACTION = Range(), Range(0, above_low=True), Range(0), Range(0, 1)


def require_count(value: Any, name: str) -> None:
    if not (is_number(value) and value >= 1 and isinstance(value, int | np.integer)):
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r:.60}.")


def require_choice(value: Any, name: str, choices: tuple[Any, ...]) -> None:
    if not any(isinstance(value, type(choice)) and value == choice for choice in choices):
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r:.60}.")


def as_uncertain(value: Any) -> Uncertain | None:
    if _is_distribution(value):
        return Uncertain(value)
    return value if isinstance(value, Uncertain) else None


def check_parameter(value: Any, name: str, allowed: Range) -> None:
    """Raise `InputError` for what can be seen to be wrong before the slots are known."""
    if isinstance(value, Relative):
        if allowed != ANY:
            raise InputError(f"{name} cannot be relative to the baseline. Give {allowed}.")
        check_parameter(value.offset, f"The offset of {name}", ANY)
        check_parameter(value.factor, f"The factor of {name}", ANY)
    elif uncertain := as_uncertain(value):
        low, high = _mass_within(uncertain, allowed)
        if high - low < 1 - MOST_MASS_OUTSIDE:
            raise InputError(
                f"{name} must be {allowed}, but {1 - high + low:.0%} of its distribution is not. Narrow it."
            )
    elif not isinstance(value, pd.Series | Scaled):
        try:
            values = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            values = None
        if values is None or value is None or isinstance(value, str | bool):
            raise InputError(f"{name} must be {allowed}, not {value!r:.60}.")
        allowed.require(values, name)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A parameter that cannot be negative, in any form, times a constant. It keeps the user's name for it."""

    name: str
    value: Any
    by: float

    def __post_init__(self) -> None:
        check_parameter(self.value, self.name, NOT_NEGATIVE)


@dataclass(eq=False)
class Sampler:
    """Turns parameters into arrays (sample, time). Without a generator, it takes their medians."""

    slots: Slots
    draws: int
    generator: np.random.Generator | None
    _shared: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def assessing(self) -> bool:
        """False when replaying what happened, which is taken as it came."""
        return self.generator is not None

    def values(self, value: Any, name: str, allowed: Range, baseline: np.ndarray) -> np.ndarray:
        if isinstance(value, Relative):
            return self._relative(value, name, baseline)
        if isinstance(value, Scaled):
            return value.by * self.values(value.value, value.name, NOT_NEGATIVE, baseline)
        if uncertain := as_uncertain(value):
            low, high = _mass_within(uncertain, allowed)
            drawn = uncertain.distribution.ppf(low + self._ranks(uncertain.shared) * (high - low))
            return np.repeat(drawn, len(self.slots), axis=1)
        values = self.paired(self.slots.align(value, name), name)
        allowed.require(values, name)
        return values

    def paired(self, values: np.ndarray, name: str) -> np.ndarray:
        """Draws that can be paired one to one with all the others."""
        if self.generator is None:
            return np.median(values, axis=0, keepdims=True)
        if len(values) not in (1, self.draws):
            raise InputError(
                f"{name} has {len(values)} draws where {self.draws} are expected. Draws are paired, "
                f"so give all the same number, or set draws={len(values)}."
            )
        return values

    def _relative(self, value: Relative, name: str, baseline: np.ndarray) -> np.ndarray:
        factor = self.values(value.factor, f"The factor of {name}", ANY, baseline)
        offset = self.values(value.offset, f"The offset of {name}", ANY, baseline)
        if value.window > 1:
            baseline = pd.DataFrame(baseline.T).rolling(value.window, min_periods=1).mean().to_numpy().T
        power = factor * baseline + offset
        return power if value.floor is None else np.maximum(power, value.floor)

    def _ranks(self, shared: str | None) -> np.ndarray:
        if self.generator is None:
            return np.full((1, 1), 0.5)
        ranks = self.generator.uniform(1e-12, 1, size=(self.draws, 1))
        return ranks if shared is None else self._shared.setdefault(shared, ranks)


def _is_distribution(value: Any) -> bool:
    return all(hasattr(value, method) for method in ("cdf", "ppf", "median"))


def _mass_within(uncertain: Uncertain, allowed: Range) -> tuple[float, float]:
    cdf = uncertain.distribution.cdf
    return float(cdf(np.nextafter(allowed.low, -math.inf))), float(cdf(allowed.high))
