"""Whether the price varies enough, apart from the calendar, to show a response."""

import pandas as pd

from bayesflex.flexibility.calendar import Calendar
from bayesflex.flexibility.site import Site

_LEAST_OWN_SHARE = 0.02


def own_price_variation(site: Site, frame: pd.DataFrame) -> float:
    """The share of the price's variance that the time of day, the kind of day and the month leave."""
    frame = frame[frame["demand"].notna()]
    price, shares = frame["price"], [1.0]
    for index in (frame.index, frame.index.tz_convert("UTC") if frame.index.tz else frame.index):
        calendar = Calendar.of(index, site.holidays)
        for keys in ([], [calendar.day_off], [calendar.weekday], [calendar.day_off, index.month]):
            cells = price.groupby([calendar.hour, *keys])
            if len(price) >= 1.5 * cells.ngroups:
                within = ((price - cells.transform("mean")) ** 2).sum() / (len(price) - cells.ngroups)
                shares.append(within / price.var())
    return float(min(shares))


def excitation_problems(site: Site, frame: pd.DataFrame) -> list[str]:
    if "price" not in frame or own_price_variation(site, frame) >= _LEAST_OWN_SHARE:
        return []
    return [
        "The price hardly varies apart from the calendar, so a response to it cannot be told from the site's "
        "daily habits, and the flexibility reported comes mostly from the priors. Use a period with "
        "day-to-day price changes, or run a price experiment."
    ]
