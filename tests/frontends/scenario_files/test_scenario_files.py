import gzip
import io
import json
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import farmer
import pyomo_asaa as asaa
from common import TEXTBOOK_PROFIT, TEXTBOOK_YIELDS, arrays_of
from pyomo_asaa.cli import main
from pyomo_asaa.frontends.scenario_files import models
from pyomo_asaa.support.runtime import Run
from reference_milp import milp

MPS = """NAME shop
ROWS
 N cost
 G need
 L room
COLUMNS
    x cost 1.5 need 1
    x room 1
    y cost 4 need 1
RHS
    RHS need {need}
    RHS room 90
BOUNDS
 UP B x 75
ENDATA
"""
LP = "min\n1.5 x + 4 y\nst\nneed: x + y >= {need}\nroom: x <= 90\nbounds\nx <= 75\nend\n"
SHOP_COST = 1.5 * 75 + 4 * 5 / 2


def write_tree(folder, name, probability, nonants):
    nodes = {"ROOT": {"condProb": 1.0, "nonAnts": nonants}}
    tree = {"scenarioData": {"scenProb": probability}, "treeData": {"nodes": nodes}}
    (folder / f"{name}_nonants.json").write_text(json.dumps(tree))


@pytest.fixture
def shop(tmp_path):
    """Writes two scenarios, and edits one of the second one's files."""

    def write(suffix=".mps", old="", new=""):
        for name, need in (("s2", 40), ("s10", 80)):
            kind = ".lp" if suffix == ".lp" else ".mps"
            text = LP if suffix == ".lp" else MPS
            (tmp_path / f"{name}{kind}").write_text(text.format(need=need))
            write_tree(tmp_path, name, 0.5, ["x"])
        path = tmp_path / f"s10{suffix}"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        return tmp_path

    return write


def optimum(folder, **how):
    return asaa.solve_exact(asaa.read_scenario_files(folder, **how), threads=1).objective


def random_scenarios(rng):
    """Dense models on shared names, whose rows and second-stage columns come and go."""
    count, width = rng.integers(1, 5), rng.integers(1, 4)
    columns = [f"x{j}" for j in range(width)] + [f"y{j}" for j in range(rng.integers(0, 4))]
    shape = rng.integers(1, 6), len(columns)

    def draw():
        matrix = rng.integers(-3, 4, shape) * (rng.random(shape) < 0.6)
        matrix[0, width:] = 0
        return {
            "matrix": matrix,
            "cost": rng.integers(-4, 5, shape[1]),
            "lower": -rng.integers(0, 4, shape[1]),
            "upper": rng.integers(0, 6, shape[1]),
            "side": rng.integers(0, 7, shape[0]),
            "constant": rng.integers(-3, 4, ()),
        }

    base, share, scenarios = draw(), rng.choice([0.05, 0.4]), []
    for _ in range(count):
        own = {k: np.where(rng.random(v.shape) < share, v, base[k]) for k, v in draw().items()}
        own["rows"] = np.flatnonzero(rng.random(shape[0]) > share / 2)
        present = (rng.random(shape[1]) > share / 2) | (np.arange(shape[1]) < width)
        own["columns"] = np.flatnonzero(present)
        scenarios.append(own)
    return columns, width, scenarios


def as_mps(s, names, rows, columns, integer, sign, zeros):
    lines = ["NAME", "OBJSENSE", " MAX" if sign < 0 else " MIN", "ROWS", " N obj"]
    lines += [*(f" L r{i}" for i in rows), "COLUMNS"]
    for j in columns:
        cells = [
            f" {names[j]} r{i} {s['matrix'][i, j]}" for i in rows if s["matrix"][i, j] or zeros
        ]
        cells = [f" {names[j]} obj {sign * s['cost'][j]}", *cells]
        marked = [" M 'MARKER' 'INTORG'", *cells, " M 'MARKER' 'INTEND'"]
        lines += marked if j in integer else cells
    lines += ["RHS", f" R obj {-sign * s['constant']}", *(f" R r{i} {s['side'][i]}" for i in rows)]
    lines += ["BOUNDS", *(f" LO B {names[j]} {s['lower'][j]}" for j in columns)]
    return "\n".join([*lines, *(f" UP B {names[j]} {s['upper'][j]}" for j in columns), "ENDATA\n"])


