"""The output folder: a fit for each site, and a record that lets a run resume."""

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock, Timeout

from bayesflex.data.atomic import atomic_path, write_text
from bayesflex.data.paths import unreadable
from bayesflex.errors import InputError

# The columns of the summary that mark a fit as doubtful.
DOUBTS = {"needs_nuts": "needs NUTS", "unconverged": "not converged", "needs_refit": "needs a refit"}
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\.|$)")
_SCRATCH = re.compile(r"\..+\.(nc|json|csv)\.[0-9a-f]{8}\.part")
_LONGEST_STEM_BYTES = 150


@dataclass(frozen=True)
class Record:
    """What is known of a site's file.

    `fingerprint` stands for the data and settings that it was fitted with, and `checksum` for its bytes.
    `row` is its part of the summary. `error` is why the latest attempt failed, which left the file as it was.
    """

    site: str
    fingerprint: str = ""
    checksum: str = ""
    row: dict[str, Any] = field(default_factory=dict)
    error: str = ""


class Folder:
    """Sites and their files. A `.nc` file with no record counts as a site named after it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.private = self.path / ".fleet"
        self.records: dict[str, Record] = {}
        self._stems: dict[str, str] = {}
        for file in _files_in(self.private, ".site.json"):
            if record := _read_record(file):
                self.records[record.site] = record
                self._stems[record.site] = file.name.removesuffix(".site.json")
        recorded = set(self._stems.values())
        for file in _files_in(self.path, ".nc"):
            if file.stem not in recorded:
                self._stems.setdefault(file.stem, file.stem)

    def fits(self) -> dict[str, Path]:
        return {site: self.file(site) for site in sorted(self._stems) if self.file(site).is_file()}

    def file(self, site: str) -> Path:
        return self.path / f"{self._stems[site]}.nc"

    def admit(self, sites: Iterable[str]) -> None:
        """Give each new site a file name that no other has, also where case and accents do not count."""
        owners = {_folded(stem): site for site, stem in self._stems.items()}
        for site in (site for site in sites if site not in self._stems):
            stem = safe_stem(site)
            owner = owners.get(_folded(stem))
            if owner == stem and owner not in self.records:
                # A run was killed between this site's fit and its record.
                del self._stems[owner]
            elif owner is not None:
                stem += f"~{checksum(_encoded(site))[:12]}"
            self._stems[site], owners[_folded(stem)] = stem, site

    def is_intact(self, site: str) -> bool:
        file, record = self.file(site), self.records.get(site)
        return bool(record and file.is_file() and checksum(file.read_bytes()) == record.checksum)

    def write(self, record: Record, content: bytes | None = None) -> None:
        """The fit goes first, so a record never vouches for a file that is not there."""
        if content is not None:
            with atomic_path(self.file(record.site)) as scratch:
                scratch.write_bytes(content)
        write_text(self._record_file(record.site), json.dumps(asdict(record)))
        self.records[record.site] = record

    def forget_failures(self) -> None:
        """Drop the records of sites that have no fit."""
        for site in self.records.keys() - self.fits().keys():
            self._record_file(site).unlink()
            del self.records[site]

    def _record_file(self, site: str) -> Path:
        return self.private / f"{self._stems[site]}.site.json"


@contextmanager
def claimed(path: str | os.PathLike[str]) -> Iterator[Folder]:
    """The folder for this run alone, cleared of the scratch files that a killed run left."""
    private = Path(path) / ".fleet"
    try:
        private.mkdir(parents=True, exist_ok=True)
        lock = FileLock(private / "lock", timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {path}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. Give another folder.") from error
    with lock:
        for file in (*Path(path).iterdir(), *private.iterdir()):
            if _SCRATCH.fullmatch(file.name):
                file.unlink()
        yield Folder(path)


def _files_in(folder: Path, suffix: str) -> list[Path]:
    """None where there is no such folder. A glob would also find none in a folder that it may not read."""
    try:
        return sorted(file for file in folder.iterdir() if file.name.endswith(suffix))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise unreadable(folder, error) from error


def safe_stem(site: str) -> str:
    """A file name for any system. Letters, digits and `-_. ` stay, and the rest is percent-encoded."""
    stem = "".join(c if c.isalnum() or c in "-_. " else quote(_encoded(c), safe="") for c in site)
    if stem[0] in "-. " or _RESERVED.match(stem):
        stem = f"%{ord(stem[0]):02X}{stem[1:]}"
    if len(stem.encode()) > _LONGEST_STEM_BYTES:
        stem = (
            f"{stem.encode()[:_LONGEST_STEM_BYTES].decode(errors='ignore')}~{checksum(_encoded(site))[:12]}"
        )
    return stem


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _folded(stem: str) -> str:
    return unicodedata.normalize("NFC", stem).casefold()


def _read_record(file: Path) -> Record | None:
    """A record that cannot be read only costs a refit."""
    try:
        return Record(**json.loads(file.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return None
