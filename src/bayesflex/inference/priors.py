"""Priors that can be named and saved, or linked to the variables of a user's own PyMC model."""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from bayesflex.errors import InputError


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A continuous PyMC distribution by name, in the data's units.

    Parameters
    ----------
    distribution : str
        Such as "LogNormal" or "Beta". A "Normal" is cut at the limits of the parameter that it is for.
    **parameters : float, list of float, or PyMC variable
        The distribution's arguments, as PyMC names them. A list has one value for each element of a vector.
        A model whose priors hold PyMC variables is sampled through `build`, and not by `fit`.

    Examples
    --------
    >>> bf.Prior("LogNormal", mu=5.0, sigma=0.5)
    Prior('LogNormal', mu=5.0, sigma=0.5)
    """

    distribution: str
    _parameters: tuple[tuple[str, Any], ...]

    def __init__(self, distribution: str, **parameters: Any) -> None:
        if not isinstance(distribution, str):
            raise InputError("Give a prior's distribution by name, as in Prior('LogNormal', mu=0, sigma=1).")
        object.__setattr__(self, "distribution", distribution)
        object.__setattr__(
            self, "_parameters", tuple((k, _numbers(k, v)) for k, v in sorted(parameters.items()))
        )

    @property
    def parameters(self) -> dict[str, Any]:
        """The distribution's arguments by name."""
        return dict(self._parameters)

    def __repr__(self) -> str:
        arguments = [repr(self.distribution), *(f"{name}={value}" for name, value in self._parameters)]
        return f"Prior({', '.join(arguments)})"

    def to_dict(self) -> dict[str, Any]:
        """The prior as keywords, from which `Prior(**keywords)` makes it again.

        Returns
        -------
        dict
            "distribution", and each argument.
        """
        return {"distribution": self.distribution, **self.parameters}


def _numbers(name: str, value: Any) -> Any:
    if is_variable(value):
        return value
    if isinstance(value, list | tuple) and any(map(is_variable, value)):
        return tuple(_numbers(name, item) for item in value)
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.asarray(np.nan)
    if array.ndim > 1 or not np.isfinite(array).all():
        raise InputError(
            f"A prior's {name} must be a finite number, a list of them or a PyMC variable, not {value!r}."
        )
    return tuple(array.tolist()) if array.ndim else float(array)


@dataclass(frozen=True)
class DetachedPrior:
    """What a fit keeps of a prior that held PyMC variables: its wording, since no file can hold those."""

    wording: str
    distribution: ClassVar[str] = ""


def is_variable(value: Any) -> bool:
    """Whether this is a PyTensor variable, told without importing PyTensor."""
    return hasattr(value, "owner") and hasattr(value, "type")


def variables_in(prior: Any) -> list[Any]:
    """The PyMC variables that a prior holds, or is."""
    values = prior.parameters.values() if isinstance(prior, Prior) else [prior]
    items = (item for value in values for item in (value if isinstance(value, tuple) else [value]))
    return list(filter(is_variable, items))


def is_linked(prior: Any) -> bool:
    """Whether a prior rests on a user's own PyMC model, or did."""
    return isinstance(prior, DetachedPrior) or bool(variables_in(prior))


def detached(priors: Mapping[str, Any]) -> dict[str, Any]:
    return {name: DetachedPrior(str(each)) if variables_in(each) else each for name, each in priors.items()}


def refuse_detached(priors: Mapping[str, Any]) -> None:
    for name, prior in priors.items():
        if isinstance(prior, DetachedPrior):
            raise InputError(
                f"The prior for {name} was {prior.wording}, in a PyMC model that a fit does not keep. "
                "Make the model anew, with that prior or another."
            )


def refuse_linked(priors: Mapping[str, Any]) -> None:
    refuse_detached(priors)
    if linked := [name for name, prior in priors.items() if is_linked(prior)]:
        raise InputError(
            f"The prior for {linked[0]} holds a PyMC variable, which only its own model can sample. "
            "Call build inside that model, then pm.sample, and then from_idata."
        )


class FrozenPriors(Mapping[str, Prior]):
    """Priors by name that cannot be changed, so that a model stays as it was specified."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self._priors = dict(priors)

    def __getitem__(self, name: str) -> Prior:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __hash__(self) -> int:
        return hash(frozenset(self._priors.items()))

    def __repr__(self) -> str:
        return repr(self._priors)


@dataclass(frozen=True)
class Parameter:
    """A parameter to estimate: its prior, the labels of its elements if it is a vector, and its limits.

    With a `factor`, a function of the earlier variables, the prior is that of the parameter over the factor.
    Saved populations measure the parameter against its `reference`, where that is no longer its prior.
    `simplex` remembers that the elements sum to one, where a user's variable has replaced their Dirichlet.
    """

    prior: Prior
    dimension: str | None = None
    labels: tuple[Any, ...] = ()
    limits: tuple[float, float] = (-np.inf, np.inf)
    factor: Callable[[Mapping[str, Any]], Any] | None = None
    reference: Prior | None = None
    simplex: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.labels),) if self.dimension else ()


def check_prior_names(priors: Mapping[str, Any], known: Iterable[str]) -> None:
    known = list(known)
    for name, prior in priors.items():
        if name not in known:
            close = difflib.get_close_matches(str(name).lower(), [other.lower() for other in known], n=1)
            hint = "".join(f" Did you mean {other!r}?" for other in known if other.lower() in close)
            raise InputError(
                f"There is no parameter {name!r} to set a prior on.{hint} Choose from {', '.join(known)}."
            )
        if not (isinstance(prior, Prior) or is_linked(prior)):
            raise InputError(
                f"The prior for {name} must be a bayesflex.Prior, such as Prior('LogNormal', mu=0, sigma=1), "
                "or a PyMC variable."
            )


def with_priors(parameters: Mapping[str, Parameter], priors: Mapping[str, Prior]) -> dict[str, Parameter]:
    chosen = dict(parameters)
    for name in parameters.keys() & priors.keys():
        prior, simplex = priors[name], parameters[name].prior.distribution == "Dirichlet"
        if simplex and isinstance(prior, Prior) and prior.distribution != "Dirichlet":
            raise InputError(f"The elements of {name} sum to one, so its prior must be a Dirichlet.")
        chosen[name] = replace(parameters[name], prior=prior, factor=None, simplex=simplex)
    return chosen


def drawn_name(name: str, parameter: Parameter) -> str:
    """The name of the variable to which the parameter's prior applies."""
    return f"{name}_relative" if parameter.factor else name
