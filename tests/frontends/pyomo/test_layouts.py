"""Extensive forms as their authors write them: with copies, totals, disjunctions and limits."""

import itertools
import shutil
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import pyomo_asaa as asaa

NEED = {"a": 20, "b": 50, "c": 110}
CHANCE = {"a": 0.6, "b": 0.3, "c": 0.1}
ANSWERS = 110, 50 / 3, 50  # the shop's optimum, VSS and EVPI, with equal probabilities
COPIES = [f"b[{s}].buy" for s in NEED]
POSITIVE = pyo.NonNegativeReals
DATA = Path(__file__).parents[2] / "data"


def shop(chance=None, need=NEED):
    """Buy at 1. A shortfall costs 4."""
    m = pyo.ConcreteModel()
    m.S = pyo.Set(initialize=list(need))
    m.buy, m.short = pyo.Var(bounds=(0, 200)), pyo.Var(m.S, bounds=(0, 200))
    m.cover = pyo.Constraint(m.S, rule=lambda m, s: m.buy + m.short[s] >= need[s])
    weights = chance or dict.fromkeys(need, 1 / len(need))
    m.cost = pyo.Objective(expr=m.buy + sum(weights[s] * 4 * m.short[s] for s in m.S))
    return m


def copied(need=NEED, tied=None, by_set=True):
    def one(block, s):
        block.buy, block.short = pyo.Var(bounds=(0, 200)), pyo.Var(within=POSITIVE)
        block.cover = pyo.Constraint(expr=block.buy + block.short >= need[s])

    m = pyo.ConcreteModel()
    m.S = pyo.Set(initialize=list(need))
    m.b = pyo.Block(m.S if by_set else list(need), rule=one)
    m.same = pyo.ConstraintList()
    for s, t in itertools.pairwise(need) if tied is None else tied:
        m.same.add(m.b[s].buy == m.b[t].buy)
    m.cost = pyo.Objective(expr=sum(b.buy + 4 * b.short for b in m.b.values()) / len(need))
    return m


def problem_of(m, **declaration):
    return asaa.as_problem(asaa.declare(m, scenarios=m.S, **declaration))


def answers(m, **declaration):
    problem = problem_of(m, **declaration)
    result = asaa.solve(problem)
    return pytest.approx(
        (result.objective, *(gain(problem, result).value for gain in (asaa.vss, asaa.evpi))),
        abs=1e-4,
    )


def solved(m, **declaration):
    results = pyo.SolverFactory("asaa").solve(asaa.declare(m, scenarios=m.S, **declaration))
    pyo.assert_optimal_termination(results)
    return results.asaa


# Copies of the first stage


@pytest.mark.parametrize("by_set", [True, False])
@pytest.mark.parametrize(
    ("named", "kept"), [(None, "b[a].buy"), ("b[b].buy", "b[b].buy"), (COPIES, "b[a].buy")]
)
def test_x_holds_one_copy_and_loading_fills_all(by_set, named, kept, no_warnings, tmp_path):
    m = copied(by_set=by_set)
    assert answers(m, first_stage=named) == ANSWERS
    result = asaa.solve(m)
    assert result.x == pytest.approx({kept: 110})
    result.save(tmp_path / "plan.json")
    asaa.Result.load(tmp_path / "plan.json").load_into(m)
    assert [b.buy.value for b in m.b.values()] == pytest.approx([110] * 3)
    asaa.solve_scenario(m, {kept: 40}, "c", load=True)
    assert (m.b["c"].buy.value, m.b["c"].short.value) == pytest.approx((40, 70))


def test_a_decision_may_name_all_copies():
    problem = problem_of(copied())
    assert asaa.evaluate(problem, {f"b[{s}].buy": 50 for s in NEED}).mean == pytest.approx(130)


def test_a_cost_on_one_copy_is_the_cost_of_all():
    m = copied()
    m.cost.expr = m.b["a"].buy + sum(4 * b.short for b in m.b.values()) / 3
    assert answers(m) == ANSWERS


def test_a_bound_or_a_row_on_one_scenarios_copy_holds_only_there_with_foresight():
    m = copied()
    m.b["a"].buy.setub(80)
    assert answers(m) == (120, 20 / 3, 60)
    m = copied()
    m.b["a"].room = pyo.Constraint(expr=m.b["a"].buy <= 80)
    assert answers(m) == (120, 20 / 3, 60)


