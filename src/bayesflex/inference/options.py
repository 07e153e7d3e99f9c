"""The options of sampling."""

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from bayesflex.errors import InputError, warn
from bayesflex.inference.sizes import MAX_CHAINS, MAX_DRAWS, require_at_most


def checked_switch(name: str, value: Any) -> bool:
    """Any text would count as true, "no" and "False" included."""
    if not (isinstance(value, int | np.integer | np.bool_) and value in (0, 1)):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


@dataclass(frozen=True)
class Sampling:
    """How to draw from a posterior: the keywords of every model's `fit`.

    Parameters
    ----------
    method : "nuts", "laplace" or "map"
        Full sampling, a Gaussian around the mode, or the mode alone.
    sampler : "builtin", "nutpie" or "pymc"
        Whose NUTS to use. The other two sample the model that `build` makes, and take many times longer.
    draws : int, optional
        Draws per chain. By default 500, and up to 3,000 if the chains need more to converge.
    tune : int, optional
        Draws that each chain warms up on. By default 100; 1,000 with the other samplers.
    chains : int
        The built-in sampler runs eight short chains at once, with one warm-up, and lays them end to end to
        make this many. So fewer chains are no quicker.
    target_accept : float
        The built-in sampler's chains share a step size. It splits steps that go wrong, and with `draws`
        left open it raises the target once by itself after divergences. So this rarely needs changing.
    progressbar, random_seed
        As in `pymc.sample`.
    cores : int, optional
        Processes or threads for the other samplers. The built-in one's chains share one core.
    """

    method: str = "nuts"
    sampler: str = "builtin"
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    cores: int | None = None
    target_accept: float = 0.8
    progressbar: bool = True
    random_seed: int | np.random.Generator | None = None

    def __post_init__(self) -> None:
        if self.sampler == "nutpie" and find_spec("nutpie") is None:
            warn("nutpie is not installed, so the built-in sampler is used. Run `pip install nutpie`.")
            object.__setattr__(self, "sampler", "builtin")
        known = {"method": ("nuts", "laplace", "map"), "sampler": ("builtin", "nutpie", "pymc")}
        for name, choices in known.items():
            if getattr(self, name) not in choices:
                raise InputError(f"Unknown {name} {getattr(self, name)!r}. Choose from {', '.join(choices)}.")
        for name, least in (("draws", 4), ("tune", 10), ("chains", 1), ("cores", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
        require_at_most(self.chains, MAX_CHAINS, "chains")
        for name, each in (("draws", self.draws), ("tuning draws", self.tune)):
            require_at_most(int(each or 0) * int(self.chains or 1), MAX_DRAWS, f"{name} over all chains")
        if not (isinstance(self.target_accept, float | np.floating) and 0 < self.target_accept < 1):
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")
        try:
            np.random.default_rng(self.random_seed)
        except (TypeError, ValueError):
            raise InputError(
                f"random_seed must be a whole number, zero or more, not {self.random_seed!r}."
            ) from None

    @property
    def through_pymc(self) -> bool:
        return self.method == "nuts" and self.sampler != "builtin"

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any], may_use_nuts: bool = False) -> "Sampling":
        """Warns of options that the method has no use for, unless NUTS may follow it."""
        if unknown := [name for name in keywords if name not in cls.__dataclass_fields__]:
            raise InputError(
                f"fit has no option {unknown[0]!r}. It takes {', '.join(cls.__dataclass_fields__)}."
            )
        sampling = cls(**keywords)
        method, default = "nuts" if may_use_nuts else sampling.method, cls()
        unused = {
            "nuts": ("cores",) * (sampling.sampler == "builtin"),
            "laplace": ("sampler", "tune", "cores", "target_accept"),
            "map": ("sampler", "tune", "cores", "target_accept", "draws", "chains"),
        }[method]
        if given := [name for name in unused if getattr(sampling, name) != getattr(default, name)]:
            user = (
                "The built-in sampler, whose chains share one core,"
                if method == "nuts"
                else f"The method {method!r}"
            )
            warn(f"{user} makes no use of {' or '.join(given)}. Leave that out.")
        return sampling