def as_lp(s, names, rows, columns, integer, sign, zeros):
    def terms(numbers):
        kept = [j for j in columns if numbers[j] or zeros] or columns[:1]
        return " ".join(f"{numbers[j]:+d} {names[j]}" for j in kept)

    lines = ["max" if sign < 0 else "min"]
    lines += [f"obj: {terms(sign * s['cost'])} {sign * s['constant']:+d}", "st"]
    lines += [f"r{i}: {terms(s['matrix'][i])} <= {s['side'][i]}" for i in rows]
    lines += ["bounds", *(f"{s['lower'][j]} <= {names[j]} <= {s['upper'][j]}" for j in columns)]
    return "\n".join([*lines, *(["general", names[0]] if integer else []), "end\n"])


def extensive_optimum(scenarios, weights, width, integer):
    """Each scenario has its own copy of every column, and rows equate those of the first stage."""
    size = len(scenarios[0]["cost"])
    pick = np.eye(len(scenarios) * size).reshape(len(scenarios), size, -1)
    rows = [LinearConstraint((own - pick[0])[:width], 0, 0) for own in pick]
    for s, own in zip(scenarios, pick):
        rows += [LinearConstraint(s["matrix"][i] @ own, ub=s["side"][i]) for i in s["rows"]]
    lower, upper = (
        np.concatenate([s[side] * np.isin(range(size), s["columns"]) for s in scenarios])
        for side in ("lower", "upper")
    )
    found = milp(
        np.concatenate([w * s["cost"] for w, s in zip(weights, scenarios)]),
        integrality=np.isin(range(len(lower)), integer),
        bounds=(lower, upper),
        constraints=rows,
        options={"mip_rel_gap": 0},
    )
    return found.fun + sum(w * s["constant"] for w, s in zip(weights, scenarios))


@pytest.mark.filterwarnings("ignore:Nothing is random")
@settings(max_examples=max(settings().max_examples // 2, 1))
@given(seed=st.integers(0, 2**32))
def test_any_order_and_any_zeros_give_the_extensive_forms_answers(tmp_path_factory, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("random")
    names, width, scenarios = random_scenarios(rng)
    weights = rng.dirichlet(np.ones(len(scenarios)))
    sign, integer = rng.choice([1, -1]), [0] if rng.random() < 0.25 else []
    for number, (s, weight) in enumerate(zip(scenarios, weights)):
        suffix, write = [(".mps", as_mps), (".lp", as_lp)][rng.integers(2)]
        order = rng.permutation(s["rows"]), rng.permutation(s["columns"])
        text = write(s, names, *order, integer, sign, zeros=rng.random() < 0.5)
        (folder / f"s{number}{suffix}").write_text(text)
        write_tree(folder, f"s{number}", weight, names[:width])
    problem = asaa.read_scenario_files(folder)
    result = asaa.solve_exact(problem, threads=1)
    truth = extensive_optimum(scenarios, weights, width, integer)
    assert result.objective == pytest.approx(sign * truth, abs=1e-4)
    alone = weights @ [extensive_optimum([s], [1], width, integer) for s in scenarios]
    assert asaa.evpi(problem, result, threads=1).value == pytest.approx(truth - alone, abs=1e-4)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_pyomos_own_files(tmp_path, suffix, no_warnings, capfd):
    for number, harvest in enumerate(TEXTBOOK_YIELDS):
        model = farmer.farm()
        model.harvest.store_values(dict(zip(model.harvest, harvest.tolist())))
        path = tmp_path / f"scen{number}{suffix}"
        model.write(str(path), io_options={"symbolic_solver_labels": True})
        if number == 1:
            path.write_text(path.read_text().replace("(", "_").replace(")", "_"))
        write_tree(tmp_path, path.stem, "uniform", [f"acres({crop})" for crop in model.acres])
    problem = asaa.read_scenario_files(tmp_path)
    assert capfd.readouterr() == ("", "")
    result = asaa.solve(problem, threads=1)
    assert result.objective == pytest.approx(TEXTBOOK_PROFIT)
    assert result.x["acres(wheat)"] == pytest.approx(170)


def test_only_true_differences_are_random(shop, no_warnings):
    folder = shop(old=" UP B x 75", new=" UP B x 75\n UP B y 1e20")
    (folder / "s2.mps").write_text(MPS.format(need=40).replace("ENDATA", " UP B y 1.8e308\nENDATA"))
    problem = asaa.read_scenario_files(folder)
    first, sample = arrays_of(problem)
    assert (first.row_names, sample.stage.row_names) == (("room",), ("need",))
    assert sample.values.tolist() == [[40], [80]]
    assert asaa.solve_scenario(problem, {"x": 50}, "s10").values == {"y": 30}
    with pytest.raises(asaa.ModelError, match="Did you mean 's10'"):
        asaa.solve_scenario(problem, {"x": 50}, "s100")


def test_a_row_that_one_scenario_lacks_leaves_the_matrix_fixed(shop):
    _, sample = arrays_of(asaa.read_scenario_files(shop(".lp", "room:", "few: 2 y <= 50\nroom:")))
    assert sample.stage.fixed_recourse


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("y", "\xe9").encode(),
        lambda text: text.replace(" ", "\xa0").encode(),
    ],
)
def test_files_as_editors_save_them(shop, suffix, saved, no_warnings):
    path = shop(suffix) / f"s10{suffix}"
    path.write_bytes(saved(path.read_text()))
    assert optimum(path.parent) == pytest.approx(SHOP_COST)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_compressed_files_and_code_pages(shop, suffix):
    path = shop(suffix) / f"s10{suffix}"
    data = path.read_text().replace("y", "\xe9").encode("cp1252")
    path.with_name(f"{path.name.upper().replace('S10', 's10')}.gz").write_bytes(gzip.compress(data))
    path.unlink()
    with pytest.warns(asaa.AsaaWarning, match="not UTF-8"):
        assert optimum(path.parent) == pytest.approx(SHOP_COST)


def test_plain_files_take_the_quick_reader(shop, monkeypatch):
    monkeypatch.delattr(models, "read_core")
    assert optimum(shop(old="\n", new=" \r\n* remark\r\n")) == pytest.approx(SHOP_COST)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("RHS room 90", "RHS room 90\n    OTHER cost 7", "'OTHER' is ignored"),
        ("ENDATA", " UP B z -1\nENDATA", "negative upper bound"),
        ("    z cost 0", " M 'MARKER' 'INTORG'\n z cost 0\n M 'MARKER' 'INTEND'", "bounds 0 and 1"),
    ],
)
def test_conventions_are_those_of_the_smps_reader(shop, old, new, warning):
    path = shop(old="RHS\n", new="    z cost 0\nRHS\n") / "s10.mps"
    path.write_text(path.read_text().replace(old, new))
    with pytest.warns(asaa.AsaaWarning, match=warning):
        assert optimum(path.parent, relax_integer_recourse=True) == pytest.approx(SHOP_COST)