def test_rows_that_every_copy_has_are_first_stage_rows():
    m = copied()
    m.room = pyo.Constraint(m.S, rule=lambda m, s: m.b[s].buy <= 80)
    program = problem_of(m)._compiled
    assert program.first.row_names == ("room[a]",)
    assert program.rewriting.repeats == {"room[b]": "room[a]", "room[c]": "room[a]"}
    assert program.rewriting.ties == ("same[1]", "same[2]")


def test_integer_copies_of_one_variable_without_a_scenario():
    m = copied({"a": 20, "b": 50, "c": 109.9}, tied=[])
    m.plan = pyo.Var()
    for block in m.b.values():
        block.buy.domain = pyo.Integers
        m.same.add(block.buy == m.plan)
    assert solved(m).x == pytest.approx({"plan": 110})


def test_a_variable_that_only_ties_the_copies_stands_for_them():
    m = copied(tied=[])
    m.plan = pyo.Var()
    m.tie = pyo.Constraint(m.S, rule=lambda m, s: m.b[s].buy == m.plan)
    result = solved(m)
    assert (result.x, result.first_stage_cost) == ({"plan": 110}, 110)


def test_recourse_that_equals_a_first_stage_variable_stays_recourse():
    m = shop()
    m.kept = pyo.Var(m.S)
    m.keep = pyo.Constraint(m.S, rule=lambda m, s: m.kept[s] == m.buy)
    assert asaa.solve_scenario(problem_of(m), [30], "a").values["kept[a]"] == pytest.approx(30)


def test_equal_periods_are_not_copies():
    m = shop(need={1: 20, 2: 50, 3: 110})
    m.level = pyo.Var([1, 2, 3])
    m.flat = pyo.Constraint([1, 2], rule=lambda m, t: m.level[t] == m.level[t + 1])
    m.all = pyo.Constraint(expr=sum(m.level.values()) == m.buy)
    assert len(solved(m, first_stage=[m.buy, m.level]).x) == 4


def test_a_fixed_copy():
    m = copied()
    m.spare = pyo.Var(bounds=(0, 1))
    m.b["a"].buy.fix(50)
    assert solved(m).objective == pytest.approx(130)


# More than two stages

FOUR = {"uu": 10, "ud": 20, "du": 30, "dd": 40}


def with_middle_copies():
    m = copied(FOUR)
    m.mid = pyo.Constraint(["u", "d"], rule=lambda m, n: m.b[n + "u"].short == m.b[n + "d"].short)
    return problem_of(m)


def with_middle_nodes(**declaration):
    m = shop(need=FOUR)
    m.more = pyo.Var(["u", "d"], within=POSITIVE)
    for s, row in m.cover.items():
        row.set_value(m.buy + m.more[s[0]] + m.short[s] >= FOUR[s])
    return problem_of(m, **declaration)


def with_nodes_for_scenarios():
    m = copied(tied=[])
    m.step = pyo.Constraint(["b", "c"], rule=lambda m, n: m.b[n].buy == m.b["a"].buy + 1)
    return problem_of(m)


@pytest.mark.parametrize(
    "make",
    [
        with_middle_copies,
        lambda: problem_of(copied(FOUR, tied=[("uu", "ud"), ("du", "dd")])),
        lambda: with_middle_nodes(first_stage="buy"),
        with_nodes_for_scenarios,
    ],
)
def test_three_stages_are_refused_as_such(make):
    with pytest.raises(asaa.ModelError, match="more than two stages"):
        make()


def test_a_middle_stage_that_passes_for_the_first_gets_a_warning():
    with pytest.warns(asaa.AsaaWarning, match=r"more than two stages: 'more\["):
        with_middle_nodes()


def test_copies_that_nothing_equates_are_refused():
    with pytest.raises(asaa.ModelError, match="no rows equate"):
        problem_of(copied(tied=[]))
    with pytest.raises(asaa.ModelError, match=r"'b\[a\].buy' has a scenario index"):
        problem_of(copied(tied=[]), first_stage=COPIES)


# Variables that hold a total


def with_stage_costs(domain=pyo.Reals):
    m = shop()
    m.now, m.later, m.total = (pyo.Var(within=domain) for _ in range(3))
    m.own = pyo.Var(m.S, within=domain)
    m.add_up = pyo.Constraint(expr=m.total == m.now + m.later)
    m.pay_now = pyo.Constraint(expr=m.now == m.buy)
    m.pay_later = pyo.Constraint(expr=3 * m.later == sum(m.own.values()))
    m.pay_own = pyo.Constraint(m.S, rule=lambda m, s: m.own[s] == 4 * m.short[s])
    m.cost.expr = m.total
    return m


