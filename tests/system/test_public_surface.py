"""What has been released keeps working. Entries may be added to these lists, but never removed."""

import ast
import inspect
import re
from collections import Counter
from operator import attrgetter

import pytest

import pyomo_asaa as asaa
from common import ROOT
from pyomo_asaa.cli import main
from pyomo_asaa.options import resolve

# Arguments before "*" may be given by position, and "name=value" pins a default.
CALLS = {
    "as_problem": "model",
    "certify": "problem x seed=None * estimator='auto' samples=None batches=None",
    "compare": "problem x other samples=10000 seed=None",
    "declare": "model * first_stage=None second_stage=None random=None probabilities=None "
    "relax_integer_recourse=False",
    "evaluate": "problem x samples=10000 seed=None",
    "evpi": "problem result=None samples=2000 seed=None",
    "from_module": "module args=() * stream=False relax_integer_recourse=False",
    "from_scenario_creator": "creator kwargs=None names=None * names_creator=None "
    "first_stage=None relax_integer_recourse=False",
    "limit": "problem quantity * at_most=None at_least=None cvar=None name=None",
    "mean_cvar": "problem alpha=0.95 weight=0.5",
    "plot": "* path=None",
    "read_pysp": "model tree=None data=None * relax_integer_recourse=False observed=False",
    "read_scenario_files": "folder * encoding=None relax_integer_recourse=False observed=False",
    "read_smps": "path time=None stoch=None * encoding=None relax_integer_recourse=False "
    "maximize=False",
    "shadow_prices": "problem result=None samples=10000 seed=None",
    "solve": "problem rel_gap=None abs_gap=None confidence=0.95 seed=None time_limit=None "
    "threads=None tee=False certificate='auto' sampling='auto' schedule=None start=None",
    "solve_exact": "problem rel_gap=None abs_gap=None",
    "solve_module": "module args=() * stream=False relax_integer_recourse=False",
    "solve_scenario": "problem x scenario load=False",
    "vss": "problem result=None samples=10000 seed=None",
    "write_extensive_form": "problem path",
    "xhat_generator": "creator kwargs=None",
    "Certificate": "gap_bound gap_estimate objective objective_interval feasible "
    "infeasibility_bound confidence estimator samples batches seed",
    "Certificate.to_json": "self",
    "ConflictPart": "name kind text side=None limit=None scenario=None",
    "Dynamic": "low=1.05 high=3.0 start=1.5",
    "Dynamic.next_size": "self history",
    "Estimate": "name value interval confidence exact",
    "Evaluation": "mean interval infeasible_share feasible_mean std first_stage_cost "
    "second_stage_cost sense confidence exact samples seed outcomes weights",
    "Evaluation.cvar": "self alpha=0.95",
    "Evaluation.quantile": "self share",
    "Evaluation.to_json": "self",
    "Geometric": "rate=1.5",
    "Geometric.next_size": "self history",
    "Iteration": "iteration sample_size validation_size inner_iterations sample_objective "
    "inner_gap objective gap_estimate tolerance verdict lps seconds",
    "Linear": "step=100",
    "Linear.next_size": "self history",
    "Polynomial": "power=2.0",
    "Polynomial.next_size": "self history",
    "Problem.first_stage_names.fget": "self",
    "Problem.num_scenarios.fget": "self",
    "Problem.sample": "self size seed=None sampling='iid'",
    "Problem.summary": "self",
    "Result": "status message x sense objective objective_interval first_stage_cost "
    "second_stage_cost gap_bound tolerance confidence certificate infeasibility_bound seed "
    "sampling history counters timings outside_xhat",
    "Result.load": "path",
    "Result.load_into": "self model",
    "Result.save": "self path",
    "Result.to_json": "self",
    "Result.write_history": "self path",
    "Result.write_xhat": "self path",
    "ScenarioSolution": "objective first_stage_cost second_stage_cost values duals model=None",
    "ShadowPrices": "duals reduced_costs objective exact samples seed",
    "Schedule.next_size": "self history",
}
ERRORS = "InfeasibleError ModelError SmpsError UnboundedError"
STATUSES = "converged time_limit sample_limit interrupted stalled"

