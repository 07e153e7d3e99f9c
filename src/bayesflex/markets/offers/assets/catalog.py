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
    """A battery that charges and discharges at up to `power`.

    Its baseline is its own schedule. With `behind_meter`, the baseline is instead the load of the site
    that it stands in, and the battery is otherwise idle.
    """
    low, high = Scaled("power", power, -1), Scaled("power", power, 1)
    limits: dict[str, Any] = {"min_power": low, "max_power": high}
    if behind_meter:
        limits = {"min_power": Relative(low), "max_power": Relative(high), "steady_state": Relative()}
    return Asset(capacity=capacity, state_of_charge=state_of_charge, **limits | more)


def generator(*, power: Any, behind_meter: bool = False, **more: Any) -> Asset:
    """A standby generator that produces up to `power`.

    Its baseline is its own schedule, usually 0, or with `behind_meter` the load of its site.
    """
    low = Scaled("power", power, -1)
    limits = (
        {"min_power": Relative(low), "max_power": Relative()}
        if behind_meter
        else {"min_power": low, "max_power": 0}
    )
    return Asset(**limits | more)


def pv(*, curtailable: float = 1.0, **more: Any) -> Asset:
    """Solar panels, of whose production the share `curtailable` can be shed. The baseline is negative."""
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
    """A heater of up to `power` on a tank of `mass` kg of water, whose baseline keeps the tank level."""
    ANY.require_number(min_temperature, "min_temperature")
    ANY.require_number(max_temperature, "max_temperature")
    POSITIVE.require_number(max_temperature - min_temperature, "max_temperature less min_temperature")
    check_parameter(mass, "mass", POSITIVE)
    capacity = Scaled("mass", mass, WATER_KWH_PER_KG_K * (max_temperature - min_temperature))
    limits = {"min_power": 0, "max_power": Scaled("power", power, 1), "capacity": capacity}
    return Asset(state_of_charge=state_of_charge, **{**limits, "steady_state": Relative(), **more})


def dual_fuel_heater(**more: Any) -> Asset:
    """A heater that can switch wholly to another fuel, with no rebound."""
    return Asset(**{"min_power": 0, "max_power": Relative()} | more)


def cold_store(*, increase: Any, decrease: Any, capacity: Any, state_of_charge: Any, **more: Any) -> Asset:
    """A cold store whose compressors can run `increase` above their baseline, or `decrease` below it.

    Full is as cold as is allowed. `capacity` is electric energy, or thermal energy if `cop` is given.
    """
    limits = {
        "min_power": Relative(Scaled("decrease", decrease, -1), floor=0),
        "max_power": Relative(Scaled("increase", increase, 1)),
        "steady_state": Relative(),
    }
    return Asset(capacity=capacity, state_of_charge=state_of_charge, **limits | more)
