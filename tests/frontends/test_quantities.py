"""Quantities as linear forms, on every way in, against the numbers that the models were made of."""

import datetime

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pyomo_asaa as asaa
from plants import DAYS, SITES, WAYS_IN, plant
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.quantities import carrying
from pyomo_asaa.model.sample import join
from pyomo_asaa.support.runtime import Run


def forms_of(problem, *quantities):
    program, found = carrying(asaa.as_problem(problem)._program(Run()), quantities)
    return program, found, program.source.whole(Run())


def terms_of(forms, name, scenario=0):
    numbers = forms.fixed.copy()
    numbers[forms.random] = forms.values[scenario]
    return {key[1]: number for key, number in zip(forms.keys, numbers) if key[0] == name and number}


@pytest.mark.parametrize("is_cautious", [False, True])
@pytest.mark.parametrize("way", WAYS_IN)
def test_every_way_in_gives_each_scenario_its_own_forms(way, is_cautious, tmp_path):
    problem = WAYS_IN[way](tmp_path)
    problem = asaa.mean_cvar(problem) if is_cautious else asaa.as_problem(problem)
    names = ["lost", "size"] + ["carbon"] * (way != "scenario files")
    program, found, sample = forms_of(problem, *names)
    assert [len(quantity.elements) for quantity in found] == [2, 0, 0][: len(names)]
    assert sample.weights @ np.ones(sample.count) == pytest.approx(1) and sample.count == len(DAYS)
    columns, x = sample.stage.column_names, np.full(len(program.first.names), 7.0)
    y = np.array([2.0 if "lost" in name else 3.0 if "coal" in name else 99.0 for name in columns])
    values = sample.forms.only(names).at(
        program.first.names, x, columns, np.tile(y, (len(DAYS), 1))
    )
    expected = [
        [4.0, 7.0, 6 * day.rate + 0.5 * 7 + day.rate][: len(names)] for day in DAYS.values()
    ]
    assert np.array(sorted(values.tolist())) == pytest.approx(np.array(sorted(expected)))


def test_the_forms_change_neither_the_draws_nor_the_problems_digest():
    m = plant()
    m.goal.expr += m.rate * m.size
    problem = asaa.as_problem(
        asaa.declare(m, first_stage=m.size, random={"need": stats.expon(), "rate": stats.norm()})
    )
    plain = problem._program(Run())
    carrier, _ = carrying(carrying(plain, "lost")[0], "carbon")
    ours, theirs = (
        p.source.draw(9, "lhs", np.random.default_rng(1), Run()) for p in (plain, carrier)
    )
    assert ours.forms is None and np.array_equal(ours.values, theirs.values)
    assert {"lost", "lost[north]", "carbon"} <= set(theirs.forms.names)
    assert plain.source.signature(Run()) == carrier.source.signature(Run())
    both = join(theirs, theirs, plain.first.names).merged(Run().team)
    rate = both.values[:, [key[2] for key in both.stage.varying].index("size")]
    assert [terms_of(both.forms, "carbon", s)["coal[north]"] for s in range(9)] == pytest.approx(
        rate - 3
    )


def test_a_fixed_sample_has_the_forms_of_its_own_scenarios():
    m = plant()
    m.total = pyo.Expression(expr=m.need["north"] * m.size)
    asaa.declare(m, first_stage=m.size, random={"need": stats.expon()})
    problem = asaa.as_problem(m).sample(5)
    _, _, sample = forms_of(problem, m.total)
    plain = problem._program(Run()).source.whole(Run())
    north = [key[1] for key in plain.stage.varying].index("cover[north]")
    assert sample.forms.values[:, 0].tolist() == plain.values[:, north].tolist()


def test_later_edits_of_the_model_do_not_count():
    m = plant()
    problem = asaa.as_problem(asaa.declare(m, first_stage=m.size, random={"need": np.eye(2)}))
    m.rate, m.late = 9.0, pyo.Expression(expr=m.size)
    m.coal.fix(1.0)
    terms = terms_of(forms_of(problem, "carbon")[2].forms, "carbon")
    assert terms == {"coal[north]": 1.0, "coal[south]": 1.0, "size": 0.5, "": 1.0}
    with pytest.raises(asaa.ModelError, match="'late' was added to the model after"):
        forms_of(problem, m.late)


