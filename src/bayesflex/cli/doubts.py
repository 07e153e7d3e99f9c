"""Warnings as part of a command's result, and those about options that have no effect."""

import functools
import inspect
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from bayesflex.cli.output import JsonFlag, emit
from bayesflex.errors import BayesflexWarning, warn

# A command's text, its JSON, and the doubts that belong to the result.
Outcome = tuple[str, dict[str, Any], Sequence[str]]


def noting_warnings(command: Callable[..., Outcome]) -> Callable[..., None]:
    """Give a command --json, and print its outcome with the doubts.

    JSON's reader may never see stderr, so it also gets every other warning that was shown on the way.
    """

    @functools.wraps(command)
    def wrapper(as_json: bool, **arguments: Any) -> None:
        noted: list[str] = []
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
            if issubclass(category, BayesflexWarning):
                noted.append(str(message))
            show(message, category, *more, **named)

        with warnings.catch_warnings():
            warnings.showwarning = note
            text, result, doubts = command(**arguments)
        lines = [text, *(f"Warning: {doubt}" for doubt in doubts)]
        emit("\n".join(lines), result | {"warnings": list(dict.fromkeys([*doubts, *noted]))}, as_json)

    flag = inspect.Parameter("as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=JsonFlag)
    own = inspect.signature(command).parameters.values()
    wrapper.__signature__ = inspect.Signature([*own, flag])  # type: ignore[attr-defined]
    wrapper.__annotations__ = command.__annotations__ | {"as_json": JsonFlag, "return": None}
    return wrapper


def warn_of_unused(reason: str, **given: object) -> None:
    """`given` says, by option, whether the user set it."""
    if flags := [f"--{name.replace('_', '-')}" for name, value in given.items() if value]:
        warn(f"Not used {reason}: {', '.join(flags)}.")
