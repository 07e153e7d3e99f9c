"""Joining a supplier's price with a grid's, and billing at a fixed average (Junker, 2019, section 5.4)."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd
import xarray as xr

from bayesflex.control.grid.labelled import Values, aligned
from bayesflex.data.frames import regular_frame, step_hours
from bayesflex.errors import InputError
from bayesflex.flexibility.analysis.methods import check_number

Kind = Literal["added", "multiplied"]


def retail_price(supplier: Values, grid: Values, kind: Kind = "added") -> pd.Series | xr.DataArray:
    """The price that a site sees, from its supplier's and its grid's.

    Parameters
    ----------
    supplier, grid : float, Series or DataArray
        The two prices.
    kind : {"added", "multiplied"}
        supplier + grid, or supplier·(1 + grid).

    Returns
    -------
    pandas.Series or xarray.DataArray
        A Series if it varies with time alone.

    Examples
    --------
    >>> float(bf.control.grid.retail_price(40, 0.25, "multiplied"))
    50.0
    """
    supplier, grid = aligned({"supplier's price": supplier, "grid's price": grid})
    price = (supplier + _tariff(supplier, grid, kind)).rename("price")
    return price.to_series() if price.dims == ("time",) else price


def tariff_costs(
    demand: pd.Series | xr.DataArray, supplier: Values, grid: Values, kind: Kind = "added"
) -> xr.Dataset:
    """What a site owes its supplier and its grid.

    Parameters
    ----------
    demand : Series or DataArray
        Mean power by time, or draws of it.
    supplier, grid : float, Series or DataArray
        Prices per unit of demand times hours: per kWh for demand in kW.
    kind : {"added", "multiplied"}
        As for `retail_price`.

    Returns
    -------
    xarray.Dataset
        ``supplier``, ``grid`` and ``total``, for each draw.
    """
    demand, supplier, grid = aligned({"demand": demand, "supplier's price": supplier, "grid's price": grid})
    energy = _energy(demand)
    owed = {
        "supplier": (energy * supplier).sum("time"),
        "grid": (energy * _tariff(supplier, grid, kind)).sum("time"),
    }
    return xr.Dataset(owed | {"total": owed["supplier"] + owed["grid"]})


def fixed_average_bills(
    demand: Mapping[str, pd.Series | xr.DataArray] | pd.DataFrame,
    signal: Values | Mapping[str, Values] | pd.DataFrame,
    average_price: float,
) -> xr.Dataset:
    """Bills in proportion to each site's signal times its demand, scaled so that all pay one average price.

    The supplier then gains nothing from high signals, only from buying more cheaply. The scale is total
    energy over total weighted energy; the thesis's (5.6) prints a sum of ratios, which misses the average.

    Parameters
    ----------
    demand : mapping of site to Series or DataArray (sample, time)
        Each site's mean power.
    signal : Series, or one for each site
        What the sites were sent.
    average_price : float
        Per unit of demand times hours.

    Returns
    -------
    xarray.Dataset
        `bill` and `energy` by site and draw. In each draw, all bills over all energy is `average_price`.
    """
    check_number("average_price", average_price)
    names = list(demand)
    signals = signal if isinstance(signal, Mapping | pd.DataFrame) else dict.fromkeys(names, signal)
    if not names or set(signals) != set(names):
        raise InputError(
            "Give demand for at least one site, and either one signal or one for each of those sites."
        )
    labelled = [demand[name] for name in names if isinstance(demand[name], xr.DataArray)]
    if len({array.attrs.get("units") for array in labelled}) > 1:
        raise InputError("The sites' demands are in different units. Convert them to one.")
    arrays = aligned(
        {f"demand of {name}": demand[name] for name in names}
        | {f"signal of {name}": signals[name] for name in names}
    )
    sites = pd.Index(names, name="site")
    energy, prices = (
        xr.concat(xr.broadcast(*part), sites) for part in (arrays[: len(names)], arrays[len(names) :])
    )
    energy = _energy(energy)
    weighted, energy = (energy * prices).sum("time"), energy.sum("time")
    if not ((weighted.sum("site") > 0) & (energy.sum("site") > 0)).all():
        raise InputError(
            "The sites' energy, plain and weighted by the signal, must be positive in total. "
            "Add a constant to the signal, or bill a longer period."
        )
    bill = average_price * weighted * energy.sum("site") / weighted.sum("site")
    return xr.Dataset({"bill": bill, "energy": energy}).transpose(..., "site").drop_attrs()


def _tariff(supplier: xr.DataArray, grid: xr.DataArray, kind: Kind) -> xr.DataArray:
    if kind not in ("added", "multiplied"):
        raise InputError(f"A tariff is 'added' or 'multiplied', not {kind!r}.")
    return grid if kind == "added" else grid * supplier


def _energy(demand: xr.DataArray) -> xr.DataArray:
    time = demand.indexes.get("time")
    if time is None or len(regular_frame(pd.DataFrame(index=time))) != len(time):
        raise InputError("Demand must run over a regular time axis with no gaps. Fill them in.")
    return demand * step_hours(time)