def test_elements_slices_blocks_and_dates_are_found():
    m, day = plant(), datetime.date(2030, 1, 2)
    m.on = pyo.Expression([day], SITES, rule=lambda m, day, site: 2 * m.lost[site])
    m.b = pyo.Block(SITES)
    for site, block in m.b.items():
        block.fuel = pyo.Expression(expr=3 * m.coal[site])
    m.spare, m.other_goal = pyo.Var(SITES), pyo.Objective(expr=4 * m.size)
    m.other_goal.deactivate()
    m.spare["north"].fix(5)
    asaa.declare(m, first_stage=m.size, random={"need": np.eye(2)})
    for request, expected in [
        (m.on[day, "south"], {"lost[south]": 2}),
        (m.on[day, "south"].name, {"lost[south]": 2}),
        (m.on[:, "north"], {"lost[north]": 2}),
        ("on[:, north]", {"lost[north]": 2}),
        (m.b[:].fuel, {"coal[north]": 3, "coal[south]": 3}),
        ("b.fuel", {"coal[north]": 3, "coal[south]": 3}),
        (m.b["south"].fuel, {"coal[south]": 3}),
        (m.spare, {"": 5}),
        (m.other_goal, {"size": 4}),
    ]:
        _, (quantity,), sample = forms_of(m, request)
        assert terms_of(sample.forms, quantity.name) == expected


@pytest.mark.parametrize("way", ["params", "creator"])
def test_what_is_no_linear_quantity_is_refused_by_name(way):
    def build(name="a"):
        m = plant(DAYS["wet" if name == "a" else "dry"])
        m.square, m.idle = pyo.Expression(expr=m.size * m.coal["north"]), pyo.Var()
        m.loose, m.blank = pyo.Expression(expr=2 * m.idle), pyo.Param(mutable=True)
        m.unset = pyo.Expression(expr=m.blank * m.size)
        return m

    m = build()
    problem = asaa.declare(m, first_stage=m.size, random={"need": np.eye(2)})
    if way == "creator":
        problem = asaa.from_scenario_creator(build, names=["a", "b"], first_stage=["size"])
    for request, message in [
        ("square", "'square' has the nonlinear term"),
        ("carbn", "no variable or named Expression 'carbn'. Did you mean 'carbon'"),
        ("lost[east]", r"no variable or named Expression 'lost\[east\]'"),
        (m.cover, "'cover' is a Constraint"),
        (m.idle, "'idle'.* is in no active constraint"),
        (m.loose, "'loose' has the variable 'idle'"),
        (m.unset, "'unset' cannot be read: 'blank' has no value"),
        (m.goal, "'goal' is the objective"),
        (2 * m.size, "Add it to the model first"),
        (3, "must be a Var or a named Expression"),
    ]:
        with pytest.raises(asaa.ModelError, match=message):
            forms_of(problem, request)


def test_a_creator_that_cannot_repeat_itself_gives_only_its_variables():
    rng = np.random.default_rng(0)

    def creator(name):
        return plant(DAYS["wet"]._replace(need=rng.uniform(1, 9, 2)))

    problem = asaa.from_scenario_creator(creator, names=list("abc"), first_stage=["size"])
    sample = forms_of(problem, "lost")[2]
    assert np.array_equal(sample.values, problem._program(Run()).source.whole(Run()).values)
    with pytest.raises(asaa.ModelError, match="came out otherwise"):
        forms_of(problem, "carbon")


def test_an_extensive_forms_sum_over_the_scenarios_has_only_a_mean(tmp_path):
    m = WAYS_IN["extensive form"](tmp_path)
    m.expected = pyo.Expression(
        expr=sum(day.chance * m.lost[s, "north"] for s, day in DAYS.items())
    )
    m.excess = pyo.Expression(DAYS, rule=lambda m, s: m.lost[s, "north"] - m.expected)
    _, found, sample = forms_of(m, m.expected, "lost[north]", m.lost[:, "south"])
    assert [quantity.only_mean for quantity in found] == [True, False, False]
    assert terms_of(sample.forms, "expected") == terms_of(sample.forms, "lost[north]")
    with pytest.raises(asaa.ModelError, match=r"one scenario alone.*'lost\[north\]'"):
        forms_of(m, m.lost["wet", "north"])
    with pytest.raises(asaa.ModelError, match="has variables of another"):
        forms_of(m, m.excess)


@given(
    st.lists(st.dictionaries(st.sampled_from("abc"), st.sampled_from([0.0, 1.0, 2.0])), min_size=1)
)
def test_forms_of_any_layouts_can_be_joined(scenarios):
    parts = [Forms.of_scenario(["q"], {("q", v): c for v, c in own.items()}) for own in scenarios]
    joined = Forms.joined(
        [Forms.joined(parts[: len(parts) // 2 + 1]), *parts[len(parts) // 2 + 1 :]]
    )
    for s, own in enumerate(scenarios):
        assert terms_of(joined, "q", s) == {name: number for name, number in own.items() if number}
