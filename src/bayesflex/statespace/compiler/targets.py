"""Compiling for a system and processor, and finding the functions that the code calls there."""

import contextlib
import ctypes
import ctypes.util
import re
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import llvmlite.binding as llvm

# Windows grows a stack a page at a time, so a function with a large frame first calls this.
_STACK_PROBE = "__chkstk"
_OPTIONS_LOCK = threading.Lock()


@dataclass(frozen=True)
class Target:
    triple: str
    processor: str
    features: str = ""

    @classmethod
    def host(cls) -> "Target":
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:
            # llvmlite may fail to list them. The processor's name then implies them.
            features = ""
        return cls(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)

    def machine(self) -> llvm.TargetMachine:
        target = llvm.Target.from_triple(self.triple)
        return target.create_target_machine(cpu=self.processor, features=self.features, opt=2, jit=True)

    def compile(self, source: str) -> bytes:
        """An object file."""
        machine, module = self.machine(), llvm.parse_assembly(source)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        with _without_copy_propagation() if self._breaks_copy_propagation else contextlib.nullcontext():
            return machine.emit_object(module)

    @property
    def _breaks_copy_propagation(self) -> bool:
        """LLVM 20 aborts where a call preserves half a vector register (llvm-project issue 126107)."""
        preserves_halves = "windows" in self.triple or not self.triple.startswith("x86_64")
        return preserves_halves and llvm.llvm_version_info[0] < 21

    def external_symbols(self, source: str) -> list[str]:
        """The functions that the compiled `source` may call."""
        declared = re.findall(r"^declare [^@]*@(\w+)\(", source, re.MULTILINE)
        return declared + [_STACK_PROBE] * ("windows" in self.triple)


@contextlib.contextmanager
def _without_copy_propagation() -> Iterator[None]:
    # The option holds for the whole process, Numba included, so it is put back.
    with _OPTIONS_LOCK:
        llvm.set_option("bayesflex", "--disable-copyprop=true")
        try:
            yield
        finally:
            llvm.set_option("bayesflex", "--disable-copyprop=false")


def resolve(symbols: list[str]) -> None:
    """Show LLVM where these functions are. It would abort, or call address zero, on one that it lacks."""
    for name in symbols:
        if llvm.address_of_symbol(name):
            continue
        function = next((getattr(lib, name) for lib in _system_libraries() if hasattr(lib, name)), None)
        if function is None:
            raise OSError(f"This system's C library lacks {name}, which the model calls. Update the system.")
        llvm.add_symbol(name, ctypes.cast(function, ctypes.c_void_p).value)


def _system_libraries() -> list[ctypes.CDLL]:
    names = ["ucrtbase", "ntdll"] if sys.platform == "win32" else [ctypes.util.find_library("m")]
    return [ctypes.CDLL(name) for name in names]
