"""Phrases that the messages about a user's model share."""

import difflib
from collections.abc import Collection

from bayesflex.errors import InputError


def unknown_name(name: object, kind: str, known: Collection[object]) -> str:
    spellings = {str(other).lower(): other for other in known}
    close = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[close[0]]!r}?" if close else ""
    choices = f" Choose from {', '.join(map(str, known))}." if spellings else ""
    return f"there is no {kind} {name!r}.{hint}{choices}"


def check_names(names: Collection[object], known: Collection[object], kind: str, place: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"In {place}: {unknown_name(name, kind, known)}")


def check_count(value: object, name: str) -> None:
    if not (hasattr(value, "__index__") and value.__index__() >= 1):
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")


def too_fast(step: float | None) -> str:
    return (
        f"The results still change with the solver's step at {step:.3g}, the shortest that is tried. "
        "Set a smaller max_step, or pass solver='implicit' if a state is much faster than the readings."
    )
