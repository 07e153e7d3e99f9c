"""Phrases that the messages about data share."""

import difflib
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

_LONGEST_NAME = 150
_FLAGS = {
    "covariates": "covariate",
    "dayfirst": "dayfirst/--monthfirst",
    "cumulative": "cumulative/--per-interval",
}


def option(name: str) -> str:
    """Name an option of `read_data` for readers in Python and on the command line alike."""
    return f"{name}= (--{_FLAGS.get(name, name).replace('_', '-')})"


def listing(items: Iterable[object], most: int = 20) -> str:
    """Names as an option takes them. A very long one is cut, unless another begins alike."""
    texts = [str(item) for item in items]
    beginnings = Counter(text[:_LONGEST_NAME] for text in set(texts))
    names = [repr(text if beginnings[text[:_LONGEST_NAME]] > 1 else text[:_LONGEST_NAME]) for text in texts]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def moment(time: pd.Timestamp) -> str:
    return time.isoformat(sep=" ", timespec="seconds" if time.second else "minutes")


def duration(length: pd.Timedelta) -> str:
    seconds = length.total_seconds()
    sizes = {"day": 86400, "hour": 3600, "minute": 60}
    name, size = next(((name, size) for name, size in sizes.items() if seconds % size == 0), ("second", 1))
    return f"{seconds / size:g} {name}{'' if seconds == size else 's'}"


def runs(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first position of each run of true flags, and the position after its last."""
    changes = np.flatnonzero(np.diff(np.r_[False, flags, False]))
    return changes[::2], changes[1::2]


def spans(index: pd.DatetimeIndex, flags: np.ndarray, most: int = 3) -> str:
    """The flagged times, with neighbours joined into ranges."""
    firsts, stops = runs(flags)
    parts = [
        moment(index[first]) + (f" to {moment(index[stop - 1])}" if stop - first > 1 else "")
        for first, stop in zip(firsts[:most], stops[:most], strict=True)
    ]
    return ", ".join(parts) + (f" and {len(firsts) - most} more" if len(firsts) > most else "")


def unknown_name(name: object, kind: str, known: Collection[object]) -> str:
    spellings = {str(other).lower(): other for other in known}
    close = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    choices = f" Choose from {', '.join(map(str, known))}." if spellings else ""
    return f"there is no {kind} {name!r}.{hint}{choices}"


def period(index: pd.DatetimeIndex) -> str:
    return f"{len(index):,} interval{'s' * (len(index) != 1)} from {moment(index[0])}"
