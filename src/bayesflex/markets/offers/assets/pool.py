"""Several assets behind one offer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayesflex.data.wording import listing
from bayesflex.errors import InputError
from bayesflex.markets.offers.assets.assessment import assess
from bayesflex.markets.offers.assets.asset import Asset
from bayesflex.markets.offers.assets.fitted import FittedAsset
from bayesflex.markets.offers.sizing.flexibility import Flexibility


@dataclass(frozen=True, eq=False)
class Pool:
    """Assets that deliver together, so that one can make up for another.

    Draw i of every baseline is taken to belong to the same future, which keeps the errors that the
    baselines share. Uncertain parameters are independent unless they are marked as shared.

    Parameters
    ----------
    assets
        An `Asset` or a `FittedAsset` for each name.
    """

    assets: Mapping[str, Asset | FittedAsset]

    def __post_init__(self) -> None:
        if not isinstance(self.assets, Mapping) or not self.assets:
            raise InputError("A pool needs its assets by name, as in Pool({'battery': battery}).")
        for name, asset in self.assets.items():
            if not isinstance(asset, Asset | FittedAsset):
                raise InputError(f"{name!r} in the pool is a {type(asset).__name__}, not an asset.")
        object.__setattr__(self, "assets", dict(self.assets))

    def flexibility(
        self,
        baselines: Mapping[str, Any],
        *,
        step: Any = None,
        start: Any = None,
        slots: int | None = None,
        submitted: Any = None,
        draws: int | None = None,
        random_seed: int | None = None,
    ) -> Flexibility:
        """Work out what the pool has available.

        Parameters
        ----------
        baselines
            A baseline for each name; a single number is a flat schedule. A `FittedAsset` takes its future.
        step, start, slots, submitted, draws, random_seed
            As for `Asset.flexibility`.

        Returns
        -------
        Flexibility
            Of the members together.
        """
        return assess(
            self.assets, self._by_name(baselines), step, start, slots, submitted, draws, random_seed
        )

    def _by_name(self, baselines: Any) -> dict[str, Any]:
        if not isinstance(baselines, Mapping) or set(baselines) != set(self.assets):
            raise InputError(f"The pool needs a dict with one baseline for each of {listing(self.assets)}.")
        return dict(baselines)
