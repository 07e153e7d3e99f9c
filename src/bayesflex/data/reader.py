"""Reading meter, price and weather files into one table."""

from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.account import Account, account_for
from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.files.sources import load_sheet
from bayesflex.data.options import Options
from bayesflex.data.series.candidates import find_candidates
from bayesflex.data.series.joining import join
from bayesflex.data.series.quantities import read_quantity
from bayesflex.data.series.roles import Choice, choose
from bayesflex.data.times.clock import UTC
from bayesflex.data.times.time_columns import Timeline, find_timeline
from bayesflex.data.vocabulary import squeezed
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError, warn


def read_data(
    *sources: Any,
    tz: str | tzinfo | None = None,
    demand: str | None = None,
    price: str | None = None,
    baseline: str | None = None,
    covariates: str | Sequence[str] | None = None,
    select: str | Sequence[str] | None = None,
    step: str | timedelta | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    interpolate: str | timedelta | None = None,
    time: str | None = None,
    file_tz: str | tzinfo | None = None,
    stamps: str | None = None,
    dayfirst: bool | None = None,
    demand_unit: str | None = None,
    price_unit: str | None = None,
    power_unit: str | None = None,
    cumulative: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read meter, price and weather exports, as they come, into one regular table.

    Parameters
    ----------
    *sources
        CSV, TSV, xlsx or Parquet files, open files, or pandas or xarray objects.
    tz
        The site's time zone: that of the result, and of any times whose file states none.
    demand, price, baseline
        The column, area or meter to take for each. By default they are found from the headers.
    covariates
        The other columns to keep. By default, those that look like neither a demand nor a price.
    select
        The area or meter to take from a file that holds several.
    step
        Resample to this length, such as ``"1h"``. Energy is conserved, and gaps stay gaps.
    start, end
        Keep the intervals that start from `start` on and before `end`.
    interpolate
        Bridge gaps up to this long in covariates, the baseline and a counter's readings.
    time
        The column of times, where there are several.
    file_tz
        The zone of times whose file states none, if it is not `tz`.
    stamps : {"start", "end"}
        Which end of its interval a time marks, in the files that hold demand (in all, if none does).
    dayfirst
        How to read dates such as 03/04/2025, in a file that does not settle it.
    demand_unit, price_unit
        The units in the file, such as ``"kWh"`` and ``"EUR/MWh"``. Prices are labelled, not converted.
    power_unit : {"kW", "W", "MW", "GW"}
        The unit of demand and baseline in the result.
    cumulative
        Whether demand is a running counter.
    decimal, encoding
        The decimal mark and the text encoding, in a file that does not settle them.
    sheet
        The sheet of a workbook.

    Returns
    -------
    pandas.DataFrame
        On a regular, zone-aware index of interval starts: ``demand`` (mean power), ``price``, ``baseline``
        and covariates, as far as the sources hold them. ``attrs["units"]`` gives each one's unit, or ``""``.

    Raises
    ------
    InputError
        If a source is unreadable, ambiguous or too large. The message names the option that settles it.

    Warns
    -----
    BayesflexWarning
        Of gaps in the price, stuck meters, counter resets, and any choice that could have gone another way.

    Examples
    --------
    >>> import io
    >>> meter = io.StringIO("Fra;Forbruk (kWh)\\n24.03.2025 00:00;0,5\\n24.03.2025 00:15;0,75")
    >>> read_data(meter, tz="Europe/Oslo")["demand"].tolist()
    [2.0, 3.0]
    """
    keywords = {name: value for name, value in locals().items() if name != "sources"}
    return read_and_explain(sources, Options.parse(**keywords))[0]


def read_and_explain(sources: Sequence[Any], options: Options) -> tuple[pd.DataFrame, list[Account]]:
    """The table that `read_data` returns, and how each source was understood."""
    sources = [
        item for source in sources for item in (source if isinstance(source, list | tuple) else [source])
    ]
    if not sources:
        raise InputError("There is nothing to read. Give at least one file or table.")
    sheets = [load_sheet(source, number, options) for number, source in enumerate(sources, 1)]
    _check_time_option(sheets, options)
    lines = {sheet: find_timeline(sheet, options) for sheet in sheets}
    choice = choose([c for sheet in sheets for c in find_candidates(sheet, lines[sheet], options)], options)
    _check_all_used(sheets, choice)
    metered = {c.sheet for name, c in choice.kept if name == "demand"} or set(sheets)
    quantities = [
        read_quantity(name, c, lines[c.sheet], options.stamps if c.sheet in metered else None, options)
        for name, c in choice.kept
    ]
    zone = options.tz or _own_zone(
        [lines[sheet] for sheet in sorted(sheets, key=lambda s: s not in metered)], options
    )
    return join(quantities, zone, options), [account_for(s, lines[s], choice, quantities) for s in sheets]


def _check_time_option(sheets: list[Sheet], options: Options) -> None:
    headers = [header for sheet in sheets for header in sheet.headers]
    if options.time and squeezed(options.time) not in map(squeezed, headers):
        raise InputError(f"{option('time')} names {options.time!r}, which is not among {listing(headers)}.")


def _check_all_used(sheets: list[Sheet], choice: Choice) -> None:
    for sheet in sheets:
        if any(candidate.sheet is sheet for _, candidate in choice.kept):
            continue
        left = [f"{c.title!r} ({why})" for c, why in choice.left.items() if c.sheet is sheet]
        if not left:
            raise InputError(f"{sheet.name} has no column of numbers among {listing(sheet.headers)}.")
        raise InputError(
            f"Nothing in {sheet.name} would be used: {', '.join(left[:8])}{' and more' * (len(left) > 8)}. "
            f"Name what to take with {option('demand')}, {option('price')} or {option('covariates')}."
        )


def _own_zone(lines: list[Timeline], options: Options) -> tzinfo:
    """With no `tz`, the first zone that a source names, and else UTC: offsets alone name no zone."""
    zone = next((line.zone for line in lines if line.zone and str(line.zone) != "UTC"), options.file_tz)
    if zone is None and any(np.ptp(np.nan_to_num(line.starts.offset)) for line in lines):
        warn(
            "The times follow summer time but name no zone, so the table is in UTC. For local days, in daily "
            f"profiles and bids, give {option('tz')}."
        )
    return zone or UTC
