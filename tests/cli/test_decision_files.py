import pandas as pd
import pyomo.environ as pyo
import pytest

import pyomo_asaa as asaa
from pyomo_asaa.cli.decision_files import read_decision
from pyomo_asaa.frontends.decisions import as_vector
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.support.runtime import Run

KEYS = {
    "scalar": None,
    "numbers": [2030, 2035],
    "text": ["North, old", 'the "new" one', "7", "value"],
    "pairs": [("a", 1), ("a", 2), ("b c", 1)],
    "dates": list(pd.date_range("2030-01-01", periods=2)),
    "depths": [1, ("a", 2)],
}


def solved(keys, second_keys):
    """Every first-stage variable ends at a value of its own."""
    m = pyo.ConcreteModel()
    for name, own in (("build", keys), ("value", second_keys)):
        sets = () if own is None else (pyo.Set(initialize=own, dimen=None),)
        m.add_component(name, pyo.Var(*sets))
    first = [*m.build.values(), *m.value.values()]
    for number, variable in enumerate(first):
        variable.setlb(number + 0.25)
    m.need = pyo.Param(mutable=True, initialize=0)
    m.y = pyo.Var(bounds=(m.need, None))
    m.cost = pyo.Objective(expr=sum(first) + m.y)
    problem = asaa.as_problem(asaa.declare(m, second_stage=m.y, random={"need": [1, 2]}))
    return m, problem._program(Run()).first, asaa.solve(problem, threads=1)


@pytest.mark.parametrize("kind", KEYS)
def test_every_form_of_a_frame_comes_back(kind, tmp_path):
    keys = KEYS[kind]
    m, first, result = solved(keys, keys if kind in ("scalar", "depths") else keys[1:])
    long = result.to_frame()
    texts = [long.to_csv(), long.to_csv(sep=";"), long["value"].to_csv()]
    if kind != "depths":
        texts += [
            result.to_frame(*given).to_csv() for given in ([m.build, m.value], ["value", "build"])
        ]
    texts.append(long[long.columns[::-1]].assign(unit="MW").to_csv())
    for text in [*texts, long.to_csv(index=False)]:
        (path := tmp_path / "x.csv").write_text(text, "utf-8-sig")
        values = read_decision(str(path), first.names, ())
        assert as_vector(first, values, "x").tolist() == list(result.x.values()), text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",build\na,1\na,2\n", "line 3 gives 'build' a second value"),
        (";build\na;1,5\nb;2\n", "line 2 has '1,5'"),
        ("name,variable,index,value\nbuild[a],build,a,\n", "line 2 has ''"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, text, message):
    (path := tmp_path / "x.csv").write_text(text)
    with pytest.raises(asaa.AsaaError, match=f"x.csv: {message}"):
        read_decision(str(path), ["build[a]", "build[b]"], ())


TIDY = {
    "long": "name,variable,index,value|build[a],build,a,1.5|build[b],build,b,2",
    "wide": "site,build|a,1.5|b,2",
    "lines": "build[a],1.5|build[b],2",
    "mpi-sppy": "# node_name, variable_name, value|ROOT, build[a], 1.5|ROOT, build[b], 2",
}
HABITS = {
    "a separator line": lambda text: "sep=;|" + text.replace(",", ";"),
    "titles": lambda text: "Build plan for 2030,,,|build|Saved on 6 January|,,,|" + text,
    "empty rows": lambda text: text.replace("|", "|,,,| |") + "|,,,",
    "capitals": str.upper,
    "spaces": lambda text: text.replace(",", " , ").replace("|", " | "),
    "tabs": lambda text: text.replace(",", "\t"),
    "padding": lambda text: text.replace("|", ",,|"),
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("form", TIDY)
def test_an_untidy_file_reads_as_the_tidy_one(form, habit, tmp_path):
    first = FirstStage.from_entries({}, ["build[a]", "build[b]"], [False, False])
    (path := tmp_path / "x.csv").write_text(HABITS[habit](TIDY[form]).replace("|", "\r\n"))
    assert as_vector(first, read_decision(str(path), first.names, ()), "x").tolist() == [1.5, 2]
