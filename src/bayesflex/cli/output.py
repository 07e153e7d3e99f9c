"""What commands print: results on stdout, progress on stderr."""

import json
import math
import sys
from typing import Annotated, Any

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed for the random numbers.")]


def progress(message: str) -> None:
    print(message, file=sys.stderr)


def emit(text: str, result: dict[str, Any], as_json: bool) -> None:
    """Print `result` as strict JSON if asked, else `text`."""
    print(json.dumps(_plain(result), indent=2, allow_nan=False) if as_json else text)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "__fspath__"):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
