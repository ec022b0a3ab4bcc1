"""LP and MPS files as other tools write them."""

import json
import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_asaa as asaa
from pyomo_asaa.frontends.scenario_files.models import read_model_file

pytestmark = pytest.mark.filterwarnings("error::pyomo_asaa.AsaaWarning")

GUROBI = """\\ LP format - for model browsing. Use MPS format to capture full model detail.
Minimize
  2 x + 5 buy_New-York + buy_New-Haven
Subject To
 meet: x + buy_New-York + buy_New-Haven >= NEED
Lazy Constraints 2
 cap-1: buy_New-Haven <= 1
User Cuts
 cut: x <= 1
End
"""
PULP = """*SENSE:Maximize
NAME          m
ROWS
 N  OBJ
 L  sell
COLUMNS
    x         sell      -1
    x         OBJ       -2
    y         sell       1
    y         OBJ        5
RHS
    RHS       sell       0
BOUNDS
 UP BND       x          20
 UP BND       y          NEED
ENDATA
"""
CPLEX = """\\ENCODING=ISO-8859-1
\\Problem name:

Maximize
 obj1: - 2 x#0 + 5 v\xe9ndu(a,1)#1
       + 7
Subject To
 sell#0:  - x#0 + v\xe9ndu(a,1)#1 <= 0
 _empty#1: <= 3
Bounds
      x#0 Free
 -Inf <= v\xe9ndu(a,1)#1 <= NEED
End
"""
WIDE_BINARY = (
    "Maximize\n 3 y - x\nSubject To\n y - 2 x <= 0\n y <= NEED\nBounds\n x <= 100\nBinary\n x\nEnd"
)
KEYWORD = (
    "Minimize\n o: 2 x + 5 y + 0.5 gen\nSubject To\n c: x + y + gen >= NEED\nBinaries\ngen\nEnd\n"
)
BY_HAND = "Max: 5 * y-2x \\ profit\nSubject To:\n sell : y-x=<0; \n /* demand */ y<NEED\nEND"
LAZY = PULP.replace(" L  sell", "LAZYCONS 3\n L  sell\nUSERCUTS\n L  cut").replace(
    "    y         sell", "    x cut 1\n    y sell"
)
BRACKETS = GUROBI.partition("\n")[2].replace("_New-York", "[0,1]").replace("_New-Haven", "[a-b]")
FILES = {
    "hyphens in names": ("lp", GUROBI, 18.5),
    "brackets": ("lp", BRACKETS, 18.5),
    "names that begin like infinity": ("lp", KEYWORD.replace("y", "inflow"), 18.25),
    **{f"a binary named {name}": ("lp", KEYWORD.replace("gen", name), 18.25)
       for name in ("gen", "bin", "end", "bounds", "max", "st", "free", "inf", "semi", "sos")},
    "a binary with a wider bound": ("lp", WIDE_BINARY, 5),
    "a name that begins with a digit": ("lp", "\\* m *\\\n" + KEYWORD.replace("gen", "2nd"), 18.25),
    "CPLEX's names": ("lp", CPLEX, 22),
    "CBC's free": ("lp", "max\n 5 y - 2 x\nst\n y - x <= 0\nBounds\ny <= NEED\n y Free\nEnd", 15),
    "written by hand": ("lp", BY_HAND, 15),
    "a sense in a comment": ("mps", PULP, 15),
    "a sense in a comment, by the slow reader": ("mps", PULP.replace("ROWS", "rows"), 15),
    "the sense above the name": ("mps", PULP.replace("*SENSE:Maximize", "OBJSENSE\n MAX"), 15),
    "lazy rows": ("mps", LAZY.replace("*SENSE:Maximize", "OBJSENSE\n MAX"), 15),
    "a fixed binary": ("mps", PULP.replace("ENDATA", " FX BND x 0\n BV BND x\nENDATA"), 0),
}  # fmt: skip


def write_tree(path, nonants):
    nodes = {"ROOT": {"nonAnts": nonants}}
    tree = {"scenarioData": {"scenProb": "uniform"}, "treeData": {"nodes": nodes}}
    path.with_name(f"{path.stem}_nonants.json").write_text(json.dumps(tree))


