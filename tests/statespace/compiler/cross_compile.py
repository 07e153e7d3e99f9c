"""Compile kernels for other machines, in a process of its own, since LLVM aborts on a fault.

Reads [name, source, triple, processor] lists as JSON, and prints what each calls, and what of that
is not among the symbols that are resolved at run time.
"""

import json
import struct
import sys

import llvmlite.binding as llvm

from bayesflex.statespace.compiler.targets import Target


def undefined_in_elf(code):
    table, count = struct.unpack_from("<Q", code, 40)[0], struct.unpack_from("<H", code, 60)[0]
    sections = [struct.unpack_from("<4xI16xQQI", code, table + 64 * n) for n in range(count)]
    _, start, size, link = next(section for section in sections if section[0] == 2)
    entries = struct.iter_unpack("<I2xH16x", code[start : start + size])
    return {text_at(code, sections[link][1] + name) for name, section in entries if name and not section}


def undefined_in_mach_o(code):
    at = 32
    while (command := struct.unpack_from("<II", code, at))[0] != 2:
        at += command[1]
    start, count, strings = struct.unpack_from("<III", code, at + 8)
    entries = struct.iter_unpack("<IB11x", code[start : start + 16 * count])
    return {text_at(code, strings + name).removeprefix("_") for name, kind in entries if not kind & 0x0E}


def text_at(code, start):
    return code[start : code.index(0, start)].decode()


if __name__ == "__main__":
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    results = []
    for name, source, triple, processor in json.load(sys.stdin):
        print(name, triple, processor, file=sys.stderr, flush=True)
        target = Target(triple, processor)
        code = target.compile(source)
        called = undefined_in_elf(code) if code.startswith(b"\x7fELF") else undefined_in_mach_o(code)
        results.append([name, triple, sorted(called), sorted(called - set(target.external_symbols(source)))])
    print(json.dumps(results))
