"""Tiny problems through every way in and every analysis, against enumeration.

`python tests/helpers/every_way.py ways|edits COUNT [FIRST_SEED]` runs many, and prints each seed
that fails.
"""

import json
import logging
import re
import sys
import tempfile
import types
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import edited_statements as edits
import pyomo_asaa as asaa
from edited_statements import Wording, one_model
from enumeration import NEUTRAL, Enumeration, Risk, tiny_spec
from pyomo_asaa.support.runtime import Run
from random_constructs import pick
from random_statements import as_extensive_form, with_creator, with_params, with_smps

ONE = {"threads": 1}
# A row's number, in the names that the statements give it
_ROW = re.compile(r"(?:\bR[\[(]?|_R\(|by_index\[|\.row|^row_)(\d+)")


def in_files(spec, rng, folder):
    folder, suffix = Path(tempfile.mkdtemp(dir=folder)), pick(rng, "lp", "mps")
    nodes = {"ROOT": {"nonAnts": [f"plan(c{j})" for j in range(spec.first)]}}
    for s, probability in enumerate(spec.probabilities):
        m = one_model(spec, Wording(), s)
        m.R.deactivate()  # Pyomo would leave out a row whose coefficients are all zero
        m.on = pyo.Var(bounds=(0, 0))
        m.all_R = pyo.Constraint(m.R.index_set())
        for i, row in m.R.items():
            m.all_R[i] = row.lb, row.body + m.on, row.ub
        path = folder / f"s{s}.{suffix}"
        m.write(str(path), io_options={"symbolic_solver_labels": True})
        tree = {"scenarioData": {"scenProb": probability}, "treeData": {"nodes": nodes}}
        (folder / f"s{s}_nonants.json").write_text(json.dumps(tree))
    return asaa.read_scenario_files(folder)


def in_pysp(spec, rng, folder):
    from mpisppy.utils.pysp_model.tree_structure_model import (
        CreateConcreteTwoStageScenarioTreeModel,
    )

    tree = CreateConcreteTwoStageScenarioTreeModel(len(spec.cost))
    tree.StageCost["Stage1"], tree.StageCost["Stage2"] = "goal", "goal"
    tree.StageVariables["Stage1"].add("plan[*]")
    for name, probability in zip(tree.Scenarios, spec.probabilities):
        tree.ConditionalProbability[tree.ScenarioLeafNode[name].value] = probability

    def build(name, nodes):
        m = one_model(spec, Wording(), s := int(name.removeprefix("Scenario")) - 1)
        # Without a row that differs by scenario, an integer might join the first stage.
        m.slack_row = pyo.Constraint(expr=sum(m.act.values()) <= 1000 + s)
        return m

    return asaa.read_pysp(build, tree)


def in_a_module(spec, rng, folder):
    from mpisppy.utils import sputils

    def scenario_creator(name):
        m = one_model(spec, Wording(), int(name[4:]))
        sputils.attach_root_node(m, 0, [m.plan])
        return m

    module = types.ModuleType("tiny")
    module.scenario_creator = scenario_creator
    module.scenario_names_creator = lambda n, start=0: [f"scen{start + s}" for s in range(n)]
    module.inparser_adder, module.kw_creator = lambda cfg: cfg.num_scens_required(), lambda cfg: {}
    return asaa.from_module(module, ["--num-scens", str(len(spec.cost))])


def with_copies(spec, rng, folder):
    return edits.with_copies(spec, Wording())


WAYS = (
    with_params,
    as_extensive_form,
    with_copies,
    with_creator,
    in_a_module,
    in_pysp,
    with_smps,
    in_files,
)


