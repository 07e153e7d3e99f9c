"""Files and objects of every supported kind, as sheets."""

import io
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesflex.data import limits
from bayesflex.data.cells.sheet import NoTableError, Sheet, clean_text
from bayesflex.data.files.archives import GZIP, ZIP, gunzip, is_workbook, unzip
from bayesflex.data.files.encodings import decode
from bayesflex.data.files.entsoe import read_entsoe
from bayesflex.data.files.layout import distinct_headers, one_row_per_interval
from bayesflex.data.files.nem12 import is_nem12, read_nem12
from bayesflex.data.files.openadr import is_openadr, read_openadr
from bayesflex.data.files.own import without_results
from bayesflex.data.files.records import read_records
from bayesflex.data.files.side_by_side import separated
from bayesflex.data.files.text import read_text
from bayesflex.data.files.workbook import read_workbook
from bayesflex.data.frames import as_pandas
from bayesflex.data.options import Options
from bayesflex.data.paths import unreadable
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as xlsx or CSV",
    GZIP: "an archive inside an archive. Unpack it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    b"PK\x05\x06": "an empty archive. Export it again",
    b"%PDF": "a PDF. Export the data as CSV or xlsx",
    b"\x89HDF": "a netCDF or HDF5 file. If it holds readings, open it with xarray and pass the dataset",
}


def load_sheets(source: Any, number: int, options: Options) -> list[Sheet]:
    """A source's sheet, or one for each file in a zip and for each table that stands beside another."""
    source = as_pandas(source, indexed=False)
    if isinstance(source, str | os.PathLike) or hasattr(type(source), "read"):
        sheets = _from_file(source, number, options)
    elif isinstance(source, pd.DataFrame | pd.Series):
        kind = type(source).__name__
        sheets = [_from_pandas(f"{kind} {number}", f"pandas {kind}", source)]
    elif type(source).__module__.startswith("xarray") and hasattr(source, "to_dataframe"):
        sheets = [_from_xarray(f"{type(source).__name__} {number}", source)]
    else:
        raise InputError(
            f"Cannot read a {type(source).__name__}. Give a file name, or a pandas or xarray object."
        )
    for sheet in sheets:
        if not len(sheet.lines):
            raise InputError(f"{sheet.name} has no rows of data.")
    return [one_row_per_interval(without_results(sheet, options)) for sheet in sheets]


def _from_file(source: Any, number: int, options: Options) -> list[Sheet]:
    if hasattr(source, "read"):
        name, content = str(getattr(source, "name", f"stream {number}")), source.read(limits.MAX_BYTES + 1)
        content = content.encode() if isinstance(content, str) else content
    else:
        name, content = os.fspath(source), _file_content(Path(source).expanduser())
    limits.require_size(len(content), limits.MAX_BYTES, f"bytes in {name}")
    if content.startswith(GZIP):
        return _from_content(name, gunzip(name, content), options)
    if not content.startswith(ZIP) or is_workbook(name, content):
        return _from_content(name, content, options)
    return _from_zip(name, content, options)


def _from_zip(name: str, content: bytes, options: Options) -> list[Sheet]:
    sheets, notes, rows = [], {}, 0
    for member, unpacked in unzip(name, content):
        try:
            found = [replace(sheet, archive=name) for sheet in _from_content(member, unpacked, options)]
        except NoTableError as error:
            notes[member.removeprefix(f"{name}/")] = error
            continue
        sheets += found
        rows += sum(len(sheet.lines) for sheet in found)
        limits.require_size(rows, limits.MAX_ROWS, f"rows or more in {name}, once unpacked,")
    if not sheets:
        raise next(iter(notes.values()))
    if notes:
        warn(f"{name}: left out {listing(notes, 5)}, in which no readings were found.")
    return sheets


