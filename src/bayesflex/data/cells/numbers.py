"""Numbers written with either decimal mark."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayesflex.data.cells.sheet import Sheet, encode, is_text, matches, mostly, present, sample
from bayesflex.data.units import find_currency, find_power_unit, watts
from bayesflex.data.wording import option
from bayesflex.errors import warn

NUMBER = r"^[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?$"

_FORMS = {
    mark: rf"^[+-]?(([1-9]\d{{0,2}}([{group}' ]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"
    for mark, group in (".,", ",.")
}
_BESIDE_NUMBER = r"^[€£$] ?| ?[^\d\s.,+-][^\d]*$"
_THE_NUMBER = r"[+-]?[.,]?\d[\d.,' ]*([eE][+-]?\d+)?"


def is_numeric(cells: pa.Array) -> bool:
    if not is_text(cells):
        return not pa.types.is_temporal(cells.type)
    return cells.null_count == len(cells) or mostly(cells, NUMBER) or bool(unit_in_cells(cells))


def unit_in_cells(cells: pa.Array) -> str:
    """The unit that is most often typed beside the numbers, as in '1.5 kWh', or ''."""
    if not mostly(cells, r"^[€£$] ?[+-]?\d|^[+-]?\d[\d., ]*[^\d., ]\D*$"):
        return ""
    codes, units = _units_beside(sample(cells))
    counts = np.bincount(codes) * [unit not in ("", "mW", "mWh") or len(units) == 1 for unit in units]
    unit = units[counts.argmax()]
    return unit if find_power_unit(unit) or find_currency(unit) or unit.startswith("°") else ""


def _units_beside(cells: pa.Array) -> tuple[np.ndarray, list[str]]:
    return encode(pc.utf8_trim_whitespace(pc.replace_substring_regex(cells, _THE_NUMBER, "")))


def unit_ratio(unit: str, base: str) -> float:
    """How many `base` make one `unit`, if both are power or both energy. Otherwise NaN."""
    if unit == base:
        return 1.0
    found = [find_power_unit(text) for text in (unit, base) if text.replace(" ", "").isalpha()]
    if len(found) < 2 or not all(found) or found[0].endswith("h") != found[1].endswith("h"):
        return np.nan
    # Dashboards scale each cell by itself, down to milliwatts.
    return (1e-3 if unit in ("mW", "mWh") else watts(found[0])) / watts(found[1])


def read_numbers(sheet: Sheet, column: int, decimal: str | None) -> np.ndarray:
    """A column as floats, with NaN for what is missing. A cell that is no finite number is an error.

    Where each cell has its own unit, all are converted to `unit_in_cells`.
    """
    cells, scales = sheet.columns[column], None
    if is_text(cells):
        if unit := unit_in_cells(cells):
            scales = _scales(sheet, column, unit)
            cells = pc.replace_substring_regex(cells, _BESIDE_NUMBER, "")
        cells = _in_plain_form(sheet, column, cells, decimal, scales)
    values = pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if np.isinf(values).any():
        raise sheet.bad_cell(column, np.isinf(values).argmax(), "is not a finite number. Mend or empty it.")
    return values if scales is None else values * scales


def _scales(sheet: Sheet, column: int, base: str) -> np.ndarray:
    cells = sheet.columns[column]
    codes, units = _units_beside(cells)
    scales = np.array([unit_ratio(unit or base, base) for unit in units])[codes]
    if (scales != 1).any():
        # Among several units, a bare number could be in any of them.
        scales[matches(cells, NUMBER) & matches(cells, "[1-9]")] = np.nan
    if (odd := np.isnan(scales)).any():
        problem = f"is not a number in {base}, like the others, or in a unit that converts to it"
        raise sheet.bad_cell(column, odd.argmax(), f"{problem}. Mend the cell, or empty it.")
    return scales


def _in_plain_form(
    sheet: Sheet, column: int, cells: pa.Array, decimal: str | None, scales: np.ndarray | None
) -> pa.Array:
    filled = present(cells)
    fits = {mark: matches(cells, form) | ~filled for mark, form in _FORMS.items()}
    mark = max(fits, key=lambda mark: fits[mark].sum())
    if not fits[mark].all():
        row = fits[mark].argmin()
        mixed = any(fit[row] for fit in fits.values())
        problem = "has another decimal mark than the rest" if mixed else "is not a number"
        raise sheet.bad_cell(column, row, f"{problem}. Mend the cell, or empty it if the value is missing.")
    if all(fit.all() for fit in fits.values()) and (marked := matches(cells, "[.,]")).any():
        hundreds = matches(cells, r"^[+-]?\d{3}$")
        if scales is not None:
            hundreds &= np.isin(scales, np.unique(scales[marked]))
        mark = decimal or _mark_elsewhere(sheet) or _customary_mark(sheet, column, marked, hundreds.any())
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


def _customary_mark(sheet: Sheet, column: int, marked: np.ndarray, among_hundreds: bool | np.bool_) -> str:
    """Settle a column whose every mark is followed by three digits, as in 1.234."""
    row = int(marked.argmax())
    mark = "." if "." in sheet.columns[column][row].as_py() else ","
    # Beside a bare 950, 1.234 may well be a whole number too.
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
