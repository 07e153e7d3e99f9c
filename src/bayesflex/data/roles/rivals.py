"""Deciding among a file's series that could all play one role."""

from bayesflex.data.options import Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.roles.registers import as_one_meter
from bayesflex.data.roles.witness import without_own_counter
from bayesflex.data.units import find_currency
from bayesflex.data.vocabulary import mentions, squeezed
from bayesflex.data.wording import listing, option
from bayesflex.errors import InputError, warn


def best_of(mates: list[Candidate], keyword: str, options: Options) -> list[Candidate]:
    """A file's best series, or the registers that make it up; else an error that lists the equals."""
    mates = [c for c in mates if not c.is_empty] or mates
    wholes = [c for c in mates if not c.is_component] if keyword == "price" else []
    top = max(c.rank for c in wholes or mates)
    # Rank tells columns apart; two meters in one column are equals, however they are named.
    columns = {c.column for c in wholes or mates if c.rank == top or c.kind != keyword}
    best = [c for c in wholes or mates if c.column in columns]
    if keyword == "price":
        best = _whole_price(_in_one_currency(_of_imbalance(best), options), mates)
    elif keyword == "demand":
        best = without_own_counter(best, options)
    if len(best) == 1:
        return best
    if keyword in ("demand", "net"):
        if registers := as_one_meter(best):
            return registers
    elif len({(c.column, c.site) for c in best}) == 1:
        return best
    raise _undecided(best, mates, keyword)


def _undecided(best: list[Candidate], mates: list[Candidate], keyword: str) -> InputError:
    name, sites = best[0].sheet.name, {c.site for c in best}
    if len(sites) > 1:
        differing = [n for n, keys in enumerate(zip(*sites, strict=True)) if len(set(keys)) > 1]
        keys = dict.fromkeys(" ".join(c.site[n] for n in differing) for c in best)
        return InputError(
            f"{name} holds several areas or meters: {listing(keys)}. Pick one with {option('select')}."
        )
    in_one_column = len({c.column for c in best}) == 1
    headers = listing(dict.fromkeys(c.title if in_one_column else c.header for c in (*best, *mates)))
    if keyword == "net":
        return InputError(
            f"{name} has several columns that could be the export: {headers}. "
            f"Pick one with {option('select')}."
        )
    return InputError(
        f"{name} has several columns that could be the {keyword.removesuffix('s')}: {headers}. "
        f"Name one with {option(keyword)}{', or several to add them up' * (keyword == 'demand')}."
    )


def _whole_price(best: list[Candidate], mates: list[Candidate]) -> list[Candidate]:
    """A total comes before the prices that it is made of."""
    totals = [c for c in mates if mentions(c.title, "sum")]
    by_total = len(best) > 1 and len(totals) == 1 and len({c.site for c in best if not c.is_nameless}) < 2
    chosen = totals if by_total else best
    parts = [c.title for c in mates if c not in chosen and (by_total or c.is_component)]
    if len(chosen) == 1 and parts and chosen[0].rank < 3:
        warn(
            f"{chosen[0].sheet.name}: took {chosen[0].title!r} as the whole price, and left "
            f"{listing(parts)}. To choose, use {option('price')}."
        )
    return chosen


def _of_imbalance(rivals: list[Candidate]) -> list[Candidate]:
    """A table of the balancing market holds many prices, of which a site pays only the imbalance price."""
    found = [c for c in rivals if mentions(c.header, "imbalance")]
    others = [c for c in rivals if c not in found]
    if not found or not any(mentions(c.header, "market") for c in others):
        return rivals
    if unrelated := [c.title for c in others if not mentions(c.header, "market")]:
        warn(
            f"{found[0].sheet.name} is of the balancing market: took the imbalance price and left "
            f"{listing(unrelated)}. To choose, use {option('price')}."
        )
    return found


def _in_one_currency(rivals: list[Candidate], options: Options) -> list[Candidate]:
    """Of one price in several currencies, take the one asked for, else the euro, in which markets clear."""
    stems = {(c.keys, squeezed(c.header).replace(squeezed(find_currency(c.header)), "")) for c in rivals}
    wanted = find_currency(options.price_unit or "EUR")
    found = [c for c in rivals if find_currency(c.header) == wanted]
    if len(rivals) == 1 or len(stems) > 1 or len(found) != 1:
        return rivals
    if not options.price_unit:
        warn(
            f"{found[0].sheet.name} has the price in several currencies: took {found[0].header!r} and left "
            f"{listing(c.header for c in rivals if c not in found)}. To choose, use {option('price')}."
        )
    return found
