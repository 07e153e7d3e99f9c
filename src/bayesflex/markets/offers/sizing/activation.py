"""Whether an offer allows what the buyer asks for."""

from typing import Any

import numpy as np
import pandas as pd

from bayesflex.data.wording import runs
from bayesflex.errors import InputError
from bayesflex.markets.offers.dynamics.physics import SIGNS
from bayesflex.markets.offers.dynamics.quantities import require_choice
from bayesflex.markets.offers.dynamics.slots import Slots
from bayesflex.markets.offers.sizing.quota import Rules


class ActivationRefused(InputError):
    """An activation that the offer does not allow."""


def as_commitment(asked: Any, table: pd.DataFrame, slots: Slots) -> np.ndarray:
    """A signed power for every slot, from a direction, the leading slots' powers, or a Series by time."""
    if isinstance(asked, str):
        require_choice(asked, "The activation", tuple(SIGNS))
        return table[asked].to_numpy(copy=True)
    if isinstance(asked, pd.Series) and isinstance(asked.index, pd.DatetimeIndex) and slots.timed:
        if asked.index.has_duplicates or not asked.index.isin(slots.index).all():
            raise ActivationRefused(
                "The activation is refused: its times are not distinct slots of the offer."
            )
        asked = asked.reindex(slots.index, fill_value=0.0)
    elif np.ndim(asked) == 1:
        asked = [*asked, *[0.0] * (len(slots) - len(asked))]
    return slots.series(asked, "The activation")


def require_allowed(
    committed: np.ndarray, table: pd.DataFrame, slots: Slots, rules: Rules | None, min_size: float
) -> None:
    offered = np.where(committed > 0, table["increase"], table["decrease"])
    slack = 1e-6 * np.abs(offered).max()
    reason = _size_fault(committed, offered, slots, min_size, slack)
    if rules is None:
        reason = reason or _block_fault(committed, table, slots, slack)
    else:
        reason = (
            reason
            or _quota_fault(committed, table, slots, rules, slack)
            or _time_fault(committed, slots, rules)
        )
    if reason:
        raise ActivationRefused(f"The activation is refused: {reason}.")


def _size_fault(committed: np.ndarray, offered: np.ndarray, slots: Slots, least: float, slack: float) -> str:
    if not committed.any():
        return "it asks for nothing"
    for slot in np.flatnonzero(committed).tolist():
        asked = f"it asks for {committed[slot]:g} at {slots.name(slot)}"
        if abs(committed[slot]) > abs(offered[slot]) + slack:
            return f"{asked}, where {offered[slot]:g} is offered"
        if abs(committed[slot]) < least - slack:
            return f"{asked}, under the least size of {least:g}"
    return ""


def _block_fault(committed: np.ndarray, table: pd.DataFrame, slots: Slots, slack: float) -> str:
    last = np.flatnonzero(committed)[-1]
    block = table["increase" if committed[last] > 0 else "decrease"].to_numpy()
    differing = np.flatnonzero(np.abs(committed - block)[: last + 1] > slack)
    if not differing.size:
        return ""
    slot = differing[0]
    return (
        f"a block is bought in full from its first slot on, but it asks for {committed[slot]:g} of "
        f"{block[slot]:g} at {slots.name(slot)}"
    )


def _quota_fault(committed: np.ndarray, table: pd.DataFrame, slots: Slots, rules: Rules, slack: float) -> str:
    span = committed[: np.flatnonzero(committed)[-1] + 1]
    for direction, sign in SIGNS.items():
        if f"{direction}_quota" not in table:
            continue
        quota = table[f"{direction}_quota"].to_numpy()[: len(span)]
        used = slots.hours * np.cumsum(np.where(sign * span > 0, span, rules.credit * span))
        if (over := sign * (used - quota) > slack * slots.hours).any():
            slot = int(over.argmax())
            return f"at {slots.name(slot)} its energy is {used[slot]:g}, past the quota of {quota[slot]:g}"
    return ""


def _time_fault(committed: np.ndarray, slots: Slots, rules: Rules) -> str:
    firsts, stops = runs(committed != 0)
    for first, stop in zip(firsts, stops, strict=True):
        if (hours := (stop - first) * slots.hours) > rules.max_run_time + 1e-9:
            return f"it runs for {hours:g} h from {slots.name(first)}; the limit is {rules.max_run_time:g} h"
    for stop, first in zip(stops[:-1], firsts[1:], strict=True):
        if (first - stop) * slots.hours < rules.rest_time - 1e-9:
            return f"it starts again at {slots.name(first)}, before the asset has rested"
    return ""
