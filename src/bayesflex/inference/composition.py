"""Adding a site to the user's own PyMC model."""

from collections.abc import Callable, Mapping
from typing import Any

import pymc as pm
from pytensor.graph import ancestors

from bayesflex.errors import InputError
from bayesflex.inference.priors import refuse_detached, variables_in
from bayesflex.inference.readings import DIMENSION, POTENTIAL, Readings
from bayesflex.inference.variables import is_random


def check_buildable(priors: Mapping[str, Any], name: str | None) -> None:
    """What can be refused before the search for the mode."""
    if name is not None and not (isinstance(name, str) and name and "/" not in name and name[-1] != ":"):
        raise InputError(f"A site's name must be text with no slash or closing colon, not {name!r}.")
    refuse_detached(priors)
    enclosing = pm.Model.get_context(error_if_none=False)
    known = set(enclosing.root.basic_RVs) if enclosing else set()
    for parameter, prior in priors.items():
        for variable in ancestors(variables_in(prior), blockers=known):
            if is_random(variable) and variable not in known:
                raise InputError(
                    f"The prior for {parameter} uses {variable}, which is no variable of an enclosing model. "
                    "Create it with a name, and call build, inside the same `with pm.Model():`."
                )


def add_site(
    name: str | None,
    add_priors: Callable[[], Mapping[str, Any]],
    priors: Mapping[str, Any],
    readings: Readings,
    settled: Mapping[str, float],
) -> pm.Model:
    """The site as a model, nested in any enclosing one.

    A site with a name records what the search for the mode `settled`, so that its trace holds it. One
    without keeps to the form that programs rely on: its likelihood is a Potential, and it adds no data.
    """
    enclosing = pm.Model.get_context(error_if_none=False)
    # PyMC would give a nameless model inside a named one the prefix "outer::::".
    site = enclosing if enclosing and enclosing.prefix and not name else pm.Model(name or "")
    # A trial on its own comes first, so that a refusal leaves nothing behind in the user's model.
    with pm.Model(model=None) as trial:
        add_priors()
    _check_free(site, trial, [readings.name, DIMENSION, *(settled if name else [POTENTIAL])], priors)
    with site:
        readings.add(add_priors(), as_potential=not name)
        for key, value in settled.items() if name else ():
            pm.Data(key, float(value))
    return site


def _check_free(site: pm.Model, trial: pm.Model, others: list[str], priors: Mapping[str, Any]) -> None:
    variables, coords = site.root.named_vars, site.root.coords
    for name in [*trial.named_vars, *others, *trial.coords]:
        full = site.name_for(name)
        taken = full in variables and variables[full] is not priors.get(name)
        if taken or (full in coords and (name not in trial.coords or coords[full] != trial.coords[name])):
            raise InputError(
                f"The enclosing model already has {full!r}. Give each site a name of its own, "
                "as in build(data, name='north')."
            )