def optimum(folder, suffix, text):
    for need in ("4", "10"):
        (path := folder / f"s{need}.{suffix}").write_text(text.replace("NEED", need), "latin-1")
        write_tree(path, ["x"])
    return asaa.solve_exact(asaa.read_scenario_files(folder), threads=1).objective


@pytest.mark.parametrize(("suffix", "text", "truth"), FILES.values(), ids=FILES)
def test_a_dialect_is_read_right(tmp_path, suffix, text, truth):
    assert optimum(tmp_path, suffix, text) == pytest.approx(truth)


def test_a_tiny_coefficient_is_kept(tmp_path):
    (path := tmp_path / "m.lp").write_text("max\n y\nst\n x + 1e-13 y <= 1\nend")
    assert read_model_file(path, None)[0].lp.matrix.toarray().tolist() == [[1e-13, 1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (GUROBI.splitlines()[0], "", "line 3: 'buy_New-York' is one name to Gurobi"),
        ("End\n", "", "line 9: the file ends without End"),
        ("Minimize\n", "", "line 2: it must begin with its objective"),
        ("Minimize", "Minimize multi-objectives\n OBJ0: Priority=1", "line 3: the objective has"),
        ("2 x", "2 x + [ x ^2 ] / 2", r"line 3: nonlinear \(quadratic\)"),
        ("meet:", "meet: b = 1 ->", "line 5: indicator constraints"),
        ("meet:", "meet: 2 <=", "line 5: expected a number after the relation, found 'x'"),
        (">= NEED", ">= NEED + 1", "line 5: '1' follows the row's right-hand side"),
        (">= NEED", "", "line 5: the last row lacks its relation"),
        ("meet: x +", "meet: x", "line 5: expected a sign or a relation before 'buy_New-York'"),
        ("meet: x", "meet: 3 + x", "line 5: the constant 3 is on a row's left"),
        ("End", "Bounds\n x <= y\nEnd", "line 11: expected a bound"),
        ("End", "Bounds\n - x <= 1\nEnd", "line 11: in a bound, the column 'x' must have no sign"),
        ("End", "Generals\n x, y\nEnd", "line 11: there is no column 'x,'"),
        ("End", "SOS\n s0: S1 :: x:1\nEnd", "line 11: SOS sets"),
        ("End", "Generals\n x\nGeneral Constraints\n g: x = ABS ( y )\nEnd", "line 13: .*general"),
    ],
)
def test_a_refusal_gives_the_line_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(asaa.ModelError, match=f"s4.lp .* {message}"):
        optimum(tmp_path, "lp", GUROBI.replace(old, new))


def test_a_misspelt_integer_is_pointed_out(tmp_path):
    with pytest.warns(asaa.AsaaWarning, match="line 6: the integer 'Gen2' has no cost"):
        optimum(tmp_path, "lp", KEYWORD.replace("\ngen", "\nGen2"))


def pyomo_files(folder, suffix, fixed_in, nonants=("x(1)", "x(2)")):
    for need in (4, 10):
        m = pyo.ConcreteModel()
        m.x, m.short = pyo.Var([1, 2], bounds=(0, 20)), pyo.Var(bounds=(0, None))
        m.cover = pyo.Constraint(expr=m.x[1] + m.x[2] + m.short >= need)
        m.cost = pyo.Objective(expr=2 * m.x[1] + 3 * m.x[2] + 5 * m.short)
        if need in fixed_in:
            m.x[2].fix(1)
        path = folder / f"s{need}.{suffix}"
        m.write(str(path), io_options={"symbolic_solver_labels": True})
        write_tree(path, list(nonants))
    return folder


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_fixed_variable_that_pyomo_left_out(tmp_path, suffix):
    with pytest.warns(asaa.AsaaWarning, match=r"'x\(2\)'.*fixed or unused"):
        result = asaa.solve(asaa.read_scenario_files(pyomo_files(tmp_path, suffix, (4, 10))))
    assert (result.objective, result.x) == (pytest.approx(21), pytest.approx({"x(1)": 9}))
    with pytest.raises(asaa.ModelError, match=r"s10.* no column 'x\(2\)'.*equal bounds"):
        asaa.read_scenario_files(pyomo_files(tmp_path, suffix, [10]))
    with pytest.raises(asaa.ModelError, match="an earlier file lacks"), pytest.warns(match="fixed"):
        asaa.read_scenario_files(pyomo_files(tmp_path, suffix, [4]))
    with pytest.raises(asaa.ModelError, match=r"Did you mean 'x\(2\)'"):
        asaa.read_scenario_files(pyomo_files(tmp_path, suffix, (), ["x(1)", "xx(2)"]))


