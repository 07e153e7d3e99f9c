"""Groups of options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable
from typing import Any

Command = Callable[..., Any]


def gathered(command: Command, into: str, options: Iterable[inspect.Parameter], gather: Command) -> Command:
    """`command` with `options` in place of its parameter `into`, which is given `gather(**their values)`."""
    own = inspect.signature(command, eval_str=True).parameters
    added = list(options)
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *added) if p.name != into]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> Any:
        group = gather(**{option.name: arguments.pop(option.name) for option in added})
        return command(**arguments, **{into: group})

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
