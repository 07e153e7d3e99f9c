"""Checks of a fit against its data."""


class FitChecks:
    """The part of a fit's interface that says whether to trust it."""