def with_gurobi(path, names, cost, bounds, integer, matrix, sides, rng):
    gurobi = pytest.importorskip("gurobipy")
    with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.Model(env=env) as m:
        kinds = np.where(integer, np.where((bounds[0] >= 0) & (bounds[1] <= 1), "B", "I"), "C")
        x = m.addMVar(len(names), *bounds, cost, kinds, names)
        for i, (row, low, high) in enumerate(zip(matrix, *sides)):
            sense = "=" if low == high else "<" if low == -math.inf else ">"
            terms, side = gurobi.LinExpr(row, x.tolist()), high if sense == "<" else low
            m.addLConstr(terms, sense, side, f"r{i}").Lazy = int(rng.integers(4))
        m.ModelSense = -1
        m.write(str(path))


def with_highs(path, names, cost, bounds, integer, matrix, sides, rng):
    highs = highspy.Highs()
    highs.silent()
    for name, own, low, high, is_integer in zip(names, cost, *bounds, integer):
        highs.addVariable(low, high, own, highspy.HighsVarType(int(is_integer)), name)
    for i, (row, low, high) in enumerate(zip(matrix, *sides)):
        highs.addRow(low, high, len(row), np.arange(len(row)), row)
        highs.passRowName(i, f"r{i}")
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.writeModel(str(path))


PLAIN_NAMES = ["x", "e1", "inflow", "nano", "y(1,2)", "gen", "bin", "a.b", "st", "max"]
ODD_NAMES = ["New-York", "x[0,a]", "2nd", "inf", "free", "end", "bounds", "a+b", "x/y"]


def check_writer(write, names, suffix, folder, seed):
    rng = np.random.default_rng(seed)
    names = [str(name) for name in rng.permutation(names)[: rng.integers(1, 9)]]
    size, rows = len(names), rng.integers(1, 5)
    cost = rng.choice([-2.5, -1, 1, 3, 1e-7], size)
    matrix = rng.choice([0, 0, 1, -1, 2.25, -1e6], (rows, size))
    pairs = [(0, math.inf), (0, 1), (1, 1), (-math.inf, math.inf), (-math.inf, -2), (2, math.inf)]
    bounds, integer = rng.choice([*pairs, (-3, 4)], size).T, rng.random(size) < 0.5
    sides = rng.choice([(-math.inf, 3), (-1.5, math.inf), (0, 0)], rows).T
    write(path := folder / f"m.{suffix}", names, cost, bounds, integer, matrix, sides, rng)
    model, _ = read_model_file(path, None)
    lp, columns = model.lp, [model.column_names.index(name) for name in names]
    order = [model.row_names.index(f"r{i}") for i in range(rows)]
    assert model.sign == -1
    assert (-lp.cost[columns]).tolist() == cost.tolist()
    assert [lp.lower[columns].tolist(), lp.upper[columns].tolist()] == bounds.tolist()
    assert lp.integer[columns].tolist() == integer.tolist()
    assert lp.matrix.toarray()[order][:, columns].tolist() == matrix.tolist()
    assert [lp.row_lower[order].tolist(), lp.row_upper[order].tolist()] == sides.tolist()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    ("write", "names"), [(with_gurobi, PLAIN_NAMES + ODD_NAMES), (with_highs, PLAIN_NAMES)]
)
@settings(max_examples=settings().max_examples // 3)
@given(seed=st.integers(0, 2**32))
def test_what_a_solver_wrote_comes_back(write, names, suffix, tmp_path, seed):
    check_writer(write, names, suffix, tmp_path, seed)


def test_a_checkpoint_from_when_tiny_coefficients_were_dropped(tmp_path):
    def solve(term):
        optimum(tmp_path, "lp", f"max\n 5 y - 2 x\nst\n y - x <= 0\n y {term} <= NEED\nend")
        return asaa.solve_exact(asaa.read_scenario_files(tmp_path), checkpoint=path).objective

    path = tmp_path / "run.json"
    solve("")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"reading": 2}))
    with pytest.warns(asaa.AsaaWarning, match="read this model otherwise"):
        assert solve("+ 1e-18 x") == pytest.approx(15)
