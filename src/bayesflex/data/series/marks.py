"""Columns that mark a reading as missing, invalid or estimated."""

import numpy as np

from bayesflex.data.cells.numbers import is_numeric
from bayesflex.data.cells.sheet import Sheet, encode, is_text, sample
from bayesflex.data.cells.stamps import is_dated
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.vocabulary import cell_words, mentions, without, without_repeat_number, words
from bayesflex.errors import warn

_MOST_REMARKS = 20


def heed_marks(candidate: Candidate, values: np.ndarray, takes_general: bool) -> np.ndarray:
    """Data hubs write 0 for a reading that they mark as missing."""
    sheet = candidate.sheet
    for column in _quality_columns(candidate, takes_general):
        header, (codes, texts) = sheet.headers[column], encode(sheet.columns[column])
        absent, invalid, failed, unused, estimated = (
            np.array([mentions(text, topic) for text in texts])[codes]
            for topic in ("absent", "invalid", "failed", "unused", "estimated")
        )
        if mentions(header, "quality"):
            invalid |= failed
        if mentions(header, "is_valid", "is_invalid"):
            answers = cell_words("no" if mentions(header, "is_valid") else "yes")
            invalid |= np.array([text.lower().removesuffix(".0") in answers for text in texts])[codes]
        values = np.where(absent | invalid, np.nan, np.where(unused & np.isnan(values), 0, values))
        for marked, verdict in (
            (invalid, "invalid. They count as missing"),
            (estimated, "estimated. They were kept"),
        ):
            if count := marked[candidate.rows].sum():
                warn(f"{sheet.name}: column {header!r} marks {count} reading(s) as {verdict}.")
    return values


def _holds_marks(sheet: Sheet, column: int) -> bool:
    """By its header, or under any other header by its words."""
    header, cells = sheet.headers[column], sheet.columns[column]
    if mentions(header, "quality", "is_invalid"):
        return True
    if not is_text(cells) or len(sample(cells).unique()) > _MOST_REMARKS or is_numeric(cells):
        return False
    # A word in a column such as 'Weather' speaks of that column alone.
    if mentions(header, "weather", "identity", "label", "price", "tariff", "production", "unit"):
        return False
    return any(mentions(text, "invalid", "absent") for text in encode(cells)[1][:_MOST_REMARKS])


def _quality_columns(candidate: Candidate, takes_general: bool) -> list[int]:
    """Those that speak of this series: by following it, by naming it, or by naming no other."""
    sheet = candidate.sheet
    names = list(map(without_repeat_number, sheet.headers))
    marks = [n for n in range(len(names)) if n != candidate.column and _holds_marks(sheet, n)]
    found = []
    for column in marks:
        subject = set(without(names[column], "quality").split())
        named = [
            n
            for n, name in enumerate(names)
            if subject
            and subject <= set(words(name).split())
            and n not in marks
            and is_numeric(sheet.columns[n])
            if n == candidate.column or not mentions(name, "identity", "label")
        ]
        if len(twins := [n for n in marks if names[n] == names[column]]) > 1:
            own = column == next((n for n in twins if n > candidate.column), None)
        else:
            own = candidate.column in named if named else takes_general
        if own and (
            mentions(names[column], "is_valid", "is_invalid") or not is_numeric(sheet.columns[column])
        ):
            found.append(column)
    return [column for column in found if not is_dated(sheet.columns[column])]
