"""From bytes to text, in any common encoding."""

import codecs
from collections import Counter

from bayesflex.data.wording import option
from bayesflex.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_LIKELY_CHARACTERS = "æøåäöüéðÆØÅÄÖ°€£²³–\u00a0"
# These count for half, since one code page's Nordic letters are among them in another.
_OTHER_LETTERS = "àáâãçèêíìñóòôõúùûßºÉ"


def decode(name: str, content: bytes, given: str | None) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 3:
        encoding = given or ("utf-16-be" if content[0] == 0 else "utf-16-le")
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            encoding = given or encoding or _likeliest_encoding(content)
            text = content.removeprefix(codecs.BOM_UTF8).decode(
                encoding, "replace" if encoding == "utf-8" else "strict"
            )
    except UnicodeError:
        raise InputError(
            f"{name} is not {encoding} text. Give its encoding with {option('encoding')}."
        ) from None
    if "\0" in text:
        raise InputError(f"{name} is damaged or is not a table. Export it as CSV, xlsx or Parquet.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")
    return text, (encoding or "utf-8").removesuffix("-sig")


def _likeliest_encoding(content: bytes) -> str:
    """UTF-8 if only stray bytes are wrong with it, else the code page that gives the likeliest letters."""
    as_utf8 = content[:1_000_000].decode(errors="replace")
    if sum(map(as_utf8.count, _LIKELY_CHARACTERS + _OTHER_LETTERS)) >= max(as_utf8.count("\ufffd"), 1):
        return "utf-8"
    counts = Counter(content.translate(None, bytes(range(128)))[:100_000])

    def score(encoding: str) -> float:
        characters = {byte: bytes([byte]).decode(encoding, "replace") for byte in counts}
        if "\ufffd" in characters.values():
            return -1
        weights = dict.fromkeys(_LIKELY_CHARACTERS, 1.0) | dict.fromkeys(_OTHER_LETTERS, 0.5)
        return sum(count * weights.get(characters[byte], 0) for byte, count in counts.items())

    return max(("cp1252", "mac-roman", "cp850"), key=score)
