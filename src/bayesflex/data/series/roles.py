"""Choosing which series is demand, which the price, and which are covariates."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PurePath

import pyarrow.compute as pc

from bayesflex.data.options import Options
from bayesflex.data.series.candidates import ROLES, Candidate
from bayesflex.data.units import find_currency
from bayesflex.data.vocabulary import mentions, split_unit, squeezed, words
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError, warn

_MAY_BE_RIVAL = "may be another meter or price"
_REASONS = {
    "demand": "looks like another demand",
    "baseline": "looks like another baseline",
    "price": "looks like another price",
    "carbon": "looks like another penalty",
    "cost": "looks like a cost",
    "market": "a market volume",
    "production": "looks like production",
    "electrical": "an electrical reading, which follows demand",
    "bookkeeping": "a number that labels the row",
}


@dataclass(frozen=True)
class Choice:
    """The name in the result of each series that is kept, and why each other one is left."""

    kept: list[tuple[str, Candidate]]
    left: dict[Candidate, str]


def choose(candidates: list[Candidate], options: Options) -> Choice:
    pool = _selected(candidates, options.select)
    kept = [
        (role, c)
        for role in ROLES
        if (name := getattr(options, role))
        for c in _by_name(pool, role, name, options)
    ]
    for name in options.covariates or ():
        if name in (*ROLES, "time"):
            raise InputError(
                f"A covariate cannot be called {name!r}. Leave it out of {option('covariates')}."
            )
        kept += [(name, c) for c in _by_name(_same_series(pool, kept), "covariates", name, options)]
    for role in ROLES:
        if not getattr(options, role):
            kept += [(role, c) for c in _by_looks(_same_series(_unused(pool, kept), kept), role, options)]
    if all(name != "demand" for name, _ in kept):
        kept += [("demand", c) for c in _last_resort(pool, kept)]
    left = dict.fromkeys(candidates, "another area or meter")
    for sheet_mates in _by_sheet(_same_series(_unused(pool, kept), kept)):
        reasons = _reasons_to_leave(sheet_mates, kept, options)
        left |= reasons
        if unsure := [c.title for c in sheet_mates if reasons[c] == _MAY_BE_RIVAL]:
            warn(
                f"{sheet_mates[0].sheet.name}: left out {listing(unsure)}, which may be other meters or "
                f"prices. Say what to keep with {option('covariates')}."
            )
        kept += _covariate_names([c for c in sheet_mates if not reasons[c]])
    return Choice(kept, {c: left[c] for c in _unused(candidates, kept)})


def _unused(pool: list[Candidate], kept: list[tuple[str, Candidate]]) -> list[Candidate]:
    used = {candidate for _, candidate in kept}
    return [candidate for candidate in pool if candidate not in used]


def _by_sheet(pool: list[Candidate]) -> list[list[Candidate]]:
    sheets = dict.fromkeys(candidate.sheet for candidate in pool)
    return [[candidate for candidate in pool if candidate.sheet is sheet] for sheet in sheets]


def _same_series(pool: list[Candidate], kept: list[tuple[str, Candidate]]) -> list[Candidate]:
    """Once an area or meter is chosen in a file, the file's other columns are taken for it too."""
    chosen = {candidate.sheet: candidate.keys for _, candidate in kept}
    # In a nameless column the labels may tell quantities apart, not meters.
    return [c for c in pool if c.is_nameless or chosen.get(c.sheet, c.keys) == c.keys]


def _matching(pool: list[Candidate], name: str) -> list[Candidate]:
    """The series that answer to `name` in the most exact way that any does."""
    plain, parts = squeezed(name), words(name)
    tests: list[Callable[[Candidate], bool]] = [
        lambda c: name in (c.header, c.title),
        lambda c: plain in (squeezed(c.header), squeezed(split_unit(c.header)[0]), squeezed(c.title)),
        lambda c: plain in map(squeezed, c.labels),
        lambda c: any(f" {parts} " in f" {words(text)} " for text in (c.title, *c.labels)),
        lambda c: plain == squeezed(find_currency(c.header)) != "",
        lambda c: name in (c.sheet.name, PurePath(c.sheet.name).name, PurePath(c.sheet.name).stem),
    ]
    return next(filter(None, ([c for c in pool if test(c)] for test in tests)), [])