class Examination:
    """Questions on one statement. `money` and `units` are its factors on the objective and on x."""

    def __init__(self, truth, stated, rng, names=None, money=1.0, units=1.0):
        self.truth, self.spec, self.rng, self.stated = truth, truth.spec, rng, stated
        self.plain, self.money, self.units = asaa.as_problem(stated), money, units
        labels = self.plain._program(Run()).source.labels
        self.names = names or sorted(labels or range(len(self.spec.cost)))

    def expect(self, found, cost, is_signed=True):
        found = np.asarray(found) / self.money * (self.spec.sign if is_signed else 1)
        assert found == pytest.approx(cost, rel=2e-5, abs=2e-5)

    def problem(self, risk):
        return self.plain if risk == NEUTRAL else asaa.mean_cvar(self.plain, *risk)

    def plan_of(self, values):
        return np.array(list(values)[: self.spec.first]) / self.units

    def some_plans(self, count):
        """One that fails every scenario may be refused outright, so it is not among them."""
        plans = np.array([x for x in self.truth.whole_plans if self.truth.costs(x).min() < np.inf])
        return plans[self.rng.integers(len(plans), size=count)] if len(plans) else []

    def solve(self, risk, solver=asaa.solve_exact):
        """The result, if there is an optimum."""
        optimum = self.truth.optimum(risk)
        if np.isinf(optimum):
            with pytest.raises(asaa.InfeasibleError):
                solver(self.problem(risk), **ONE)
            return None
        result = solver(self.problem(risk), rel_gap=1e-7, abs_gap=1e-6 * self.money, **ONE)
        assert result.status == "converged", result.message
        self.expect(result.objective, optimum)
        self.expect(result.objective, self.truth.objective(self.plan_of(result.x.values()), risk))
        return result

    def evaluate(self, risk):
        for x in self.some_plans(1):
            found = asaa.evaluate(self.problem(risk), x * self.units, **ONE)
            costs, p = self.truth.costs(x), self.spec.probabilities
            self.expect(found.mean, self.truth.objective(x, risk))
            assert found.infeasible_share == pytest.approx(p @ np.isinf(costs))
            outcomes = self.spec.sign * found.outcomes / self.money
            for own in costs if risk == NEUTRAL else ():  # the mean hides a misplaced cost
                is_near = partial(np.isclose, own, atol=1e-5)
                assert found.weights @ is_near(outcomes) == pytest.approx(p @ is_near(costs))

    def compare(self, risk):
        plans = self.some_plans(2)
        costs = [self.truth.objective(x, risk) for x in plans]
        if np.isfinite(costs).any():
            found = asaa.compare(self.problem(risk), *(plans * self.units), **ONE)
            self.expect(found.value, costs[0] - costs[1])
            if abs(costs[0] - costs[1]) > 1e-4:
                assert found.better == ("x" if costs[0] < costs[1] else "other")

    def certify(self, risk):
        for x in self.some_plans(1):
            gap = self.truth.objective(x, risk) - self.truth.optimum(risk)
            tight = {"rel_gap": 1e-7, "abs_gap": 1e-6 * self.money}
            found = asaa.certify(self.problem(risk), x * self.units, **tight, **ONE)
            assert gap - 1e-6 <= found.gap_bound / self.money <= gap + 1e-3
            assert found.feasible == np.isfinite(gap)

    def information(self, risk, result):
        truth, problem, optimum = self.truth, self.problem(risk), self.truth.optimum(risk)
        gain = optimum - truth.measure(truth.clairvoyant_costs, risk)
        self.expect(asaa.evpi(problem, result, **ONE).value, gain, is_signed=False)
        if not len(truth.mean_plans):
            with pytest.raises(asaa.InfeasibleError):
                asaa.vss(problem, result, **ONE)
        elif len(truth.mean_plans) == 1:
            gain = truth.objective(truth.mean_plans[0], risk) - optimum
            self.expect(asaa.vss(problem, result, **ONE).value, gain, is_signed=False)

    def scenario(self):
        for x in self.some_plans(1):
            s = self.rng.integers(len(self.names))
            ask = partial(asaa.solve_scenario, self.plain, x * self.units, self.names[s])
            if np.isinf(cost := self.truth.costs(x)[s]):
                with pytest.raises(asaa.InfeasibleError):
                    ask()
            else:
                self.expect(ask().objective, cost)

    def prices(self, risk, result):
        """No shift of a row may gain more than its price says."""
        prices = asaa.shadow_prices(self.problem(risk), result, **ONE)
        optimum = self.truth.optimum(risk)
        self.expect(prices.objective, optimum)
        has_nameless_rows = any("listed" in name or "#" in name for name in prices.duals)
        if self.spec.integer.any() or has_nameless_rows:
            return
        row, total = self.rng.integers(self.spec.matrix.shape[1]), 0.0
        for name, price in prices.duals.items():
            number = _ROW.search(name)
            is_row = name == f"rows[{row + 1}]" or (number and int(number[1]) == row)
            total += self.spec.sign * price if is_row else 0.0
        for shift in (-0.01, 0.01):
            shifted = self.truth.optimum_with_shifted_row(row, shift, risk)
            assert shifted - optimum >= total * shift - 1e-6

    def plugin(self):
        if not isinstance(self.stated, asaa.Problem):
            results = pyo.SolverFactory("asaa").solve(self.stated, rel_gap=1e-7, **ONE)
            named = {v.name: v.value for v in self.stated.component_data_objects(pyo.Var)}
            x = self.plan_of(named[name] for name in results.asaa.x)
            assert self.truth.objective(x, NEUTRAL) <= self.truth.optimum(NEUTRAL) + 1e-4

    def everything(self, risk, with_prices=True):
        self.evaluate(risk)
        result = self.solve(risk, pick(self.rng, asaa.solve, asaa.solve_exact))
        if risk == NEUTRAL:
            self.scenario()
        if result is None:
            return
        self.compare(risk)
        self.certify(risk)
        self.information(risk, result)
        if with_prices:
            self.prices(risk, result)
        if risk == NEUTRAL:
            self.plugin()


