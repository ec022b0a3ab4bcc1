"""One number for each of several scenarios, on which the processor works with one instruction.

Uncompiled, that is a row of a NumPy table. `native/lowering.py` compiles these functions, and the
arithmetic operators, to vector instructions.
"""

import math
from typing import Annotated, Any

import numpy as np

from pyomo_asaa.support.arrays import Floats

LANES = 4

Lanes = Any
LaneTable = Annotated[Floats, np.dtype((np.float64, LANES))]


def lane_table(*shape: int) -> Floats:
    """Zeros, with a last axis of lanes. Vector instructions need it to begin at a round address."""
    size = math.prod(shape) * LANES
    memory = np.zeros(size + LANES)
    skipped = -(memory.ctypes.data // memory.itemsize) % LANES
    return memory[skipped : skipped + size].reshape(*shape, LANES)


def spread(number: float) -> Lanes:
    return np.full(LANES, number)


def larger(first: Lanes, second: Lanes) -> Lanes:
    return np.where(first > second, first, second)


def if_positive(test: Lanes, lanes: Lanes) -> Lanes:
    """Zero in the other lanes."""
    return np.where(test > 0, lanes, 0.0)
