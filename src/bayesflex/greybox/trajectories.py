"""Draws of states or outputs over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.data.wording import unknown_name
from bayesflex.errors import InputError
from bayesflex.inference.display import Card, Shown, draw
from bayesflex.inference.result import tails

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Trajectories(Shown):
    """Outputs or states over time, across the posterior. `result["name"]` is a DataArray (sample, time).

    Attributes
    ----------
    samples : Dataset
        The draws of each quantity. From `forecast` and `simulate` they are whole paths. From `states` and
        `predict` each time is drawn on its own, so use those for bands, not as paths.
    mean, sd : DataFrame
        By time, with a column for each quantity.
    states : Trajectories or None
        The states behind these outputs.
    """

    samples: xr.Dataset
    mean: pd.DataFrame
    sd: pd.DataFrame
    states: "Trajectories | None" = None

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self.mean:
            hint = " States are under .states." if self.states else ""
            raise InputError(f"In this result {unknown_name(name, 'quantity', list(self.mean))}{hint}")
        return self.samples[name]

    def to_frame(self, prob: float = 0.9) -> pd.DataFrame:
        """Each quantity's mean, sd and equal-tailed band.

        Parameters
        ----------
        prob : float
            The probability inside the band.

        Returns
        -------
        pandas.DataFrame
            By time, under columns such as ``("Ti", "lower")``.
        """
        columns: dict[tuple[str, str], np.ndarray] = {}
        for name in self.mean:
            lower, upper = np.nanquantile(self.samples[name].to_numpy(), tails(prob), axis=0)
            parts = {"mean": self.mean[name], "sd": self.sd[name], "lower": lower, "upper": upper}
            columns |= {(name, part): np.asarray(values) for part, values in parts.items()}
        return pd.DataFrame(columns, index=self.mean.index)

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Plot the mean and the 50% and 90% bands, with a panel for each quantity.

        Parameters
        ----------
        name : str, optional
            Plot only this quantity. With several, `ax` needs it.
        ax : matplotlib.axes.Axes, optional
            Draw here, and not in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw("result_plots.trajectories_plot", self, name, ax)

    def _card(self) -> Card:
        return Card(f"Trajectories of {self.samples.sizes['sample']} draws, with the mean", self.mean)


def from_paths(
    paths: np.ndarray, names: Sequence[str], index: pd.Index, states: Trajectories | None = None
) -> Trajectories:
    """From an array (quantity, sample, time), in which a path that failed is NaN throughout."""
    return _labelled(paths, np.nanmean(paths, axis=1), np.nanstd(paths, axis=1), names, index, states)


def from_moments(
    moments: np.ndarray,
    names: Sequence[str],
    index: pd.Index,
    samples: np.ndarray,
    states: Trajectories | None = None,
) -> Trajectories:
    """From the means and standard deviations (2, quantity, draw, time) of a mixture of Gaussians."""
    mean, sd = moments
    spread = np.sqrt((sd**2).mean(axis=1) + mean.var(axis=1))
    return _labelled(samples, mean.mean(axis=1), spread, names, index, states)


def _dataset(values: np.ndarray, names: Sequence[str], index: pd.Index) -> xr.Dataset:
    """From an array (quantity, sample, time)."""
    coords = {"sample": np.arange(values.shape[1]), "time": index.rename("time")}
    return xr.Dataset(
        {name: (("sample", "time"), one) for name, one in zip(names, values, strict=True)}, coords
    )


def _labelled(
    samples: np.ndarray,
    mean: np.ndarray,
    sd: np.ndarray,
    names: Sequence[str],
    index: pd.Index,
    states: Trajectories | None,
) -> Trajectories:
    means, sds = (pd.DataFrame(values.T, index=index, columns=list(names)) for values in (mean, sd))
    return Trajectories(_dataset(samples, names, index), means, sds, states)
