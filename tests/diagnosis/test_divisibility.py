"""Conflicts among integers that branching would never settle."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import pyomo_asaa as asaa
from pyomo_asaa.diagnosis import system
from pyomo_asaa.diagnosis.divisibility import is_indivisible
from pyomo_asaa.model.stages import FirstStage


@pytest.mark.parametrize(("step", "unit"), [(2, 1), (3, 1), (2, 0.1)])
def test_a_conflict_of_parity_is_named_with_no_search(step, unit, monkeypatch):
    m = pyo.ConcreteModel()
    m.h = pyo.Param(mutable=True)
    m.x, m.a, m.b = (pyo.Var(within=pyo.NonNegativeIntegers) for _ in range(3))
    m.row = pyo.Constraint(expr=unit * (m.x + step * m.a - step * m.b) == unit * m.h)
    m.cost = pyo.Objective(expr=m.x + 3 * m.a + m.b)
    answers, solve = [], system.solve_milp
    monkeypatch.setattr(system, "solve_milp", lambda *a: answers.append(solve(*a)) or answers[-1])
    with pytest.raises(asaa.InfeasibleError) as caught:
        asaa.solve(asaa.declare(m, first_stage=[m.x], random={"h": [3, 4, 5]}), threads=1)
    parts = {(part.name, part.kind) for part in caught.value.conflict}
    assert parts == {("row", "constraint"), ("a", "integer"), ("b", "integer")}
    assert 0 < sum(answer.nodes for answer in answers) < 100


@given(seed=st.integers(0, 2**32))
def test_division_agrees_with_enumeration(seed):
    """Two equations in three integers and one continuous variable, which the first one fixes."""
    rng = np.random.default_rng(seed)
    matrix, sides = rng.integers(-3, 4, (2, 4)), rng.integers(-4, 5, 2)
    matrix[0, 3] = rng.integers(1, 3)
    row, side = (matrix[0, 3] * a[1] - matrix[1, 3] * a[0] for a in (matrix, sides))
    near = np.mgrid[-20:21, -20:21, -20:21].reshape(3, -1).T
    free, tenths = np.full(4, np.inf), (sparse.csr_array(matrix / 10), sides / 10, sides / 10)
    model = FirstStage(tuple("abcd"), free, 0, -free, free, np.arange(4) < 3, tuple("rs"), *tenths)
    assert is_indivisible(model) == (row.any() and side not in near @ row[:3])
