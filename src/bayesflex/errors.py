"""The error and the warning that bayesflex raises on purpose."""

import inspect
import warnings


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend."""


class BayesflexWarning(UserWarning):
    """A result that exists but should not be trusted without a look."""


def warn(message: str) -> None:
    """Raise a `BayesflexWarning` that points at the user's own line, however deep the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (
        "bayesflex",
        "contextlib",
        "functools",
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BayesflexWarning, stacklevel=level)
