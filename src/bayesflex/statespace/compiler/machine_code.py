"""LLVM source to callable machine code, cached on disk."""

import contextlib
import ctypes
import hashlib
import os
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
from filelock import FileLock
from platformdirs import user_cache_path

from bayesflex.data.atomic import atomic_path
from bayesflex.errors import InputError
from bayesflex.statespace.compiler.recurrence import ARRAYS, FUNCTION
from bayesflex.statespace.compiler.targets import Target, resolve

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * len(ARRAYS))
_CHECKSUM_BYTES = 32
_LONGEST_WAIT_SECONDS = 300


def cache_folder() -> Path:
    return Path(os.environ.get("BAYESFLEX_CACHE") or user_cache_path("bayesflex"))


class MachineCode:
    """A compiled module, named by a hash of its source and of the processor it was built for."""

    def __init__(self, source: str, cached: bool) -> None:
        target = Target.host()
        identity = "\n".join([llvmlite.__version__, *astuple(target), source])
        self.name = f"bayesflex_{hashlib.sha256(identity.encode()).hexdigest()[:32]}"

        def build() -> bytes:
            return target.compile(source.replace(FUNCTION, f"@{self.name}"))

        code = _built_once(cache_folder() / f"{self.name}.bin", build) if cached else build()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target.machine())
        resolve(target.external_symbols(source))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, function: str) -> int:
        return self._engine.get_function_address(f"{self.name}_{function}")

    def function(self, function: str) -> Callable[..., None]:
        """A callable that releases the interpreter lock while it runs."""
        return _SIGNATURE(self.address(function))


def _built_once(path: Path, build: Callable[[], bytes]) -> bytes:
    """Of the processes that want a kernel at the same moment, one compiles it and the others wait."""
    if code := _read_cached(path):
        return code
    with contextlib.ExitStack() as held:
        # The system frees a dead process's lock. Going without the lock only costs a compilation.
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(path.with_suffix(".lock"), timeout=_LONGEST_WAIT_SECONDS))
        if not (code := _read_cached(path)):
            code = build()
            _write_cached(path, code)
        return code


def _read_cached(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, code = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _write_cached(path: Path, code: bytes) -> None:
    # A cache that cannot be written only costs the next process a compilation.
    with contextlib.suppress(InputError, OSError), atomic_path(path) as scratch:
        scratch.write_bytes(hashlib.sha256(code).digest() + code)