def test_lp_rows_need_no_names_of_their_own(shop):
    folder = shop(".lp", "room: x <= 90", "need: x + x <= 120\ny <= 99")
    assert optimum(folder) == pytest.approx(1.5 * 60 + 4 * 20 / 2)


JSON = "_nonants.json"


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [
        (".mps", "1.5", "1,5", r"s10.mps, line 7: expected a number"),
        (".mps", "need 80", "need abc", r"s10.mps, line 11: expected a number"),
        (".mps", "need 80", "need nan", r"s10.mps, line 11: expected a number"),
        (".mps", "RHS room", "RHS rom", r"s10.mps, line 12: .*Did you mean 'room'"),
        (".mps", "B x", "B z", r"s10.mps, line 14: .* no column 'z'"),
        (".mps", "x room", "x need", r"s10.mps, line 8: .* second entry"),
        (".mps", "cost 4", "cost 1e25", r"s10.mps, line 9: 1e25 is infinite or too large"),
        (".mps", "ENDATA", "", r"s10.mps, .* cut short"),
        (".mps", "ENDATA", "QUADOBJ\n x x 1\nENDATA", r"s10.mps, .*quadratic"),
        (".mps", "ROWS", "OBJSENSE MAX\nROWS", r"sense differs between .*s10.mps and s2.mps"),
        (".mps", " x ", " xx ", r"s10.mps has no column 'x', which s10_nonants.json lists"),
        (".mps", "UP B", "UI B", r"s10.mps and s2.mps: 'x' is integer in only one"),
        (".lp", "1.5", "1,5", r"s10.lp could not be read"),
        (".lp", "+ y >=", "+ y + 2 >=", r"s10.lp could not be read"),
        (".lp", "4 y", "4 y + [ y^2 ]/2", r"s10.lp .*quadratic"),
        (".lp", "end", "y <= 9\nsemi-continuous\ny\nend", r"s10.lp .*'y' is semicontinuous"),
        (JSON, "scenProb", "prob", r"s10_nonants.json lacks scenarioData.scenProb"),
        (JSON, "0.5", '"half"', r"s10_nonants.json, scenProb is 'half'"),
        (JSON, "0.5", "NaN", r"s10_nonants.json, scenProb is nan"),
        (JSON, "0.5", '"uniform"', r"s10_nonants.json, scenProb is \"uniform\", but"),
        (JSON, "0.5", "0.25", r"2 files .*_nonants.json sum to 0.75"),
        (JSON, "}}}}", "", r"s10_nonants.json could not be read as JSON"),
        (JSON, '["x"]', "[]", r"s10_nonants.json, nonAnts must list"),
        (JSON, '["x"]', '["x", "y"]', r"s10_nonants.json and s2_nonants.json: 'y' is in only"),
        (JSON, "}}}}", '}, "ROOT_0": {}}}}', r"s10_nonants.json, the tree has 3 stages"),
    ],
)
def test_a_fault_is_named_with_its_file(shop, suffix, old, new, message):
    with pytest.raises(asaa.ModelError, match=message):
        asaa.read_scenario_files(shop(suffix, old, new))


