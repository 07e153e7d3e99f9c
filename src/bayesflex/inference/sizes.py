"""How much may be asked of a fit. Each limit is checked before anything of that size is made."""

from typing import Any

import numpy as np

from bayesflex.errors import InputError

MAX_DRAWS = 200_000
MAX_CHAINS = 256
MAX_DAYS = 7500
# A year of 5-minute steps has 105,408.
MAX_INTERVALS = 120_000
MAX_PATH_VALUES = 50_000_000
MAX_FIT_BYTES = 2_000_000_000


def require_at_most(count: Any, limit: int, what: str, mend: str = "Ask for fewer.") -> None:
    """What is no number is left to the caller's own checks."""
    if isinstance(count, int | float | np.number) and count > limit:
        shown = f"{count:,.0f}" if isinstance(count, float) else f"{count:,}"
        raise InputError(f"{shown} {what} is past the limit of {limit:,}. {mend}")


def require_paths(count: Any, intervals: int, what: str = "draws") -> None:
    """For `count` paths that are held at once."""
    most = min(MAX_DRAWS, MAX_PATH_VALUES // max(intervals, 1))
    require_at_most(count, most, f"{what} of {intervals:,} intervals")
