"""What the plots share: colours, bands, time axes and saving."""

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesflex.data.atomic import atomic_path
from bayesflex.data.frames import usual_step
from bayesflex.errors import InputError
from bayesflex.inference.result import tails

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, GREY, BLACK = "#0072B2", "#D55E00", "#009E73", "#8A8A8A", "#222222"


class _Shown(Figure):
    """Shows in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(
    rows: int, columns: int, size: tuple[float, float], **layout: Any
) -> tuple[Figure, list[Axes]]:
    """A figure outside pyplot, so that it needs no screen and no closing."""
    figure = _Shown(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **layout).ravel())
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.set_axisbelow(True)
    return figure, axes


def one_panel(ax: Axes | None, size: tuple[float, float]) -> tuple[Figure, Axes]:
    """The user's axes with their figure, or new ones."""
    if ax is None:
        figure, (panel,) = new_figure(1, 1, size)
        return figure, panel
    if not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    return cast(Figure, ax.figure.figure), ax


def literal(text: object) -> str:
    """Users' text as a label: matplotlib would read $…$ as a formula, and hide a leading underscore."""
    return str(text).replace("$", r"\$").lstrip("_")


def steps(panel: Axes, values: pd.Series, **style: Any) -> None:
    """Draw each value across its interval."""
    panel.plot(_edges(values.index), np.r_[values, values.iloc[-1]], drawstyle="steps-post", **style)


def fan(panel: Axes, time: pd.DatetimeIndex, draws: np.ndarray, probs: Sequence[float] = (0.9, 0.5)) -> None:
    """Equal-tailed bands of `draws` (sample, time), across each interval."""
    for rank, prob in enumerate(probs):
        low, high = np.quantile(np.c_[draws, draws[:, -1]], tails(prob), axis=0)
        shade: dict[str, Any] = {"color": BLUE, "alpha": 0.18 + 0.12 * rank, "linewidth": 0}
        panel.fill_between(_edges(time), low, high, step="post", label=f"{prob:.0%} band", **shade)


def time_axis(panel: Axes, time: pd.DatetimeIndex, most_labels: int = 10) -> None:
    """Short labels on the data's own clock."""
    locator = dates.AutoDateLocator(tz=time.tz, minticks=most_labels // 2, maxticks=most_labels)
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=time.tz))
    panel.margins(x=0)


def legend_above(panel: Axes) -> None:
    panel.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, borderaxespad=0.1)


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure whole or not at all, in the format that the suffix names."""
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=Path(path).suffix.lstrip(".") or "png", dpi=120)


def _edges(time: pd.DatetimeIndex) -> pd.DatetimeIndex:
    step = usual_step(time) if len(time) > 1 or time.freq else pd.Timedelta(hours=1)
    return time.append(time[-1:] + step)
