"""ENTSO-E's prices come from several auctions. One is kept for each area, whatever files they are in."""

import numpy as np
import pandas as pd

from bayesflex.data.cells.sheet import Sheet, file_names
from bayesflex.data.files.entsoe import DAY_AHEAD, FORM
from bayesflex.data.options import Options
from bayesflex.data.times.ends import is_called
from bayesflex.data.vocabulary import words
from bayesflex.data.wording import listing, option
from bayesflex.errors import warn

# The coupled day-ahead auction, which is also what a series is of if it does not say.
_COUPLED = {"contract": DAY_AHEAD, "sequence": "sequence 1"}
_USUAL = ", ".join(_COUPLED.values())


def of_one_auction(sheets: list[Sheet], options: Options) -> list[Sheet]:
    """`sheets` with only the prices of the auction that an option names, or else of the coupled one."""
    priced = [sheet for sheet in sheets if sheet.form == FORM and sheet.headers[2].startswith("price")]
    if not priced:
        return sheets
    rows = pd.concat([_labels(sheet) for sheet in priced], keys=range(len(priced)), names=["file", "row"])
    names = [*options.select, *filter(None, [options.price])]
    keep = np.ones(len(rows), bool)
    for area, places in rows.groupby("area").indices.items():
        own = rows.iloc[places]
        files = {
            auction: [priced[n] for n in part.index.unique("file")]
            for auction, part in own.groupby("auction")
        }
        keep[places] = own["auction"] == _chosen(area, files, names)
    kept = pd.Series(keep, rows.index)
    cut = {sheet: sheet.take(np.flatnonzero(kept[n])) for n, sheet in enumerate(priced)}
    return [sheet for sheet in (cut.get(sheet, sheet) for sheet in sheets) if len(sheet.lines)]


def _labels(sheet: Sheet) -> pd.DataFrame:
    given = {
        name: cells.to_pandas() for name, cells in zip(sheet.headers[3:], sheet.columns[3:], strict=True)
    }
    table = pd.DataFrame(given, range(len(sheet.lines))).reindex(columns=["area", *_COUPLED])
    table = table.astype("string").fillna({"area": "", **_COUPLED})
    return pd.DataFrame({"area": table["area"], "auction": table["contract"] + ", " + table["sequence"]})


def _chosen(area: str, files: dict[str, list[Sheet]], names: list[str]) -> str:
    def asked(auction: str) -> int:
        return sum(
            f" {words(name)} " in f" {words(auction)} "
            or any(is_called(s.name, name) for s in files[auction])
            for name in names
        )

    best, *others = sorted(files, key=lambda auction: (-asked(auction), DAY_AHEAD not in auction, auction))
    if unsettled := [auction for auction in others if asked(auction) == asked(best)]:
        # What tells the first of them from the one taken
        label = next(part for part in unsettled[0].split(", ") if part not in best)
        holders = list(dict.fromkeys(sheet for auction in unsettled for sheet in files[auction]))
        warn(
            f"Took the prices of {best!r}{f' for {area}' * bool(area)}, and left out {listing(unsettled)} in "
            f"{file_names(holders)}. For another auction give {option('select')}, such as {label!r}."
        )
    elif best != _USUAL and not asked(best):
        label = next(part for part in best.split(", ") if part not in _USUAL)
        warn(
            f"The prices in {file_names(files[best])} are of {best!r}, and not of the coupled day-ahead "
            f"auction. Download that, or confirm with {option('select')} {label!r}."
        )
    return best
