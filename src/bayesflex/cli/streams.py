"""Printing to streams whose encoding lacks a character, as a pipe's on Windows does."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "bayesflex.spell_out"
_SIGNS = {
    "−": "-",
    "–": "-",
    "—": "-",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "±": "+/-",
    "×": "x",
    "→": "->",
    "€": "EUR",
}


def spell_out_what_cannot_be_encoded() -> None:
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    """κ as kappa, and Δ as Delta. Other letters are escaped, so that two sites' names stay apart."""
    name = unicodedata.name(character, "").split()
    if name[:1] == ["GREEK"] and name[-2] == "LETTER":
        return name[-1].title() if character.isupper() else name[-1].lower()
    return _SIGNS.get(character) or character.encode("ascii", "backslashreplace").decode()
