"""Plots of what events delivered."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesflex.data.frames import usual_step
from bayesflex.data.wording import runs
from bayesflex.errors import InputError
from bayesflex.events.verification import Verification
from bayesflex.reporting.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    fan,
    legend_above,
    literal,
    new_figure,
    steps,
    time_axis,
)

_MOST_LABELS = 8
_CONTEXT = pd.Timedelta(hours=10)


def verification_plot(found: Verification, event: int | None = None, *, prob: float = 0.9) -> Figure:
    """Each event's energy beside the operators' rules, one event's readings, and the placebo's errors."""
    table = found.summary(prob)
    event = int(table["delivered"].argmax()) if event is None else event
    if not (isinstance(event, int | np.integer) and -len(table) <= event < len(table)):
        raise InputError(f"event must be a position from 0 to {len(table) - 1}, not {event!r}.")
    figure, (top, spare, left, right) = new_figure(2, 2, (10, 6.6), width_ratios=(3, 2))
    top.set_subplotspec(spare.get_gridspec()[0, :])  # type: ignore[index]
    spare.remove()
    _all_events(top, found, table.sort_index(), prob)
    _one_event(left, found, table.index[event], prob)
    _placebo(right, found, prob)
    return figure


def _all_events(panel: Axes, found: Verification, table: pd.DataFrame, prob: float) -> None:
    places, every = np.arange(len(table)), -(-len(table) // _MOST_LABELS)
    panel.vlines(
        places, table["delivered_lower"], table["delivered_upper"], color=BLUE, alpha=0.45, linewidth=3
    )
    panel.plot(
        places,
        table["delivered"],
        "o",
        color=BLUE,
        markersize=4,
        label=f"Delivered, with its {prob:.0%} band",
    )
    for name, colour, marker in zip(found.rules, (ORANGE, GREEN), "x+", strict=True):
        panel.plot(places, table[name], marker, color=colour, markersize=5, label=_label(name))
    panel.axhline(0, color=BLACK, linewidth=0.8)
    panel.set_xticks(places[::every], table.index[::every].strftime("%d %b %Y\n%H:%M"))
    panel.set(ylabel=literal(found.delivered.attrs["units"]), xlim=(-1, len(table)))
    legend_above(panel)


def _one_event(panel: Axes, found: Verification, start: pd.Timestamp, prob: float) -> None:
    end = start + pd.Timedelta(hours=found.hours[start])
    reach = max(_CONTEXT, 4 * usual_step(found.demand.index))
    demand, paths = found.demand[start - reach : end + reach], found.counterfactual.to_pandas()
    panel.axvspan(start, end, color=GREY, alpha=0.15, linewidth=0, label="Event")
    for first, stop in zip(*runs(demand.index.isin(paths.columns)), strict=True):
        time = demand.index[first:stop]
        fan(panel, time, paths[time].to_numpy(), [prob])
        steps(panel, paths[time].mean().set_axis(time), color=BLUE, label="With no event")
    steps(panel, demand, color=BLACK, linewidth=1.2, label="Metered")
    time_axis(panel, demand.index, 7)
    panel.set_ylabel(literal(found.counterfactual.attrs["units"]))
    entries = dict(zip(*panel.get_legend_handles_labels()[::-1], strict=True))
    panel.legend(
        entries.values(),
        entries,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=4,
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1,
    )


def _placebo(panel: Axes, found: Verification, prob: float) -> None:
    errors = found.placebo_errors.drop(columns="sd")
    for place, (name, colour) in enumerate(zip(errors, (BLUE, ORANGE, GREEN), strict=True)):
        panel.plot(errors[name], place + np.linspace(-0.25, 0.25, len(errors)), ".", color=colour, alpha=0.5)
    panel.axvline(0, color=BLACK, linewidth=0.8)
    panel.set_yticks(range(errors.shape[1]), list(map(_label, errors)))
    held = found.placebo(prob).loc["model", "held"]
    title = f"Placebo: {held:.0%} of the bands held" if len(errors) else "Placebo: no quiet days"
    panel.set(
        xlabel=literal(f"{found.delivered.attrs['units']} found on days with no event"), ylim=(2.5, -0.5)
    )
    panel.set_title(title, fontsize="medium")


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()
