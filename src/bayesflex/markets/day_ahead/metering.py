"""Running a backtest's plant, or a fleet's plants as one, and reading the meters."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.wording import listing, moment, spans
from bayesflex.errors import InputError
from bayesflex.plants import Plant


def meter(plant: Plant, price: pd.Series, steps: int) -> pd.Series:
    """The plant's demand over the first `steps` intervals of `price`, checked."""
    index = price.index[:steps]
    demand = np.array(plant(price, steps), dtype=float)
    if demand.shape != (steps,):
        raise InputError(
            f"The plant was asked to run {steps} steps from {moment(index[0])}, but returned "
            f"{demand.size} values. It must return one reading for each step."
        )
    if not np.isfinite(demand).all():
        raise InputError(
            f"The plant returned no demand for {spans(index, ~np.isfinite(demand))}. "
            "Every interval must be metered to be settled."
        )
    return pd.Series(demand, index, name="demand")


@dataclass(frozen=True)
class FleetPlant:
    """Plants by site that are shown one price. Each site's readings go into its table, if it has one."""

    plants: Mapping[str, Plant]
    tables: Mapping[str, pd.DataFrame] | None = None

    def __call__(self, price: pd.Series, steps: int) -> pd.Series:
        total = pd.Series(0.0, price.index[:steps])
        for site, plant in self.plants.items():
            try:
                demand = meter(plant, price.copy(), steps)
            except InputError as error:
                raise InputError(f"Site {site!r}: {error}") from None
            if self.tables:
                self.tables[site].loc[demand.index, ["demand", "price"]] = np.c_[demand, price.iloc[:steps]]
            total += demand
        return total


def by_site(plants: Any, sites: Collection[str]) -> dict[str, Plant]:
    """`plants`, checked to hold one for each of a fleet's `sites`."""
    if not isinstance(plants, Mapping) or not all(map(callable, plants.values())):
        raise InputError("A fleet needs a plant for each site, as in {'site-1': plant}.")
    named = {str(site): plant for site, plant in plants.items()}
    if odd := sorted(named.keys() ^ set(sites)):
        raise InputError(
            f"The fleet's sites and the plants differ in {listing(odd, 5)}. Give one for each site."
        )
    return named


def fleet_twin(plants: Mapping[str, Any], twin: Callable[[], Any] | None) -> Callable[[], Plant] | None:
    """From a `twin` that returns plants by site, or else from the plants' own."""
    if twin:
        return lambda: FleetPlant(by_site(twin(), plants))
    if all(hasattr(plant, "twin") for plant in plants.values()):
        return lambda: FleetPlant({site: plant.twin() for site, plant in plants.items()})
    return None
