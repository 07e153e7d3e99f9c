"""Which of the series that have no role are covariates, and what they are called."""

import re
from collections import Counter

from bayesflex.data.options import ROLES, Options
from bayesflex.data.roles.candidate import Candidate
from bayesflex.data.vocabulary import mentions, split_unit
from bayesflex.data.wording import option

MAY_BE_RIVAL = "may be another meter or price"
FORECAST = "a forecast, which is no reading of demand"
_REASONS = {
    "demand": "looks like another demand",
    "baseline": "looks like another baseline",
    "price": "looks like another price",
    "carbon": "looks like another penalty",
    "forecast": FORECAST,
    "cost": "looks like a cost",
    "market": "a market volume",
    "production": "looks like production",
    "electrical": "an electrical reading, which follows demand",
    "bookkeeping": "a number that labels the row",
}


def reasons_to_leave(
    mates: list[Candidate], kept: list[tuple[str, Candidate]], options: Options
) -> dict[Candidate, str]:
    """Why each series of a file that has no role is no covariate either; '' if it is one."""
    if options.covariates is not None:
        return dict.fromkeys(mates, "not among the covariates asked for")
    sheet = mates[0].sheet
    chosen = [c for _, c in kept if c.sheet is sheet]
    unexplained = any(c.kind == "unknown" and not c.is_nameless for c in chosen)
    tidy = any(c.rank == 3 for c in chosen) and not unexplained
    sharing = Counter(column for column, _ in {(c.column, c.site) for c in mates})
    metered = any(name == "demand" and c.sheet is sheet for name, c in kept)
    kinds = {c.kind for c in mates}
    doubt = ""
    if unexplained:
        doubt = MAY_BE_RIVAL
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
        if doubt and not tidy:
            return doubt
        if c.constant is None or len(sheet.columns[c.column].unique()) > 1 + bool(
            sheet.columns[c.column].null_count
        ):
            return ""
        if chosen and not tidy:
            return "constant"
        # A switch such as a holiday may rest all through a short table, as may anything in one of the future.
        is_switch = re.fullmatch(r"[01]([.,]0*)?", c.constant)
        beside_readings = metered or (not chosen and "weather" in kinds)
        return "constant" if beside_readings and not is_switch and not sheet.typed else ""

    return {candidate: reason(candidate) for candidate in mates}


def covariate_names(covariates: list[Candidate]) -> list[tuple[str, Candidate]]:
    """A covariate is called by its header less the unit, or by its label in a long file."""
    sharing = Counter(split_unit(header)[0] for header in {c.header for c in covariates})

    def name(c: Candidate) -> str:
        if c.is_nameless and c.labels:
            return (c.keys or c.labels)[0]
        short = split_unit(c.header)[0]
        return c.header if sharing[short] > 1 or c.sheet.typed else short

    return [(name(candidate), candidate) for candidate in covariates]
