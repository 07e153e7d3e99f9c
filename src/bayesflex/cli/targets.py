"""Checks on where a command is asked to write, made before the slow work begins."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from bayesflex.errors import InputError

PICTURES = (".png", ".svg", ".pdf")
TABLES = (".csv", ".tsv", ".xlsx", ".parquet")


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
