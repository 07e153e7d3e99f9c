"""The stretch between `start` and `end`. A fault outside it does not stop a read."""

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from bayesflex.data.cells.sheet import CellError, Sheet, encode
from bayesflex.data.cells.stamps import HOUR
from bayesflex.data.options import Options
from bayesflex.data.times.time_columns import Timeline, find_timeline
from bayesflex.errors import InputError

_MOST_BAD_STAMPS = 20


def instant(time: pd.Timestamp, zone: tzinfo) -> int:
    return int(
        (time if time.tz else time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")).value
    )


def unwanted(times: np.ndarray, zone: tzinfo, options: Options, margin: int = 0) -> np.ndarray:
    """Which instants lie before the table that is asked for, or more than `margin` after it."""
    zone, outside = options.tz or zone, np.zeros(len(times), bool)
    if options.start is not None:
        outside |= times < instant(options.start, zone)
    if options.end is not None:
        outside |= times >= instant(options.end, zone) + margin + (options.step.value if options.step else 0)
    return outside


def timed_rows(sheet: Sheet, options: Options) -> tuple[Sheet, Timeline]:
    """The sheet and its times, less the rows with unreadable times that lie among unwanted ones."""
    faults: list[tuple[np.ndarray, InputError]] = []
    while True:
        try:
            line = find_timeline(sheet, options)
            break
        except CellError as error:
            if options.start is None and options.end is None:
                raise
            codes = encode(sheet.columns[error.column])[0]
            alike = codes == codes[error.row]
            faults.append((sheet.lines[alike], error))
            if len(faults) > _MOST_BAD_STAMPS or alike.mean() > 0.5:
                raise faults[0][1] from None
            sheet = sheet.take(np.flatnonzero(~alike))
    dropped = sum(len(lines) for lines, _ in faults)
    for lines, fault in faults:
        if not _among_unwanted(line, np.searchsorted(sheet.lines, lines), dropped, options):
            raise fault
    return sheet, line


def _among_unwanted(line: Timeline, places: np.ndarray, dropped: int, options: Options) -> bool:
    """Whether the rows on both sides of each place lie before `start`, or both after `end`."""
    zone = line.zone or options.file_tz or options.tz or UTC
    sides = []
    for rows in (places - 1, places):
        stamps = line.starts.take(rows.clip(0, len(line.starts.date) - 1))
        local = np.array([instant(pd.Timestamp(wall), zone) for wall in stamps.wall])
        stated = stamps.wall - np.nan_to_num(stamps.offset).astype(np.int64)
        sides.append(np.where(np.isnan(stamps.offset), local, stated))
    first, last = np.minimum(*sides), np.maximum(*sides)
    # Rows at the edge of the file have one neighbour, and may run on from it either way.
    reach = np.where((places == 0) | (places == len(line.starts.date)), dropped * HOUR, 0)
    outside = unwanted(first - reach, zone, options) & unwanted(last + reach, zone, options)
    if options.start is not None:
        start = instant(options.start, options.tz or zone)
        outside &= (first < start) == (last < start)
    return bool(outside.all())
