"""What an LP or MPS file states."""

from typing import NamedTuple

from pyomo_asaa.solvers.interface import LinearProgram


class ModelFile(NamedTuple):
    """A file's objective is `sign` times the minimised `lp.cost @ x + constant`."""

    lp: LinearProgram
    constant: float
    sign: float
    column_names: list[str]
    row_names: list[str]
    is_from_pyomo: bool = False
