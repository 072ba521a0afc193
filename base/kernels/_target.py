"""What the compiler and the loader of kernels agree on: the processor, and the form of an entry point."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from itertools import takewhile
from typing import Any

import numpy as np

# The name of a type, or a tuple class followed by the shapes of its items.
Shape = str | tuple[Any, ...]
# In checked mode, the shape of a kernel's arguments is this word followed by their usual shape.
CHECKED = "checked"

ENTRY_SYMBOL = "almostsure_kernel"


@cache
def pointer_to(dtype: np.dtype[Any]) -> str:
    return "uint8*" if dtype == np.bool_ else f"{dtype.name}*"


@cache
def _host_processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def processor_description() -> object:
    """Differs between processors that run different code. Linux tells that of an x86 without LLVM being loaded."""
    with suppress(OSError, KeyError, UnicodeError), open("/proc/cpuinfo") as file:
        entries = (line.partition(":") for line in takewhile(str.strip, file))
        first = {name.strip(): value.split() for name, _, value in entries}
        return [first[name] for name in ("vendor_id", "cpu family", "model", "flags")]
    return _host_processor()


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _host_processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True)
