"""Tariff registers, such as day and night, which together are one meter."""

import re

from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.vocabulary import without
from bayesflex.data.wording import listing, option
from bayesflex.errors import warn


def _stem(candidate: Candidate) -> str:
    """What the registers of a meter, and their total, have in common."""
    plain = without(candidate.title, "register", "sum")
    return " ".join(word for word in plain.split() if not word.startswith(("tarif", "tarief")))


def _of_one_meter(some: list[Candidate]) -> bool:
    stems = set(map(_stem, some))
    if len({c.register for c in some}) < len(some):
        return False
    # As in 'Electricity 1 (low tariff)' and 'Electricity 2 (normal tariff)'.
    numbered = all(c.register and not re.search(r"\d", "".join(c.register)) for c in some)
    unnumbered = {re.sub(r"\b[1-4]\b", "", stem) for stem in stems}
    return len(stems) == 1 or (numbered and len(unnumbered) == 1)


def as_one_meter(rivals: list[Candidate]) -> list[Candidate]:
    """The series whose sum is the meter that all of `rivals` belong to; none if they are several."""
    if not _of_one_meter(rivals):
        return []
    return [c for c in rivals if not c.register] or rivals


def flag_lone_registers(taken: list[Candidate], offered: list[Candidate]) -> None:
    for first in {c.sheet: c for c in taken if c.register}.values():
        others = [c for c in offered if c.sheet is first.sheet and c.register and c not in taken]
        if left := [c.title for c in others if not c.is_empty and _of_one_meter([first, c])]:
            warn(
                f"{first.sheet.name}: {first.title!r} is one tariff register, so the energy of "
                f"{listing(left)} is left out. To add them up, name each with {option('demand')}, and no "
                f"register with {option('select')}."
            )
