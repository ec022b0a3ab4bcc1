"""Whether some equations have no solution in integers, as `2 * a - 2 * b == 1` has none.

Branching can go on for ever where such integers have no bounds. Euclid's algorithm settles it.
"""

from fractions import Fraction

import numpy as np

from pyomo_asaa.model.stages import FirstStage

# Exact arithmetic is slow, so larger systems are left to the solver.
_MOST_NUMBERS = 2500
# A number stands for a fraction with at most this denominator, if it is so near one.
_LARGEST_DENOMINATOR, _NEAR = 10_000, 1e-14

_Equation = list[Fraction]
"""The coefficients, and then the right-hand side."""


def is_indivisible(model: FirstStage) -> bool:
    """True proves the model infeasible. Only its equations and its fixed variables count."""
    rows = np.flatnonzero(model.row_lower == model.row_upper)
    matrix, is_fixed = model.matrix[rows], model.lower == model.upper
    columns = np.setdiff1d(matrix.indices, np.flatnonzero(is_fixed))
    if len(rows) * len(columns) > _MOST_NUMBERS:
        return False
    sides = model.row_lower[rows] - matrix @ np.where(is_fixed, model.lower, 0.0)
    table = np.column_stack([matrix[:, columns].toarray(), sides]).tolist()
    equations = [exact for row in table if (exact := _as_fractions(row)) is not None]
    for continuous in np.flatnonzero(~model.integer[columns]).tolist():
        equations = _without_continuous(equations, continuous)
    while equations:
        column = _gather_in_one_column(equations)
        own = equations.pop()
        if column is None:  # if it is false, the LP's tolerance decides
            continue
        if (value := own[-1] / own[column]).denominator != 1:
            return True
        for other in equations:
            other[-1], other[column] = other[-1] - value * other[column], Fraction(0)
    return False


def _as_fractions(row: list[float]) -> _Equation | None:
    exact = [Fraction(number).limit_denominator(_LARGEST_DENOMINATOR) for number in row]
    return exact if np.allclose(list(map(float, exact)), row, rtol=_NEAR, atol=0) else None


def _without_continuous(equations: list[_Equation], column: int) -> list[_Equation]:
    """One equation is spent on the variable's value."""
    pivot = next((equation for equation in equations if equation[column]), None)
    if pivot is None:
        return equations
    return [
        [a - b * equation[column] / pivot[column] for a, b in zip(equation, pivot)]
        for equation in equations
        if equation is not pivot
    ]


def _gather_in_one_column(equations: list[_Equation]) -> int | None:
    """Change to other integer variables, of which the last equation has at most one."""
    last = equations[-1]
    while len(used := [j for j, cell in enumerate(last[:-1]) if cell]) > 1:
        least = min(used, key=lambda j: abs(last[j]))
        for j in used:
            times = 0 if j == least else last[j] // last[least]
            for equation in equations:
                equation[j] -= times * equation[least]
    return used[0] if used else None
