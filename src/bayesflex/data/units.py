"""Units of power, energy and price, as headers spell them."""

import re

from bayesflex.data.vocabulary import mentions, pattern, words

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}

_PREFIXES = {"": "", "k": "k", "m": "M", "g": "G"}
_POWER = re.compile(r"(?:\b([kmg]) ?|\b|([km]))w(h?)\b(?! (?:per )?m 2)( h\b)?")
_SPELLED = re.compile(rf"\b(?:(k)ilo|(m)ega|(g)iga)? ?watts?( ?(?:{pattern('watt_hours').pattern}))?\b")
_CODES = "eur|dkk|nok|sek|isk|gbp|usd|chf|pln|czk|aud|cad|nzd"
_CURRENCY = re.compile(
    rf"(?:\b|(?<=price)|(?<=pris)|(?<=up)|(?<=down))"
    rf"({_CODES}|euro|ore|kr(?! sand)|(?<!per )cents?|ct|snt|pence)(?:\b|(?=per|[km]wh))"
    r"|([€£$])|\b([cp])(?= (?:per )?kwh)"
)
_CURRENCY_NAMES = {"€": "EUR", "euro": "EUR", "£": "GBP", "ore": "øre", "p": "pence"} | dict.fromkeys(
    ("c", "ct", "snt", "cents"), "cent"
)


def find_power_unit(text: str) -> str:
    """The unit of power or energy in `text`, such as 'kW' or 'MWh', or ''."""
    plain = _SPELLED.sub(lambda m: f" {m[1] or m[2] or m[3] or ''}w{'h' if m[4] else ''}", words(text))
    # A lone W may be an initial, so any other unit goes first.
    found = min(_POWER.finditer(plain), key=lambda match: match[0] == "w", default=None)
    if found is None:
        return ""
    return f"{_PREFIXES[found[1] or found[2] or '']}W{'' if found[4] else found[3]}"


def find_currency(text: str) -> str:
    found = _CURRENCY.search(words(text))
    if found is None:
        return ""
    name = found[1] or found[2] or found[3]
    return _CURRENCY_NAMES.get(name, name.upper() if name in _CODES.split("|") else name)


def find_price_unit(text: str) -> str:
    """The unit of a price in `text`, such as 'EUR/MWh', or as much of it as is stated."""
    numerator = "CO2" if mentions(text, "carbon") else find_currency(text)
    energy = find_power_unit(text)
    return f"{numerator}/{energy}" if numerator and energy.endswith("h") else numerator


def watts(unit: str) -> float:
    """Watts in a unit of power, or watt-hours in a unit of energy."""
    return WATTS[unit.removesuffix("h")]
