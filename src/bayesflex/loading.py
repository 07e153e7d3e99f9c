"""Opening a saved fit of any kind."""

import os
from importlib import import_module
from typing import Any

from bayesflex.flexibility.fit import Fit
from bayesflex.greybox.model import restore_fit
from bayesflex.inference.storage import damaged, read_fit

# Importing these registers the built-in classes that a file may name.
_MODEL_MODULES = ("custom", "linear.model", "nonlinear.model")
_KINDS: dict[str, Any] = {"demand": Fit._restore, "greybox": restore_fit}


def load(path: str | os.PathLike[str]) -> Any:
    """Open a file written by a fit's `save`. It holds numbers and settings only, and nothing in it is run.

    Parameters
    ----------
    path : path
        The netCDF file.

    Returns
    -------
    Fit or GreyBoxFit
        The kind of fit that was saved.

    Examples
    --------
    >>> fit.save("site.nc")
    >>> bf.load("site.nc").summary().equals(fit.summary())
    True
    """
    for module in _MODEL_MODULES:
        import_module(f"bayesflex.flexibility.models.{module}")
    kind, settings, groups = read_fit(path)
    try:
        return _KINDS[kind](settings, groups)
    except (KeyError, ValueError, TypeError) as error:
        raise damaged(path) from error