@pytest.mark.parametrize("domain", [pyo.Reals, POSITIVE])
@pytest.mark.parametrize("stage", [{}, {"first_stage": "buy"}, {"second_stage": ["short", "own"]}])
def test_totals_are_substituted_and_loaded(domain, stage, no_warnings):
    m = with_stage_costs(domain)
    assert answers(m, **stage) == ANSWERS
    m.buy.setub(50)
    result = solved(m, **stage)
    assert (result.x, result.first_stage_cost) == ({"buy": 50}, 50)
    assert (m.now(), m.later(), m.total(), m.own["c"]()) == pytest.approx((50, 80, 130, 240))


def test_first_stage_totals_leave_x_unless_they_are_listed():
    m = shop()
    m.now, m.freight = pyo.Var(), pyo.Var(within=POSITIVE)
    m.pay_freight = pyo.Constraint(expr=m.freight == 0.25 * m.buy)
    m.pay_now = pyo.Constraint(expr=m.now == 0.75 * m.buy + m.freight)
    m.cost.expr += m.now - m.buy
    assert solved(m).implied == pytest.approx({"now": 110, "freight": 27.5})
    assert list(solved(m, first_stage=["buy", "now"]).x) == ["buy", "now"]


@pytest.mark.parametrize(("floor", "optimum"), [(None, 110), (0, 110), (120, 120)])
def test_an_inequality_that_defines_the_objective(floor, optimum):
    m = shop()
    m.total = pyo.Var(bounds=(floor, None))
    m.define = pyo.Constraint(expr=m.total >= m.cost.expr)
    m.cost.expr = m.total
    assert (solved(m).objective, m.total.value) == pytest.approx((optimum, optimum))
    if optimum == 110:
        assert answers(m) == ANSWERS


def test_a_scenarios_cost_variable_keeps_its_value_and_its_dual():
    solution = asaa.solve_scenario(problem_of(with_stage_costs()), [50], "c")
    assert solution.values == pytest.approx({"short[c]": 60, "own[c]": 240})
    assert solution.duals == pytest.approx({"cover[c]": 4, "pay_own[c]": 1})


def test_a_slack_is_no_cost_variable():
    m = shop()
    m.left = pyo.Var(m.S, within=POSITIVE)
    for s, row in m.cover.items():
        row.set_value(m.short[s] == NEED[s] - m.buy + m.left[s])
    m.cost.expr = 0.5 * m.buy + sum(m.short.values()) / 3
    assert solved(m).first_stage_cost == pytest.approx(25)


def one_scenario(need=None):
    m = pyo.ConcreteModel()
    m.need, m.price = (
        pyo.Param(mutable=True, initialize=need),
        pyo.Param(mutable=True, initialize=1),
    )
    m.buy, m.short = pyo.Var(within=POSITIVE), pyo.Var(within=POSITIVE)
    m.now, m.later, m.total = pyo.Var(within=POSITIVE), pyo.Var(), pyo.Var(within=POSITIVE)
    m.cover = pyo.Constraint(expr=m.buy + m.short >= m.need)
    m.pay_now = pyo.Constraint(expr=m.now == m.price * m.buy + 5)
    m.pay_later = pyo.Constraint(expr=m.later == 4 * m.short)
    m.add_up = pyo.Constraint(expr=m.total == m.now + m.later)
    m.cost = pyo.Objective(expr=m.total)
    return m


def test_stage_costs_with_random_params():
    m = asaa.declare(one_scenario(), first_stage="buy", random={"need": [20, 80]})
    result = pyo.SolverFactory("asaa").solve(m).asaa
    assert (result.first_stage_cost, m.now.value, m.later.value) == (85, 85, None)
    asaa.declare(m, first_stage="buy", random={"need": [20, 80], "price": [0.5, 2.5]})
    assert asaa.solve(m).first_stage_cost == pytest.approx(125)
    assert asaa.solve_scenario(m, [80], 0).first_stage_cost == pytest.approx(45)


def test_stage_costs_in_a_creator():
    problem = asaa.from_scenario_creator(one_scenario, names=[20, 80], first_stage=["buy"])
    assert asaa.solve(problem).first_stage_cost == pytest.approx(85)
    assert asaa.evaluate(problem, [20]).second_stage_cost == pytest.approx(120)


def test_a_total_that_falls_into_the_first_stage_gets_a_warning():
    m = asaa.declare(one_scenario(), second_stage=["short", "later"], random={"need": [20, 80]})
    with pytest.warns(asaa.AsaaWarning, match="same value in every scenario"):
        asaa.as_problem(m)


