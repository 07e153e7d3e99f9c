"""Reading the volumes that a market reports: an auction's result, intraday trades and activations."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from bayesflex.cli.options.markets import per_mwh, read_plain
from bayesflex.cli.options.reading import Reading
from bayesflex.data.frames import usual_step
from bayesflex.data.wording import duration
from bayesflex.errors import InputError
from bayesflex.markets import BidRecord
from bayesflex.markets.units import stated_currency

_COLUMN = "volume_mw"


def read_volumes(path: Path, zone: Any, unit: str, reading: Reading) -> pd.DataFrame:
    """The file's MW as ``demand`` in `unit`, with any ``price``. A volume's unit is never guessed."""
    options = {"demand_unit": "MW", "power_unit": unit, "cumulative": False, "covariates": []}
    try:
        return read_plain(path, zone, reading, demand=_COLUMN, **options)
    except InputError as error:
        if "(--demand) names" not in str(error):
            raise
        raise InputError(
            f"{path} has no column {_COLUMN}. Give the volumes in MW under that name."
        ) from error


def read_result(path: Path, record: BidRecord, reading: Reading) -> Any:
    """Nord Pool's JSON, or a table."""
    content = path.read_bytes()
    if b"portfolioNetVolumes" not in content.replace(b"\0", b""):
        return read_volumes(path, record.order.index.tz, record.order.unit, reading)["demand"]
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not whole JSON ({error}). Fetch the result again.") from error


def with_trades(record: BidRecord, path: Path | None, reading: Reading) -> BidRecord:
    if path is None:
        return record
    order = record.order
    table, step = read_volumes(path, order.index.tz, order.unit, reading), usual_step(order.index)
    if "price" not in table or (len(table) > 1 and usual_step(table.index) != step):
        raise InputError(
            f"{path} needs {_COLUMN} and a price every {duration(step)}, from the first trade to the last. "
            "Write zeros where there was none."
        )
    if (currency := stated_currency(table["price"])) and order.currency not in ("", currency):
        raise InputError(f"{path} is in {currency}, and the order in {order.currency}. Convert its prices.")
    return record.trade(table["demand"], per_mwh(table["price"]))
