"""Fill values: numbers that a logger writes in place of no reading."""

import re
from dataclasses import replace

import numpy as np

from bayesflex.data.times.clock import Readings, as_index
from bayesflex.data.wording import spans
from bayesflex.errors import warn

# The digits of what loggers write for "no value": all nines, or the largest number that fits their memory.
_FILL_DIGITS = re.compile(r"9{4,}|3276[78]|65535|16777215|214748364[78]|4294967295|34028\d*")
_NEGATIVE_FILLS = (-999, -999.9, -9999, -99999)
_MOST_FILLS, _MOST_SUSPECTS = 3, 100


def without_fills(source: str, name: str, readings: Readings) -> Readings:
    """Make a fill value missing, and point at any other value far beyond the rest."""
    values = readings.values
    sizes = np.abs(values)
    sizes = sizes[sizes > 1e-9]
    if len(sizes) < 5:
        return readings
    usual = np.median(sizes[:: 1 + len(sizes) // 1000])
    if sizes.max() < 100 * usual and np.nanmin(values) > max(_NEGATIVE_FILLS):
        return readings
    fills, suspects = _outliers(values, sizes, usual, name)
    # A meter that exports goes below zero often, and so does a thermometer, though not far.
    low = values[values < (0 if name in ("demand", "baseline") else -100)]
    if name != "price" and len(np.unique(low)) == 1:
        fills |= np.isin(values, _NEGATIVE_FILLS)
    index = as_index(readings.times, readings.zone)
    if fills.any():
        warn(
            f"{source} has {values[fills][0]:.10g} at {spans(index, fills)}, far beyond the other values. "
            "It was taken for a fill value, and counts as missing."
        )
    if (suspects := suspects & ~fills).any():
        warn(
            f"{source} has {values[suspects][0]:.10g} at {spans(index, suspects)}, over 1,000 times any "
            "other value. It was kept; if it is a fault, empty it."
        )
    return replace(readings, values=np.where(fills, np.nan, values))


def _outliers(
    values: np.ndarray, sizes: np.ndarray, usual: float, name: str
) -> tuple[np.ndarray, np.ndarray]:
    """Where the few largest values are surely fills, and where they are merely far out."""
    largest = np.unique(sizes)[::-1][: _MOST_SUSPECTS + 1]
    fills, suspects = np.zeros((2, len(values)), bool)
    for count in range(1, len(largest)):
        least, gap = largest[count - 1], largest[count - 1] / largest[count]
        if gap < 100:
            continue
        far, rare = np.abs(values) >= least, np.mean(sizes >= least) <= 0.1
        digits = (re.sub(r"e.*|\D", "", f"{size:.11e}").rstrip("0") for size in largest[:count])
        # Markets cap their prices at such as 9999.
        telling = all(map(_FILL_DIGITS.fullmatch, digits)) and (name != "price" or least > 99_000)
        # Rain and sunshine are often a thousand times their usual.
        apart = name in ("demand", "baseline", "price") and gap >= 1000 and rare
        if telling or (apart and count <= _MOST_FILLS and least >= 30_000 * usual):
            fills |= far
        elif apart:
            suspects |= far
    return fills, suspects