ENGINE = "threads comm oracle inner memory_mb warm_start level_fraction descent_fraction"
ENGINE += " solver solver_options"
EXACT = f"{ENGINE} rel_gap abs_gap time_limit tee start seed confidence checkpoint"
OPTIONS = {
    "solve_exact": EXACT,
    "solve": f"{EXACT} certificate sampling schedule callback initial_sample max_sample nu "
    "reuse_scenarios confirm_scenarios sigma_min sigma_max inner_cap inner_gap early_exit",
}
CHOICES = {
    "certificate": "auto confirmed paper",
    "sampling": "auto iid lhs antithetic sobol",
    "oracle": "auto highs",
    "inner": "memory partition plain",
    "schedule": "geometric:1.5 linear:100 polynomial:2 dynamic:1.05,3",
}

INPUT_FLAGS = "module stream encoding relax-integer-recourse maximize json"
SHARED_FLAGS = (
    f"{INPUT_FLAGS} threads oracle inner memory-mb warm-start no-warm-start level-fraction "
    "descent-fraction solver solver-options seed confidence sampling"
)
FLAGS = {
    "inspect": INPUT_FLAGS,
    "evaluate": f"{SHARED_FLAGS} x samples plot",
    "compare": f"{SHARED_FLAGS} x other samples",
    "certify": f"{SHARED_FLAGS} x samples estimator batches rel-gap abs-gap",
    "solve": f"{SHARED_FLAGS} exact quiet start output history xhat plot rel-gap abs-gap "
    "time-limit certificate schedule checkpoint initial-sample max-sample reuse-scenarios "
    "no-reuse-scenarios confirm-scenarios nu sigma-min sigma-max inner-cap inner-gap early-exit "
    "no-early-exit",
}


def spelled(parameter):
    required = parameter.default is parameter.empty
    return parameter.name if required else f"{parameter.name}={parameter.default!r}"


@pytest.mark.parametrize("name", CALLS)
def test_released_calls_still_fit(name):
    assert name.split(".")[0] in asaa.__all__
    by_position, _, by_keyword = (part.split() for part in CALLS[name].partition("*"))
    signature = inspect.signature(attrgetter(name)(asaa))
    parameters = signature.parameters.values()
    positional = [spelled(p) for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert positional[: len(by_position)] == by_position
    assert set(by_keyword) <= set(map(spelled, parameters))
    signature.bind(*by_position)  # fails if a newer argument is required


def test_released_errors_and_statuses_remain():
    assert {*ERRORS.split(), "AsaaError", "AsaaWarning", "Status"} <= set(asaa.__all__)
    assert all(issubclass(getattr(asaa, name), asaa.AsaaError) for name in ERRORS.split())
    assert issubclass(asaa.AsaaWarning, UserWarning)
    assert [asaa.Status[name.upper()] for name in STATUSES.split()] == STATUSES.split()
    assert re.match(r"\d+\.\d+", asaa.__version__)


@pytest.mark.parametrize("name", OPTIONS)
def test_released_options_remain(name):
    assert set(OPTIONS[name].split()) <= set(inspect.signature(getattr(asaa, name)).parameters)


@pytest.mark.parametrize("name", CHOICES)
def test_released_choices_remain(name):
    choices = CHOICES[name].split()
    assert len({getattr(resolve({name: choice}), name) for choice in choices}) == len(choices)


@pytest.mark.parametrize("command", FLAGS)
def test_released_flags_remain(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.split("\n\n")[0]
    assert set(FLAGS[command].split()) <= set(re.findall(r"--([\w-]+)", usage))


def test_no_two_classes_share_a_name():
    counts = Counter(
        node.name.lstrip("_")
        for path in (ROOT / "pyomo_asaa").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ClassDef)
    )
    assert counts["Result"] == 1
    assert [name for name, count in counts.items() if count > 1] == []
