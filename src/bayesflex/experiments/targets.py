"""The quantities whose bands a test can be designed to narrow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesflex.data.wording import unknown_name
from bayesflex.errors import InputError
from bayesflex.experiments.knowledge import Knowledge
from bayesflex.flexibility.analysis.mean_response import MeanResponse
from bayesflex.flexibility.analysis.penalties import REFERENCE_NAMES, on_step
from bayesflex.flexibility.analysis.scenario import Scenario
from bayesflex.flexibility.worth.valuation import scenario_of, some_rows
from bayesflex.inference.result import tails
from bayesflex.statespace.arguments import Draws

_WIDTH_DRAWS = 200


@dataclass(frozen=True)
class Target:
    """The logarithm of C, or −Σ `weights` · the change in demand in a `scenario`."""

    name: str
    known: Knowledge
    scenario: Scenario | None = None
    weights: np.ndarray | None = None

    @classmethod
    def named(cls, name: str | None, known: Knowledge, spot: pd.Series | None) -> "Target":
        response, names = known.reported, ("C", *REFERENCE_NAMES, "worth")
        if name is None:
            name = "worth" if spot is not None else "wind" if known.capacity is None else "C"
        if name not in names:
            raise InputError(f"Of what a test can measure, {unknown_name(name, 'target', names)}")
        if (name == "worth") != (spot is not None):
            raise InputError("The target 'worth' and spot= (--spot) go together. Give both, or neither.")
        if name == "C":
            if known.capacity is None:
                raise InputError("This model has no store, and so no C. Aim at an index, or at 'worth'.")
            return cls(name, known)
        if spot is not None:
            price = on_step(spot, response.step_hours, "spot price")
            run = scenario_of(response, price.index, price.to_numpy())
            return cls(name, known, run, run.weights * known.sized("The worth"))
        run = Scenario.of(response, name)
        return cls(name, known, run, run.weights / abs(run.weights @ run.baseline))

    def at(self, draws: Draws) -> np.ndarray:
        return self._saving(self.known.response(draws), slice(None)) if self.scenario else np.log(draws["C"])

    def widths(self, shares: np.ndarray) -> np.ndarray:
        """The 90% band once these shares of the posterior's variance are left. The allowance stays."""
        known, rows = self.known, some_rows(self.known.reported.count, _WIDTH_DRAWS)
        if self.scenario:
            both = [self._saving(each, rows) for each in (known.reported, known.response(known.draws))]
        else:
            both = np.log([known.capacity, known.draws["C"]])  # type: ignore[arg-type,assignment]
        reported, sampled = np.ptp(np.quantile(both, tails(0.9), axis=1), axis=0)
        widths = np.sqrt(reported**2 - min(reported, sampled) ** 2 * (1 - shares))
        return widths if self.scenario else np.exp(widths)

    def _saving(self, response: MeanResponse, rows: slice | np.ndarray) -> np.ndarray:
        assert self.scenario
        assert self.weights is not None
        return -self.scenario.change(response, rows) @ self.weights
