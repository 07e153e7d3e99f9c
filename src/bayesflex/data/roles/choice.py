"""Choosing which series is demand, which the price, and which are covariates."""

from dataclasses import dataclass

from bayesflex.data.cells.sheet import Sheet
from bayesflex.data.options import ROLES, Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.roles.covariates import FORECAST, MAY_BE_RIVAL, covariate_names, reasons_to_leave
from bayesflex.data.roles.naming import by_sheet, matching, not_found, selected
from bayesflex.data.roles.registers import flag_lone_registers
from bayesflex.data.roles.rivals import best_of
from bayesflex.data.vocabulary import mentions, words
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError, warn

_Kept = list[tuple[str, Candidate]]


@dataclass(frozen=True)
class Choice:
    """The name in the result of each series that is kept, and why each other one is left.

    A file's series of demand are added up, less those in `exported`. `terms` holds the names given for demand
    that each file answers to: files with the same names continue one another, and the others are added.
    """

    kept: _Kept
    left: dict[Candidate, str]
    exported: list[Candidate]
    terms: dict[Sheet, frozenset[str]]


def choose(candidates: list[Candidate], options: Options) -> Choice:
    pool = selected(candidates, options.select)
    named = [(name, c) for name in options.demand for c in _by_name(pool, "demand", name, options)]
    kept = list(dict.fromkeys(("demand", c) for _, c in named))
    for role in ROLES[1:]:
        if name := getattr(options, role):
            kept += [(role, c) for c in _by_name(pool, role, name, options)]
    for name in options.covariates or ():
        if name in (*ROLES, "time"):
            raise InputError(
                f"A covariate cannot be called {name!r}. Leave it out of {option('covariates')}."
            )
        kept += [(name, c) for c in _by_name(_same_series(pool, kept), "covariates", name, options)]
    for role in ROLES:
        if not getattr(options, role):
            kept += [(role, c) for c in _by_looks(pool, kept, role, options)]
    if all(name != "demand" for name, _ in kept):
        kept += [("demand", c) for c in _last_resort(pool, kept)]
    metered = [c for name, c in kept if name == "demand"]
    flag_lone_registers(metered, candidates)
    exported = [
        c for own in by_sheet(metered) if options.net for c in _exports(own, _unused(pool, kept), options)
    ]
    left = dict.fromkeys(candidates, "another area or meter")
    for sheet_mates in by_sheet([c for c in _same_series(_unused(pool, kept), kept) if c not in exported]):
        reasons = reasons_to_leave(sheet_mates, kept, options)
        left |= reasons
        if unsure := [c.title for c in sheet_mates if reasons[c] == MAY_BE_RIVAL]:
            warn(
                f"{sheet_mates[0].sheet.name}: left out {listing(unsure)}, which may be other meters or "
                f"prices. Say what to keep with {option('covariates')}."
            )
        plain = any(c.rank == 3 and c.sheet is sheet_mates[0].sheet for c in metered)
        if not plain and (forecasts := [c.title for c in sheet_mates if reasons[c] == FORECAST]):
            warn(
                f"{sheet_mates[0].sheet.name}: left out {listing(forecasts)}, {FORECAST}. To keep it, name "
                f"it with {option('baseline')}, {option('covariates')} or {option('demand')}."
            )
        kept += covariate_names([c for c in sheet_mates if not reasons[c]])
    kept += [("demand", c) for c in exported]
    terms = {c.sheet: frozenset(name for name, other in named if other.sheet is c.sheet) for c in metered}
    return Choice(kept, {c: left[c] for c in _unused(candidates, kept)}, exported, terms)


def _unused(pool: list[Candidate], kept: _Kept) -> list[Candidate]:
    used = {candidate for _, candidate in kept}
    return [candidate for candidate in pool if candidate not in used]


def _same_series(pool: list[Candidate], kept: _Kept) -> list[Candidate]:
    """Once an area or meter is chosen in a file, the file's other columns are taken for it too."""
    chosen = {candidate.sheet: candidate.site for _, candidate in kept}
    # In a nameless column the labels may tell quantities apart, not meters.
    return [c for c in pool if c.is_nameless or chosen.get(c.sheet, c.site) == c.site]


def _by_name(pool: list[Candidate], keyword: str, name: str, options: Options) -> list[Candidate]:
    found = matching(pool, name)
    if not found:
        raise not_found(pool, keyword, name)
    # An area or meter answers for all its columns, of which only some can be meant.
    unclear = [c for c in found if c.kind == "unknown"]
    found = (
        [c for c in found if c.kind == keyword] or [c for c in unclear if c.is_nameless] or unclear or found
    )
    return [c for mates in by_sheet(found) for c in best_of(mates, keyword, options)]


