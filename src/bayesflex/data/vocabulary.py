"""What the words of a header mean. The words themselves are in `languages/`, a file for each language."""

import functools
import re
import tomllib
import unicodedata
from importlib import resources

_PLAIN_LETTERS = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "ð": "d"} | dict.fromkeys(map(chr, range(0x300, 0x370)))
)
_LANGUAGES = [
    tomllib.loads(file.read_text(encoding="utf-8"))
    for file in sorted((resources.files(__package__) / "languages").iterdir(), key=str)
    if file.name.endswith(".toml")
]


@functools.cache
def pattern(topic: str) -> re.Pattern[str]:
    """What stands for `topic` in any language, to be searched for in `words(text)`."""
    forms = [form for language in _LANGUAGES for form in language["topics"].get(topic, ())]
    assert forms, topic
    return re.compile("|".join(forms))


def cell_words(entry: str) -> list[str]:
    """The words of an entry under [cells], in all languages, longest first."""
    found = {word for language in _LANGUAGES for word in language["cells"].get(entry, ())}
    return sorted(found, key=lambda word: (-len(word), word))


def month_beginnings() -> dict[str, int]:
    return {
        beginning: number
        for language in _LANGUAGES
        for number, month in enumerate(language["cells"].get("months", ()), 1)
        for beginning in month.split()
    }


@functools.lru_cache(maxsize=4096)
def words(text: str) -> str:
    """`text` as plain lower-case words: 'SpotPriceEUR' gives 'spot price eur'."""
    text = unicodedata.normalize("NFKC", text[:500])
    text = re.sub(r"(?<!K)([kKMG]Wh?H?)(?![a-z])", lambda unit: f" {unit[1].lower()} ", text)
    text = re.sub(r"(?<=[a-zà-öø-ÿ])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    plain = unicodedata.normalize("NFD", text.casefold()).translate(_PLAIN_LETTERS)
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[€£$°]", plain))


def squeezed(text: str) -> str:
    """`text` without case, spaces or punctuation, for comparing names."""
    return words(text).replace(" ", "")


def mentions(text: str, *topics: str) -> bool:
    return any(pattern(topic).search(words(text)) for topic in topics)


def without(text: str, *topics: str) -> str:
    """The words of `text` that are left when those of the topics are cut out."""
    plain = words(text)
    for topic in topics:
        plain = pattern(topic).sub(" ", plain)
    return " ".join(plain.split())


def split_unit(header: str) -> tuple[str, str]:
    """'temperature (°C)' gives 'temperature' and '°C'."""
    found = re.fullmatch(r"(.*\S)\s*[(\[]([^()\[\]]*)[)\]]", header)
    return (found[1], found[2].strip()) if found else (header, "")


def without_repeat_number(header: str) -> str:
    """'value #2', the second column of that name, gives 'value'."""
    return re.sub(r" #\d+$", "", header)
