import datetime
import json
import shutil
import sys

import pyomo.environ as pyo
import pytest

import pyomo_asaa as asaa
from common import ROOT
from pyomo_asaa.cli import main

# The pump serves the mild winter's 60, and the boiler the cold winter's further 40.
COST = 50 * 60 + 10 * 40 + 0.7 * 20 * 60 + 0.3 * (30 * 60 + 90 * 40)
BUILD_BINARY = """
model.built = pyo.Var(within=pyo.Binary)
model.fee = pyo.Param(default=100)
model.paid = pyo.Var()
model.least = pyo.Constraint(rule=lambda m: m.capacity["boiler"] >= 45 * m.built)
model.most = pyo.Constraint(rule=lambda m: m.capacity["boiler"] <= 500 * m.built)
model.bill = pyo.Constraint(rule=lambda m: m.paid == m.fee * m.built)
model.cost = pyo.Objective(rule=lambda m: m.building + m.running + m.paid)
"""
OBJECTIVE = "model.cost = pyo.Objective(rule=lambda m: m.building + m.running)\n"


class Layout:
    def __init__(self, folder):
        self.folder = shutil.copytree(ROOT / "examples" / "pysp", folder / "heat")
        self.models, self.data = self.folder / "models", self.folder / "scenariodata"
        self.model, self.tree = (
            self.models / "ReferenceModel.py",
            self.data / "ScenarioStructure.dat",
        )

    def edit(self, path, old, new):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def solve(self, **how):
        return asaa.solve(asaa.read_pysp(self.models, self.data, **how), threads=1)


@pytest.fixture
def heat(tmp_path):
    return Layout(tmp_path)


def test_folders_files_and_archives(heat, no_warnings):
    archive = shutil.make_archive(heat.folder / "data", "zip", heat.data)
    for model, tree in (
        (heat.models, heat.data),
        (str(heat.model), heat.tree),
        (heat.model, archive),
    ):
        result = asaa.solve(asaa.read_pysp(model, tree), threads=1)
        assert result.objective == pytest.approx(COST)
        assert result.x == pytest.approx({"capacity[pump]": 60, "capacity[boiler]": 40})


def test_node_data_and_stage_costs_in_place_of_an_objective(heat, capsys):
    heat.edit(heat.model, OBJECTIVE, "")
    heat.edit(heat.tree, "set Stages", "param ScenarioBasedData := False;\nset Stages")
    (heat.data / "root.dat").write_text("param build_cost := pump 50 boiler 11;")
    for name in ("mild", "cold"):
        (heat.data / f"{name}.dat").rename(heat.data / f"{name}_node.dat")
    assert heat.solve().objective == pytest.approx(COST + 40)
    assert "no objective" not in capsys.readouterr().out


CALLBACKS = """
import pyomo.environ as pyo

def pysp_scenario_tree_model_callback():
    from pyomo.pysp.scenariotree.tree_structure_model import CreateConcreteTwoStageScenarioTreeModel
    tree = CreateConcreteTwoStageScenarioTreeModel(2)
    tree.StageCost["Stage1"], tree.StageCost["Stage2"] = "cost[1]", "cost[2]"
    tree.StageVariables["Stage1"].add("x")
    return tree

def pysp_instance_creation_callback(name, nodes):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.x + m.y >= {"Scenario1": 4, "Scenario2": 8}[name])
    m.cost = pyo.Expression([1, 2], initialize={1: m.x, 2: 1.5 * m.y})
    return m
"""


def test_one_file_with_callbacks_and_pysps_own_import(tmp_path):
    (tmp_path / "shop.py").write_text(CALLBACKS)
    result = asaa.solve(asaa.read_pysp(tmp_path / "shop.py"), threads=1)
    assert result.objective == pytest.approx(4 + 1.5 * 4 / 2)
    assert "pysp.scenariotree.tree_structure_model" not in sys.modules


def test_the_command_line(heat, capsys):
    def cost(*words):
        assert main(["solve", *map(str, words), "--json", "--threads", "1"]) == 0
        return json.loads(capsys.readouterr().out)["objective"]

    assert cost(heat.models, heat.data) == pytest.approx(COST)
    shutil.move(heat.tree, heat.models)
    assert cost(heat.models, "--pysp-data", heat.data) == pytest.approx(COST)
    assert cost(heat.model, "--pysp-data", heat.data) == pytest.approx(COST)


@pytest.mark.parametrize("relax", [False, True])
def test_a_binary_that_the_tree_leaves_out_is_first_stage(heat, relax):
    heat.edit(heat.model, OBJECTIVE, BUILD_BINARY)
    result = heat.solve(relax_integer_recourse=relax)
    assert result.objective == pytest.approx(COST + 100 + 10 * 5)
    assert (result.x["built"], set(result.outside_xhat)) == (1, {"built", "paid"})


