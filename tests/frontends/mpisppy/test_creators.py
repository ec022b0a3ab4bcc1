"""Scenario creators of our own, with the traits that users' have."""

import json
import math
import multiprocessing.pool
import os
import random
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils import sputils
from scipy import stats

import pyomo_asaa as asaa
from common import newsvendor, newsvendor_gap
from pyomo_asaa.frontends.pyomo import workers

NAMES = ["scen0", "scen1", "scen2"]


@pytest.fixture
def eager_workers(monkeypatch):
    """Fork however fast the machine builds a model, and wait however slow it is."""
    monkeypatch.setattr(workers, "_WORTH_SECONDS", -math.inf)
    monkeypatch.setattr(workers, "_PATIENCE_SECONDS", math.inf)


def creator_of(demand, edit=lambda model, number: None):
    def creator(name):
        number, model = sputils.extract_num(name), newsvendor()
        model.demand = demand(number)
        sputils.attach_root_node(model, 0, [model.x])
        edit(model, number)
        return model

    return creator


def tens(number):
    return 10 * (number + 1)


def seeded(number):
    return np.random.default_rng(number).uniform(50, 150)


@pytest.mark.parametrize(
    "demand", [seeded, lambda _: random.uniform(50, 150), lambda _: np.random.uniform(50, 150)]
)
def test_a_stream_is_right_and_repeatable_on_any_number_of_processes(demand, eager_workers):
    problem = asaa.from_scenario_creator(creator_of(demand))
    options = {"seed": 1, "rel_gap": 0.02, "confirm_scenarios": 400, "initial_sample": 300}
    random.seed(5)
    untouched = random.getstate()
    one, two = (asaa.solve(problem, threads=threads, **options) for threads in (1, 2))
    assert (one.x, one.gap_bound) == (two.x, two.gap_bound)
    assert newsvendor_gap(stats.uniform(50, 100), one.x["x"]) <= one.gap_bound
    assert random.getstate() == untouched
    assert ("scenarios_built_in_workers" in two.counters) == (sys.platform == "linux")


def test_a_creator_with_its_own_generator_is_not_forked_into_copies(eager_workers):
    rng = np.random.default_rng(0)
    problem = asaa.from_scenario_creator(creator_of(lambda _: rng.uniform(50, 150)))
    assert len(asaa.evaluate(problem, [200], samples=900, threads=2, seed=1).outcomes) == 900