# Variables without a scenario index


@pytest.mark.parametrize("how", ["gdp.bigm", "gdp.hull"])
@pytest.mark.parametrize("members", [list(NEED), [0, 1, 2]])
@pytest.mark.parametrize("stage", [{}, {"first_stage": "buy"}, {"second_stage": "short"}])
def test_a_disjunctions_binaries_are_its_scenarios(how, members, stage, no_warnings):
    m = shop(need=dict(zip(members, NEED.values())))
    m.size = Disjunction(m.S, rule=lambda m, s: [[m.short[s] <= 10], [m.buy >= 10]])
    pyo.TransformationFactory(how).apply_to(m)
    assert answers(m, relax_integer_recourse=True, **stage) == ANSWERS
    problem = asaa.as_problem(m)
    assert problem.first_stage_names == ["buy"]
    assert set(problem.summary().random) == {"right-hand sides"}


def test_a_disjunction_on_the_first_stage_stays_there():
    m = shop()
    m.size = Disjunction(expr=[[m.buy <= 10], [m.buy >= 120]])
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert solved(m).objective == pytest.approx(120)


def test_a_lone_variable_of_one_scenario():
    m = shop()
    m.rush = pyo.Var(within=POSITIVE)
    m.cover["c"].set_value(m.buy + m.short["c"] + m.rush >= 110)
    m.cost.expr += m.rush / 2
    with pytest.warns(asaa.AsaaWarning, match="only the rows of scenario 'c' use it"):
        assert solved(m).x == pytest.approx({"buy": 50})
    assert m.rush.value == pytest.approx(60)
    assert solved(m, first_stage=[m.buy, m.rush]).x == pytest.approx({"buy": 50, "rush": 60})


def test_an_item_that_one_scenario_wants_is_stocked_with_the_others(no_warnings):
    m = shop()
    m.stock = pyo.Var(["usual", "rare"], bounds=(0, 1))
    m.use = pyo.Constraint(
        m.S, rule=lambda m, s: m.short[s] >= m.stock["rare" if s == "c" else "usual"]
    )
    assert problem_of(m).first_stage_names == ["buy", "stock[usual]", "stock[rare]"]


# Rows that span the scenarios


def mean_short(m):
    return sum(m.short.values()) / 3


def limited(m):
    m.reliable = pyo.Constraint(expr=mean_short(m) <= 5)


def bounded_total(m):
    m.mean = pyo.Var(bounds=(None, 5))
    m.reliable = pyo.Constraint(expr=m.mean == mean_short(m))


def limited_total(m):
    m.mean = pyo.Var()
    m.define = pyo.Constraint(expr=-m.mean == -mean_short(m))
    m.reliable = pyo.Constraint(expr=m.mean <= 5)


def exact_mean(m):
    m.reliable = pyo.Constraint(expr=mean_short(m) == 5)


def chance_row(m):
    m.fails = pyo.Var(m.S, within=pyo.Binary)
    m.switch = pyo.Constraint(m.S, rule=lambda m, s: m.short[s] <= 200 * m.fails[s])
    m.reliable = pyo.Constraint(expr=sum(m.fails.values()) / 3 <= 0.34)


def deviation(m):
    m.mean, m.excess = pyo.Var(), pyo.Var(m.S, within=POSITIVE)
    m.reliable = pyo.Constraint(expr=m.mean == mean_short(m))
    m.above = pyo.Constraint(m.S, rule=lambda m, s: m.excess[s] >= m.short[s] - m.mean)
    m.cost.expr += 2 * sum(m.excess.values())


def cheap_shortfall(edit):
    m = shop()
    m.cost.expr = m.buy + 1.2 * mean_short(m)
    edit(m)
    return m


@pytest.mark.parametrize("first_stage", [None, "buy"])
@pytest.mark.parametrize(
    "edit", [limited, bounded_total, limited_total, exact_mean, chance_row, deviation]
)
def test_a_limit_on_an_expectation_is_solved_exactly(edit, first_stage):
    truth, m = cheap_shortfall(edit), cheap_shortfall(edit)
    pyo.SolverFactory("appsi_highs").solve(truth)
    result = solved(m, first_stage=first_stage)
    assert (result.objective, m.cost()) == pytest.approx((truth.cost(),) * 2)
    assert (result.certificate, result.message) == ("exact", "solved on all 3 scenarios.")
    for row in m.component_data_objects(pyo.Constraint):
        assert min(row.lslack(), row.uslack()) > -1e-6