@pytest.mark.parametrize("cause", ["data", "row"])
def test_a_binary_that_may_follow_the_scenario_stays_in_the_second_stage(heat, cause):
    heat.edit(heat.model, OBJECTIVE, BUILD_BINARY)
    if cause == "data":
        heat.edit(heat.data / "cold.dat", "param demand", "param fee := -5;\nparam demand")
    else:
        heat.edit(heat.model, 'm.capacity["boiler"] <=', 'm.heat["boiler"] <=')
    problem = asaa.read_pysp(heat.models, heat.data, relax_integer_recourse=True)
    assert "built" not in problem.first_stage_names


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("tree", "capacity[*]", "capacty[*]", "names 'capacty'.*Did you mean 'capacity'"),
        ("tree", "summer building", "summer bilding", "names 'bilding'"),
        ("tree", "cold cold_node;", "cold cold_node", "ScenarioStructure|scenariodata"),
        ("tree", "cold_node 0.3", "cold_node 0.1", "probabilit"),
        ("model", "model = ", "import pyomo.pysp.annotations\nmodel = ", "no longer"),
    ],
)
def test_faults_are_named(heat, file, old, new, message):
    heat.edit(getattr(heat, file), old, new)
    with pytest.raises(asaa.ModelError, match=message):
        heat.solve()


def test_missing_files_are_named(heat):
    for arguments, message in (
        ((heat.folder, heat.data), "holds no ReferenceModel.py"),
        ((heat.models, heat.folder), "holds no ScenarioStructure.dat"),
        ((heat.models / "absent.py", heat.data), "no PySP model .*absent.py"),
        ((heat.tree, heat.model), "must be a .py file"),
        ((heat.models,), "No scenario tree was given"),
    ):
        with pytest.raises(asaa.ModelError, match=message):
            asaa.read_pysp(*arguments)
    (heat.data / "cold.dat").unlink()
    with pytest.raises(asaa.ModelError, match="Cannot find a data file for scenario 'cold'"):
        heat.solve()


def test_other_routes_point_here(heat, capsys):
    for words in ([heat.folder], [heat.data], ["--module", heat.model]):
        assert main(["solve", *map(str, words)]) == 1
        assert "read_pysp" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["ScenarioStructure.dat", "cold.dat"])
def test_files_as_windows_saves_them(heat, name, encoding, no_warnings):
    path = heat.data / name
    path.write_text("# K\xe4lte\n" + path.read_text(), encoding, newline="\r\n")
    assert heat.solve().objective == pytest.approx(COST)


TREE = """
set Stages := now later; set Nodes := root low high; set Scenarios := s2 s10;
set Children[root] := low high; param NodeStage := root now low later high later;
param ConditionalProbability := root 1 low 0.5 high 0.5; param ScenarioLeafNode := s2 low s10 high;
param StageCost := now first later second;
"""


def first_stage_of(folder, listing):
    def build(name, nodes):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(["a", "b"], [1, 2]), pyo.Var(["7", 0.5, datetime.date(2025, 1, 6)])
        m.site = pyo.Block([1, 2])
        for site in m.site.values():
            site.size, site.line = pyo.Var(), pyo.Var(["u"])
        m.short = pyo.Var(bounds=(int(name[1:]), None))
        m.first, m.second = pyo.Expression(expr=m.x["a", 1]), pyo.Expression(expr=m.short)
        return m

    (path := folder / "ScenarioStructure.dat").write_text(TREE + listing)
    return " ".join(asaa.read_pysp(build, path).first_stage_names)


@pytest.mark.parametrize(
    ("listing", "names"),
    [
        ("x[a,1] x[b,2]", "x[a,1] x[b,2]"),
        ("x[*,2]", "x[a,2] x[b,2]"),
        ("\"x['b', *]\"", "x[b,1] x[b,2]"),
        ('y[7] y[0.5] "y[2025-01-06]"', "y['7'] y[0.5] y[2025-01-06]"),
        ("site[2]", "site[2].size site[2].line[u]"),
        ('"site[*].size" "site[1].line[*]"', "site[1].size site[2].size site[1].line[u]"),
        ("x[a,*]; set NodeVariables[root] := x[b,1]", "x[a,1] x[a,2] x[b,1]"),
        ("x[a,1]; set StageDerivedVariables[now] := first x[b,1]", "x[a,1] x[b,1]"),
    ],
)
def test_ways_to_list_the_first_stage(tmp_path, listing, names):
    assert first_stage_of(tmp_path, f"set StageVariables[now] := {listing};") == names


@pytest.mark.parametrize(
    ("listing", "message"),
    [("x[c,1]", "no such index"), ("x[a]", "has 2 part"), ("first", "of type Expression")],
)
def test_a_listing_that_fits_nothing_is_refused(tmp_path, listing, message):
    with pytest.raises(asaa.ModelError, match=message):
        first_stage_of(tmp_path, f"set StageVariables[now] := {listing};")