@pytest.mark.parametrize("name", ["s10.mps", "s10_nonants.json"])
def test_a_missing_file_is_named(shop, name, capsys):
    folder = shop()
    (folder / name).unlink()
    assert main(["solve", str(folder)]) == 1
    assert f"{name} is missing" in capsys.readouterr().err
    with pytest.raises(asaa.ModelError, match="absent could not be read"):
        asaa.read_scenario_files(folder / "absent")


def test_integer_recourse_is_kept_unless_it_is_relaxed(shop):
    folder = shop(".lp", "80\nroom: x <= 90\nbounds\nx <= 75", "75.5\nbounds\nx <= 75\ngeneral\ny")
    with pytest.raises(asaa.ModelError, match=r"s10.lp, .* 'y' is integer, but it is continuous"):
        asaa.read_scenario_files(folder)
    (folder / "s2.lp").write_text(LP.format(need=40).replace("end", "general\ny\nend"))
    assert optimum(folder) == pytest.approx(1.5 * 74.5 + 2)
    assert optimum(folder, relax_integer_recourse=True) == pytest.approx(1.5 * 75 + 1)


def test_nonants_in_another_order_are_matched_by_name(shop):
    folder = shop()
    write_tree(folder, "s2", 0.5, ["x", "y"])
    write_tree(folder, "s10", 0.5, ["y", "x"])
    with pytest.warns(asaa.AsaaWarning, match="matched by name"):
        assert optimum(folder) == pytest.approx(1.5 * 75 + 4 * 5)


@pytest.mark.parametrize(
    ("words", "cost"),
    [
        ([], SHOP_COST),
        (["--mps-files-directory"], SHOP_COST),
        (["--solver-name", "cplex", "--EF", "--mps-files-directory"], SHOP_COST),
        (["--num-scens", "1", "--mps-files-directory"], 1.5 * 75 + 4 * 5),  # "s10" sorts first
    ],
)
def test_the_command_line(shop, capsys, words, cost):
    assert main(["solve", "--json", "--threads", "1", *words, str(shop())]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(cost)


def test_reading_shows_progress_and_ends_at_the_time_limit(shop, monkeypatch, capsys):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    def slowly(path, encoding):
        read.append(path.name)
        return models.read_model_file(path, encoding)

    read = []
    monkeypatch.setattr("pyomo_asaa.frontends.scenario_files.reader.read_model_file", slowly)
    monkeypatch.setattr(Run, "elapsed", property(lambda run: 1.0 + 100 * len(read)))
    monkeypatch.setattr("sys.stdout", terminal := Terminal())
    assert main(["solve", str(shop()), "--time-limit", "50"]) == 3
    assert (read, "reading file 1 of 2" in terminal.getvalue()) == (["s2.mps"], True)


@pytest.mark.parametrize("huge", [1e20, 1.7976931348623157e308])
@pytest.mark.parametrize("route", ["list", "stream", "callback"])
def test_huge_bounds_are_none_in_pyomo_models_too(route, huge):
    def build(need, x=None):
        m = pyo.ConcreteModel()
        if x is None:
            m.x = x = pyo.Var(bounds=(-huge, huge))
            m.room = pyo.Constraint(expr=(0, x, huge))
        m.y = pyo.Var(bounds=(0, huge))
        m.need = pyo.Constraint(expr=(need, x + m.y, huge))
        m.cost = pyo.Objective(expr=x + 3 * m.y)
        return m

    if route == "callback":
        root = pyo.ConcreteModel()
        root.x = pyo.Var(bounds=(0, huge))
        problem = asaa.declare(root, second_stage=lambda rng: build(rng.random(), root.x))
    else:
        names = ["scen1", "scen2", "scen3"] if route == "list" else None
        problem = asaa.from_scenario_creator(
            lambda name: build(math.sin(int(name[4:]))), names=names, first_stage=["x"]
        )
    summary = asaa.as_problem(problem).summary()
    assert (summary.random, summary.second_stage["constraints"]) == ({"right-hand sides": 1}, 1)