def _from_content(name: str, content: bytes, options: Options) -> list[Sheet]:
    for signature, problem in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError(f"{name} is {problem}.")
    if content.startswith(ZIP) and is_workbook(name, content):
        return separated(read_workbook(name, content, options.sheet, options.select), options)
    if content.startswith(ZIP) or content[257:262] == b"ustar":
        raise InputError(f"{name} is a tar file, or an archive inside an archive. Unpack it first.")
    if content.startswith(b"PAR1"):
        return [_from_parquet(name, content)]
    limits.require_size(max(content.count(b"\n"), content.count(b"\r")), limits.MAX_ROWS, f"lines in {name}")
    text, encoding = decode(name, content, options.encoding)
    if is_openadr(text):
        return [read_openadr(name, text, options.price_unit)]
    if re.match(r"\s*(\{|\[\s*[\[\]{])", text):
        return [read_records(name, text)]
    if re.match(r"\s*<", text):
        return [read_entsoe(name, text)]
    if is_nem12(text):
        return [read_nem12(name, text, options)]
    return separated(read_text(name, text, encoding, options.select), options)


def _file_content(path: Path) -> bytes:
    try:
        limits.require_size(path.stat().st_size, limits.MAX_BYTES, f"bytes in {path}")
        with path.open("rb") as file:
            return file.read() if path.is_file() else file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from error


def _from_parquet(name: str, content: bytes) -> Sheet:
    from pyarrow import parquet

    try:
        about = parquet.read_metadata(io.BytesIO(content))
        unpacked = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        _check_size(name, about.num_rows, about.num_columns)
        limits.require_size(unpacked, limits.MAX_BYTES, f"bytes in {name}, once unpacked,")
        frame = pd.read_parquet(io.BytesIO(content))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error}). Export it again.") from error
    return _from_pandas(name, "Parquet", frame)


def _from_xarray(name: str, source: Any) -> Sheet:
    dataset = source if hasattr(source, "data_vars") else source.to_dataset(name=source.name or "value")
    if not dataset.sizes:
        raise InputError(f"{name} has no dimension of time.")
    _check_size(name, np.prod(list(dataset.sizes.values()), dtype=float), len(dataset.variables))
    frame = dataset.to_dataframe()
    frame.attrs = {"units": {key: array.attrs.get("units", "") for key, array in dataset.data_vars.items()}}
    return _from_pandas(name, "xarray", frame)


def _from_pandas(name: str, form: str, source: pd.DataFrame | pd.Series) -> Sheet:
    frame = source.to_frame(source.name or "value") if isinstance(source, pd.Series) else source
    _check_size(name, *frame.shape)
    levels = [frame.index.get_level_values(n) for n in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name or not pd.api.types.is_numeric_dtype(level)]
    names = [*(level.name or "index" for level in levels), *frame.columns]
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
    columns = [_as_arrow(pd.Series(values)) for values in (*levels, *(column for _, column in frame.items()))]
    units = source.attrs.get("units")
    return Sheet(
        name,
        form,
        distinct_headers([header.strip() for header in headers], len(headers)),
        columns,
        1 + np.arange(len(frame)),
        units={str(key): str(unit) for key, unit in units.items()} if isinstance(units, dict) else {},
        typed=True,
    )


def _as_arrow(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if pd.api.types.is_bool_dtype(values):
        values = values.astype("Int64")
    real = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_complex_dtype(values)
    typed = real or pd.api.types.is_datetime64_any_dtype(values)
    cells = pa.array(values if typed else values.astype(str).where(values.notna(), ""), from_pandas=True)
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    return cells if typed and not pa.types.is_date(cells.type) else clean_text(cells.cast(pa.string()))


def _check_size(name: str, rows: float, columns: int) -> None:
    limits.require_size(rows, limits.MAX_ROWS, f"rows in {name}")
    limits.require_size(columns, limits.MAX_COLUMNS, f"columns in {name}")
    limits.require_size(rows * columns, limits.MAX_CELLS, f"cells in {name}")
