"""Decorators that say how each kernel function is compiled.

Here they change nothing, so the kernels import without numba. `native/compiler.py` replaces them.
"""

from collections.abc import Callable
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])


def entry(function: F) -> F:
    """A kernel that Python calls. Its arguments are whole numbers and flat arrays."""
    return function


def routine(function: F) -> F:
    """A function that only compiled code calls.

    numba optimises it again within each caller, so a deep chain of calls is slow to compile.
    """
    return function


def inlined(function: F) -> F:
    """A routine small enough that a call would cost as much as its work."""
    return function


def merged(function: F) -> F:
    """A routine with one caller and large callees, which would be compiled once more for it."""
    return function
