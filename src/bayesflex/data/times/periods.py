"""Columns that number the hours, half-hours or quarter-hours of a day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayesflex.data.cells.numbers import read_numbers
from bayesflex.data.cells.sheet import Sheet, encode, mostly, sample
from bayesflex.data.vocabulary import mentions

_NUMBER = r"^[HhQ]? ?(\d{1,3})\.?$"
# The last number of a day, counted from 0 or 1, on days of 23 to 25 hours
_LAST_NUMBERS = (23, 24, 25, 47, 48, 50, 95, 96, 100)


def period_columns(sheet: Sheet, dates: np.ndarray, named: list[int], taken: set[int]) -> list[int]:
    """Those `named` as such and those that count through each day, the one that counts furthest first."""
    if len(pd.unique(dates)) > len(dates) / 10:
        return named
    free = [n for n in range(len(sheet.headers)) if n not in taken]
    lasts = {
        n: _last_number(sheet.columns[n])
        for n in free
        if n in named
        or not mentions(sheet.headers[n], "identity", "label", "value", "power", "energy", "price")
    }
    counting = [
        n for n, last in lasts.items() if last and (n in named or _counts_through_days(sheet, n, dates))
    ]
    if any(n in named for n in counting):
        counting = [n for n in counting if n in named or mentions(sheet.headers[n], "quarter")]
    return list(dict.fromkeys([*sorted(counting, key=lambda n: -round(lasts[n] / 24)), *named]))


def _last_number(cells: pa.Array) -> int:
    """Where a column holds each number from 0 or 1 to a day's last, that last one; else 0."""
    if not mostly(sample(cells).cast(pa.string()), _NUMBER):
        return 0
    texts = pd.Series(encode(cells)[1])
    numbers = set(texts.str.extract(_NUMBER)[0].dropna().astype(int))
    last = max(numbers)
    return last if last in _LAST_NUMBERS and numbers >= set(range(1, last)) else 0


def _counts_through_days(sheet: Sheet, column: int, dates: np.ndarray) -> bool:
    """Whether the numbers go up or down by one, through a whole day."""
    codes, texts = encode(sheet.columns[column])
    rows = pd.DataFrame({"date": dates, "number": codes}).drop_duplicates()
    numbers = pd.Series(texts).str.extract(_NUMBER)[0].astype(float).to_numpy()[rows["number"]]
    return bool(rows.groupby("date").size().max() >= 23 and np.mean(np.abs(np.diff(numbers)) == 1) > 0.8)


def period_numbers(sheet: Sheet, column: int) -> np.ndarray:
    cells = sheet.columns[column]
    if mostly(cells, r"^[HhQ] ?\d"):
        bare = pc.replace_substring_regex(cells, _NUMBER, r"\1")
        sheet = replace(sheet, columns=[bare if other is cells else other for other in sheet.columns])
    numbers = read_numbers(sheet, column, None)
    sound = (numbers >= 0) & (numbers <= 100) & (numbers == np.round(numbers))
    if not sound.all():
        raise sheet.bad_cell(column, sound.argmin(), "is not the number of an hour or period. Mend the row.")
    return numbers


def quarter_columns(sheet: Sheet, hours: int) -> list[int]:
    """Those that count 1 to 4 within the hours of the column `hours`."""

    def counts_to_four(column: int) -> bool:
        (codes, texts), hour = encode(sheet.columns[column]), encode(sheet.columns[hours])[0]
        within = np.mean((np.diff(codes) != 0) & (np.diff(hour) == 0)) > 0.1 if len(codes) > 1 else False
        return bool(within) and {text.lstrip("0Q") for text in texts} == set("1234")

    named = [n for n, header in enumerate(sheet.headers) if mentions(header, "quarter", "hour")]
    return [n for n in named if n != hours and counts_to_four(n)]
