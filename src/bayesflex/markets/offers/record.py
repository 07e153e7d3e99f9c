"""Keeping offers at their stated reliability when the draws are too sure of themselves, or too wary."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.inference.display import Card, Shown
from bayesflex.markets.offers.dynamics.dispatch import Group
from bayesflex.markets.offers.dynamics.physics import SIGNS
from bayesflex.markets.offers.dynamics.quantities import POSITIVE
from bayesflex.markets.offers.sizing.flexibility import Flexibility
from bayesflex.markets.offers.sizing.offer import Offer, make_offer
from bayesflex.markets.offers.sizing.terms import make_terms

# The odds of failure that are asked of the draws stay within these multiples of the stated odds.
_LEAST, _MOST = 1 / 10, 3


class TrackRecord(Shown):
    """Sizes blocks to a reliability that is corrected by how earlier ones would have fared.

    After each offer, the log-odds of the reliability that is asked of the draws moves by
    ``rate × (share that failed − share that may fail)``. So the long-run share of failures is the stated one
    whatever the forecaster's faults, while the correction stays within its bounds: adaptive conformal
    inference, on the scale of log-odds.

    Parameters
    ----------
    reliability : float, optional
        The share of whole deliveries to keep to. By default 0.9.
    rate
        The size of the steps. Larger follows change sooner, and makes offers vary more.
    **terms
        As for `Flexibility.offer`.
    """

    def __init__(self, reliability: float | None = None, *, rate: float = 0.1, **terms: Any) -> None:
        POSITIVE.require_number(rate, "rate")
        self._terms, self._rate = make_terms({"reliability": reliability, **terms}), rate
        if self._terms.activation != "block" or self._terms.objective != "reliability":
            raise InputError("A track record corrects blocks that are sized to a reliability, and no others.")
        self._shifts = dict.fromkeys(self._terms.directions, 0.0)
        self._failures: dict[str, list[float]] = {direction: [] for direction in self._shifts}

    def offer(self, flexibility: Flexibility) -> Offer:
        """Size an offer with the present correction.

        Parameters
        ----------
        flexibility : Flexibility
            What is available.

        Returns
        -------
        Offer
            Its table's chances are those of the draws, before the correction.
        """
        terms = {name: replace(self._terms, reliability=self._level(name)) for name in self._shifts}
        return make_offer(flexibility._slots, flexibility._group, self._terms, terms)

    def add(self, offer: Offer, truth: Flexibility) -> None:
        """Score an offer that was not activated, and so left the true baseline to be metered.

        Parameters
        ----------
        offer : Offer
            One that `offer` gave.
        truth
            The asset's flexibility on that metered baseline, over the offer's slots.
        """
        if list(truth._slots.index) != list(offer._slots.index) or truth._slots.step != offer._slots.step:
            raise InputError("The true baseline must cover the offer's slots, and no others.")
        group, table = Group(truth._group.units, offer.baseline.to_numpy()), offer.to_frame()
        for direction in self._shifts:
            sizes = SIGNS[direction] * table[direction].to_numpy()
            if not sizes.any():
                continue
            short = (group.delivered(SIGNS[direction] * sizes) < sizes)[:, sizes > 0]
            failed = float((short.any(axis=1) if self._terms.joint else short).mean())
            shift = self._shifts[direction] - self._rate * (failed - (1 - self._terms.reliability))
            self._shifts[direction] = float(np.clip(shift, np.log(_LEAST), np.log(_MOST)))
            self._failures[direction].append(failed)

    def summary(self) -> pd.DataFrame:
        """How the offers have fared.

        Returns
        -------
        pandas.DataFrame
            By direction: the ``offers`` scored, the share wholly ``delivered``, and the reliability now
            ``asked_of_draws``.
        """
        rows = {
            name: (len(failed), 1 - np.mean(failed) if failed else np.nan, self._level(name))
            for name, failed in self._failures.items()
        }
        return pd.DataFrame.from_dict(rows, "index", columns=["offers", "delivered", "asked_of_draws"])

    def _level(self, direction: str) -> float:
        odds = (1 / self._terms.reliability - 1) * np.exp(self._shifts[direction])
        return float(1 / (1 + odds))

    def _card(self) -> Card:
        return Card(f"Track record of offers sized to {self._terms.rule}", self.summary())
