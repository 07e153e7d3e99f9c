"""Numbers written with either decimal mark."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesflex.data.cells.sheet import Sheet, is_text, matches, mostly, present, sample
from bayesflex.data.units import find_currency, find_power_unit
from bayesflex.data.wording import option
from bayesflex.errors import warn

NUMBER = r"^[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?$"

_FORMS = {
    mark: rf"^[+-]?(([1-9]\d{{0,2}}([{group}' ]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"
    for mark, group in (".,", ",.")
}
_BESIDE_NUMBER = r"^[€£$] ?| ?[^\d\s.,+-][^\d]*$"


def is_numeric(cells: pa.Array) -> bool:
    if not is_text(cells):
        return not pa.types.is_temporal(cells.type)
    return cells.null_count == len(cells) or mostly(cells, NUMBER) or bool(unit_in_cells(cells))


def unit_in_cells(cells: pa.Array) -> str:
    """The unit that is typed beside the numbers, as in '1.5 kWh', or ''."""
    if not mostly(cells, r"^[€£$] ?[+-]?\d|^[+-]?\d[\d., ]*[^\d., ]\D*$"):
        return ""
    units = {"".join(re.findall(_BESIDE_NUMBER, cell)).strip() for cell in sample(cells).to_pylist()}
    unit = units.pop() if len(units) == 1 else ""
    return unit if find_power_unit(unit) or find_currency(unit) or unit.startswith("°") else ""


def read_numbers(sheet: Sheet, column: int, decimal: str | None) -> np.ndarray:
    """A column as floats, with NaN for what is missing. A cell that is no finite number is an error."""
    cells = sheet.columns[column]
    if is_text(cells):
        if unit := unit_in_cells(cells):
            cells = pc.utf8_trim_whitespace(pc.replace_substring(cells, unit, ""))
        cells = _in_plain_form(sheet, column, cells, decimal)
    values = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if np.isinf(values).any():
        raise sheet.bad_cell(column, np.isinf(values).argmax(), "is not a finite number. Mend or empty it.")
    return values


def _in_plain_form(sheet: Sheet, column: int, cells: pa.Array, decimal: str | None) -> pa.Array:
    filled = present(cells)
    fits = {mark: matches(cells, form) | ~filled for mark, form in _FORMS.items()}
    mark = max(fits, key=lambda mark: fits[mark].sum())
    if not fits[mark].all():
        row = fits[mark].argmin()
        mixed = any(fit[row] for fit in fits.values())
        problem = "has another decimal mark than the rest" if mixed else "is not a number"
        raise sheet.bad_cell(column, row, f"{problem}. Mend the cell, or empty it if the value is missing.")
    if all(fit.all() for fit in fits.values()) and (marked := matches(cells, "[.,]")).any():
        mark = decimal or _mark_elsewhere(sheet) or _customary_mark(sheet, column, marked)
    for grouping in ("," if mark == "." else ".", "'", " "):
        cells = pc.replace_substring(cells, grouping, "")
    return pc.replace_substring(cells, ",", ".")


def _mark_elsewhere(sheet: Sheet) -> str | None:
    """The decimal mark that the other columns leave no doubt about."""
    marks = set()
    for cells in filter(is_text, sheet.columns if sheet.separator else []):
        point, comma = (matches(sample(cells), form) for form in _FORMS.values())
        if (point | comma).all():
            marks |= {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}
    return marks.pop() if len(marks) == 1 else None


def _customary_mark(sheet: Sheet, column: int, marked: np.ndarray) -> str:
    """Settle a column whose every mark is followed by three digits, as in 1.234."""
    row = int(marked.argmax())
    mark = "." if "." in sheet.columns[column][row].as_py() else ","
    # Beside a bare 950, 1.234 may well be a whole number too.
    among_hundreds = matches(sheet.columns[column], r"^[+-]?\d{3}$").any()
    if (sheet.separator, mark) in ((",", "."), (";", ",")) and not among_hundreds:
        return mark
    doubt = sheet.bad_cell(
        column,
        row,
        f"may have a decimal mark or a mark for thousands. Give the decimal mark with {option('decimal')}.",
    )
    if mark == "," or among_hundreds:
        raise doubt
    warn(f"{doubt} It was read as a decimal point.")
    return mark
