"""The options with which a command values a site at spot prices."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesflex.cli.fitted import read_like
from bayesflex.cli.options.reading import Reading
from bayesflex.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bayesflex.flexibility.fit import Fit
    from bayesflex.flexibility.worth.result import Worth

SpotFile = Annotated[
    Path | None, typer.Option("--spot", metavar="FILE", help="Spot prices at which to value the site.")
]
TariffRates = Annotated[
    list[str] | None,
    typer.Option(
        "--tariff", metavar="HOUR=RATE", help="With --spot: the grid tariff from this hour on (repeatable)."
    ),
]
Fee = Annotated[
    float, typer.Option("--fee", help="With --spot: fees and taxes on energy, in the spot price's unit.")
]


def read_price(fit: "Fit", path: Path, reading: Reading) -> "pd.Series":
    return price_in(read_like(fit, [path], reading), path)


def price_in(frame: "pd.DataFrame", path: Path) -> "pd.Series":
    if "price" not in frame:
        raise InputError(f"{path} has no price or CO2 column. Name it with --price.")
    return frame["price"].loc[frame["price"].first_valid_index() : frame["price"].last_valid_index()]


def worth_at(
    fit: "Fit", spot: Path | None, tariff: list[str] | None, fee: float, reading: Reading
) -> "Worth | None":
    if spot is None:
        if tariff or fee:
            raise InputError("--tariff and --fee are added to spot prices. Give those with --spot.")
        return None
    if not hasattr(fit, "worth"):
        raise InputError("Only a fit of a site's demand can be valued. Leave out --spot.")
    return fit.worth(
        read_price(fit, spot, reading), tariff=dict(map(_rate, tariff)) if tariff else None, fee=fee
    )


def _rate(text: str) -> tuple[float, float]:
    try:
        hour, rate = map(float, text.split("="))
    except ValueError:
        raise InputError(
            f"--tariff takes an hour of the day and a rate, as in 17=90, not {text!r}."
        ) from None
    return hour, rate
