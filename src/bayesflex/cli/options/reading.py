"""The options for reading data, which every command that reads a file shares."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesflex.cli.options.gathering import Command, gathered

if TYPE_CHECKING:
    import pandas as pd

_Text = str | None
_Texts = list[str] | None
_Switch = bool | None

# Keyword of read_data: type, flag, placeholder, help.
_OPTIONS: dict[str, tuple[Any, str, str | None, str]] = {
    "tz": (_Text, "--tz", "ZONE", "The site's time zone, such as Europe/Copenhagen."),
    "demand": (_Texts, "--demand", "NAME", "The column or meter of demand (repeatable, to add several up)."),
    "net": (_Switch, "--net", None, "Take the export in the same file from demand."),
    "reverse_sign": (
        _Switch,
        "--reverse-sign/--keep-sign",
        None,
        "Whether the meter logs import as negative.",
    ),
    "price": (_Text, "--price", "NAME", "The column, or the area, that holds the price."),
    "baseline": (_Text, "--baseline", "NAME", "The column that holds a known baseline."),
    "covariates": (_Texts, "--covariate", "NAME", "A column to keep as a covariate (repeatable), or 'none'."),
    "select": (_Texts, "--select", "NAME", "The area or meter to take from a file of several (repeatable)."),
    "step": (_Text, "--step", "LENGTH", "Resample to this step, such as 15min, 1h or 1D."),
    "start": (_Text, "--start", "TIME", "Drop what lies before this ISO date or time."),
    "end": (_Text, "--end", "TIME", "Drop everything from this ISO date or time on."),
    "interpolate": (_Text, "--interpolate", "LENGTH", "Bridge gaps this long in covariates and counters."),
    "hold_price": (_Text, "--hold-price", "LENGTH", "Keep the last price through gaps up to this long."),
    "file_tz": (_Text, "--file-tz", "ZONE", "The zone of times whose file states none, if not --tz."),
    "time": (_Text, "--time", "NAME", "The column that holds the times."),
    "stamps": (
        _Texts,
        "--stamps",
        "[FILE=]start|end",
        "Which end of its interval a time marks (repeatable).",
    ),
    "dayfirst": (_Switch, "--dayfirst/--monthfirst", None, "How to read a date like 03/04/2025."),
    "demand_unit": (_Text, "--demand-unit", "UNIT", "Demand's unit in the file, such as kW or kWh."),
    "price_unit": (_Text, "--price-unit", "UNIT", "The price's unit in the file, such as EUR/MWh."),
    "power_unit": (_Text, "--power-unit", "UNIT", "The unit to convert demand to: W, kW (default), MW, GW."),
    "cumulative": (_Switch, "--cumulative/--per-interval", None, "Whether demand is a running counter."),
    "decimal": (_Text, "--decimal", "MARK", "The decimal mark, '.' or ','."),
    "encoding": (_Text, "--encoding", "NAME", "The text encoding, such as cp1252."),
    "sheet": (_Text, "--sheet", "NAME", "The sheet of a workbook."),
}


@dataclass(frozen=True)
class Reading:
    """The reading options that the user gave, as keywords of `read_data`."""

    options: Mapping[str, Any] = field(default_factory=dict)

    def read(self, *paths: Any, **overrides: Any) -> "pd.DataFrame":
        """Call `read_data`. An override of None restores that option's default."""
        from bayesflex.data.reader import read_data

        return read_data(*paths, **{**self.options, **overrides})


def with_reading(command: Command) -> Command:
    """Give a command the reading options, gathered into its parameter `reading`."""
    return gathered(command, "reading", map(_parameter, _OPTIONS), _given)


def _given(**values: Any) -> Reading:
    given = {name: value for name, value in values.items() if value not in (None, [])}
    # One value is kept as text, the form in which saved fits hold it.
    given |= {name: given[name][0] for name in ("demand", "stamps") if len(given.get(name, ())) == 1}
    return Reading(given | ({"covariates": []} if given.get("covariates") == ["none"] else {}))


def _parameter(name: str) -> inspect.Parameter:
    kind, flag, placeholder, text = _OPTIONS[name]
    details = typer.Option(flag, metavar=placeholder, help=text, show_default=False)
    annotation = Annotated[kind, details]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