def test_a_limit_together_with_copies():
    m = copied()
    m.b["a"].buy.setub(100)
    m.cost.expr = sum(b.buy + 1.2 * b.short for b in m.b.values()) / 3
    m.reliable = pyo.Constraint(expr=sum(b.short for b in m.b.values()) / 3 <= 5)
    assert (solved(m).objective, m.b["c"].buy(), m.b["c"].short()) == pytest.approx((101, 95, 15))


def test_a_chance_rows_binaries_are_no_part_of_the_decision():
    m = cheap_shortfall(chance_row)
    m.cost.expr += sum(m.fails.values())
    result = solved(m)
    assert (result.x, result.first_stage_cost) == (pytest.approx({"buy": 50}), pytest.approx(50))
    assert result.implied == {"fails[a]": 0, "fails[b]": 0, "fails[c]": 1}
    assert asaa.as_problem(m).first_stage_names == ["buy"]


def test_a_limit_is_never_sampled():
    problem = problem_of(cheap_shortfall(limited))
    assert asaa.solve(problem, certificate="paper", max_sample=2).certificate == "exact"


@pytest.mark.parametrize(
    "analysis",
    [
        asaa.vss,
        asaa.evpi,
        asaa.mean_cvar,
        lambda m: asaa.evaluate(m, [100]),
        lambda m: asaa.certify(m, [100]),
        lambda m: asaa.solve_scenario(m, [100], "a"),
        lambda m: asaa.solve(asaa.as_problem(m).sample(2, seed=1)),
        lambda m: asaa.solve(asaa.declare(m, scenarios=m.S, observed=True)),
    ],
)
def test_analyses_of_tied_scenarios_are_refused(analysis):
    m = cheap_shortfall(limited)
    m.short.domain = pyo.NonNegativeIntegers  # without integers, the row is read as a limit
    with pytest.raises(asaa.ModelError, match=r"'reliable' ties the scenarios.*vss, evpi"):
        analysis(asaa.declare(m, scenarios=m.S))


# Weights in the objective


def with_param(mutable):
    m = shop()
    m.p = pyo.Param(m.S, initialize=CHANCE, mutable=mutable)
    m.cost.expr = m.buy + sum(m.p[s] * 4 * m.short[s] for s in m.S)
    return m


def with_factors():
    m = shop()
    m.cost.expr = sum(CHANCE[s] * (m.buy + 4 * m.short[s]) for s in m.S)
    return m


@pytest.mark.parametrize(
    "make", [lambda: with_param(False), lambda: with_param(True), with_factors]
)
def test_weights_that_the_objective_states_are_used(make, no_warnings):
    assert answers(make()) == answers(make(), probabilities=CHANCE).expected
    assert "0.6, 0.3, 0.1" in " ".join(problem_of(make()).summary().notes)


def test_weights_that_only_the_digits_show_are_used_with_a_warning():
    with pytest.warns(asaa.AsaaWarning, match="read from the objective's costs: 0.6, 0.3, 0.1"):
        assert asaa.evpi(problem_of(shop(CHANCE))).value == pytest.approx(36)


@pytest.mark.parametrize(
    ("prices", "is_doubtful"),
    [((2, 4, 6), True), ((3.5, 4, 4.5), True), ((1, 4, 5), False), ((2.17, 3.3, 9.01), False)],
)
def test_random_prices_are_not_taken_for_weights(prices, is_doubtful, recwarn):
    m = shop()
    m.cost.expr = m.buy + sum(price / 3 * m.short[s] for s, price in zip(NEED, prices))
    assert problem_of(m)._compiled.source.compiled.weights == pytest.approx([1 / 3] * 3)
    assert any("may weight the scenarios" in str(w.message) for w in recwarn) == is_doubtful


@pytest.mark.parametrize(("written", "declared"), [(CHANCE, [1 / 3] * 3), (None, CHANCE)])
def test_weights_that_contradict_the_declared_ones_get_a_warning(written, declared):
    with pytest.warns(asaa.AsaaWarning, match="contradicts the declared probabilities"):
        problem_of(shop(written), probabilities=declared)


def test_a_checkpoint_from_before_weights_were_read_resumes(tmp_path):
    path = shutil.copy(DATA / "checkpoint_v2_equal_weights.json", tmp_path)
    with pytest.raises(asaa.AsaaError, match="another problem"):
        asaa.solve(problem_of(shop()), checkpoint=path)
    result = asaa.solve(problem_of(with_factors()), checkpoint=path)
    assert (result.objective, len(result.history)) == (pytest.approx(74), 2)
