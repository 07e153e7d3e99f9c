"""What the words of a header mean, in English and the Nordic languages."""

import functools
import re
import unicodedata

_PLAIN_LETTERS = str.maketrans({"æ": "ae", "ø": "o", "å": "a", "ä": "a", "ö": "o", "ð": "d", "í": "i"})

# Matched against `words(text)`. Long stems match anywhere, as Nordic nouns and lower-case names run together.
_TOPICS = {
    # What a column measures
    "price": r"price|pris(?!e\b)|hinta|hinnat|\bverd\b",
    "tariff": r"tarif|\b(el)?spot|penalty|day ?ahead|\b(lmp|rrp)\b|^(unit )?rate$",
    "area code": r"^(bzn )?((dk|se|no) [1-5]|sys|fi|ee|lv|lt|de( lu)?|fr|nl|be|at|pl)$",
    "carbon": r"co 2(?!.*ppm)|carbon|emission|utslipp|udledning|utslapp",
    "cost": r"cost|kostnad|omkostning|kustannu|\b(belob|belop|belopp|fee|vat|moms)\b",
    "baseline": r"base ?line|basislinje|grundlinje|baslinje",
    "market": r"balanc|regulat|frr|igcc|\bfcr\b",
    "power": r"demand|(?<!down)(?<!up)load|power|effekt|teho|^last$|belastning",
    "energy": r"consum|usage|energ|forbru[gk]|f[oe]+rbruk|kulutus|notkun|anvandning"
    r"|\b(import|aftag|uttak|uttag)",
    "meter": r"\bmeter|maler|matar|mittari|electricity",
    "production": r"produ[ck][ts]|tuotanto|generat|export|eksport|feed ?in|in+mat|leveret|\bpv\b",
    "renewable": r"[wv]ind(\b|speed|power|dir|gust|gen|kraft|hast|styr|[km]w)|solar|\b(sol\b|tuuli)",
    "electrical": r"volt|reactive|reaktiv|\b(current|kva|[km]?varh?|power factor|frequency)\b",
    "weather": r"temp|lampotila|humid|radia|cloud|precip|sunshine|pressure|snow|nedbo|fugt|fukt|straling"
    r"|weather|°|dew ?point|\b(oat|rain|ghi|dni|hiti|deg ?[cf]|t (out|ext|amb))\b",
    "value": r"^(value|values|state|mean|data|reading|quantity|volume?|volym|maengde|mengde|mangd"
    r"|kvantitet|vaerdi|verdi|varde|arvo|maara|amount|column \d+|)$",
    "amount": r"amount|quantity|volum|volym|maengde|mengde|mangd|kvantitet|maara",
    "counter": r"counter|[ck]umul|register|reading|stand\b|stallning|lukema|\b(state|total|sum|index)\b",
    # Columns that describe a row, and what they say
    "identity": r"\b(id|ean|gsrn|mpan|name|site|zone|region|location|customer|sensor|series|variable)\b"
    r"|channel|area|omrade|(?<!v)alue|entity|malepunkt|navn|namn|anlaggning|kayttopaikka"
    r"|^(meter|maler|matare)( ?(id|no|nr|number))?$",
    "bookkeeping": r"\b(no|nr|number|nummer|code|row|unnamed|sequence|version|resolution)\b|latitude"
    r"|longitude|^(index|level \d|year|month|week|day|weekday|hour|minute)$",
    "quality": r"quality|kvalitet|status|laatu|\bflag\b",
    "absent": r"^(missing|mangler|manglende|saknas|puuttuu|not available|ikke tilg\w+)$",
    "estimated": r"estim|beregn|berakn|skonnet|stipul|arvioitu",
    "unit": r"\b(units?|uom)\b|enhed|enhet|yksikko|currency|valuta",
    "total": r"total|\b(sum|summa|i alt|yhteensa|average|mean|min|max)\b",
    # Time
    "time": r"time|date|dato|datum|hour|\btid|tidspunkt|aika|paiva|period|epoch|unix|\b(mtu|ts|t|day|dag)\b",
    "start": r"start|begin|\b(from|fra|fran|alku\w*|fom)\b|^fra(dat|tid)",
    "end": r"\b(end|ending|ends|to|until|til|till|tom|stop|he)\b|^(end|til)(time|dat|tid)"
    r"|(period|interval|time|hour)end|slut|loppu|paatty",
    "logged": r"regist|updated|created|modified|publish|issued|opdater|oppdater|uppdater",
    "hour": r"^(delivery|settlement|trading)? ?(hours?|hr|he|timer?|timme|tunti|klo?|period|interval)"
    r"( ?(ending|beginning|of day|number|no|nr|utc|cet))?$",
    "year": r"^(year|yyyy|ar|aar|vuosi)$",
    "month": r"^(month|mm|maned|manad|kk|kuukausi)$",
    "day": r"^(day|dd|dag|pv|paiva)$",
    "minute": r"^(minute|minutes|min|minut|minutt|minuutti)$",
    "zone": r"time ?zone|tids?[sz]on|aikavyohyke|utc offset|^(tz|offset)$",
    "nordic": r"dato|datum|\b(fra|fran|til|tid)\b|tidspunkt|forbru|pris|maengde|aika|kulutus",
}
_PATTERNS = {topic: re.compile(pattern) for topic, pattern in _TOPICS.items()}


@functools.lru_cache(maxsize=4096)
def words(text: str) -> str:
    """`text` as plain lower-case words: 'SpotPriceEUR' gives 'spot price eur'."""
    text = unicodedata.normalize("NFKC", text[:500])
    text = re.sub(r"(?<!K)([kKMG]Wh?H?)(?![a-z])", lambda unit: f" {unit[1].lower()} ", text)
    text = re.sub(r"(?<=[a-zæøåäö])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[€£$°]", text.casefold().translate(_PLAIN_LETTERS)))


def squeezed(text: str) -> str:
    """`text` without case, spaces or punctuation, for comparing names."""
    return words(text).replace(" ", "")


def mentions(text: str, *topics: str) -> bool:
    return any(_PATTERNS[topic].search(words(text)) for topic in topics)


def split_unit(header: str) -> tuple[str, str]:
    """'temperature (°C)' gives 'temperature' and '°C'."""
    found = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", header)
    return (found[1], found[2].strip()) if found else (header, "")
