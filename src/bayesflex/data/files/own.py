"""Tables that bayesflex wrote, whose columns of results are no readings."""

import re
from dataclasses import replace
from pathlib import Path

from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.files.openadr import is_openadr
from bayesflex.data.options import Options
from bayesflex.errors import InputError

_SIGNAL = ("price", "target", "mean", "lower", "upper")
_PRICES = ("time", "price", "price_unit")
# By kind: the columns that it is known by, and those that hold what their names say to the reader.
_KINDS = {
    "price signal": (_SIGNAL, _PRICES),
    "forecast": (("expected", "baseline", "response"), _PRICES),
    "ledger": (("bought", "demand", "spot_cost", "imbalance_cost"), (*_PRICES, "demand", "demand_unit")),
    "volume bid": (("volume", "forecast_mean"), ()),
    "order": (("start", "end", "kind", "name", "price", "volume_mw"), ()),
    "table of trades to consider": (("position_mw", "expected_mw", "trade_mw"), ()),
}


def without_results(sheet: Sheet, options: Options) -> Sheet:
    """A table of which an option names a column of results is left whole."""
    named = {*options.demand, options.price, options.baseline, *(options.covariates or ())}
    # A spreadsheet's user may have added capitals and units.
    headers = [re.split(r"[\s\[(]", header.lower())[0] for header in sheet.headers]
    for kind, (marks, readable) in _KINDS.items():
        if set(marks) <= set(headers) and not named & ({*sheet.headers, *headers} - set(readable)):
            kept = [n for n, header in enumerate(headers) if header in readable]
            if len(kept) < 2:
                raise InputError(
                    f"{sheet.name} is a {kind} from bayesflex, and holds neither readings nor prices. Give "
                    "another file, or name the column to take."
                )
            return replace(
                sheet, headers=[sheet.headers[n] for n in kept], columns=[sheet.columns[n] for n in kept]
            )
    return sheet


def signal_form(path: Path) -> str:
    """Whether the file starts like a price signal's "table" or its "event"; empty if neither."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        start = file.read(4096).decode("utf-8-sig", errors="ignore")
    return "table" if re.match(r"\W+".join(("time", *_SIGNAL)), start) else "event" * is_openadr(start)
