"""Puts a kernel's object file into memory, and gives the address of its entry.

Loading LLVM takes longer than many a check, and as much memory as a million states. A kernel's object file for Linux on
x86-64 needs very little of it: a few sections, and absolute addresses written into them. That much is done here, after
the ELF chapters of the System V ABI. Every other file goes to LLVM.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import struct
import sys
from typing import NamedTuple

from ._target import ENTRY_SYMBOL, target_machine

IS_QUICK = sys.platform == "linux" and os.uname().machine == "x86_64"
"""Whether kernels are linked without LLVM."""

_HEADER = struct.Struct("<6s12xH20xQ12xH2x")
_SECTION = struct.Struct("<4xIQ8xQQIIQ8x")
_SYMBOL = struct.Struct("<I2xHQ8x")
_RELOCATION = struct.Struct("<QIIq")
_ADDRESS = struct.Struct("<Q")

_ELF64_LITTLE_ENDIAN, _EM_X86_64, _R_X86_64_64 = b"\x7fELF\x02\x01", 62, 1
_SHT_PROGBITS, _SHT_SYMTAB, _SHT_RELA = 1, 2, 4
_SHF_WRITE, _SHF_ALLOC = 1, 2
_SHN_UNDEF = 0

# Machine code lives as long as its owner does. An interrupted kernel may still run in its thread as Python exits and
# frees its modules, so this list has a reference that is never given back.
_owners: list[object] = []
ctypes.pythonapi.Py_IncRef(ctypes.py_object(_owners))


class _Section(NamedTuple):
    kind: int
    flags: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int

    def bytes_in(self, code: bytes) -> bytes:
        return code[self.offset : self.offset + self.size]


class _NeedsLLVM(Exception):
    pass


def _sections(code: bytes) -> list[_Section]:
    magic, machine, offset, count = _HEADER.unpack_from(code)
    if (magic, machine) != (_ELF64_LITTLE_ENDIAN, _EM_X86_64):
        raise _NeedsLLVM
    return [_Section(*_SECTION.unpack_from(code, offset + index * _SECTION.size)) for index in range(count)]


def _lay_out(code: bytes, sections: list[_Section]) -> tuple[bytearray, dict[int, int]]:
    """The sections that the code needs, end to end, and where each starts."""
    image, starts = bytearray(), {}
    for index, section in enumerate(sections):
        if section.flags & _SHF_ALLOC:
            if section.kind != _SHT_PROGBITS or section.flags & _SHF_WRITE:
                raise _NeedsLLVM
            # To a cache line at least, so that a loop's speed does not depend on what lies before it.
            image += bytes(-len(image) % max(section.alignment, 64))
            starts[index] = len(image)
            image += section.bytes_in(code)
    return image, starts


def _link_directly(code: bytes) -> int:
    sections = _sections(code)
    image, starts = _lay_out(code, sections)
    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    base, library = ctypes.addressof(ctypes.c_char.from_buffer(memory)), ctypes.CDLL(None)
    (table,) = (section for section in sections if section.kind == _SHT_SYMTAB)
    names = sections[table.link].bytes_in(code)
    symbols = [
        (names[name : names.index(0, name)].decode(), home, value)
        for name, home, value in _SYMBOL.iter_unpack(table.bytes_in(code))
    ]

    def address(name: str, home: int, value: int) -> int:
        if home in starts:
            return int(base + starts[home] + value)
        if home == _SHN_UNDEF and hasattr(library, name):
            return ctypes.cast(library[name], ctypes.c_void_p).value or 0
        raise _NeedsLLVM

    for section in sections:
        if section.kind == _SHT_RELA and section.info in starts:
            for offset, kind, symbol, addend in _RELOCATION.iter_unpack(section.bytes_in(code)):
                if kind != _R_X86_64_64:
                    raise _NeedsLLVM
                _ADDRESS.pack_into(image, starts[section.info] + offset, address(*symbols[symbol]) + addend)
    memory[:] = image
    if library.mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(image)), mmap.PROT_READ | mmap.PROT_EXEC):
        raise OSError("the system does not let memory be made executable")
    _owners.append(memory)
    return next(address(*symbol) for symbol in symbols if symbol[0] == ENTRY_SYMBOL)


def _link_with_llvm(code: bytes) -> int:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _owners.append(engine)
    address = int(engine.get_function_address(ENTRY_SYMBOL))
    if not address:
        raise OSError("LLVM finds no entry in the machine code")
    return address


def link(code: bytes) -> int:
    try:
        return _link_directly(code) if IS_QUICK else _link_with_llvm(code)
    except _NeedsLLVM:
        return _link_with_llvm(code)


def has_linked() -> bool:
    return bool(_owners)
