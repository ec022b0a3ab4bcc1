"""A script that compiles the kernels with numba, and writes one object file to standard output."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, get_args

import numba
from llvmlite import binding
from numba.extending import register_jitable

# The kernels allocate nothing, so they need no reference counting. Sums may be reordered, which
# lets them vectorise; infinities keep their meaning.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "nsz"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def import_entries() -> list[Callable[..., None]]:
    # The package's own __init__ is passed over: it imports Pyomo, which a build does not have.
    package = sys.modules["pyomo_asaa"] = ModuleType("pyomo_asaa")
    package.__path__ = [str(Path(__file__).parents[2])]
    from pyomo_asaa.recourse.native import lowering  # noqa: F401
    from pyomo_asaa.recourse.simplex import marks

    entries: list[Callable[..., None]] = []
    vars(marks).update(
        entry=entries.append,
        routine=register_jitable(**_OPTIONS),
        inlined=register_jitable(forceinline=True, **_OPTIONS),
        merged=numba.njit(inline="always", **_OPTIONS),
    )
    from pyomo_asaa.recourse.interior import factors, steps, tree  # noqa: F401
    from pyomo_asaa.recourse.simplex import batch, branching, estimates  # noqa: F401

    return entries


def llvm_module(entry: Callable[..., None]) -> Any:
    """The optimised code of an entry and its routines, with the entry under its own name."""
    hints = [hint for name, hint in entry.__annotations__.items() if name != "return"]
    signature = tuple(
        numba.int64 if hint is int else numba.types.CPointer(numba.from_dtype(get_args(hint)[1]))
        for hint in hints
    )
    compiled = numba.njit(signature, no_cpython_wrapper=True, **_OPTIONS)(entry)
    module = binding.parse_assembly(compiled.inspect_llvm(signature))
    module.get_function(compiled.overloads[signature].fndesc.mangled_name).name = entry.__name__
    return module


def kernels() -> Any:
    """One LLVM module with all the entries."""
    whole, *others = map(llvm_module, import_entries())
    for module in others:
        whole.link_in(module)
    needed = [f.name for f in whole.functions if f.is_declaration and f.name[:5] != "llvm."]
    if needed:
        raise SystemExit(f"The kernels must run without numba or Python, but call {needed}.")
    return whole


def target_machine(triple: str, processor: str) -> Any:
    """With the settings under which LLVM's run-time linker can load the code."""
    target = binding.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        processor, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # whatever numba prints must stay out of the code
        module = kernels()
        machine = target_machine(binding.get_process_triple(), os.environ["NUMBA_CPU_NAME"])
        output.write(machine.emit_object(module))
