"""Loads the kernels' machine code, and calls it."""

import ctypes
import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from pyomo_asaa.errors import AsaaError, NumericalError
from pyomo_asaa.recourse.native import store
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

NOTICE = (
    "Compiling the LP solver, since this installation has none for this machine. "
    "That takes about 20 seconds, once."
)

_lock = threading.Lock()
_engine: Any = None


def compiled(entry: Callable[..., None], run: Run) -> Callable[..., None]:
    """An entry's machine code, which runs without Python's lock. Compiling uses no time limit."""
    if _engine is None:
        with run.off_the_clock():
            _load(run)
    return _callable(entry)


def load_on_all_ranks(run: Run) -> None:
    """A rank that has the code must not spend its time limit waiting for one that compiles."""
    with run.off_the_clock():
        _load(run)
        run.team.exchange(None)


def _load(run: Run) -> None:
    global _engine
    with _lock:
        if _engine is None:
            _engine = _link(store.find() or _compile(run))


def _compile(run: Run) -> bytes:
    logging.getLogger("pyomo_asaa").warning(NOTICE)
    run.on_notice(NOTICE)
    try:
        code = store.compile_kernels()
    except OSError as error:
        if run.is_interrupted():  # Ctrl-C ends the compiler too
            raise Stop("interrupted") from None
        raise AsaaError(f"The LP solver could not be compiled. {error}") from error
    # Where no folder is writable, the code serves this process alone.
    for folder in store.cache_folders():
        with suppress(OSError):
            store.save(code, folder)
            break
    return code


def _link(code: bytes) -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
        jit=True
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


@cache
def _callable(entry: Callable[..., None]) -> Callable[..., None]:
    is_number = [hint is int for name, hint in entry.__annotations__.items() if name != "return"]
    kinds = [ctypes.c_int64 if number else ctypes.c_void_p for number in is_number]
    # numba's functions return a status, and take places for a result and an exception first.
    signature = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, *kinds)
    function = signature(_engine.get_function_address(entry.__name__))
    unread = (ctypes.c_void_p * 2)()

    def call(*arguments: Any) -> None:
        raw = [a if number else a.ctypes.data for a, number in zip(arguments, is_number)]
        if function(unread, unread, *raw) > 0:
            raise NumericalError(f"The kernel {entry.__name__} failed.")

    return call
