"""Flexibility indexes, and the labels that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.analysis.mean_response import MeanResponse
from bayesflex.flexibility.analysis.scenario import Scenario
from bayesflex.inference.display import draw, html_card
from bayesflex.inference.result import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The least index of each class. The paper proposes labels but no thresholds; these are this package's.
LABELS = {"A": 0.4, "B": 0.2, "C": 0.1, "D": 0.05, "E": 0.02, "F": 0.005, "G": -np.inf}
_CHECKED_DRAWS = 16
# A baseline that exports less than this share of what it imports only jitters around zero.
_SLIGHT_EXPORT = 0.01


@dataclass(frozen=True, eq=False)
class Indexes:
    """Draws of flexibility indexes.

    Attributes
    ----------
    saving, cost : xarray.DataArray
        (sample, penalty): what answering the penalty saves, and what ignoring it costs, as means over time
        of penalty times demand. Both add up over sites.
    unlabelled : frozenset of str
        The penalties whose index is no share of the site's consumption, and so gets no label.
    """

    saving: xr.DataArray
    cost: xr.DataArray
    unlabelled: frozenset[str] = frozenset()

    @classmethod
    def joined(cls, parts: Sequence["Indexes"]) -> "Indexes":
        """One site's indexes on several sets of penalties, side by side.

        Parameters
        ----------
        parts : sequence of Indexes
            From the same draws.

        Returns
        -------
        Indexes
            On all of their penalties.
        """
        saving, cost = (
            xr.concat([getattr(part, name) for part in parts], "penalty") for name in ("saving", "cost")
        )
        return cls(saving, cost, frozenset().union(*(part.unlabelled for part in parts)))

    @property
    def draws(self) -> xr.DataArray:
        """The indexes (sample, penalty), as fractions."""
        return (self.saving / self.cost).rename("flexibility_index").assign_attrs(units="1")

    def label_probabilities(self) -> pd.DataFrame:
        """The probability of each class of label.

        The least indexes of A to F are 0.4, 0.2, 0.1, 0.05, 0.02 and 0.005. These are no standard.

        Returns
        -------
        pandas.DataFrame
            Penalty by class, from A to G. NaN for an index that gets no label.
        """
        at_least = (self.draws.to_numpy()[..., None] >= list(LABELS.values())).mean(axis=0)
        table = pd.DataFrame(np.diff(at_least, prepend=0), self.draws.indexes["penalty"], list(LABELS))
        table.loc[table.index.isin(self.unlabelled)] = np.nan
        return table

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Describe each index.

        Parameters
        ----------
        prob : float
            The probability inside the band.

        Returns
        -------
        pandas.DataFrame
            By penalty: ``mean``, ``sd``, ``lower``, ``upper``, the likeliest ``label`` and its
            ``label_probability``.
        """
        labels = self.label_probabilities()
        table = describe(dict(zip(labels.index, self.draws.to_numpy().T, strict=True)), prob)
        return table.assign(label=labels.dropna().idxmax(axis=1), label_probability=labels.max(axis=1))

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:.3f}".format)

    def plot(self, *, prob: float = 0.9, ax: "Axes | None" = None) -> "Figure":
        """Plot each index with its band, against the classes of the labels.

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
        return draw("response_plots.index_plot", self, prob=prob, ax=ax)

    def _repr_html_(self) -> str:
        return html_card("Flexibility indexes, with 90% bands", self.summary())


def indexes_of(response: MeanResponse, scenarios: dict[str, Scenario]) -> Indexes:
    savings, costs = [], []
    for name, scenario in scenarios.items():
        weights = scenario.weights / scenario.counted
        cost = weights @ scenario.baseline
        if not cost > 0:
            raise InputError(
                f"Ignoring the {name} penalty costs nothing or less, so a share saved has no meaning. "
                "The site must consume, and the penalty be positive, on the whole; for a net exporter, "
                "give its consumption as the baseline."
            )
        savings.append(scenario.saving(response, weights))
        costs.append(np.full(response.count, cost))
        _warn_of_negative_demand(response, scenario, name)
    coords = {"sample": np.arange(response.count), "penalty": list(scenarios)}
    saving, cost = (xr.DataArray(np.column_stack(part), coords, tuple(coords)) for part in (savings, costs))
    return Indexes(saving, cost, _unlabelled(scenarios, (saving / cost).median("sample").to_numpy()))


def _unlabelled(scenarios: dict[str, Scenario], indexes: np.ndarray) -> frozenset[str]:
    """Behind a meter that nets off generation, the cost of ignoring a penalty can be as small as it likes."""
    exporting = [
        name
        for name, run in scenarios.items()
        if -run.baseline.clip(max=0).sum() > _SLIGHT_EXPORT * run.baseline.clip(min=0).sum()
    ]
    excessive = [name for name, index in zip(scenarios, indexes, strict=True) if index > 1]
    if names := exporting or excessive:
        cause = "The site exports at times" if exporting else "The saving exceeds the whole cost"
        warn(
            f"{cause}, so the index on {listing(names)} is no share of its consumption, and gets no label. "
            "If the meter nets off generation, give the consumption as baseline=, or fit on that."
        )
    return frozenset([*exporting, *excessive])


def _warn_of_negative_demand(response: MeanResponse, scenario: Scenario, name: str) -> None:
    rows = slice(None, None, max(1, response.count // _CHECKED_DRAWS))
    baseline, weights = scenario.baseline, np.abs(scenario.weights)
    demand = baseline + scenario.change(response, rows).mean(axis=0)
    if baseline.min() >= 0 and weights @ demand.clip(max=0) < -0.02 * (weights @ baseline):
        warn(
            f"Under the {name} penalty the model's demand falls below zero, so the index overstates what the "
            "site can do. Give a narrower price_range, or use NonlinearFlexibility, which saturates."
        )
