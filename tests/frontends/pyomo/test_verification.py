"""The safety net fires on injected faults, and only then."""

import numpy as np
import pyomo.environ as pyo
import pytest

import pyomo_asaa as asaa
from common import newsvendor
from pyomo_asaa.frontends.pyomo import extraction, formulas
from pyomo_asaa.frontends.pyomo.evaluation import Point
from pyomo_asaa.frontends.pyomo.extensive.written import MatrixExtraction
from pyomo_asaa.model.entries import CONSTANT, Kind
from pyomo_asaa.model.stages import SecondStage


def with_params():
    return newsvendor([10, 20])


def with_creator():
    return asaa.from_scenario_creator(lambda _: newsvendor(), names=["a"], first_stage=["x"])


def with_callback():
    first = pyo.ConcreteModel()
    first.unused = pyo.Var()
    return asaa.declare(first, second_stage=lambda rng: newsvendor())


def inject(monkeypatch, fault):
    read = extraction.Extraction.__init__

    def misread(self, *arguments, **keywords):
        read(self, *arguments, **keywords)
        if self.constraints:
            fault(self)

    monkeypatch.setattr(extraction.Extraction, "__init__", misread)


def change(key, value):
    return lambda read: read.entries.update({key: value})


def lose_a_row(read):
    del read.constraints["market"]
    read.entries = {key: value for key, value in read.entries.items() if key[1] != "market"}


@pytest.mark.filterwarnings("ignore:The random Param")
@pytest.mark.parametrize("state", [with_params, with_creator, with_callback])
@pytest.mark.parametrize(
    ("fault", "part"),
    [
        (change((Kind.COEFFICIENT, "stock", "x"), -1.000001), "constraint 'stock'"),
        (change((Kind.COEFFICIENT, "stock", "x"), 0.0), "constraint 'stock'"),
        (change((Kind.ROW_UPPER, "market", ""), 49.0), "constraint 'market'"),
        (change((Kind.ROW_LOWER, "market", ""), -1e6), "constraint 'market'"),
        (change((Kind.ROW_UPPER, "ghost", ""), 1.0), "constraint 'ghost'.*no such"),
        (lose_a_row, "constraint 'market'.*left out"),
        (change((Kind.LOWER, "", "sold"), 0.0), "bounds of 'sold'"),
        (change((Kind.LOWER, "", "x"), -np.inf), "bounds of 'x'"),
        (change((Kind.COST, "", "sold"), 5.0), "objective 'cost'"),
        (change(CONSTANT, 1e-3), "objective 'cost'"),
    ],
)
def test_a_misreading_is_refused_by_name(monkeypatch, state, fault, part):
    inject(monkeypatch, fault)
    with pytest.raises(asaa.ModelError, match=part):
        asaa.as_problem(state())


def test_a_fault_in_the_formulas_or_the_arrays_is_caught(monkeypatch):
    evaluate, build = formulas.Tape.evaluate, SecondStage.from_entries
    with monkeypatch.context() as patch, pytest.raises(asaa.ModelError, match="'market'"):
        patch.setattr(formulas.Tape, "evaluate", lambda *given: 2 * evaluate(*given))
        asaa.as_problem(with_params())

    def with_rows_swapped(*given):
        stage = build(*given)
        stage.t_rows[:] = 1 - stage.t_rows
        return stage

    monkeypatch.setattr(SecondStage, "from_entries", with_rows_swapped)
    with pytest.raises(asaa.ModelError, match="'stock'"):
        asaa.as_problem(with_params())


@pytest.mark.parametrize(
    ("numbers", "part"),
    [
        (lambda matrix: matrix.cells.value[2:], r"constraint 'meet\[b\]'"),
        (lambda matrix: matrix.sides[1], r"constraint 'meet\[b\]'"),
        (lambda matrix: matrix.bounds[2], r"bounds of 'y\[b\]'"),
        (lambda matrix: matrix.costs.value[2:], "objective 'cost'"),
    ],
)
def test_every_scenario_of_an_extensive_form_is_checked(monkeypatch, numbers, part):
    def misread(*given):
        written = read(*given)
        numbers(written.matrix)[0] = 2.0
        return written

    read = MatrixExtraction.written
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var(["a", "b"])
    m.meet = pyo.Constraint(["a", "b"], rule=lambda m, s: m.x + m.y[s] >= ord(s))
    m.cost = pyo.Objective(expr=m.x + sum(m.y.values()))
    monkeypatch.setattr(MatrixExtraction, "written", misread)
    with pytest.raises(asaa.ModelError, match=part):
        asaa.as_problem(asaa.declare(m, scenarios=["a", "b"]))


@pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
@pytest.mark.parametrize(
    "row",
    [
        lambda m: 1e15 * (m.x + m.sold) + m.sold - 1e15 * (m.sold + m.x) <= m.demand,
        lambda m: (m.sold + 1e13) / 3 <= m.demand + 1e13 / 3,
        lambda m: (-1e30, m.sold + 1e3 * m.demand, 1e20),
        pytest.param(
            lambda m: m.sold <= pyo.floor(pyo.log(m.demand**3) / pyo.log(m.demand)),
            marks=pytest.mark.skipif(
                np.__version__.startswith("1."), reason="it rounds to the other side of the floor"
            ),
        ),
        lambda m: m.sold + 0 * pyo.log(-m.x) <= 1,
        lambda m: pyo.Constraint.Feasible,
    ],
)
def test_rounding_and_oddities_raise_no_alarm(row):
    model = newsvendor([10, 10])
    model.odd = pyo.Constraint(expr=row(model))
    assert asaa.as_problem(model).num_scenarios == 2


def test_the_model_is_not_touched(caplog):
    model = newsvendor([10, 20])
    model.x.value = 3
    stale = model.x.stale, model.sold.stale
    asaa.as_problem(model)
    assert (model.x.value, model.sold.value, model.demand.value) == (3, None, 50)
    assert (model.x.stale, model.sold.stale) == stale
    assert not caplog.records


def test_a_point_gives_the_values_that_pyomo_gives():
    m = newsvendor()
    m.e = pyo.Expression(expr=pyo.exp(m.x / m.demand) - 3 * m.sold)
    parts = [m.cost, m.e**2 * m.e, pyo.Expr_if(m.e >= 0, m.x, -m.demand * m.x), m.demand, 4]
    values = Point({id(m.x): 2.0, id(m.sold): 0.5, id(m.demand): 8.0}).values_of(parts)
    m.x, m.sold, m.demand = 2.0, 0.5, 8.0
    assert values == [pyo.value(part) for part in parts]
