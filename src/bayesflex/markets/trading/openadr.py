"""A price signal as an OpenADR 3 event. Nothing is sent."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.frames import usual_step
from bayesflex.errors import InputError

_KWH_IN = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}


def openadr_event(price: pd.Series, *, program: str, unit: str | None = None) -> dict[str, Any]:
    """A price event that is valid in OpenADR 3.0.1 and 3.1.0, with one price per kWh in each interval.

    Parameters
    ----------
    price : pandas.Series
        On regular interval starts, with a time zone.
    program : str
        The id of the program on your server.
    unit : str, optional
        That of `price`, such as "EUR/MWh". By default the one that it was read or fitted with.

    Returns
    -------
    dict
        Ready for `json.dumps`.

    Examples
    --------
    >>> price = pd.Series([50.0, 80.0], pd.date_range("2025-01-06", periods=2, freq="h", tz="UTC"))
    >>> bf.markets.openadr_event(price, program="pumps", unit="EUR/MWh")["intervals"][1]["payloads"]
    [{'type': 'PRICE', 'values': [0.08]}]
    """
    if not re.fullmatch(r"[a-zA-Z0-9_-]{1,128}", program):
        raise InputError(
            f"An OpenADR program's id has 1 to 128 letters, digits, - or _, unlike {program!r:.60}."
        )
    unit = unit or price.attrs.get("units", {}).get("price", "")
    if not (parts := re.fullmatch(r"([A-Z]{3}) ?/ ?((?i:[kM]?Wh))", unit)):
        raise InputError(
            f"An OpenADR price needs a currency's code and a unit of energy, and the signal's unit is "
            f"{repr(unit) if unit else 'not known'}. Give one such as EUR/MWh with unit= (--signal-unit)."
        )
    index = price.index
    if getattr(index, "tz", None) is None or price.empty or not np.isfinite(price).all():
        raise InputError("An OpenADR event needs a price for every interval, on times with a zone.")
    if len(index) == 1 and index.freq is None:
        raise InputError("One price does not say how long it lasts. Give its index a freq.")
    step = usual_step(index)
    if step.total_seconds() % 60 or step <= pd.Timedelta(0) or (index[1:] - index[:-1] != step).any():
        raise InputError("An OpenADR event's intervals must follow each other, in equal whole minutes.")
    described = {"payloadType": "PRICE", "units": "KWH", "currency": parts[1]}
    return {
        "programID": program,
        "payloadDescriptors": [{"objectType": "EVENT_PAYLOAD_DESCRIPTOR", **described}],
        "intervalPeriod": {
            "start": f"{index[0].tz_convert('UTC'):%Y-%m-%dT%H:%M:%SZ}",
            "duration": f"PT{step.total_seconds() / 60:.0f}M",
        },
        "intervals": [
            {"id": number, "payloads": [{"type": "PRICE", "values": [value]}]}
            for number, value in enumerate((price / _KWH_IN[parts[2].lower()]).tolist())
        ],
    }
