"""From the site's unit of power to the market's."""

from bayesflex.errors import InputError

_MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}


def megawatts(unit: str) -> float:
    """The number of MW in one `unit`."""
    if unit not in _MEGAWATTS:
        raise InputError(f"Demand in {unit!r} cannot be priced per MWh. Use one of {', '.join(_MEGAWATTS)}.")
    return _MEGAWATTS[unit]
