"""A site's readings as an observed PyMC variable: drawn by simulation, and scored by the filter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.raise_op import Assert
from pytensor.tensor.random.op import RandomVariable

from bayesflex.inference.variables import add_dimension
from bayesflex.statespace.arguments import Draws
from bayesflex.statespace.likelihood import Likelihood
from bayesflex.statespace.op import joined, log_likelihood_at

POTENTIAL, DIMENSION = "log_likelihood", "reading"


@dataclass(frozen=True, eq=False, repr=False)
class Readings:
    """`simulate` gives (draws, reading). `offset` takes the filter's density to the user's unit."""

    name: str
    values: np.ndarray
    labels: np.ndarray
    likelihood: Likelihood
    simulate: Callable[[Draws, np.random.Generator], np.ndarray]
    offset: float = 0.0

    def add(self, variables: Mapping[str, Any], *, as_potential: bool) -> None:
        """Add them to the current PyMC model. Either their variable or a Potential holds the likelihood."""
        vector = joined(self.likelihood, variables)
        if as_potential:
            pm.Potential(POTENTIAL, self.log_density(vector))
        vectors = frozenset(name for name in self.likelihood.slices if variables[name].ndim)
        op = ReadingsRV(self, vectors, not as_potential, signature=f"(n)->({len(self.values)})")
        variable = op.make_node(pytensor.shared(np.random.default_rng()), None, vector).outputs[1]
        dims = (add_dimension(DIMENSION, self.labels),)
        pm.modelcontext(None).register_rv(variable, self.name, observed=self.values, dims=dims)

    def log_density(self, vector: Any) -> Any:
        return log_likelihood_at(self.likelihood, vector) + self.offset

    def __repr__(self) -> str:
        return self.name


class ReadingsRV(RandomVariable):
    """The whole series is one draw, given the likelihood's unknowns end to end.

    `vectors` names the unknowns that are no scalars. Unless it is `scored`, its log density is zero.
    """

    name, dtype = "state_space", "float64"
    _print_name = ("StateSpace", "\\operatorname{StateSpace}")
    __props__ = (*RandomVariable.__props__, "readings", "vectors", "scored")

    def __init__(self, readings: Readings, vectors: frozenset[str], scored: bool, **props: Any) -> None:
        super().__init__(**props)
        self.readings, self.vectors, self.scored = readings, vectors, scored

    def __str__(self) -> str:
        return f"simulated {self.readings.name}"

    def rng_fn(self, rng: np.random.Generator, vector: np.ndarray, size: Any) -> np.ndarray:
        lead = vector.shape[:-1] if size is None else tuple(size)
        points = np.broadcast_to(vector, (*lead, vector.shape[-1])).reshape(-1, vector.shape[-1])
        draws = {
            name: points[:, places if name in self.vectors else places.start]
            for name, places in self.readings.likelihood.slices.items()
        }
        return self.readings.simulate(draws, rng).reshape(*lead, -1)


@_logprob.register(ReadingsRV)
def _log_density(op: ReadingsRV, values: Any, rng: Any, size: Any, vector: Any, **_: Any) -> Any:
    density = op.readings.log_density(vector) if op.scored else pt.zeros(())
    # The readings also set the scales and regressors, so others cannot take their place.
    same = Assert("A site's model holds the readings that it was built on. Build it again for others.")
    return same(density, pt.le(abs(values[0] - op.readings.values), 1e-6 * abs(op.readings.values)).all())
