"""From the site's unit of power to the market's."""

from bayesflex.data.units import WATTS
from bayesflex.errors import InputError


def megawatts(unit: str) -> float:
    """The number of MW in one `unit`."""
    if unit not in WATTS:
        raise InputError(f"Demand in {unit!r} cannot be priced per MWh. Use one of {', '.join(WATTS)}.")
    return WATTS[unit] / WATTS["MW"]
