"""Decisions and single scenarios go in by label, and answers come out as frames."""

import sys

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_asaa as asaa
from common import arrays_of
from labelled import PORTS, csv
from pyomo_asaa.frontends.decisions import as_start
from pyomo_asaa.support.frames import values_frame
from pyomo_asaa.support.names import split_name

pytestmark = pytest.mark.filterwarnings("error::pyomo_asaa.AsaaWarning")

HISTORY = csv("day,cork,oslo,riga|mo,3,1,2|tu,6,4,5")
PLAN = pd.Series({"Cork": 2.0, "oslo": 0.0, "riga": 1.0})


@pytest.fixture(scope="module")
def model():
    m = pyo.ConcreteModel()
    m.port = pyo.Set(initialize=PORTS)
    m.cargo = pyo.Param(m.port, mutable=True, initialize=0)
    m.own, m.hired = (pyo.Var(m.port, within=pyo.NonNegativeReals) for _ in range(2))
    m.meet = pyo.Constraint(m.port, rule=lambda m, p: m.own[p] + m.hired[p] >= m.cargo[p])
    m.cost = pyo.Objective(expr=sum(m.own[p] + 3 * m.hired[p] for p in m.port))
    return asaa.declare(m, first_stage=m.own, random={"cargo": HISTORY})


@pytest.fixture(scope="module")
def result(model):
    return asaa.solve_exact(model, rel_gap=1e-9, threads=1)


@pytest.mark.parametrize(
    "x",
    [
        PLAN,
        PLAN.to_dict(),
        PLAN.rename("own[{}]".format),
        PLAN.to_frame("own"),
        PLAN.to_frame().T,
        {"own": PLAN},
        {"own": [0, 1, 2]},
        pd.Series([0, 1, 2]),
    ],
)
def test_forms_of_a_decision(model, x):
    assert list(asaa.solve_scenario(model, x, 1).values.values()) == pytest.approx([4, 4, 4])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (PLAN.rename({"riga": "rigga"}), "Did you mean 'riga'"),
        (PLAN[:2], r"no value for .*own\[riga\]"),
        (PLAN.replace(1.0, None), r"own\[riga\]' is missing"),
        ({**PLAN, "kiel": 1}, "'kiel', which is no first-stage variable"),
        ({**PLAN, "own[cork]": 1}, "'cork' is given more than once"),
    ],
)
def test_a_bad_decision_is_both_kinds_of_error(model, x, message):
    with pytest.raises(asaa.ModelError, match=message) as caught:
        asaa.solve_scenario(model, x, 1)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    "scenario",
    [
        "TU",
        HISTORY.iloc[1],
        HISTORY[1:],
        {"cargo": HISTORY.iloc[1]},
        {"cargo": {"CORK": 6, "riga": 5, "oslo": 4}},
        pd.Series({"cargo[cork]": 6, "cargo[oslo]": 4, "cargo[riga]": 5}),
    ],
)
def test_forms_of_a_scenario(model, scenario):
    frame = asaa.solve_scenario(model, [0, 0, 0], scenario).to_frame("hired")
    assert frame["hired"].to_dict() == pytest.approx({"oslo": 4, "riga": 5, "cork": 6})


def test_a_start_may_be_a_part(model, result):
    assert asaa.solve(model, start=PLAN[:2], threads=1).x == pytest.approx(result.x)


def test_the_summary_tells_what_was_left_out(model):
    assert "Left out of 'cargo': 'day'" in str(asaa.as_problem(model).summary())


def test_frames_are_indexed_as_the_model_is(model, result, tmp_path):
    result.save(tmp_path / "plan.json")
    loaded = asaa.Result.load(tmp_path / "plan.json")
    expected = pd.DataFrame({"own": [4.0, 5.0, 6.0]}, index=PORTS)
    pd.testing.assert_frame_equal(loaded.to_frame("own"), expected)
    pd.testing.assert_frame_equal(result.to_frame(model.own), expected.rename_axis("port"))
    assert loaded.to_frame()["index"].tolist() == PORTS
    assert loaded.history_frame()["lps"].tolist() == [step.lps for step in result.history]
    for frame in (loaded.to_frame(), loaded.to_frame("own"), csv(loaded.to_frame().to_csv())):
        assert asaa.solve_scenario(model, frame, 1).objective == pytest.approx(15, rel=1e-4)
    duals = asaa.solve_scenario(model, PLAN, 1).duals_frame("meet")
    assert duals["meet"].to_dict() == pytest.approx(dict.fromkeys(PORTS, 3))
    with pytest.raises(asaa.ModelError, match="Did you mean 'own'"):
        result.to_frame("owm")


def test_names_give_back_their_indices():
    keys = ["a", "7", 7, -2.5, 1e-7, "a,b", "it's", 'say "x"', "a]b", "a.b", "x y", "a\\b", "1e5"]
    m = pyo.ConcreteModel()
    m.site = pyo.Block([1, "b.c"])
    for site, block in m.site.items():
        block.flow = pyo.Var(keys, ["in"])
        for key, flow in block.flow.items():
            assert split_name(flow.name) == ("site.flow", (site, *key))
    values = {flow.name: 1.0 for flow in m.component_data_objects(pyo.Var)}
    assert values_frame(values, ["site.flow"], "variable").index.nlevels == 3
    assert list(values_frame(values, ["site[1].flow"], "variable").index) == list(m.site[1].flow)


def test_frames_say_when_pandas_is_missing(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(asaa.AsaaError, match="pip install pandas"):
        result.to_frame()


def horizon(weeks):
    m = pyo.ConcreteModel()
    m.need = pyo.Param(mutable=True)
    m.order, m.rush = pyo.Var(weeks, bounds=(0, 20)), pyo.Var(weeks, bounds=(0, None))
    m.cover = pyo.Constraint(weeks, rule=lambda m, w: m.order[w] + m.rush[w] >= m.need + w)
    m.cost = pyo.Objective(expr=sum(m.order.values()) + 3 * sum(m.rush.values()))
    return asaa.as_problem(asaa.declare(m, first_stage=m.order, random={"need": [1, 5]}))


def test_planning_again_from_last_period():
    old, problem = asaa.solve(horizon([1, 2, 3]), threads=1), horizon([2, 3, 4])
    new = asaa.solve(problem, start=old, threads=1)
    assert list(new.x.values()) == pytest.approx([7, 8, 9])
    assert "variables: 'order[1]'. The start had no value for 'order[4]'." in new.message
    assert "start" not in asaa.solve(problem, start=new, threads=1).message
    first, frame = arrays_of(problem)[0], old.to_frame("order")
    expected = pytest.approx([7, 8, np.nan], nan_ok=True)
    assert as_start(first, old).values == expected
    for start in (old.x, old.to_frame(), frame, frame["order"], {"order": frame["order"]}):
        with pytest.warns(asaa.AsaaWarning, match=r"Dropped from the start.*: ('order\[1\]'|1)\."):
            assert as_start(first, start).values == expected


@pytest.mark.parametrize(
    "text",
    ["port,Own|OSLO ,0|,|riga,1| cork,2|,", "Name, Value|own[oslo],0|,|own[riga],1|Own[Cork],2"],
)
def test_an_untidy_frame_is_a_decision(model, text):
    found = asaa.solve_scenario(model, csv(text, index_col=0), 1).values
    assert list(found.values()) == pytest.approx([4, 4, 4])
