"""Finding the series that an option names."""

from collections.abc import Callable

from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.times.ends import is_called
from bayesflex.data.units import find_currency
from bayesflex.data.vocabulary import split_unit, squeezed, words
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError

# Messages cut long names short, and what they show must be enough.
_SHOWN = 50


def by_sheet(pool: list[Candidate]) -> list[list[Candidate]]:
    sheets = dict.fromkeys(candidate.sheet for candidate in pool)
    return [[candidate for candidate in pool if candidate.sheet is sheet] for sheet in sheets]


def matching(pool: list[Candidate], name: str) -> list[Candidate]:
    """The series that answer to `name` in the most exact way that any does."""
    plain, parts = squeezed(name), words(name)
    tests: list[Callable[[Candidate], bool]] = [
        lambda c: name in (c.header, c.title),
        lambda c: plain in (squeezed(c.header), squeezed(split_unit(c.header)[0]), squeezed(c.title)),
        lambda c: plain in map(squeezed, c.labels),
        lambda c: any(f" {parts} " in f" {words(text)} " for text in (c.title, *c.labels)),
        lambda c: plain == squeezed(find_currency(c.header)) != "",
        lambda c: is_called(c.sheet.name, name) or is_called(c.sheet.archive, name),
        lambda c: all(f" {part} " in f" {words(' '.join(c.keys))} " for part in parts.split() or "?"),
        lambda c: len(name) >= _SHOWN and any(plain in squeezed(text) for text in (c.title, *c.labels)),
    ]
    return next(filter(None, ([c for c in pool if test(c)] for test in tests)), [])


def not_found(pool: list[Candidate], keyword: str, name: str) -> InputError:
    offers = "; ".join(f"{mates[0].sheet.name} has {_offer(mates)}" for mates in by_sheet(pool))
    offers = offers or "No column of numbers is left to choose from"
    return InputError(
        f"{option(keyword)} names {name!r}, but no column, area or meter is called that. {offers}."
    )


def _offer(mates: list[Candidate]) -> str:
    keys = dict.fromkeys(key for candidate in mates for key in candidate.keys)
    return listing(dict.fromkeys(c.header for c in mates)) + (f" for {listing(keys)}" if keys else "")


def selected(pool: list[Candidate], names: tuple[str, ...]) -> list[Candidate]:
    for name in names:
        found = [c for mates in by_sheet(pool) for c in matching(mates, name)]
        if not found:
            raise not_found(pool, "select", name)
        rivals = {(c.sheet, c.kind) for c in found} | {
            (c.sheet, c.column) for c in found if not c.is_nameless
        }
        pool = [c for c in pool if c in found or not {(c.sheet, c.kind), (c.sheet, c.column)} & rivals]
    return pool