def outcomes(creator, threads):
    problem = asaa.from_scenario_creator(creator, names=[f"scen{n}" for n in range(30)])
    return list(asaa.evaluate(problem, [100], threads=threads).outcomes)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_failed_fork_is_reported(eager_workers, monkeypatch):
    def refuse(*arguments, **keywords):
        raise BlockingIOError("Resource temporarily unavailable")

    monkeypatch.setattr(multiprocessing.pool, "Pool", refuse)
    with pytest.warns(asaa.AsaaWarning, match="could be started.*temporarily unavailable"):
        assert outcomes(creator_of(seeded), 2) == outcomes(creator_of(seeded), 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_creator_that_fails_only_in_workers_is_reported(eager_workers):
    owner = os.getpid()

    def edit(model, number):
        if os.getpid() != owner:
            raise ConnectionError("the database belongs to the parent")

    with pytest.warns(asaa.AsaaWarning, match="worker process raised.*the database"):
        assert outcomes(creator_of(seeded, edit), 2) == outcomes(creator_of(seeded), 1)


def test_scenarios_that_are_all_the_same_are_pointed_out():
    with pytest.warns(asaa.AsaaWarning, match="Nothing is random"):
        asaa.solve(asaa.from_scenario_creator(creator_of(lambda _: 10), names=NAMES))


def test_only_listed_scenarios_can_be_observations():
    with pytest.raises(asaa.ModelError, match=r"observed=True.*endless stream"):
        asaa.from_scenario_creator(creator_of(tens), observed=True)


def test_each_listed_scenario_is_built_once():
    built = []
    creator = creator_of(tens, lambda model, number: built.append(number))
    asaa.solve(asaa.from_scenario_creator(creator, names=NAMES))
    assert built == [0, 1, 2]


def test_first_stage_by_name_and_kwargs():
    def creator(name, price):
        model = newsvendor(price=price)
        model.demand = tens(int(name[-1]))
        return model

    problem = asaa.from_scenario_creator(creator, {"price": 50}, NAMES, first_stage=["x"])
    assert asaa.solve(problem).x == {"x": pytest.approx(30)}


def test_surrogates_are_first_stage():
    def edit(model, number):
        model.twice = pyo.Var()
        model.link = pyo.Constraint(expr=model.twice == 2 * model.x)
        sputils.attach_root_node(model, 0, [model.x], surrogate_nonant_list=[model.twice])

    result = asaa.solve(asaa.from_scenario_creator(creator_of(tens, edit), names=NAMES))
    assert result.x == pytest.approx({"x": 20, "twice": 40})


def test_rows_and_variables_that_only_some_scenarios_have():
    def edit(model, number):
        if number == 2:
            model.salvage = pyo.Var(bounds=(0, 3))
            model.cost.expr -= model.salvage
            model.cap = pyo.Constraint(expr=model.x <= 15)

    result = asaa.solve(asaa.from_scenario_creator(creator_of(tens, edit), names=NAMES))
    assert result.objective == pytest.approx(30 - 5 * 40 / 3 - 1)


def three_stages(model, number):
    model._mpisppy_node_list.append(ScenarioNode("ROOT_0", 1, 2, 0, [model.sold], model))


def other_first_stage(model, number):
    sputils.attach_root_node(model, 0, [model.x, model.sold][: 1 + number % 2])


def unequal(model, number):
    model._mpisppy_probability = 0.1 + 0.1 * (number % 3)


@pytest.mark.parametrize(
    ("edit", "names", "cause"),
    [
        (three_stages, NAMES, "3 stages"),
        (other_first_stage, NAMES, "'scen1'.*'sold' is in only one"),
        (unequal, None, r"unequal probabilities.*names=\["),
        (unequal, NAMES, "sum to 0.6"),
        (lambda m, n: delattr(m, "_mpisppy_node_list"), NAMES, "attach_root_node"),
        (lambda m, n: n == 2 and m.demand.set_value(np.nan), NAMES, "'scen2'.*'market'"),
        (lambda m, n: n == 1 and m.cost.set_sense(pyo.maximize), NAMES, "sense differs"),
        (lambda m, n: None, ["scen0", "scen0"], "more than once"),
    ],
)
def test_refusals(edit, names, cause):
    with pytest.raises(asaa.ModelError, match=cause):
        asaa.solve(asaa.from_scenario_creator(creator_of(tens, edit), names=names), seed=1)


def test_a_creator_that_runs_past_its_data_keeps_its_traceback():
    with pytest.raises(asaa.ModelError, match=r"IndexError.*names=\[") as caught:
        asaa.solve(asaa.from_scenario_creator(creator_of([10, 20, 30].__getitem__)), seed=1)
    assert isinstance(caught.value.__cause__, IndexError)


def test_a_stream_cannot_be_solved_exactly_or_stratified():
    problem = asaa.from_scenario_creator(creator_of(seeded))
    with pytest.raises(asaa.ModelError, match="infinitely many"):
        asaa.solve_exact(problem)
    with pytest.raises(ValueError, match="'lhs' is not possible"):
        asaa.solve(problem, sampling="lhs")


@pytest.mark.parametrize("names", [["tight", "loose"], ["loose", "tight"]])
@pytest.mark.parametrize("limit", ["row", "bound", "row in one", "row with recourse"])
def test_the_first_scenarios_limit_on_x_is_its_own(limit, names):
    """Each unit of x earns 1, up to 2 in one scenario and up to 8 in the other."""

    def creator(name):
        m, most = pyo.ConcreteModel(), {"tight": 2, "loose": 8}[name]
        m.x = pyo.Var(bounds=(0, most if limit == "bound" else 8))
        m.y = pyo.Var(bounds=(0, 6))
        if limit == "row" or (limit == "row in one" and name == "tight"):
            m.room = pyo.Constraint(expr=m.x <= most)
        elif limit == "row with recourse":
            m.room = pyo.Constraint(expr=(m.x - m.y if name == "loose" else m.x) <= 2)
        m.profit = pyo.Objective(expr=m.x, sense=pyo.maximize)
        return m

    problem = asaa.from_scenario_creator(creator, names=names, first_stage=["x"])
    result = asaa.solve(problem, threads=1)
    assert result.objective == pytest.approx(2)
    assert asaa.evpi(problem, result, threads=1).value == pytest.approx(3)
    assert asaa.evpi(asaa.mean_cvar(problem, 0.5, 0.5), threads=1).value == pytest.approx(1.5)
    assert asaa.vss(problem, result, threads=1).value == np.inf


def test_a_checkpoint_from_before_each_scenario_kept_its_own_limit(tmp_path, no_warnings):
    def creator(name):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(0, name)), pyo.Var(bounds=(0, name))
        m.profit = pyo.Objective(expr=m.x + m.y, sense=pyo.maximize)
        return m

    problem = asaa.from_scenario_creator(creator, names=[2, 8], first_stage=["x"])
    earlier = asaa.Problem(lambda run: problem._program(run).earlier.program())
    asaa.solve_exact(earlier, checkpoint=(path := tmp_path / "run.json"), threads=1)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"reading": 2}))
    assert asaa.solve_exact(problem, checkpoint=path, threads=1).objective == pytest.approx(7)
