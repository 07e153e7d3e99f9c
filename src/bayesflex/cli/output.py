"""What commands print, and checks on where they write, made before the slow work begins."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesflex.errors import BayesflexWarning, InputError, Notice, notice_of

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed for the random numbers.")]
PICTURES = (".png", ".svg", ".pdf")
TABLES = (".csv", ".tsv", ".xlsx", ".parquet")
# The warnings that the running command has shown.
NOTICES: list[Notice] = []


def progress(message: str) -> None:
    print(message, file=sys.stderr)


def show_once(message: Warning | str, *_: Any, **__: Any) -> None:
    if not isinstance(message, BayesflexWarning):
        print(f"warning: {message}", file=sys.stderr)
    elif (notice := notice_of(message)) not in NOTICES:
        NOTICES.append(notice)
        print(f"{'note' if notice.severity == 'note' else 'warning'}: {notice}", file=sys.stderr)


def emit(text: str, result: dict[str, Any], as_json: bool) -> None:
    """Print `result` as strict JSON if asked, else `text`. JSON's reader may never see stderr."""
    notices = [{"code": each.code, "severity": each.severity, "message": each} for each in NOTICES]
    result = result | {"notices": notices}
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


def protect(out: Path | None, inputs: Iterable[Path | None]) -> None:
    """Refuse an output that is a folder, or one of the files being read."""
    if out and out.is_dir():
        raise InputError(f"Cannot write {out}: it is a folder. Give a file name.")
    if out and out.exists() and any(file and file.exists() and out.samefile(file) for file in inputs):
        raise InputError(f"--out would overwrite {out}, which is being read. Choose another name.")


def protect_all(outs: Iterable[Path | None], inputs: Sequence[Path | None]) -> None:
    """Also refuse two outputs with one name."""
    taken = set()
    for out in filter(None, outs):
        protect(out, inputs)
        if out.resolve() in taken:
            raise InputError(f"Two results would both be written to {out}. Give each a name of its own.")
        taken.add(out.resolve())


def check_folder(out: Path | None) -> None:
    if (
        out
        and not out.is_dir()
        and (out.exists() or out.suffix.lower() in (*TABLES, ".json", ".nc", ".html"))
    ):
        raise InputError(f"--out takes a folder, for several files, and {out} names a file. Give a folder.")


def check_suffix(path: Path | None, allowed: tuple[str, ...]) -> None:
    if path and path.suffix.lower() not in allowed:
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(allowed)}.")
