"""How the kernels receive their data: as tables of addresses.

A record is a NamedTuple of whole numbers and flat arrays. Compiled code sees it as one pointer,
and each array as a pointer to its data. That compiles several times faster than passing the
fields one by one, and an index is never wrapped.
"""

from functools import cache
from typing import Annotated, Any, TypeVar, get_args

import numpy as np

from pyomo_asaa.support.arrays import Floats, Ints

R = TypeVar("R")

Doubles = Annotated[Floats, np.float64]
Singles = Annotated[Floats, np.float32]
Int8s = Annotated[Ints, np.int8]
Int32s = Annotated[Ints, np.int32]
Int64s = Annotated[Ints, np.int64]
Words = Annotated[Ints, np.uint64]


@cache
def field_types(kind: Any) -> dict[str, Any]:
    """Each field's dtype, or None for a whole number."""
    return {
        name: None if hint in (int, bool) else np.dtype(get_args(hint)[1])
        for name, hint in kind.__annotations__.items()
    }


def pack(record: Any, **views: Ints) -> Any:
    """The table of a record. The caller must keep the record alive while the table is in use.

    With `views`, it has a row for each view of the record. A keyword gives, for each view, a
    number's value or an array's offset.
    """
    kinds, row = field_types(record.__class__), []
    for (name, dtype), value in zip(kinds.items(), record):
        if dtype is not None and (value.dtype != dtype.base or not value.flags.c_contiguous):
            raise TypeError(f"{type(record).__name__}.{name} must be contiguous {dtype}.")
        row.append(value if dtype is None else value.ctypes.data)
    table = np.array([row], dtype=np.int64)
    if views:
        table = table.repeat(len(next(iter(views.values()))), axis=0)
    for name, numbers in views.items():
        column, dtype = table[:, record._fields.index(name)], kinds[name]
        column[:] = numbers if dtype is None else column + dtype.itemsize * numbers.astype(np.int64)
    return table


def unpack(kind: type[R], table: Any, view: int) -> R:
    """A view of a packed record. Uncompiled, the table is a list of records."""
    record: R = table[view]
    return record