def random_risk(rng):
    return Risk(pick(rng, 0.3, 0.5, 0.75, 0.9), pick(rng, 0.25, 0.6, 1.0))


def check_way(way, seed, folder):
    """Every analysis, with and without CVaR."""
    rng = np.random.default_rng(seed)
    truth = Enumeration(tiny_spec(rng))
    examination = Examination(truth, way(truth.spec, rng, folder), rng)
    for risk in (NEUTRAL, random_risk(rng)):
        examination.everything(risk)


def check_callback(truth, rng):
    """Its problem is endless, so only single scenarios and plans have exact answers."""
    spec = truth.spec
    examination = Examination(truth, edits.by_a_callback(spec, Wording()), rng)
    seeds = {edits.drawn_scenario(spec, np.random.default_rng(n)): n for n in range(99)}
    examination.names = [seeds[s] for s in range(len(spec.cost))]
    examination.scenario()


def check_ways(seed, folder):
    """Each way must give each scenario's cost. One of them, in turn, gets every analysis."""
    rng = np.random.default_rng(seed)
    truth = Enumeration(tiny_spec(rng))
    for number, way in enumerate(WAYS):
        examination = Examination(truth, way(truth.spec, rng, folder), rng)
        if number == seed % len(WAYS):
            examination.everything(NEUTRAL if seed // len(WAYS) % 2 else random_risk(rng))
        else:
            examination.evaluate(NEUTRAL)
    check_callback(truth, rng)


EDITS = "noise", "labels", "order", "units", "totals"


def check_edits(seed, folder=None, chosen=None):
    """Some of the edits, on one way in. The truth is that of the problem before noise and units."""
    rng = np.random.default_rng(seed)
    spec, wording, money, units = tiny_spec(rng), Wording(), 1.0, 1.0
    chosen = chosen or [EDITS[seed % len(EDITS)], *(edit for edit in EDITS if rng.random() < 0.3)]
    if "order" in chosen:
        spec = edits.reordered(spec, rng)
    truth = Enumeration(spec)
    if "noise" in chosen:
        spec = edits.with_noise(spec, rng)
    if "units" in chosen:
        spec, money, units = edits.in_other_units(spec, rng)
    wording = wording.with_odd_labels(rng) if "labels" in chosen else wording
    wording = wording.with_totals(rng) if "totals" in chosen else wording
    way = pick(rng, edits.in_a_table, edits.by_a_creator, edits.in_blocks, edits.with_copies)
    names = [wording.scenario(s) for s in range(len(spec.cost))]
    examination = Examination(truth, way(spec, wording), rng, names, money, units)
    examination.everything(pick(rng, NEUTRAL, random_risk(rng)), with_prices="units" not in chosen)


def main(kind, count, first_seed=0):
    warnings.simplefilter("ignore", asaa.AsaaWarning)
    logging.disable(logging.WARNING)
    check, failed = {"ways": check_ways, "edits": check_edits}[kind], 0
    for seed in range(first_seed, first_seed + count):
        try:
            with tempfile.TemporaryDirectory() as folder:
                check(seed, Path(folder))
        except (Exception, pytest.fail.Exception) as error:
            failed += 1
            print(f"seed {seed}: {error!r:.300}", flush=True)
    print(f"{count - failed} of {count} models passed")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], *map(int, sys.argv[2:])))
