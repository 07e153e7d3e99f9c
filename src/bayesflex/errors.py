"""The error and the warning that bayesflex raises on purpose."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the mend."""


class BayesflexWarning(UserWarning):
    """A result that exists but should not be trusted without a look."""
