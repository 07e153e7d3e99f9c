"""Ready-made assets, after Haug (2019, section 3.3). Powers are in kW and energies in kWh.

Each takes further parameters of `Asset`, such as `max_run_time`, by keyword.
"""

from typing import Any

from bayesflex.markets.offers.assets.asset import Asset
from bayesflex.markets.offers.dynamics.quantities import (
    ANY,
    FRACTION,
    POSITIVE,
    Relative,
    Scaled,
    check_parameter,
)

WATER_KWH_PER_KG_K = 4.18 / 3600


def battery(
    *, power: Any, capacity: Any, state_of_charge: Any, behind_meter: bool = False, **more: Any
) -> Asset:
    """A battery.

    Parameters
    ----------
    power
        The most at which it charges and discharges.
    capacity
        Its usable energy.
    state_of_charge : float
        The share of the capacity held at the start, from 0 to 1.
    behind_meter : bool
        Whether the baseline is the load of the site that it stands in, with the battery otherwise idle. By
        default the baseline is the battery's own schedule.
    **more
        Further parameters of `Asset`, such as `max_run_time`.

    Returns
    -------
    Asset
        With a store.

    Examples
    --------
    >>> battery = bf.offers.battery(power=30, capacity=60, state_of_charge=0.5)
    >>> battery.flexibility([0, 0], step="1h").increase.values
    array([30.,  0.])
    """
    low, high = Scaled("power", power, -1), Scaled("power", power, 1)
    limits: dict[str, Any] = {"min_power": low, "max_power": high}
    if behind_meter:
        limits = {"min_power": Relative(low), "max_power": Relative(high), "steady_state": Relative()}
    return Asset(capacity=capacity, state_of_charge=state_of_charge, **limits | more)


def generator(*, power: Any, behind_meter: bool = False, **more: Any) -> Asset:
    """A standby generator.

    Parameters
    ----------
    power
        The most that it produces.
    behind_meter : bool
        Whether the baseline is the load of its site. By default it is its own schedule, usually 0.
    **more
        Further parameters of `Asset`, such as `max_run_time`.

    Returns
    -------
    Asset
        With no store.
    """
    low = Scaled("power", power, -1)
    limits = (
        {"min_power": Relative(low), "max_power": Relative()}
        if behind_meter
        else {"min_power": low, "max_power": 0}
    )
    return Asset(**limits | more)


def pv(*, curtailable: float = 1.0, **more: Any) -> Asset:
    """Solar panels. Their baseline is their production, which is negative.

    Parameters
    ----------
    curtailable : float
        The share of the production that can be shed.
    **more
        Further parameters of `Asset`, such as `max_run_time`.

    Returns
    -------
    Asset
        With no store.
    """
    FRACTION.require_number(curtailable, "curtailable")
    return Asset(**{"min_power": Relative(), "max_power": Relative(factor=1 - curtailable)} | more)


def water_heater(
    *,
    power: Any,
    mass: Any,
    min_temperature: float,
    max_temperature: float,
    state_of_charge: Any,
    **more: Any,
) -> Asset:
    """A heater on a tank of water, whose baseline keeps the tank level.

    Parameters
    ----------
    power
        The most that it draws, in kW.
    mass
        The water in the tank, in kg.
    min_temperature, max_temperature : float
        In °C, when the store is empty and when it is full.
    state_of_charge : float
        The share of the capacity held at the start, from 0 to 1.
    **more
        Further parameters of `Asset`, such as `max_run_time`.

    Returns
    -------
    Asset
        With a store.
    """
    ANY.require_number(min_temperature, "min_temperature")
    ANY.require_number(max_temperature, "max_temperature")
    POSITIVE.require_number(max_temperature - min_temperature, "max_temperature less min_temperature")
    check_parameter(mass, "mass", POSITIVE)
    capacity = Scaled("mass", mass, WATER_KWH_PER_KG_K * (max_temperature - min_temperature))
    limits = {"min_power": 0, "max_power": Scaled("power", power, 1), "capacity": capacity}
    return Asset(state_of_charge=state_of_charge, **{**limits, "steady_state": Relative(), **more})


def dual_fuel_heater(**more: Any) -> Asset:
    """A heater that can switch wholly to another fuel, with no rebound.

    Parameters
    ----------
    **more
        Further parameters of `Asset`, such as `max_run_time`.

    Returns
    -------
    Asset
        With no store. Its baseline is its load.
    """
    return Asset(**{"min_power": 0, "max_power": Relative()} | more)


def cold_store(*, increase: Any, decrease: Any, capacity: Any, state_of_charge: Any, **more: Any) -> Asset:
    """A cold store, whose baseline is its load. Full is as cold as is allowed.

    Parameters
    ----------
    increase, decrease
        How far above and below their baseline the compressors can run.
    capacity
        Electric energy, or thermal energy if `cop` is given.
    state_of_charge : float
        The share of the capacity held at the start, from 0 to 1.
    **more
        Further parameters of `Asset`, such as `max_run_time`.

    Returns
    -------
    Asset
        With a store.
    """
    limits = {
        "min_power": Relative(Scaled("decrease", decrease, -1), floor=0),
        "max_power": Relative(Scaled("increase", increase, 1)),
        "steady_state": Relative(),
    }
    return Asset(capacity=capacity, state_of_charge=state_of_charge, **limits | more)
