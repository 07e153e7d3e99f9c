"""gzip and zip. What they hold is measured in small pieces before any of it is kept."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from bayesflex.data import limits
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"

_PIECE = 1 << 20
_NOT_DATA = (".pdf", ".md", ".htm", ".html", ".png", ".jpg", ".jpeg", ".doc", ".docx", ".rtf", ".xsd", ".ini")
_DAMAGE = (OSError, EOFError, ValueError, NotImplementedError, zlib.error, zipfile.BadZipFile)


def is_workbook(name: str, content: bytes) -> bool:
    """Whether a zip is an xlsx workbook."""
    members = _open_zip(name, content).namelist()
    if "mimetype" in members:
        raise InputError(f"{name} is an OpenDocument file. Save it as xlsx or CSV.")
    return "[Content_Types].xml" in members or any(member.startswith("xl/") for member in members)


def gunzip(name: str, content: bytes) -> bytes:
    return next(_unpacked(name, [lambda: gzip.GzipFile(fileobj=io.BytesIO(content))]))


def unzip(name: str, content: bytes) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file of data in a zip."""
    archive = _open_zip(name, content)
    paths = {entry: PurePosixPath(entry.filename) for entry in archive.infolist() if not entry.is_dir()}
    shown = [entry for entry, path in paths.items() if not path.name.startswith((".", "~$"))]
    notes = ("readme", "license", "licence")
    entries = [
        entry
        for entry in shown
        if paths[entry].suffix.lower() not in _NOT_DATA and not paths[entry].name.lower().startswith(notes)
    ]
    if not entries:
        raise InputError(f"{name} holds no file of data. Export the data as CSV or xlsx.")
    limits.require_size(len(entries), limits.MAX_TABLES, f"files in {name}")
    size = sum(entry.file_size for entry in entries)
    limits.require_size(size, limits.MAX_BYTES, f"bytes in {name}, once unpacked,")
    for entry in entries:
        # zipfile cannot unpack the other methods in bounded pieces.
        if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} has a password or an unusual compression. Unpack it first.")
    if skipped := [entry.filename for entry in shown if entry not in entries]:
        warn(f"{name}: left out {listing(skipped, 5)}, which by name hold no data.")
    contents = _unpacked(name, [partial(archive.open, entry) for entry in entries])
    return zip((f"{name}/{entry.filename}" for entry in entries), contents, strict=True)


def _open_zip(name: str, content: bytes) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(content))
    except _DAMAGE as error:
        raise InputError(
            f"{name} is not a readable xlsx workbook or zip archive ({error}). Export it again."
        ) from error


def _unpacked(name: str, openers: list[Callable[[], Any]]) -> Iterator[bytes]:
    size, marks = 0, np.zeros(5, np.int64)
    for opener in openers:
        for piece in _pieces(name, opener):
            size += len(piece)
            codes = np.frombuffer(piece, np.uint8)
            marks += [np.count_nonzero(codes == mark) for mark in b"\n\r,;\t"]
            limits.require_size(size, limits.MAX_BYTES, f"bytes or more in {name}, once unpacked,")
            limits.require_size(
                int(marks[:2].max()), limits.MAX_ROWS, f"lines or more in {name}, once unpacked,"
            )
            limits.require_size(
                int(marks[2:].max()), limits.MAX_CELLS, f"cells or more in {name}, once unpacked,"
            )
    for opener in openers:
        yield b"".join(_pieces(name, opener))


def _pieces(name: str, opener: Callable[[], Any]) -> Iterator[bytes]:
    try:
        with opener() as file:
            yield from iter(partial(file.read, _PIECE), b"")
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Download it again.") from error