def _by_looks(offered: list[Candidate], kept: _Kept, role: str, options: Options) -> list[Candidate]:
    pool = _same_series(_unused(offered, kept), kept)
    found = [c for c in pool if c.kind == role and not (role == "demand" and _is_no_reading(c, pool))]
    if role == "price" and not found:
        found = [c for c in pool if c.kind == "carbon"]
    # A table of the future has an empty demand. An empty price is a fault only where its file has no more.
    in_use = {c.sheet for c in offered if not c.is_empty}
    blank = [c for c in found if role == "demand" or (role == "price" and c.sheet not in in_use)]
    if role == "price" and not blank and all(c.is_empty for c in found):
        for c in (c for c in found if c.rank == 3):
            warn(f"{c.source} has no values, and was left out.")
    found = [c for c in found if not c.is_empty] or blank
    if any(not c.doubt and not c.is_component for c in found):
        for c in (c for c in found if c.doubt and all(other.rank < 3 or other.doubt for other in found)):
            warn(f"Left out {c.source}, which {c.doubt}. To take it, name it with {option(role)}.")
        found = [c for c in found if not c.doubt]
    chosen = []
    for mates in by_sheet(found):
        best = best_of(mates, role, options)
        first, advice = best[0], f"To choose, use {option(role)}"
        if first.doubt:
            warn(f"{first.source} was taken as {role}, but {first.doubt}. {advice}.")
        lesser = [c for c in mates if c not in best and c.rank < first.rank and not c.is_empty]
        others = [c.title for c in lesser if role != "price" or not c.is_component]
        if role == "demand" and not options.net:
            made = [c for c in pool if c.sheet is first.sheet and c not in best and not c.is_empty]
            if made := [
                c for c in made if c.kind != "price" and mentions(c.title, "production", "export", "returned")
            ]:
                others += [c.title for c in made]
                advice += f"; for import less export, {option('net')}"
        if others and first.rank < 3:
            took = " + ".join(repr(c.title) for c in best)
            warn(f"{first.sheet.name}: took {took} as {role} and left {listing(others)}. {advice}.")
        chosen += best
    return chosen


def _is_no_reading(c: Candidate, pool: list[Candidate]) -> bool:
    """A constant, such as a meter's number or its rating. An idle meter's zeros are readings."""
    if c.rank == 3 or c.register or c.constant is None or not c.constant.strip("0.,"):
        return False
    if not c.power_unit and not c.is_nameless and not mentions(c.header, "power", "energy"):
        return True
    others = (o for o in pool if o.sheet is c.sheet and o.column != c.column and not o.is_empty)
    return any(
        (o.kind == "demand" or (o.kind == "unknown" and o.is_nameless)) and o.constant is None for o in others
    )


def _exports(imports: list[Candidate], pool: list[Candidate], options: Options) -> list[Candidate]:
    """The series that `net` takes from a file's demand."""
    sheet = imports[0].sheet
    made = [c for c in pool if c.sheet is sheet and c.kind == "production" and not c.is_empty]
    found = [c for c in made if mentions(c.title, "export", "returned")] or made
    if not found:
        raise InputError(
            f"{sheet.name} has no export or production to take from {imports[0].title!r}, or "
            f"{option('select')} left it out. Read it without {option('net')}, or select the whole meter."
        )

    def shared(c: Candidate, keys: tuple[str, ...]) -> int:
        return len(set(words(" ".join(c.site)).split()) & set(words(" ".join(keys)).split()))

    chosen: list[Candidate] = []
    for site in dict.fromkeys(c.site for c in imports):
        most = max(shared(c, site) for c in found)
        chosen += best_of([c for c in found if shared(c, site) == most], "net", options)
    chosen = list(dict.fromkeys(chosen))
    if not mentions(chosen[0].title, "export", "returned"):
        warn(
            f"{sheet.name}: {chosen[0].title!r} was taken from demand as export. That is right unless demand "
            "is already what was left after the site used its own production."
        )
    return chosen


def _last_resort(pool: list[Candidate], kept: _Kept) -> list[Candidate]:
    """Where nothing looks like demand, a file's only series with no telling name is taken for it."""
    chosen = []
    for mates in by_sheet([c for c in _unused(pool, kept) if not c.is_empty]):
        unclear = [c for c in mates if c.kind == "unknown" or (c.kind == "production" and c.is_nameless)]
        alone = all(c.sheet is not mates[0].sheet for _, c in kept)
        if len(unclear) == 1 and (unclear[0].is_nameless or (alone and len(mates) == 1)):
            chosen += [c for c in unclear if c.is_nameless or c.constant is None]
    if len({(c.header, c.labels) for c in chosen}) > 1:
        return []
    for candidate in chosen:
        warn(
            f"{candidate.sheet.name}: nothing is named as demand, so {candidate.title!r} was taken for it. "
            f"Confirm with {option('demand')}, or name it with {option('price')} or {option('covariates')}."
        )
    return chosen
