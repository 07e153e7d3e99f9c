"""Values far outside all that a series usually does, for a short while."""

from dataclasses import dataclass

import numpy as np

from bayesflex.data.wording import runs

# Up to this share of the values may be spikes, on either side.
_RARE = 0.03
# Beyond this many hours, and three steps, an excursion is a change of level. One that is still going on
# gets less time, since a forecast must follow a real change soon.
_LONGEST_HOURS, _LONGEST_OPEN_HOURS = 12, 3
_ECHO_DAYS = np.array([1, 2, 3, 7, 14, 21, 28])
_MOST_LEVELS = 12


@dataclass(frozen=True)
class _Tail:
    """The upper tail of some values: `top` ends their usual range, and spikes lie `margin` beyond it."""

    bottom: float
    top: float
    margin: float

    @classmethod
    def of(cls, values: np.ndarray) -> "_Tail":
        bottom, shoulder, top = np.nanquantile(values, [_RARE, 1 - 5 * _RARE, 1 - _RARE])
        # An exponential tail passes the second margin once in 20,000 values, so peaky loads keep their peaks.
        return cls(bottom, top, max((top - bottom) / 2, 4 * (top - shoulder)))

    def excursions(self, values: np.ndarray, step_hours: float) -> list[slice]:
        """The short runs of values beyond the margin."""
        found = []
        for first, stop in zip(*runs(values > self.top + self.margin), strict=True):
            ongoing = np.isnan(values[stop:]).all()
            if stop - first <= max(3, (_LONGEST_OPEN_HOURS if ongoing else _LONGEST_HOURS) / step_hours):
                found.append(slice(first, stop))
        return found


def demand_spikes(demand: np.ndarray, price: np.ndarray | None, step_hours: float) -> np.ndarray:
    """Flags on the gross, sudden excursions that neither the clock, the price nor a switch explains."""
    flags = np.zeros(len(demand), dtype=bool)
    for sign in (1, -1):
        values = sign * demand
        tail = _Tail.of(values)
        found = tail.excursions(values, step_hours)
        for rows in found:
            flags[rows] = _is_sudden(values, rows, tail) and not (
                _recurs(values, rows, tail, step_hours)
                or _is_switched_on(values, rows, tail, found)
                or (price is not None and _answers_price(values, rows, tail, -sign * price))
            )
    return flags


def _is_sudden(values: np.ndarray, rows: slice, tail: _Tail) -> bool:
    """The crest of a high day is no spike."""
    beside = np.r_[values[max(0, rows.start - 1) : rows.start], values[rows.stop : rows.stop + 1]]
    return bool(values[rows].max() - np.nanmax(beside, initial=tail.bottom) > tail.margin)


def _recurs(values: np.ndarray, rows: slice, tail: _Tail, step_hours: float) -> bool:
    """Whether two other days have a like peak at this time. An hour's leeway allows for the clocks."""
    height, leeway = values[rows].max() - tail.top, round(1 / step_hours)
    echoes = 0
    for shift in np.rint(np.r_[_ECHO_DAYS, -_ECHO_DAYS] * 24 / step_hours).astype(int):
        first, stop = (max(0, row + shift) for row in (rows.start - leeway, rows.stop + leeway))
        if abs(shift) >= rows.stop - rows.start:
            echoes += 2 / 3 < (np.nanmax(values[first:stop], initial=tail.top) - tail.top) / height < 3 / 2
    return echoes >= 2


def _is_switched_on(values: np.ndarray, rows: slice, tail: _Tail, found: list[slice]) -> bool:
    """Whether this is one of several like runs of a load that is nearly always off."""
    peak = values[rows].max()
    if max(abs(tail.top), abs(tail.bottom)) > 0.1 * peak:
        return False
    alike = [other.stop - other.start for other in found if 1 / 2 < values[other].max() / peak < 2]
    off = abs(np.nanmedian(values)) <= 0.02 * (tail.top - tail.bottom)
    return tail.margin == 0 or (len(alike) >= 3 and (off or np.median(alike) > 1))


def _answers_price(values: np.ndarray, rows: slice, tail: _Tail, lure: np.ndarray) -> bool:
    """Whether the price was itself extreme, or such prices mostly go with such values. `lure` raises them."""
    known = ~np.isnan(values + lure)
    if not known[rows].any():
        return False
    own, prices = np.nanmax(lure[rows]), _Tail.of(lure[known])
    if own > prices.top + prices.margin:
        return True
    alike = values[known & (lure >= min(own, np.sort(lure[known])[-3:][0]))]
    return bool(np.median(alike) > tail.top + tail.margin / 2)


def tamed(values: np.ndarray, step_hours: float) -> np.ndarray:
    """A price or a covariate with its spikes cut down to the most extreme of its other values.

    A peak that comes back at the same time of day is no spike.
    """
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) <= 2:
        return values
    # A tariff's rare level is no spike if it held for more than an hour.
    held = np.isin(values, levels[counts * step_hours > 1]) & (len(levels) <= _MOST_LEVELS)
    spikes = np.zeros(len(values), dtype=bool)
    for side in (values, -values):
        tail = _Tail.of(side)
        if tail.margin or len(levels) <= _MOST_LEVELS:
            for rows in tail.excursions(side, step_hours):
                spikes[rows] = ~held[rows] & (not _recurs(side, rows, tail, step_hours))
    low, high = np.nanmin(values[~spikes]), np.nanmax(values[~spikes])
    return values.clip(low, high) if low < high else values
