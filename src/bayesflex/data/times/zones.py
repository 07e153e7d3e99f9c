"""The time zone that a header or a title names."""

import re
from datetime import tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

from bayesflex.data.options import find_zone
from bayesflex.data.vocabulary import mentions, squeezed, words

_ZONE_WORDS = {
    r"\bcest\b|cet\b|\bmes?z\b": "CET",
    r"\bees?t\b": "EET",
    r"\bwes?t\b": "WET",
    r"(utc|gmt)\b": "UTC",
    r"(hour|time|minutes \d+) ?dk$|dansk tid": "Europe/Copenhagen",
}


def zone_in(text: str) -> tzinfo | None:
    if explicit := re.search(
        r"(?i)(?:utc|gmt) ?[+-]\d\d?(?::\d\d)?|\b(?:europe|america|asia|australia)/\w+", text
    ):
        return find_zone(explicit[0])
    return next(
        (ZoneInfo(zone) for pattern, zone in _ZONE_WORDS.items() if re.search(pattern, words(text))), None
    )


def zone_in_preamble(rows: list[list[str]]) -> tzinfo | None:
    # Open-Meteo names a zone, but keeps to one offset all year.
    for names, values in pairwise(rows):
        for name, value in zip(names, values, strict=False):
            if squeezed(name) == "utcoffsetseconds" and re.fullmatch(r"-?\d{1,5}([.,]0*)?", value):
                minutes = int(float(value.replace(",", "."))) // 60
                return find_zone(f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}")
    for row in rows:
        about_times = any(
            mentions(cell, "zone") or re.search(r"(?i)\b(times|hours) (are|in)\b", cell) for cell in row
        )
        if about_times and (zone := zone_in(" ".join(row))):
            return zone
    return None
