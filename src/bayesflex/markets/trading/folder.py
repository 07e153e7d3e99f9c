"""A folder with the record of each day's bid, named by its date."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from bayesflex.errors import InputError
from bayesflex.markets.trading.record import BidRecord


@dataclass(frozen=True)
class Records:
    folder: Path

    def __post_init__(self) -> None:
        if self.folder.is_file() or (self.folder.suffix == ".json" and not self.folder.is_dir()):
            raise InputError(
                f"--records takes a folder, with a file for each day, and {self.folder} names a file."
            )

    def path(self, day: date) -> Path:
        return self.folder / f"{day}.json"

    def days(self) -> list[date]:
        files = self.folder.iterdir() if self.folder.is_dir() else ()
        names = [file.stem for file in files if re.fullmatch(r"\d{4}-\d\d-\d\d\.json", file.name)]
        return sorted(pd.to_datetime(names, format="%Y-%m-%d", errors="coerce").dropna().date)

    def load(self, day: date) -> BidRecord:
        if not self.path(day).exists():
            raise InputError(
                f"{self.folder} has no record of {day}, so no order was made for it. Check --day, and how "
                "`bayesflex bid --records` ended."
            )
        record = BidRecord.load(self.path(day))
        if record.day != day:
            raise InputError(f"{self.path(day)} holds the record of {record.day}. Give it that name.")
        return record

    def save(self, record: BidRecord) -> Path:
        record.save(self.path(record.day))
        return self.path(record.day)

    def steered_since(self, time: pd.Timestamp) -> list[BidRecord]:
        """The records whose signal runs past `time`, the earliest first."""
        # The market's date may be behind the site's.
        records = (self.load(day) for day in self.days() if day >= time.date() - timedelta(days=1))
        return [each for each in records if each._has_signal and each.order.index[-1] > time]

    def before(
        self, day: pd.Timestamp, gate: pd.Timestamp, last_reading: pd.Timestamp
    ) -> pd.DataFrame | None:
        """What was `sent` for the time from the last reading that a bid may use to its `day`."""
        return self.sent(min(last_reading, gate - pd.Timedelta(1)), day)

    def sent(self, after: pd.Timestamp, before: pd.Timestamp | None = None) -> pd.DataFrame | None:
        """The signals' ``price`` and ``target`` between two times, or None if there are none."""
        signals = [each.signal for each in self.steered_since(after)]
        if not signals:
            return None
        table = pd.concat(signals)[["price", "target"]]
        table = table[(table.index > after) & (before is None or table.index < before)]
        return table if len(table) else None
