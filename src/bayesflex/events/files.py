"""Reading a list of events from a file."""

from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.cells.stamps import Stamps, add_clocks, is_clock, is_dated, read_stamps
from bayesflex.data.files.sources import load_sheets
from bayesflex.data.frames import DAY, in_zone
from bayesflex.data.options import Options
from bayesflex.data.vocabulary import words
from bayesflex.errors import InputError


def read_events(path: Path, zone: tzinfo, options: Options) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    """Periods for `verify_events`, from a row for each event with its start and its end.

    These are two columns of times, or one of dates and two of clock times. A column headed "last" holds
    the start of the last interval, as in `exclude`. Times with no zone are on the clock of `zone`.
    """
    sheet = load_sheets(path, 1, options)[0]
    dated = [n for n, cells in enumerate(sheet.columns) if is_dated(cells)]
    clocks = [n for n, cells in enumerate(sheet.columns) if n not in dated and is_clock(cells)]
    if (len(dated), len(clocks)) not in ((2, 0), (1, 2)):
        raise InputError(
            f"{sheet.name} must have a row for each event, and just two columns of times, start and end, "
            "such as 2025-01-14 17:00 and 2025-01-14 20:00; or a date and two clock times."
        )
    if clocks:
        dates = read_stamps(sheet, dated[0], options.dayfirst)[0].date
        stamps = [add_clocks(sheet, column, dates)[0] for column in clocks]
    else:
        stamps = [read_stamps(sheet, column, options.dayfirst)[0] for column in dated]
    columns = clocks or dated
    if _is_headed(sheet, columns[0], "end", "last", "to", "stop"):
        columns, stamps = columns[::-1], stamps[::-1]
    inclusive = _is_headed(sheet, columns[1], "last")
    if clocks:
        overnight = stamps[1].clock + inclusive <= stamps[0].clock
        stamps[1] = Stamps(dates + overnight * DAY.value, stamps[1].clock, stamps[1].offset)
    starts, ends = (_times(each, options.file_tz or zone) for each in stamps)
    periods = [
        (start, end - pd.Timedelta(seconds=0 if inclusive else 1))
        for start, end in zip(starts, ends, strict=True)
    ]
    for row, (first, last) in enumerate(periods):
        if last < first:
            raise sheet.bad_cell(columns[1], row, "is not after the event's start. Mend the row.")
    return [(first.tz_convert(zone), last.tz_convert(zone)) for first, last in periods]


def _is_headed(sheet: Sheet, column: int, *names: str) -> bool:
    return not set(names).isdisjoint(words(sheet.headers[column]).split())


def _times(stamps: Stamps, zone: tzinfo) -> list[pd.Timestamp]:
    return [
        in_zone(pd.Timestamp(wall), zone) if np.isnan(offset) else pd.Timestamp(wall - int(offset), tz="UTC")
        for wall, offset in zip(stamps.wall, stamps.offset, strict=True)
    ]
