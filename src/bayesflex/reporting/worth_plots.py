"""Plots of what a site is worth."""

import numpy as np
from matplotlib.figure import Figure

from bayesflex.flexibility.worth.result import Worth
from bayesflex.reporting.style import BLACK, BLUE, literal, new_figure

_MOST_LABELS, _MOST_SITES = 6, 20


def worth_plot(worth: Worth, *, prob: float = 0.9) -> Figure:
    """The saving by month, beside that of a year: with and without known prices, or by site."""
    figure, (left, right) = new_figure(1, 2, (10, 3.6), width_ratios=(3, 2))
    months, currency = worth.months(prob), literal(worth.by_month.attrs["units"] or "Money")
    places, every = np.arange(len(months)), -(-len(months) // _MOST_LABELS)
    left.bar(places, months["mean"], color=BLUE, alpha=0.55)
    left.vlines(places, months["lower"], months["upper"], color=BLACK)
    left.set_xticks(places[::every], months.index[::every])
    left.set(ylabel=f"{currency} saved", title=f"By month, with {prob:.0%} bands", xlim=(-1, len(months)))
    if worth.by_site is None:
        labels = {"per_year": "Prices known", "day_ahead_per_year": "Planned before\nthe auction"}
        table, title = worth.summary(prob).loc[list(labels)].rename(labels), "Scaled to a year"
    else:
        table, title = worth.ranking(prob).head(_MOST_SITES), "The sites that save most"
    places = np.arange(len(table))
    right.barh(places, table["mean"], color=BLUE, alpha=0.55, height=0.6)
    right.hlines(places, table["lower"], table["upper"], color=BLACK)
    right.set_yticks(places, list(map(literal, table.index)))
    right.set(xlabel=f"{currency} a year", title=title)
    right.locator_params(axis="x", nbins=5)
    right.invert_yaxis()
    return figure
