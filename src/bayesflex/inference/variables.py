"""Priors as PyMC variables, with the checks that PyMC leaves out."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pytensor.compile.mode import Mode
from pytensor.graph import Constant, ancestors, graph_inputs

from bayesflex.errors import InputError
from bayesflex.inference.priors import Parameter, drawn_name, is_variable, refuse_detached
from bayesflex.statespace.symbolic.translation import translate


def add_variables(parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    """Create the parameters in the current PyMC model, and give them by their names without its prefix."""
    variables: dict[str, Any] = {}
    for name, parameter in parameters.items():
        if parameter.factor:
            relative = add_variable(drawn_name(name, parameter), parameter)
            variables[name] = pm.Deterministic(name, relative * parameter.factor(variables))
        else:
            variables[name] = add_variable(name, parameter)
    return variables


def add_dimension(name: str, labels: Any) -> str:
    """Sites differ in their labels, so a dimension takes the model's prefix as its variables do."""
    model = pm.modelcontext(None)
    model.add_coord(model.name_for(name), labels)
    return model.name_for(name)


def add_variable(name: str, parameter: Parameter) -> Any:
    """Create the variable that has the parameter's prior in the current PyMC model."""
    prior = parameter.prior
    refuse_detached({name: prior})
    if is_variable(prior):
        return _adopt(name, parameter)
    family: Any = getattr(pm, prior.distribution, None)
    if pm.Continuous not in getattr(family, "__mro__", ()):
        raise InputError(
            f"The prior for {name} names {prior.distribution!r}, which is no continuous PyMC distribution. "
            "Use one such as 'Normal', 'LogNormal', 'Gamma' or 'Beta'."
        )
    arguments = {key: _fitting(name, parameter, value) for key, value in prior.parameters.items()}
    dims = parameter.dimension and add_dimension(parameter.dimension, parameter.labels)
    shape = parameter.shape
    try:
        _check_arguments(family, arguments, shape)
        if _strays_past_limits(family.dist(**arguments, shape=shape), parameter):
            low, high = (None if np.isinf(limit) else float(limit) for limit in parameter.limits)
            if family is pm.Normal:
                return pm.TruncatedNormal(name, **arguments, lower=low, upper=high, shape=shape, dims=dims)
            raise InputError(
                f"it allows values outside {parameter.limits}. Use a distribution within that range."
            )
        return family(name, **arguments, shape=shape, dims=dims)
    except (TypeError, ValueError) as error:
        raise InputError(f"{prior} cannot be the prior for {name}: {error}") from error


def support_of(name: str, parameter: Parameter) -> tuple[float, float]:
    """The least and the greatest value that a scalar's prior allows."""
    with pm.Model(model=None) as model:
        variable = add_variable(name, parameter)
    ends = pt.as_tensor([-np.inf, np.inf])
    if transform := model.rvs_to_transforms[variable]:
        ends = transform.backward(ends, *variable.owner.inputs)
    with np.errstate(invalid="ignore"):
        low, high = np.sort(ends.eval(mode=Mode("py", None)))
    return max(float(low), parameter.limits[0]), min(float(high), parameter.limits[1])


def is_random(variable: Any) -> bool:
    return variable.owner is not None and isinstance(variable.owner.op, MeasurableOp)


def _adopt(name: str, parameter: Parameter) -> Any:
    """The user's own variable as the parameter, recorded in the trace under the parameter's name."""
    model, given = pm.modelcontext(None), parameter.prior
    value = _fitting(name, parameter, given)
    if is_random(given) and _strays_past_limits(given, parameter):
        raise InputError(
            f"{given} cannot stand for {name}: it allows values outside {parameter.limits}. "
            "Use a distribution within that range."
        )
    if value.ndim < len(parameter.shape):
        value = pt.broadcast_to(value, parameter.shape)
    if model.root.named_vars.get(model.name_for(name)) is given:
        return value
    dims = parameter.dimension and add_dimension(parameter.dimension, parameter.labels)
    return pm.Deterministic(name, value.astype("float64"), dims=dims)


def _fitting(name: str, parameter: Parameter, value: Any) -> Any:
    """A number, or a vector with one for each of the parameter's elements."""
    count = len(parameter.labels)
    if isinstance(value, tuple) and any(map(is_variable, value)):
        value = pt.stack(value)
    elif not is_variable(value):
        value = np.asarray(value)
    shape = value.type.shape if is_variable(value) else value.shape
    if shape == (None,) and count:
        return pt.specify_shape(value, count)
    if shape not in ((), (count,)):
        raise InputError(f"{name} has {count or 1} element(s), which {parameter.prior} does not match.")
    return value


def _check_arguments(family: Any, arguments: dict[str, Any], shape: tuple[int, ...]) -> None:
    """PyMC drops in silence an argument that it does not know, and one of a second parameterisation."""
    signature = inspect.signature(family.dist).parameters.values()
    known = [each.name for each in signature if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    if unknown := [name for name in arguments if name not in known]:
        raise InputError(f"it has no argument {unknown[0]!r}. It takes {', '.join(known) or 'none'}.")
    given = {
        name: value.copy() if is_variable(value) else pt.constant(value, dtype="float64")
        for name, value in arguments.items()
    }
    used = {id(node) for node in ancestors([family.dist(**given, shape=shape)])}
    if dropped := [name for name, value in given.items() if id(value) not in used]:
        raise InputError(f"the other arguments leave no place for {' or '.join(dropped)}. Give one set.")


def _strays_past_limits(variable: Any, parameter: Parameter) -> bool:
    """Whether the ends of the distribution's support are known to lie outside the parameter's limits."""
    low, high = parameter.limits
    if np.isinf(low) and np.isinf(high):
        return False
    transform = _default_transform(variable.owner.op, variable)
    if transform is None or transform.name == "simplex":
        return transform is None
    shape = parameter.shape[: variable.ndim]
    ends = [transform.backward(np.full(shape, end), *variable.owner.inputs) for end in (-700.0, 700.0)]
    # Ends that are variables themselves can only be checked in the draws.
    if not all(isinstance(source, Constant) for source in graph_inputs(ends)):
        return False
    values = np.array([entry.label for end in translate(ends, {}) for entry in end.ravel()])
    return bool(values.min() < low - 1e-9 or values.max() > high + 1e-9)


def log_prior_of(parameter: Parameter, draws: np.ndarray) -> np.ndarray:
    """The log density of a `Prior` of plain numbers at each of the draws (draws, ...)."""
    with pm.Model(model=None):
        variable = add_variable("value", parameter)
    density = pm.logp(variable, draws).eval(mode=Mode("py", None))
    return density.reshape(len(draws), -1).sum(axis=1)