def _not_found(pool: list[Candidate], keyword: str, name: str) -> InputError:
    offers = "; ".join(f"{mates[0].sheet.name} has {_offer(mates)}" for mates in _by_sheet(pool))
    return InputError(
        f"{option(keyword)} names {name!r}, but no column, area or meter is called that. {offers}."
    )


def _offer(mates: list[Candidate]) -> str:
    keys = dict.fromkeys(key for candidate in mates for key in candidate.keys)
    return listing(dict.fromkeys(c.header for c in mates)) + (f" for {listing(keys)}" if keys else "")


def _selected(pool: list[Candidate], names: tuple[str, ...]) -> list[Candidate]:
    for name in names:
        found = [c for mates in _by_sheet(pool) for c in _matching(mates, name)]
        if not found:
            raise _not_found(pool, "select", name)
        rivals = {(c.sheet, c.kind) for c in found} | {
            (c.sheet, c.column) for c in found if not c.is_nameless
        }
        pool = [c for c in pool if c in found or not {(c.sheet, c.kind), (c.sheet, c.column)} & rivals]
    return pool


def _by_name(pool: list[Candidate], keyword: str, name: str, options: Options) -> list[Candidate]:
    found = _matching(pool, name)
    if not found:
        raise _not_found(pool, keyword, name)
    # An area or meter answers for all its columns, of which only some can be meant.
    unclear = [c for c in found if c.kind == "unknown"]
    found = (
        [c for c in found if c.kind == keyword] or [c for c in unclear if c.is_nameless] or unclear or found
    )
    return [_only(mates, keyword, options) for mates in _by_sheet(found)]


def _by_looks(pool: list[Candidate], role: str, options: Options) -> list[Candidate]:
    found = [c for c in pool if c.kind == role]
    if role == "price" and not found:
        found = [c for c in pool if c.kind == "carbon"]
    found = [c for c in found if not c.is_empty] or (found if role != "baseline" else [])
    chosen = []
    for mates in _by_sheet(found):
        best = _only(mates, role, options)
        others = [c.title for c in mates if c.rank < best.rank and not c.is_empty]
        if role == "demand":
            others += [c.title for c in pool if c.sheet is best.sheet and mentions(c.title, "production")]
        if others and best.rank < 3:
            warn(
                f"{best.sheet.name}: took {best.title!r} as {role} and left {listing(others)}. "
                f"To choose, use {option(role)}."
            )
        chosen.append(best)
    return chosen


def _only(mates: list[Candidate], keyword: str, options: Options) -> Candidate:
    """The one best series of a file, or an error that lists the equals."""
    mates = [c for c in mates if not c.is_empty] or mates
    top = max(c.rank for c in mates)
    # Rank tells columns apart; two meters in one column are equals, however they are named.
    columns = {c.column for c in mates if c.rank == top or c.kind != keyword}
    best = [c for c in mates if c.column in columns]
    if len(best) > 1 and keyword == "price":
        best = _in_one_currency(best, options)
    if len(best) == 1:
        return best[0]
    name, keys = best[0].sheet.name, dict.fromkeys(" ".join(c.keys) for c in best)
    if len(keys) > 1:
        raise InputError(
            f"{name} holds several areas or meters: {listing(keys)}. Pick one with {option('select')}."
        )
    raise InputError(
        f"{name} has several columns that could be the {keyword.removesuffix('s')}: "
        f"{listing(c.header for c in best)}. Name one with {option(keyword)}."
    )


