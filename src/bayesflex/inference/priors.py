"""Priors that can be named, saved and turned into PyMC variables."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesflex.errors import InputError


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A continuous PyMC distribution by name, with its parameters as numbers or lists of numbers.

    Examples
    --------
    >>> Prior("LogNormal", mu=5.0, sigma=0.5)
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
        return dict(self._parameters)

    def __repr__(self) -> str:
        arguments = [repr(self.distribution), *(f"{name}={value}" for name, value in self._parameters)]
        return f"Prior({', '.join(arguments)})"

    def to_dict(self) -> dict[str, Any]:
        return {"distribution": self.distribution, **self.parameters}


def _numbers(name: str, value: Any) -> float | tuple[float, ...]:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.asarray(np.nan)
    if array.ndim > 1 or not np.isfinite(array).all():
        raise InputError(f"A prior's {name} must be a finite number or a list of them, not {value!r}.")
    return tuple(array.tolist()) if array.ndim else float(array)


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
    """

    prior: Prior
    dimension: str | None = None
    labels: tuple[Any, ...] = ()
    limits: tuple[float, float] = (-np.inf, np.inf)
    factor: Callable[[Mapping[str, Any]], Any] | None = None
    reference: Prior | None = None


def check_prior_names(priors: Mapping[str, Any], known: Iterable[str]) -> None:
    known = list(known)
    for name, prior in priors.items():
        if name not in known:
            close = difflib.get_close_matches(str(name).lower(), [other.lower() for other in known], n=1)
            hint = "".join(f" Did you mean {other!r}?" for other in known if other.lower() in close)
            raise InputError(
                f"There is no parameter {name!r} to set a prior on.{hint} Choose from {', '.join(known)}."
            )
        if not isinstance(prior, Prior):
            raise InputError(
                f"The prior for {name} must be a bayesflex.Prior, such as Prior('LogNormal', mu=0, sigma=1)."
            )


def with_priors(parameters: Mapping[str, Parameter], priors: Mapping[str, Prior]) -> dict[str, Parameter]:
    for name, prior in priors.items():
        if name in parameters and parameters[name].prior.distribution == "Dirichlet" != prior.distribution:
            raise InputError(f"The elements of {name} sum to one, so its prior must be a Dirichlet.")
    return {
        name: replace(parameter, prior=priors[name], factor=None) if name in priors else parameter
        for name, parameter in parameters.items()
    }


def add_variable(name: str, parameter: Parameter) -> Any:
    """Create the random variable in the current PyMC model."""
    import pymc as pm

    if parameter.factor:
        relative = add_variable(f"{name}_relative", replace(parameter, factor=None))
        return pm.Deterministic(name, relative * parameter.factor(pm.modelcontext(None).named_vars))
    prior = parameter.prior
    family: Any = getattr(pm, prior.distribution, None)
    if pm.Continuous not in getattr(family, "__mro__", ()):
        raise InputError(
            f"The prior for {name} names {prior.distribution!r}, which is no continuous PyMC distribution. "
            "Use one such as 'Normal', 'LogNormal', 'Gamma' or 'Beta'."
        )
    arguments = {key: np.asarray(value) for key, value in prior.parameters.items()}
    if any(value.shape not in ((), (len(parameter.labels),)) for value in arguments.values()):
        raise InputError(f"{name} has {len(parameter.labels) or 1} element(s), which {prior} does not match.")
    if parameter.dimension:
        pm.modelcontext(None).add_coord(parameter.dimension, parameter.labels)
    shape = (len(parameter.labels),) if parameter.dimension else ()
    try:
        _check_arguments(family, arguments, shape)
        if _strays_past_limits(family.dist(**arguments, shape=shape), parameter.limits):
            low, high = (None if np.isinf(limit) else float(limit) for limit in parameter.limits)
            if family is pm.Normal:
                return pm.TruncatedNormal(
                    name, **arguments, lower=low, upper=high, shape=shape, dims=parameter.dimension
                )
            raise InputError(
                f"it allows values outside {parameter.limits}. Use a distribution within that range."
            )
        return family(name, **arguments, shape=shape, dims=parameter.dimension)
    except (TypeError, ValueError) as error:
        raise InputError(f"{prior} cannot be the prior for {name}: {error}") from error


def _check_arguments(family: Any, arguments: dict[str, np.ndarray], shape: tuple[int, ...]) -> None:
    """PyMC drops in silence an argument that it does not know, and one of a second parameterisation."""
    import pytensor.tensor as pt
    from pytensor.graph import ancestors

    signature = inspect.signature(family.dist).parameters.values()
    known = [each.name for each in signature if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    if unknown := [name for name in arguments if name not in known]:
        raise InputError(f"it has no argument {unknown[0]!r}. It takes {', '.join(known) or 'none'}.")
    given = {name: pt.constant(value, dtype="float64") for name, value in arguments.items()}
    used = {id(node) for node in ancestors([family.dist(**given, shape=shape)])}
    if dropped := [name for name, value in given.items() if id(value) not in used]:
        raise InputError(f"the other arguments leave no place for {' or '.join(dropped)}. Give one set.")


def _strays_past_limits(variable: Any, limits: tuple[float, float]) -> bool:
    """Whether the ends of the distribution's support lie outside `limits`."""
    from pymc.distributions.transforms import _default_transform

    from bayesflex.statespace.symbolic.translation import translate

    transform = _default_transform(variable.owner.op, variable)
    if transform is None or transform.name == "simplex":
        return transform is None and bool(np.isfinite(limits).any())
    ends = [
        transform.backward(np.full(variable.type.shape, end), *variable.owner.inputs)
        for end in (-700.0, 700.0)
    ]
    values = np.array([entry.label for end in translate(ends, {}) for entry in end.ravel()])
    return bool(values.min() < limits[0] - 1e-9 or values.max() > limits[1] + 1e-9)
