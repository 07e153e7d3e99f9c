"""Writing a table as CSV, TSV, xlsx or Parquet."""

import os
import re
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.atomic import atomic_path
from bayesflex.errors import InputError

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_FORMULA = re.compile(r"^(?=[\t\r\n]|\s*[=+\-@＝＋－＠])")
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `frame` whole or not at all, in the format that the suffix of `path` names.

    Times are ISO 8601 with their offsets. The index is written unless it only counts rows. In CSV, TSV and
    xlsx, text is never left for a spreadsheet to run as a formula, and the units in ``frame.attrs["units"]``
    of the price and of demand (unless kW) go in the columns ``price_unit`` and ``demand_unit``.
    """
    writers = {".csv": _write_csv, ".tsv": _write_tsv, ".xlsx": _write_xlsx, ".parquet": _write_parquet}
    suffix = Path(path).suffix.lower()
    if suffix not in writers:
        raise InputError(f"Cannot tell the format of {path}. End its name with one of {', '.join(writers)}.")
    with atomic_path(path) as scratch:
        writers[suffix](frame, scratch)


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index among the columns, under one row of text headers."""
    flat = frame.set_axis(
        [" ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name) for name in frame], axis=1
    )
    if flat.index.names == [None]:
        if pd.api.types.is_integer_dtype(flat.index):
            return flat.reset_index(drop=True)
        flat = flat.rename_axis("time" if isinstance(flat.index, pd.DatetimeIndex) else "index")
    return flat.reset_index(allow_duplicates=True)


def _for_spreadsheets(frame: pd.DataFrame, tidy_text: Callable[[str], str]) -> pd.DataFrame:
    def cell(value: Any) -> Any:
        if isinstance(value, datetime) and value is not pd.NaT:
            return value.isoformat()
        plain = isinstance(value, int | float | np.number | np.bool_) or pd.isna(value) is True
        return value if plain else tidy_text(str(value))

    def cells(column: pd.Series) -> pd.Series:
        if pd.api.types.is_datetime64_any_dtype(column):
            return _iso_times(column)
        return column if pd.api.types.is_numeric_dtype(column) else column.astype(object).map(cell)

    flat = _flat(frame)
    units = frame.attrs.get("units")
    for name in ("demand", "price") if isinstance(units, dict) else ():
        if name in flat and f"{name}_unit" not in flat and units.get(name) not in (None, "", "kW"):
            flat[f"{name}_unit"] = units[name]
    headers = [tidy_text(name) for name in flat]
    return pd.DataFrame({i: cells(flat.iloc[:, i]) for i in range(flat.shape[1])}).set_axis(headers, axis=1)


def _iso_times(times: pd.Series) -> pd.Series:
    wall = times.dt.tz_localize(None)
    whole_seconds = (wall.dropna() == wall.dropna().dt.floor("s")).all()
    text = pd.Series(np.datetime_as_string(wall.to_numpy(), "s" if whole_seconds else "us"), dtype=object)
    if times.dt.tz is not None:
        minutes = ((wall - times.dt.tz_convert(None)).dt.total_seconds() // 60).fillna(0).astype(int)
        labels = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes.unique()}
        text += minutes.map(labels).astype(object)
    return text.where(times.notna())


def _write_csv(frame: pd.DataFrame, path: Path, separator: str = ",") -> None:
    table = _for_spreadsheets(frame, _defuse)
    table.to_csv(path, sep=separator, index=False, lineterminator="\n", encoding="utf-8")


def _defuse(text: str) -> str:
    # Where the list separator is a semicolon, a spreadsheet starts a new cell in the middle of ours.
    return re.sub(r"(?<=[;\t\n])(?=[ \"]*[=+\-@])", "'", _FORMULA.sub("'", re.sub("\r\n?", "\n", text)))


def _write_tsv(frame: pd.DataFrame, path: Path) -> None:
    _write_csv(frame, path, "\t")


def _write_xlsx(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(frame) >= _SHEET_ROWS or frame.shape[1] >= _SHEET_COLUMNS:
        raise InputError(f"A table of {len(frame):,} by {frame.shape[1]:,} is too large for xlsx. Write CSV.")
    table = _for_spreadsheets(frame, lambda text: _NOT_XML.sub("\ufffd", text))

    def cell(value: Any) -> Any:
        if pd.isna(value):
            return None
        if not isinstance(value, str) and np.isfinite(value):
            return value
        text = WriteOnlyCell(sheet, str(value))
        text.data_type = "s"
        return text

    with path.open("wb") as file:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("data")
        sheet.append([cell(name) for name in table.columns])
        for row in table.itertuples(index=False, name=None):
            sheet.append([cell(value) for value in row])
        book.save(file)


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    table = frame.rename(columns=str) if frame.columns.nlevels == 1 else frame.copy(deep=False)
    table.attrs = {"units": frame.attrs["units"]} if "units" in frame.attrs else {}
    table.to_parquet(path)
