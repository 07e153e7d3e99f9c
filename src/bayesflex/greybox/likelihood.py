"""The priors and the likelihood of a user's model over all its experiments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.greybox.experiments import lay_out
from bayesflex.greybox.specification import Specification
from bayesflex.inference.priors import Parameter
from bayesflex.statespace.arguments import Layout
from bayesflex.statespace.likelihood import Likelihood, Term

if TYPE_CHECKING:
    import pymc as pm

Tables = Mapping[str, pd.DataFrame]


class JointLikelihood(Likelihood):
    """A likelihood in which some parameters have one value for each experiment."""

    def __init__(self, spec: Specification, tables: Tables, updating: bool = True) -> None:
        self.model = replace(spec.state_space, updating=updating)
        self.series = [lay_out(spec, table).series for table in tables.values()]
        self.slices, self.size, self.terms = {}, 0, []
        for name in spec.unknowns:
            self.slices[name] = slice(
                self.size, self.size + (len(tables) if name in spec.per_experiment else 1)
            )
            self.size = self.slices[name].stop
        for number, series in enumerate(self.series):
            starts = {name: self.slices[name].start + number for name in spec.per_experiment}
            own = {name: slice(start, start + 1) for name, start in starts.items()}
            self.terms.append(Term(Layout.of(self.model, series), series, self.slices | own))

    def at(self, values: Mapping[str, Any], lanes: int = 1) -> float:
        """The log-likelihood at these numbers, or NaN if it or its gradient is not finite."""
        point = np.concatenate([np.empty(0), *(np.ravel(values[name]) for name in self.slices)])
        with np.errstate(all="ignore"):
            value, gradient = self(point[:, None], lanes)
        return float(value[0]) if np.isfinite(value[0]) and np.isfinite(gradient).all() else np.nan


def parameters_of(spec: Specification, experiments: list[str]) -> dict[str, Parameter]:
    if not spec.unknowns:
        raise InputError(
            "Every parameter is fixed. Give a bayesflex.Prior to those that are to be estimated."
        )
    parameters = {}
    for name in spec.unknowns:
        prior: Any = spec.parameters[name]
        if prior is None:
            raise InputError(f"The parameter {name} has no prior. Give it a bayesflex.Prior, or a number.")
        separate = name in spec.per_experiment
        parameters[name] = (
            Parameter(prior, "experiment", tuple(experiments)) if separate else Parameter(prior)
        )
    return parameters


def prior_model(spec: Specification, experiments: list[str]) -> "pm.Model":
    """A model of the priors alone, apart from any that encloses the call."""
    import pymc as pm

    from bayesflex.inference.variables import add_variables

    with pm.Model(model=None) as model:
        add_variables(parameters_of(spec, experiments))
    return model


def of_experiment(spec: Specification, draws: Mapping[str, np.ndarray], number: int) -> dict[str, np.ndarray]:
    """Draws (draws,) of every parameter, as they apply to one experiment."""
    count = len(draws[spec.unknowns[0]]) if spec.unknowns else 1
    own = {
        name: draws[name][:, number] if name in spec.per_experiment else draws[name] for name in spec.unknowns
    }
    return own or {"nothing unknown": np.zeros(count)}
