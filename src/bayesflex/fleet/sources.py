"""Where each site's readings come from: a folder of files, one long table, or a mapping."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.cells.sheet import Sheet, encode
from bayesflex.data.files.sources import load_sheets
from bayesflex.data.frames import as_pandas
from bayesflex.data.options import Options
from bayesflex.data.paths import unreadable
from bayesflex.data.reader import read_data
from bayesflex.data.vocabulary import mentions, squeezed
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn

_ARCHIVES = (".gz", ".zip")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", *_ARCHIVES)


@dataclass(frozen=True)
class Sources:
    """The sites by name. A site's table is made only when it is read, which keeps memory flat."""

    tables: Mapping[str, Callable[[], Any]]
    shared: Sequence[Any]
    reading: Mapping[str, Any]

    @classmethod
    def find(cls, source: Any, shared: Any, site_column: str | None, reading: Mapping[str, Any]) -> "Sources":
        if unknown := [name for name in reading if name not in Options.__dataclass_fields__]:
            raise InputError(f"read_data has no option {unknown[0]!r}. Leave it out of reading.")
        options, source = Options.parse(**reading), as_pandas(source, indexed=False)
        shared = list(shared) if isinstance(shared, list | tuple) else [shared]
        # A fault in a shared file is reported once, not for every site.
        for number, table in enumerate(shared, 1):
            load_sheets(table, number, options)
        if isinstance(source, Mapping):
            tables = _from_mapping(source)
        elif isinstance(source, str | os.PathLike) and os.path.isdir(source):
            tables = _from_folder(Path(source), shared)
        elif isinstance(source, pd.DataFrame):
            tables = _from_frame(source, site_column)
        else:
            sheet, *more = load_sheets(source, 1, options)
            if more:
                raise InputError(f"{sheet.archive} holds several files. Unpack it, and give the folder.")
            tables = _from_sheet(sheet, site_column)
        return cls(dict(sorted(tables.items())), shared, reading)

    def only(self, names: Sequence[str] | None) -> "Sources":
        if names is None:
            return self
        names = [names] if isinstance(names, str) else [str(name) for name in names]
        if unknown := [name for name in names if name not in self.tables]:
            raise InputError(f"There is no site {listing(unknown)}. Choose from {listing(self.tables)}.")
        return Sources({name: self.tables[name] for name in sorted(names)}, self.shared, self.reading)

    def read(self, name: str) -> pd.DataFrame:
        table = self.tables[name]()
        ready = isinstance(table, pd.DataFrame) and isinstance(table.index, pd.DatetimeIndex)
        if ready and "demand" in table and not self.shared and not self.reading:
            return table
        return read_data(table, *self.shared, **self.reading)


def _from_mapping(source: Mapping[Any, Any]) -> dict[str, Callable[[], Any]]:
    tables = {str(name): partial(source.__getitem__, name) for name in source}
    if not tables or len(tables) < len(source) or "" in tables:
        raise InputError("A fleet needs at least one site, and a name of its own for each.")
    return dict(tables)


def _from_folder(folder: Path, shared: list[Any]) -> dict[str, Callable[[], Any]]:
    others = {Path(each).resolve() for each in shared if isinstance(each, str | os.PathLike)}
    try:
        entries = [
            path
            for path in folder.iterdir()
            if not (path.name.startswith((".", "~$")) or path.is_dir() or path.resolve() in others)
        ]
    except OSError as error:
        raise unreadable(folder, error) from error
    files = [path for path in entries if path.suffix.lower() in _SUFFIXES]
    # An archive beside a site's own file is a copy of it.
    plain = {path.stem for path in files if path.suffix.lower() not in _ARCHIVES}
    files = [path for path in files if path.suffix.lower() not in _ARCHIVES or _site_name(path) not in plain]
    if not files:
        raise InputError(f"{folder} holds no site's file ({', '.join(_SUFFIXES)}). Give a folder that does.")
    if skipped := sorted(path.name for path in set(entries) - set(files)):
        warn(f"{listing(skipped, 5)} in {folder} will not be read: sites end in {', '.join(_SUFFIXES)}.")
    if garbled := [path.name for path in files if re.search(r"[\ud800-\udfff]", path.name)]:
        raise InputError(f"The name of {listing(garbled, 5)} in {folder} is not UTF-8. Rename it.")
    if twice := [stem for stem, count in Counter(map(_site_name, files)).items() if count > 1]:
        raise InputError(f"{folder} has several files for the site {listing(twice)}. Keep one for each.")
    return {_site_name(path): partial(Path, path) for path in files}


def _site_name(path: Path) -> str:
    inner = Path(path.stem)
    return inner.stem if path.suffix.lower() in _ARCHIVES and inner.suffix.lower() in _SUFFIXES else path.stem


def _from_frame(frame: pd.DataFrame, site_column: str | None) -> dict[str, Callable[[], Any]]:
    if frame.index.nlevels > 1:
        times = [isinstance(level, pd.DatetimeIndex) for level in frame.index.levels]
        frame = frame.reset_index([number for number, is_time in enumerate(times) if not is_time])
    column = frame.columns[_site_position(list(map(str, frame.columns)), site_column, "The table")]
    codes, names = pd.factorize(frame[column])
    rest = frame.drop(columns=column)
    groups = _rows_by_name(np.where(codes < 0, len(names), codes), [*map(str, names), ""], "The table")
    return {name: partial(rest.take, rows) for name, rows in groups.items()}


def _from_sheet(sheet: Sheet, site_column: str | None) -> dict[str, Callable[[], Any]]:
    column = _site_position(sheet.headers, site_column, sheet.name)
    groups = _rows_by_name(*encode(sheet.columns[column]), sheet.name)
    return {name: partial(_part_of, sheet, rows, column) for name, rows in groups.items()}


def _site_position(headers: list[str], wanted: str | None, source: str) -> int:
    found = [n for n, header in enumerate(headers) if squeezed(header) == squeezed(wanted or "site")]
    if not found and not wanted:
        found = [n for n, header in enumerate(headers) if mentions(header, "identity")]
    if len(found) != 1:
        raise InputError(
            f"{source} needs one column that names each row's site, among {listing(headers)}. Name it with "
            "site_column= (--site-column), or give a folder with a file for each site."
        )
    return found[0]


def _rows_by_name(codes: np.ndarray, names: list[str], source: str) -> dict[str, np.ndarray]:
    groups = {names[code]: rows for code, rows in pd.Series(codes).groupby(codes).indices.items()}
    nameless = groups.pop("", ())
    if not groups:
        raise InputError(f"{source} names no site. Give a table with a site's name in each row.")
    if len(nameless):
        warn(f"{source} has {len(nameless):,} row(s) that name no site, which were left out.")
    return groups


def _part_of(sheet: Sheet, rows: np.ndarray, site_column: int) -> Any:
    """One site's rows, in a form that keeps what the reader goes by: titles, separator, units and types."""
    part = sheet.take(rows)
    columns = {header: part.columns[n] for n, header in enumerate(part.headers) if n != site_column}
    if part.typed:
        frame = pd.DataFrame({header: cells.to_pandas() for header, cells in columns.items()})
        frame.attrs["units"] = part.units
        return frame
    text = io.StringIO()
    cells = zip(*(column.to_pylist() for column in columns.values()), strict=True)
    csv.writer(text, delimiter=part.separator or ",").writerows([*part.preamble, list(columns), *cells])
    text.name = f"the site's part of {part.name}"
    text.seek(0)
    return text
