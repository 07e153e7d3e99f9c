"""The options of sampling."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesflex.errors import InputError


@dataclass(frozen=True)
class Sampling:
    """How to draw from a posterior: the keywords of every model's `fit`.

    Parameters
    ----------
    method : "nuts", "laplace" or "map"
        Full sampling, a Gaussian around the mode, or the mode alone.
    sampler : "nutpie" or "pymc"
        Whose NUTS to use.
    draws : int, optional
        Draws per chain. By default 500, and up to 3,000 if the chains need more to converge.
    tune : int, optional
        Tuning steps per chain. By default 100 after a pilot run; 1,000 with PyMC's sampler.
    chains, target_accept, progressbar, random_seed
        As in `pymc.sample`.
    cores : int, optional
        Processes for PyMC's sampler. nutpie's chains share one core, four at a time.
    """

    method: str = "nuts"
    sampler: str = "nutpie"
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    cores: int | None = None
    target_accept: float = 0.8
    progressbar: bool = True
    random_seed: int | np.random.Generator | None = None

    def __post_init__(self) -> None:
        for name, choices in (("method", ("nuts", "laplace", "map")), ("sampler", ("nutpie", "pymc"))):
            if getattr(self, name) not in choices:
                raise InputError(f"Unknown {name} {getattr(self, name)!r}. Choose from {', '.join(choices)}.")
        for name, least in (("draws", 4), ("tune", 10), ("chains", 1), ("cores", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
        if not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept}.")

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Sampling":
        if unknown := [name for name in keywords if name not in cls.__dataclass_fields__]:
            raise InputError(
                f"fit has no option {unknown[0]!r}. It takes {', '.join(cls.__dataclass_fields__)}."
            )
        return cls(**keywords)
