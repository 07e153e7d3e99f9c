"""Whether a file's times mark the starts of its intervals or their ends."""

from collections.abc import Collection
from pathlib import PurePath

import numpy as np

from bayesflex.data.cells.sheet import Sheet, file_names
from bayesflex.data.cells.stamps import DAY
from bayesflex.data.options import ROLES, Options
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.vocabulary import mentions
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError


def is_called(path: str, name: str) -> bool:
    """Whether `name` is a file's path, or its name with or without the ending."""
    file = PurePath(path)
    return bool(path) and (PurePath(name) == file or name in (file.name, file.stem))


def check_stamps(sheets: list[Sheet], options: Options) -> None:
    for name, _ in options.stamps:
        if name not in ("", *ROLES) and not any(_answers(sheet, name) for sheet in sheets):
            raise InputError(
                f"{option('stamps')} names {name!r}, which is not among the files. Give one of "
                f"{file_names(sheets)}, {listing(ROLES)}."
            )


def _answers(sheet: Sheet, name: str) -> bool:
    return is_called(sheet.name, name) or is_called(sheet.archive, name)


def given_side(sheet: Sheet, holds: Collection[str], is_meter: bool, options: Options) -> str | None:
    """What `stamps` says of a file: by its name, else by a role that it holds, else as the meter's."""
    by_name = [side for name, side in options.stamps if name and _answers(sheet, name)]
    by_role = [side for name, side in options.stamps if name in ROLES and name in holds]
    if not by_name and len(set(by_role)) > 1:
        raise InputError(
            f"{sheet.name} has one column of times, but {option('stamps')} gives it both start and end. "
            "Give one."
        )
    plain = [side for name, side in options.stamps if not name and is_meter]
    return next(iter(by_name + by_role + plain), None)


def side_by_looks(sheet: Sheet, line: Timeline) -> tuple[str | None, bool]:
    """'end' if both the file's kind and its span point to ends; and whether only one of them does."""
    if line.marks or line.ends is not None:
        return line.marks, False
    wall = line.starts.wall
    first, last = wall.min(), wall.max()
    spacing = np.diff(np.unique(wall[:1000]))
    step = int(np.median(spacing)) if len(spacing) else DAY
    if step >= DAY:
        return None, False
    titles = [" ".join(row) for row in sheet.preamble]
    notes = [title for title in titles if not mentions(title, "start") and not any(map(str.isdigit, title))]
    others = [header for n, header in enumerate(sheet.headers) if n not in line.columns]
    texts = (" ".join(line.headers), *others, *notes)
    if line.period or not any(mentions(text, "ends_by_custom") for text in texts):
        early = np.diff(np.unique(wall[wall < first + DAY]))
        return None, bool(len(early) and first % DAY == early.min() and last % DAY == 0)
    if last % DAY == 0 or (first % DAY == step and (last + step) % DAY):
        return "end", False
    return None, bool(first % DAY or (last + step) % DAY)
