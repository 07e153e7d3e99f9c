"""Reading meter, price and weather files into one table."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.account import Account, account_for
from bayesflex.data.cells.sheet import NoTableError, Sheet
from bayesflex.data.files.auctions import of_one_auction
from bayesflex.data.files.nem12 import as_last_revised
from bayesflex.data.files.sources import load_sheets
from bayesflex.data.options import Options
from bayesflex.data.roles.candidates import find_candidates
from bayesflex.data.roles.choice import Choice, choose
from bayesflex.data.series.joining import join
from bayesflex.data.series.quantities import read_quantities
from bayesflex.data.sign import sign_problems
from bayesflex.data.times.clock import UTC
from bayesflex.data.times.ends import check_stamps, is_called
from bayesflex.data.times.time_columns import Timeline
from bayesflex.data.times.window import timed_rows
from bayesflex.data.vocabulary import squeezed
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError, warn


def read_data(
    *sources: Any,
    tz: str | tzinfo | None = None,
    demand: str | Sequence[str] | None = None,
    net: bool | None = None,
    price: str | None = None,
    baseline: str | None = None,
    covariates: str | Sequence[str] | None = None,
    select: str | Sequence[str] | None = None,
    step: str | timedelta | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    interpolate: str | timedelta | None = None,
    hold_price: str | timedelta | None = None,
    time: str | None = None,
    file_tz: str | tzinfo | None = None,
    stamps: str | Sequence[str] | Mapping[Any, str] | None = None,
    dayfirst: bool | None = None,
    demand_unit: str | None = None,
    price_unit: str | None = None,
    power_unit: str | None = None,
    cumulative: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    reverse_sign: bool | None = None,
) -> pd.DataFrame:
    """Read meter, price and weather exports, as they come, into one regular table.

    Parameters
    ----------
    *sources
        CSV, TSV, xlsx, Parquet, JSON, ENTSO-E XML or NEM12 files, which may be in gzip or zip; open files;
        or pandas or xarray objects.
    tz
        The site's time zone: that of the result, and of any times whose file states none.
    demand, price, baseline
        The column, area or meter to take for each. By default they are found from the headers.
        Several names for `demand` are added up, as a meter's tariff registers are by default.
    net
        Take the export in the same file from demand.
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
    hold_price
        Keep the last price through gaps up to this long, for feeds that leave repeats out.
    time
        The column of times, where there are several.
    file_tz
        The zone of times whose file states none, if it is not `tz`.
    stamps : {"start", "end"} or dict
        Which end of its interval a time marks, in the files that hold demand (in all, if none does).
        A dict sets it by file or role: ``{"prices.csv": "end"}`` or ``{"price": "end"}``.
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
    reverse_sign
        Turn the sign of demand, and of a baseline in its file, for meters that log import as negative.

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
        Of gaps in the price, stuck meters, counter resets, a sign that may be reversed, and any choice that
        could have gone another way.

    Examples
    --------
    >>> import io
    >>> meter = io.StringIO("Fra;Forbruk (kWh)\\n24.03.2025 00:00;0,5\\n24.03.2025 00:15;0,75")
    >>> bf.read_data(meter, tz="Europe/Oslo")["demand"].tolist()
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
    sheets = [sheet for n, source in enumerate(sources, 1) for sheet in load_sheets(source, n, options)]
    sheets = of_one_auction(as_last_revised(sheets), options)
    _check_time_option(sheets, options)
    check_stamps(sheets, options)
    lines = _timelines(sheets, options)
    choice = choose([c for sheet in lines for c in find_candidates(sheet, lines[sheet], options)], options)
    sheets = _used(list(lines), choice, options)
    metered = set(choice.terms) or set(sheets)
    quantities = [q for s in sheets for q in read_quantities(s, lines[s], choice, s in metered, options)]
    zone = options.tz or _own_zone(
        [lines[sheet] for sheet in sorted(sheets, key=lambda s: s not in metered)], options
    )
    frame = join(quantities, choice.terms, zone, options)
    if options.reverse_sign is None:
        for problem in sign_problems(frame):
            warn(problem)
    return frame, [account_for(s, lines[s], choice, quantities) for s in sheets]


def _timelines(sheets: list[Sheet], options: Options) -> dict[Sheet, Timeline]:
    """Each sheet with its times. In a zip, a table without any, such as a contract's details, is left out."""
    lines, timeless = [], {}
    for sheet in sheets:
        try:
            lines.append(timed_rows(sheet, options))
        except NoTableError as error:
            timeless[sheet] = error
    for sheet, fault in timeless.items():
        if not sheet.archive or all(other.archive != sheet.archive for other, _ in lines):
            raise fault
        warn(f"Left out {sheet.name}, which has no column of times.")
    return dict(lines)


def _check_time_option(sheets: list[Sheet], options: Options) -> None:
    headers = [header for sheet in sheets for header in sheet.headers]
    if options.time and squeezed(options.time) not in map(squeezed, headers):
        raise InputError(f"{option('time')} names {options.time!r}, which is not among {listing(headers)}.")


def _used(sheets: list[Sheet], choice: Choice, options: Options) -> list[Sheet]:
    """The sheets of which something is kept. A file may go unused in a zip, or when its rival is named."""
    used = {candidate.sheet for _, candidate in choice.kept}
    names = filter(None, (*options.demand, options.price, options.baseline))
    files = {s for name in names for s in used if is_called(s.name, name)}
    taken = {name for name, c in choice.kept if c.sheet in files} | ({"price"} if options.price else set())
    for sheet in sheets:
        if sheet in used:
            continue
        outdone = any(
            c.sheet is sheet and (c.kind in taken or (used and (c.doubt or c.kind == "forecast")))
            for c in choice.left
        )
        if outdone or (sheet.archive and any(other.archive == sheet.archive for other in used)):
            warn(f"Nothing in {sheet.name} was used.")
            continue
        left = [f"{c.title!r} ({why})" for c, why in choice.left.items() if c.sheet is sheet]
        if not left:
            raise InputError(f"{sheet.name} has no column of numbers among {listing(sheet.headers)}.")
        raise InputError(
            f"Nothing in {sheet.name} would be used: {', '.join(left[:8])}{' and more' * (len(left) > 8)}. "
            f"Name what to take with {option('demand')}, {option('price')} or {option('covariates')}."
        )
    return [sheet for sheet in sheets if sheet in used]


def _own_zone(lines: list[Timeline], options: Options) -> tzinfo:
    """With no `tz`, the first zone that a source names, and else UTC: offsets alone name no zone."""
    zone = next((line.zone for line in lines if line.zone and str(line.zone) != "UTC"), options.file_tz)
    if zone is None and any(np.ptp(np.nan_to_num(line.starts.offset)) for line in lines):
        warn(
            "The times follow summer time but name no zone, so the table is in UTC. For local days, in daily "
            f"profiles and bids, give {option('tz')}."
        )
    return zone or UTC
