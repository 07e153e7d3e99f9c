"""A flexible asset, described by its limits (Haug 2019, chapter 3)."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesflex.errors import InputError, warn
from bayesflex.markets.offers.assets.assessment import assess
from bayesflex.markets.offers.dynamics.paths import planned
from bayesflex.markets.offers.dynamics.physics import Clock, Store, Unit
from bayesflex.markets.offers.dynamics.quantities import (
    ANY,
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    Range,
    Sampler,
    check_parameter,
)
from bayesflex.markets.offers.dynamics.slots import Slots, is_number
from bayesflex.markets.offers.sizing.flexibility import Flexibility

_RANGES = {
    "min_power": ANY,
    "max_power": ANY,
    "capacity": POSITIVE,
    "state_of_charge": FRACTION,
    "efficiency": Range(0, 1, above_low=True),
    "cop": POSITIVE,
    "steady_state": ANY,
    "recovery_power": POSITIVE,
    "max_run_time": POSITIVE,
    "rest_time": NOT_NEGATIVE,
    "rest_left": NOT_NEGATIVE,
}
_OF_THE_STORE = ("state_of_charge", "efficiency", "cop", "steady_state", "recovery_power")


@dataclass(frozen=True, eq=False, kw_only=True)
class Asset:
    """Something whose consumption can leave its baseline, within limits.

    With x the consumption less `steady_state`, the store gains ``cop × efficiency × x`` where x is positive
    and ``cop × x / efficiency`` where it is negative. Powers are in the baseline's unit, energies in that
    unit times hours, and times in hours. Production is negative consumption.

    A parameter is a number, a SciPy distribution, an `Uncertain`, or a DataArray of draws (dimension
    ``sample``). Powers, `efficiency` and `cop` may also be given by slot, and the first three powers as
    `Relative` to the baseline.

    Parameters
    ----------
    min_power, max_power
        The least and the most that the asset can consume.
    capacity
        The usable energy of the store, if there is one.
    state_of_charge
        The share of `capacity` held at the start of the first slot. A store needs it.
    efficiency
        One way, so a round trip keeps its square. By default 1.
    cop
        Stored energy for each unit of electricity, as for a heat pump. By default 1.
    steady_state
        The consumption that leaves the store as it is. By default 0, as for a battery; for a thermal
        store that its baseline keeps level, ``Relative()``.
    recovery_power
        The most by which the rebound may leave the baseline. By default only the power limits hold it.
    max_run_time
        The longest unbroken activation. Without `rest_time`, an offer holds only one such run.
    rest_time
        The pause that must follow every activation.
    rest_left
        The pause still owed at the start of the first slot.

    Examples
    --------
    >>> battery = bf.Asset(min_power=-30, max_power=30, capacity=65, state_of_charge=0.5)
    >>> battery.flexibility([0] * 6, step="15min").increase.values
    array([30., 30., 30., 30., 10.,  0.])
    """

    min_power: Any
    max_power: Any
    capacity: Any = None
    state_of_charge: Any = None
    efficiency: Any = None
    cop: Any = None
    steady_state: Any = None
    recovery_power: Any = None
    max_run_time: Any = None
    rest_time: Any = None
    rest_left: Any = None

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not None or item.default is not None:
                check_parameter(value, item.name, _RANGES[item.name])
        if is_number(self.min_power) and is_number(self.max_power) and self.min_power > self.max_power:
            raise InputError(
                f"min_power ({self.min_power:g}) is above max_power ({self.max_power:g}). Swap them; "
                "production counts as negative consumption."
            )
        unused = [name for name in _OF_THE_STORE if getattr(self, name) is not None]
        if self.capacity is None and unused:
            raise InputError(f"{unused[0]} describes a store, but there is none. Give its capacity.")
        if self.capacity is not None and self.state_of_charge is None:
            raise InputError("The store needs its state_of_charge, from 0 (empty) to 1 (full).")

    def flexibility(
        self,
        baseline: Any,
        *,
        step: Any = None,
        start: Any = None,
        slots: int | None = None,
        submitted: Any = None,
        draws: int | None = None,
        random_seed: int | None = None,
    ) -> Flexibility:
        """Work out the increase and decrease that are available in each slot.

        Parameters
        ----------
        baseline
            Consumption if nothing is activated: a schedule (list, array or Series), draws (an array or
            DataArray (sample, time), or a DataFrame with a column for each), or a forecast.
        step
            A slot's length, such as ``"15min"``, for a baseline without times.
        start, slots
            The first slot's time and the number of slots, to take part of a longer baseline, or to give times
            to one that has none.
        submitted
            The baseline that the market measures delivery from. By default the median of the draws.
        draws
            How many draws to take of uncertain parameters: by default the baseline's number, or 1,000.
        random_seed
            Seeds those draws.

        Returns
        -------
        Flexibility
            With `increase` and `decrease`. Call `offer` on it.
        """
        return assess({"": self}, {"": baseline}, step, start, slots, submitted, draws, random_seed)

    def _outline(self, source: Any) -> Any:
        return source

    def _unit(self, source: Any, sampler: Sampler) -> Unit:
        baseline = sampler.paired(sampler.slots.align(source, "The baseline"), "The baseline")
        given = {
            name: sampler.values(getattr(self, name), name, allowed, baseline)
            for name, allowed in _RANGES.items()
            if getattr(self, name) is not None
        }
        low, high, slots = given["min_power"], given["max_power"], sampler.slots
        if sampler.assessing:
            _check_limits(low, high, baseline, slots)
        # A draw of the baseline beyond a limit leaves no room on that side.
        low, high = np.minimum(low, baseline), np.maximum(high, baseline)
        store = _store(given, len(slots)) if "capacity" in given else None
        unit = Unit(slots.hours, baseline, low, high, store, _clock(given), given.get("recovery_power"))
        if store and sampler.assessing:
            _check_steady_state(store, low, high)
            _check_plan(unit, slots)
        return unit


def _store(given: dict[str, np.ndarray], slots: int) -> Store:
    ones = np.ones((1, slots))
    capacity, efficiency, cop = (
        _constant(given, "capacity"),
        given.get("efficiency", ones),
        given.get("cop", ones),
    )
    initial = capacity * _constant(given, "state_of_charge")
    return Store(capacity, initial, given.get("steady_state", 0 * ones), cop * efficiency, cop / efficiency)


def _clock(given: dict[str, np.ndarray]) -> Clock | None:
    if not given.keys() & {"max_run_time", "rest_time", "rest_left"}:
        return None
    rest = _constant(given, "rest_time", np.inf if "max_run_time" in given else 0.0)
    return Clock(_constant(given, "max_run_time", np.inf), rest, _constant(given, "rest_left"))


def _constant(given: dict[str, np.ndarray], name: str, default: float = 0.0) -> np.ndarray:
    values = given.get(name, np.full((1, 1), default))
    if (values != values[:, :1]).any():
        raise InputError(
            f"{name} cannot differ by slot. Give one number, a distribution, or a DataArray over 'sample'."
        )
    return values[:, 0]


def _check_limits(low: np.ndarray, high: np.ndarray, baseline: np.ndarray, slots: Slots) -> None:
    outside = ((baseline < low) | (baseline > high)).mean(axis=0) > 0.5
    low, high, baseline = (np.median(values, axis=0) for values in (low, high, baseline))
    slack = 1e-3 * np.abs([low, high]).max()
    if (crossed := low > high + slack).any():
        slot = int(crossed.argmax())
        raise InputError(
            f"min_power ({low[slot]:g}) is above max_power ({high[slot]:g}) at {slots.name(slot)}. "
            "Check both, and the baseline's sign: production counts as negative consumption."
        )
    outside &= (baseline < low - slack) | (baseline > high + slack)
    if outside.any():
        slot = int(outside.argmax())
        fact = (
            f"The baseline lies outside the power limits in {outside.sum()} of {len(slots)} slots: at "
            f"{slots.name(slot)} it is {baseline[slot]:g}, against {low[slot]:g} to {high[slot]:g}."
        )
        if outside.all():
            raise InputError(f"{fact} Check the units, or make the limits relative to the baseline.")
        warn(f"{fact} No room is counted on that side.")


def _check_steady_state(store: Store, low: np.ndarray, high: np.ndarray) -> None:
    if (((store.steady < low) | (store.steady > high)).mean(axis=0) > 0.5).all():
        raise InputError(
            f"steady_state ({np.median(store.steady):g}) lies outside the power limits, so the store could "
            "never hold its level. If the baseline holds it, make steady_state relative to the baseline."
        )


def _check_plan(unit: Unit, slots: Slots) -> None:
    broken = ~np.isclose(planned(unit), unit.baseline, rtol=0, atol=1e-9 * np.abs(unit.high - unit.low).max())
    if (usually := broken.mean(axis=0) > 0.5).any():
        warn(
            f"The baseline itself overfills or empties the store at {slots.name(int(usually.argmax()))}, "
            "so it cannot be followed. Check it against state_of_charge and steady_state."
        )
