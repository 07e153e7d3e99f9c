"""What the commands of the trading day share: the records, the clock, the guards and the site."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesflex.cli.fitted import load_fit
from bayesflex.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayesflex.flexibility.fit import Fit
    from bayesflex.markets import Guards


def file_option(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


SiteFile = Annotated[
    Path, typer.Argument(metavar="FIT", help="A fit saved by `bayesflex fit`, or a fleet's folder.")
]
_RECORDS = typer.Option("--records", metavar="FOLDER", help="Where each day's bid and signal are recorded.")
RecordsFolder = Annotated[Path, _RECORDS]
OptionalRecords = Annotated[Path | None, _RECORDS]
Now = Annotated[
    str | None, typer.Option(metavar="TIME", envvar="BAYESFLEX_NOW", help="The time, if not the clock's.")
]
Limits = Annotated[
    list[str] | None,
    typer.Option(
        "--limit",
        metavar="NAME=VALUE",
        help="A guard's limit, or off (repeatable): reading_age, price_age, gate, drift, imbalance, power "
        "or energy.",
    ),
]
TradedFile = Annotated[Path | None, file_option("The intraday trades made: volume_mw and price by interval.")]

_DAYS_FROM_NOW = {"yesterday": -1, "today": 0, "tomorrow": 1}
_LOCK_SECONDS = 120


def load_site(path: Path) -> tuple[Any, "Fit"]:
    """The fit or the fleet, and a fit whose way of reading files serves for it."""
    if not path.is_dir():
        fit = load_fit(path)
        return fit, fit
    from bayesflex.fleet import Fleet

    fleet = Fleet(path)
    return fleet, next(iter(fleet.values()))


def last_reading(site: Any) -> "pd.Timestamp":
    """Of a fleet, that of the site which is furthest behind."""
    fits = site.values() if hasattr(site, "values") else [site]
    return min(fit.record.time[-1] for fit in fits)


def time_now(now: str | None, zone: Any) -> "pd.Timestamp":
    from bayesflex.markets.day_ahead.rules import as_time

    return as_time(now or datetime.now(UTC).astimezone(), zone)


def named_day(day: str, now: "pd.Timestamp") -> date:
    from bayesflex.markets.day_ahead.rules import as_date

    return now.date() + timedelta(days=_DAYS_FROM_NOW[day]) if day in _DAYS_FROM_NOW else as_date(day)


def guards_of(texts: list[str] | None) -> "Guards":
    from bayesflex.markets import Guards

    names, given = list(Guards.__dataclass_fields__), {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        try:
            given[names[names.index(name.replace("-", "_"))]] = float("inf" if value == "off" else value)
        except ValueError:
            raise InputError(
                f"--limit takes NAME=VALUE, such as reading_age=36 or drift=off, not {text!r}. The names are "
                f"{', '.join(names)}."
            ) from None
    return Guards(**given)


def with_prices(table: "pd.DataFrame | None", sent: "pd.DataFrame | None") -> "pd.DataFrame | None":
    """`table`, with the recorded signal wherever it states no price of its own."""
    from bayesflex.flexibility.forecasting.updating import with_prices

    return table if sent is None else with_prices(table, sent["price"])


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Runs that overlap take turns with `path`, or one would undo the other's work."""
    from filelock import FileLock, Timeout

    whole = path.resolve()
    try:
        lock = FileLock(whole.with_name(f".{whole.name}.lock"), timeout=_LOCK_SECONDS).acquire()
    except Timeout:
        raise InputError(f"Another run has held {path} for two minutes. Wait for it, or end it.") from None
    with lock:
        yield
