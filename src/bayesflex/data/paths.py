"""What to say when the system refuses a path."""

import errno
import os
from typing import TypeAlias

from bayesflex.errors import InputError

_Path: TypeAlias = str | os.PathLike[str]
_MENDS = {
    errno.EACCES: "Check the permissions on it and on its folders.",
    errno.ENAMETOOLONG: "Give a shorter name.",
    errno.ENOSPC: "Free some space, or choose another place.",
}


def unreadable(path: _Path, error: OSError) -> InputError:
    return _refusal(f"Cannot read {path}", error, "Check the name.")


def unwritable(path: _Path, error: OSError) -> InputError:
    return _refusal(f"Cannot write {path}", error, "Choose another place.")


def in_words(error: Exception) -> str:
    """Any error's message. The system's own about a path gets a mend, and loses its number."""
    if isinstance(error, OSError) and error.filename:
        return str(_refusal(f"Cannot use {error.filename}", error, "Check the name."))
    return str(error)


def _refusal(what: str, error: OSError, otherwise: str) -> InputError:
    return InputError(f"{what}: {error.strerror or error}. {_MENDS.get(error.errno or 0, otherwise)}")
