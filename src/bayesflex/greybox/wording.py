"""Phrases that the messages about a user's model share."""

from collections.abc import Collection

from bayesflex.data.wording import unknown_name
from bayesflex.errors import InputError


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