def _in_one_currency(rivals: list[Candidate], options: Options) -> list[Candidate]:
    """Of one price in several currencies, take the one asked for, else the euro, in which markets clear."""
    stems = {(c.keys, squeezed(c.header).replace(squeezed(find_currency(c.header)), "")) for c in rivals}
    wanted = find_currency(options.price_unit or "EUR")
    found = [c for c in rivals if find_currency(c.header) == wanted]
    if len(stems) > 1 or len(found) != 1:
        return rivals
    if not options.price_unit:
        warn(
            f"{found[0].sheet.name} has the price in several currencies: took {found[0].header!r} and left "
            f"{listing(c.header for c in rivals if c not in found)}. To choose, use {option('price')}."
        )
    return found


def _last_resort(pool: list[Candidate], kept: list[tuple[str, Candidate]]) -> list[Candidate]:
    """Where nothing looks like demand, a file's only series with no telling name is taken for it."""
    chosen = []
    for mates in _by_sheet([c for c in _unused(pool, kept) if not c.is_empty]):
        unclear = [c for c in mates if c.kind == "unknown" or (c.kind == "production" and c.is_nameless)]
        alone = all(c.sheet is not mates[0].sheet for _, c in kept)
        if len(unclear) == 1 and (unclear[0].is_nameless or (alone and len(mates) == 1)):
            chosen += unclear
    if len({(c.header, c.labels) for c in chosen}) > 1:
        return []
    for candidate in chosen:
        warn(
            f"{candidate.sheet.name}: nothing is named as demand, so {candidate.title!r} was taken for it. "
            f"Confirm with {option('demand')}, or name it with {option('price')} or {option('covariates')}."
        )
    return chosen


def _reasons_to_leave(
    mates: list[Candidate], kept: list[tuple[str, Candidate]], options: Options
) -> dict[Candidate, str]:
    """Why each series of a file that has no role is no covariate either; '' if it is one."""
    if options.covariates is not None:
        return dict.fromkeys(mates, "not among the covariates asked for")
    sheet = mates[0].sheet
    chosen = [c for _, c in kept if c.sheet is sheet]
    unexplained = any(c.kind == "unknown" and not c.is_nameless for c in chosen)
    tidy = any(c.rank == 3 for c in chosen) and not unexplained
    sharing = Counter(c.column for c in mates)
    kinds = {c.kind for c in mates}
    doubt = ""
    if unexplained:
        doubt = _MAY_BE_RIVAL
    elif not chosen and "weather" not in kinds and any(name in ROLES for name, _ in kept):
        doubt = "may be a meter or a price"
    elif "market" in kinds:
        doubt = "part of a market report"

    def reason(c: Candidate) -> str:
        if c.is_empty:
            return "empty"
        if sharing[c.column] > 1 and not (c.is_nameless and chosen):
            return f"holds several series: pick one with {option('select')}"
        if c.kind == "weather" or (tidy and sheet.typed and c.rank < 3 and not c.keys):
            return ""
        if tidy and c.kind == "production" and mentions(c.header, "renewable"):
            return ""
        if c.kind in _REASONS or c.is_nameless:
            return _REASONS.get(c.kind, "has no name that says what it is")
        if tidy or doubt:
            return "" if tidy else doubt
        return "constant" if chosen and pc.count_distinct(sheet.columns[c.column]).as_py() == 1 else ""

    return {candidate: reason(candidate) for candidate in mates}


def _covariate_names(covariates: list[Candidate]) -> list[tuple[str, Candidate]]:
    """A covariate is called by its header less the unit, or by its label in a long file."""
    sharing = Counter(split_unit(c.header)[0] for c in covariates)

    def name(c: Candidate) -> str:
        if c.is_nameless and c.labels:
            return (c.keys or c.labels)[0]
        short = split_unit(c.header)[0]
        return c.header if sharing[short] > 1 or c.sheet.typed else short

    return [(name(candidate), candidate) for candidate in covariates]
