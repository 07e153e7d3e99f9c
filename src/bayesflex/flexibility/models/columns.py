"""The part of a user's table that a model of demand uses."""

import re
from collections.abc import Sequence

import pandas as pd

from bayesflex.data.frames import as_pandas, check_fittable, regular_frame, step_hours
from bayesflex.data.wording import listing
from bayesflex.errors import InputError, warn
from bayesflex.flexibility.components.baseline import ROLES
from bayesflex.flexibility.components.structure import metered_rows

_ANNOUNCED_HOURS = 48
_CHARGE_NAME = re.compile(r"(.*[\W_])?(soc|state.?of.?charge)([\W_].*)?", re.IGNORECASE)


def columns_in_use(
    data: pd.DataFrame, covariates: Sequence[str] | None, needs_price: bool, measured: Sequence[str] = ()
) -> pd.DataFrame:
    """The columns in use, from the first reading to the last, and then any prices just announced.

    Those that are `measured` may have gaps.
    """
    data = as_pandas(data)
    frame = regular_frame(
        chosen_columns(data, covariates, needs_price, measured) if isinstance(data, pd.DataFrame) else data
    )
    check_fittable(frame.drop(columns=list(measured)), needs_price)
    frame = frame.loc[frame["demand"].first_valid_index() :].rename(columns=str).rename_axis("time")
    metered = metered_rows(frame)
    # A column that never changes can explain nothing.
    constant = [
        name for name in frame if name not in (*ROLES, *measured) and frame[name].iloc[metered].nunique() == 1
    ]
    if constant and covariates:
        warn(f"The covariate {listing(constant)} never changes, so it is left out. Give more data.")
    frame = frame.drop(columns=constant)
    later = frame.iloc[metered.stop : metered.stop + round(_ANNOUNCED_HOURS / step_hours(frame.index))]
    complete = later.drop(columns=["demand", *measured]).notna().all(axis=1).cummin()
    return frame.iloc[: metered.stop + int(complete.sum())]


def chosen_columns(
    data: pd.DataFrame, covariates: Sequence[str] | None, needs_price: bool, measured: Sequence[str]
) -> pd.DataFrame:
    if absent := [name for name in measured if name not in data]:
        raise InputError(f"The data has no column {absent[0]!r}. Name one of its columns: {listing(data)}.")
    if covariates is None:
        wanted = list(data.select_dtypes(["number", "bool"]))
        if charges := [n for n in wanted if n not in measured and _CHARGE_NAME.fullmatch(str(n))]:
            warn(
                f"The column {listing(charges)} looks like a state of charge, and as a covariate it would "
                "hide the response. Name it with state_of_charge, or list the covariates."
            )
        if texts := [
            n for n, c in data.items() if n not in (*wanted, *ROLES, *measured) and _holds_numbers(c)
        ]:
            warn(
                f"The column {listing(texts)} holds numbers as text or objects, so it is no covariate. "
                "Convert it with astype(float), or drop it."
            )
    elif unknown := [name for name in covariates if name not in data or name in ROLES]:
        others = ", ".join(str(name) for name in data if name not in ROLES) or "none"
        raise InputError(f"The data has no covariate column {unknown[0]!r}. Its other columns are: {others}.")
    else:
        wanted = list(covariates)
    keep = data.columns.isin([*ROLES, *wanted, *measured]) & (needs_price | (data.columns != "price"))
    return data.loc[:, keep]


def _holds_numbers(column: pd.Series) -> bool:
    if column.dtype.kind in "Mm":
        return False
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    return numbers.nunique() > 1 and numbers.count() > column.count() / 2
