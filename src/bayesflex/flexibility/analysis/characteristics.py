"""The six characteristics of a step response (Junker et al., 2018, figure 4), draw by draw."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.data.wording import runs
from bayesflex.inference.display import draw, html_card
from bayesflex.inference.result import tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NAMES = ("delay", "largest_change", "time_to_largest", "duration", "energy_moved", "rebound")
# A change counts from this share of the largest one.
THRESHOLD = 0.1


@dataclass(frozen=True, eq=False)
class Characteristics:
    """Draws of the characteristics of the response to one price step.

    Attributes
    ----------
    draws : xarray.Dataset
        `delay`, `largest_change`, `time_to_largest`, `duration`, `energy_moved` and `rebound` by sample.
        They are sizes, so none is negative. A draw that lacks one has NaN.
    curve : xarray.DataArray
        The step response (sample, lag) that they describe.
    """

    draws: xr.Dataset
    curve: xr.DataArray

    @classmethod
    def of(cls, curve: xr.DataArray, step_hours: float) -> "Characteristics":
        """Measure the characteristics of a step response.

        Parameters
        ----------
        curve : xarray.DataArray
            From `flexibility_function`.
        step_hours : float
            The length of an interval.

        Returns
        -------
        Characteristics
            Draw by draw.
        """
        before, unit = int((curve["lag"] < 0).sum()), curve.attrs["units"]
        answers = -np.sign(curve.attrs["step"]) * curve.to_numpy()
        values = np.array([_of_one(answer, before) for answer in answers]).T
        values[[0, 2, 3, 4, 5]] *= step_hours
        units = ("h", unit, "h", "h", f"{unit}h", f"{unit}h")
        variables = {
            name: ("sample", column, {"units": label})
            for name, column, label in zip(NAMES, values, units, strict=True)
        }
        return cls(
            xr.Dataset(variables, {"sample": curve["sample"]}), curve.assign_attrs(step_hours=step_hours)
        )

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Describe each characteristic, over the draws that have it.

        Parameters
        ----------
        prob : float
            The probability inside the band.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``sd``, ``lower``, ``upper``, the share of draws ``defined``, and the ``unit``.
        """
        draws, (lower, upper) = self.draws.to_dataframe(), tails(prob)
        return pd.DataFrame(
            {
                "mean": draws.mean(),
                "sd": draws.std(ddof=0),
                "lower": draws.quantile(lower),
                "upper": draws.quantile(upper),
                "defined": draws.notna().mean(),
                "unit": [self.draws[name].attrs["units"] for name in draws],
            }
        )

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:.3g}".format, na_rep="-")

    def plot(self, *, prob: float = 0.9, ax: "Axes | None" = None) -> "Figure":
        """Plot the step response, marked with the characteristics of its median.

        Parameters
        ----------
        prob : float
            The probability inside the band.
        ax : matplotlib.axes.Axes, optional
            Draw here, and not in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw("response_plots.draw_characteristics", self, prob, ax)

    def _repr_html_(self) -> str:
        heading = f"Response to a price step of {self.curve.attrs['step']:.4g}, with 90% bands"
        return html_card(heading, self.summary())


def _of_one(answer: np.ndarray, before: int) -> list[float]:
    """In steps. `answer` is positive where demand moves against the price, and starts `before` the step."""
    after = answer[before:]
    peak = int(np.argmax(after >= after.max() - 1e-9 * abs(after.max())))
    largest = after[peak]
    if not largest > 1e-9 * np.abs(answer).max():
        return [np.nan] * len(NAMES)
    start, end = _spell_around(after >= THRESHOLD * largest, peak)
    ended = end < len(after)
    moved = after[slice(*_spell_around(after > 0, peak))].sum()
    opposite = [-answer[first:last] for first, last in zip(*runs(answer < 0), strict=True)]
    rebounds = [spell.sum() for spell in opposite if spell.max() >= THRESHOLD * largest]
    return [
        start,
        largest,
        peak - start,
        end - start if ended else np.nan,
        moved if ended else np.nan,
        sum(rebounds) if rebounds else np.nan,
    ]


def _spell_around(flags: np.ndarray, position: int) -> tuple[int, int]:
    starts, ends = runs(flags)
    spell = np.searchsorted(ends, position, side="right")
    return starts[spell], ends[spell]
