"""The event line (Haug 2019, section 3.2.7): offer, ignored or activated, dispatch, rest, next offer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesflex.errors import InputError
from bayesflex.inference.display import Card, Shown, draw
from bayesflex.markets.offers.assets.assessment import assess, make_units
from bayesflex.markets.offers.assets.asset import Asset
from bayesflex.markets.offers.assets.pool import Pool
from bayesflex.markets.offers.dynamics.dispatch import Group, States
from bayesflex.markets.offers.dynamics.paths import recovered
from bayesflex.markets.offers.dynamics.physics import State, Unit
from bayesflex.markets.offers.dynamics.quantities import Sampler, require_choice
from bayesflex.markets.offers.dynamics.slots import Slots, count_draws, find_slots
from bayesflex.markets.offers.sizing.offer import Offer
from bayesflex.markets.offers.sizing.terms import make_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EventLine(Shown):
    """Follows an asset or a pool through time, from one offer to the next.

    Call `offer`, then `activate` if it is bought, then `advance` with the baseline that came true.

    Parameters
    ----------
    asset
        An `Asset`, or a `Pool` of them, as the seller knows it. A parameter by slot needs times.
    truth
        The asset as it really is, where that differs. Uncertain parameters take their medians.
    control
        "meter" steers the meter to the submitted baseline plus the commitment, as offers assume. "shift"
        moves the true baseline by the commitment, blind to the meter, as in the thesis.
    step, random_seed
        As for `Asset.flexibility`.
    **terms
        As for `Flexibility.offer`.
    """

    def __init__(
        self,
        asset: Asset | Pool,
        *,
        truth: Asset | Pool | None = None,
        control: str = "meter",
        step: Any = None,
        random_seed: int | None = None,
        **terms: Any,
    ) -> None:
        require_choice(control, "control", ("meter", "shift"))
        make_terms(terms)
        self._asset, self._control, self._step, self._terms = asset, control, step, terms
        self._believed, self._truth = _members(asset), _members(truth or asset)
        if self._truth.keys() != self._believed.keys():
            raise InputError("truth must hold the same assets, by name, as the pool that is offered.")
        self._generator = np.random.default_rng(random_seed)
        self._states: States | None = None
        self._offer: Offer | None = None
        self._committed = np.zeros(0)
        self._elapsed = 0  # slots since the last offer began
        self._rows: list[pd.DataFrame] = []

    @property
    def asset(self) -> Asset | Pool:
        """The asset as it stands now, with its state of charge and the rest that it still owes."""
        return Pool(self._believed) if isinstance(self._asset, Pool) else self._believed[""]

    @property
    def ledger(self) -> pd.DataFrame:
        """Every slot so far: its status, the columns of `Offer.settle`, and the state of charge after it."""
        if not self._rows:
            return pd.DataFrame()
        ledger = pd.concat(self._rows)
        return ledger if isinstance(ledger.index, pd.DatetimeIndex) else ledger.reset_index(drop=True)

    def offer(self, baseline: Any, *, submitted: Any = None) -> Offer:
        """Make the next offer from the present state. It replaces one that was not activated.

        Parameters
        ----------
        baseline, submitted
            The coming slots' baseline, and the one to submit, as for `Asset.flexibility`.

        Returns
        -------
        Offer
            On the line's terms.
        """
        if self._committed[self._elapsed :].any():
            raise InputError(
                "An activation is still to be dispatched. Advance through it before offering again."
            )
        seed = int(self._generator.integers(2**32))
        flexibility = assess(
            self._believed, self._sources(baseline), step=self._step, submitted=submitted, random_seed=seed
        )
        offer = flexibility.offer(**self._terms)
        if self._offer and (now := self._coming(1)).timed and offer._slots.index[0] != now.index[0]:
            raise InputError(
                f"The line stands at {now.name(0)}, but the baseline starts at {offer._slots.name(0)}. "
                "Advance to the offer's first slot."
            )
        self._offer, self._committed, self._elapsed = offer, np.zeros(len(offer._slots)), 0
        return offer

    def activate(self, activation: Any) -> pd.Series:
        """Commit to part of the standing offer, or raise `ActivationRefused`.

        Parameters
        ----------
        activation
            What is bought, as for `Offer.check`.

        Returns
        -------
        pandas.Series
            The commitment in every slot.
        """
        if self._offer is None or self._elapsed or self._committed.any():
            raise InputError(
                "No offer is open: one can be activated once, before it starts. Make a new offer."
            )
        committed = self._offer.check(activation)
        self._committed = committed.to_numpy(copy=True)
        return committed

    def advance(self, baseline: Any) -> pd.DataFrame:
        """Run the coming slots: dispatch, rebound and rest.

        Parameters
        ----------
        baseline
            The baseline that came true, for as many slots as are to run. For a pool, one for each name.

        Returns
        -------
        pandas.DataFrame
            Their rows of the ledger.
        """
        if self._offer is None:
            raise InputError("The line starts with an offer. Make one before advancing.")
        sources = self._sources(baseline)
        if max(map(count_draws, sources.values())) > 1:
            raise InputError("The line advances on the one baseline that came true, not on draws.")
        given = find_slots(list(sources.values()), self._offer._slots.step)
        slots = self._coming(len(given))
        units = make_units(self._truth, sources, Sampler(slots, 1, None))
        self._rows.append(self._run(units, slots, self._offer))
        self._elapsed += len(slots)
        return self._rows[-1].copy()

    def _sources(self, baseline: Any) -> dict[str, Any]:
        return self._asset._by_name(baseline) if isinstance(self._asset, Pool) else {"": baseline}

    def _coming(self, count: int) -> Slots:
        assert self._offer is not None
        return self._offer._slots.part(self._elapsed, count)

    def _run(self, units: list[Unit], slots: Slots, offer: Offer) -> pd.DataFrame:
        ahead = self._committed[self._elapsed :]
        committed = np.r_[ahead, np.zeros(len(slots))][: len(slots)]
        submitted = offer.baseline.reindex(slots.index).to_numpy()
        own = np.sum([unit.baseline[0] for unit in units], axis=0)
        group = Group(units, np.where((committed != 0) & (self._control == "meter"), submitted, own))
        states, rows = self._states or group.start(), []
        for slot, amount in enumerate(committed):
            # The offer was sized with no recovery between its slots, so none is begun before the last.
            if ahead[slot:].any():
                status, powers = "activated" if amount else "waiting", group.steer(states, slot, amount)
            else:
                status = _status(
                    units, states, offered=not np.isnan(submitted[slot]) and not self._committed.any()
                )
                powers = [unit.recovering(state, slot) for unit, state in zip(units, states, strict=True)]
            states = group.after(states, slot, powers, amount != 0)
            rows.append((status, float(np.sum(powers)), _state_of_charge(units, states)))
        self._keep(units, states)
        return self._table(
            pd.DataFrame(rows, slots.index, ["status", "metered", "state_of_charge"]), own, offer
        )

    def _table(self, run: pd.DataFrame, own: np.ndarray, offer: Offer) -> pd.DataFrame:
        committed = self._committed[self._elapsed :][: len(run)]
        table = offer._settled(self._elapsed, committed, run["metered"].to_numpy()[: len(committed)])
        whole = table["whole"].astype("boolean").where(table["committed"] != 0)
        table = table.reindex(run.index).assign(metered=run["metered"], whole=whole.reindex(run.index))
        table = table.fillna(dict.fromkeys(("committed", "delivered", "error", "revenue"), 0.0))
        table.insert(0, "status", run["status"])
        table.insert(1, "baseline", own)
        return table.join(run[["state_of_charge"]].dropna(axis=1))

    def _keep(self, units: list[Unit], states: States) -> None:
        # With no rest time of its own, an asset runs once per offer: it is free again for the next.
        if not self._committed[self._elapsed + units[0].baseline.shape[1] :].any():
            states = [_after_offer(unit, state) for unit, state in zip(units, states, strict=True)]
        self._states = states
        for (name, asset), unit, state in zip(self._believed.items(), units, states, strict=True):
            changes = {"rest_left": float(state.wait[0])} if unit.clock and np.isfinite(state.wait[0]) else {}
            if asset.capacity is not None and unit.store:
                changes["state_of_charge"] = _state_of_charge([unit], [state])
            self._believed[name] = replace(asset, **changes)

    def plot(self) -> "Figure":
        """Plot the ledger: consumption, delivery against commitment, and state of charge.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw("offer_plots.event_plot", self.ledger, unit=make_terms(self._terms).unit)

    def _card(self) -> Card:
        return Card(f"Event line after {len(self.ledger):,} slot(s)", self.ledger)


def _members(asset: Any) -> dict[str, Asset]:
    members: Mapping[str, Any] = asset.assets if isinstance(asset, Pool) else {"": asset}
    if not all(isinstance(member, Asset) for member in members.values()):
        raise InputError(
            "An event line needs an Asset or a Pool of them; a fitted model cannot be dispatched."
        )
    return dict(members)


def _after_offer(unit: Unit, state: State) -> State:
    """End any run. One that has a limit is followed by a pause of at least a slot."""
    if unit.clock is None:
        return state
    pause = np.where((state.ran > 0) & np.isfinite(unit.clock.max_run), unit.hours, 0)
    wait = np.maximum(np.where(np.isfinite(state.wait), state.wait, 0), pause)
    return state._replace(ran=np.zeros(1), wait=wait)


def _status(units: list[Unit], states: States, offered: bool) -> str:
    if not all(map(recovered, units, states)):
        return "rebound"
    if any(1e-9 < state.wait[0] < np.inf for state in states):
        return "rest"
    return "ignored" if offered else "idle"


def _state_of_charge(units: list[Unit], states: States) -> float:
    capacity = sum(unit.store.capacity[0] for unit in units if unit.store)
    return float(sum(state.level[0] for state in states) / capacity) if capacity else np.nan
