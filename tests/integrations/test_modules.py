"""Model modules, with the command lines and the hooks of mpi-sppy's generic_cylinders."""

import json
import sys
import warnings
from types import ModuleType, SimpleNamespace

import pytest
from mpisppy.extensions.extension import EFExtension
from mpisppy.generic import parsing
from mpisppy.generic.ef import do_EF
from mpisppy.tests.examples import aircond, aircondB, aircondMulti, farmer
from mpisppy.utils import cfg_vanilla
from mpisppy.utils.cvar import cvar_scenario_creator

import pyomo_asaa as asaa
from common import TEXTBOOK_PROFIT
from pyomo_asaa.cli import main
from pyomo_asaa.frontends.mpisppy.flags import read_flags

pytestmark = pytest.mark.filterwarnings("error::pyomo_asaa.AsaaWarning")

FUNCTIONS = ("scenario_creator", "scenario_names_creator", "inparser_adder", "kw_creator")
THREE = ["--num-scens", "3"]


def farm(**changes):
    module = ModuleType("farm")
    vars(module).update({name: getattr(farmer, name) for name in FUNCTIONS}, **changes)
    return module


def their_config(module, words, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["-", "--EF", "--EF-solver-name", "appsi_highs", *words])
    return parsing.parse_args(module)


@pytest.mark.parametrize(
    ("module", "line"),
    [
        (aircond, "--branching-factors 10"),
        (aircondB, "--branching-factors 4"),
        (aircondMulti, "--branching-factors 4"),
        (farmer, "--num-scens 6 --cvar --cvar-weight 2 --cvar-alpha 0.7"),
    ],
)
def test_a_command_line_gives_mpisppys_own_optimum(module, line, monkeypatch):
    cfg, creator = their_config(module, line.split(), monkeypatch), module.scenario_creator
    if cfg.cvar:
        creator = cvar_scenario_creator(creator, cvar_weight=2, cvar_alpha=0.7)
    theirs = do_EF(module, cfg, creator, module.kw_creator(cfg), None).get_objective_value()
    ours = asaa.solve_module(module, line.split(), threads=1)
    assert ours.objective == pytest.approx(theirs, rel=1e-6)


def test_every_flag_of_generic_cylinders_is_known(monkeypatch):
    config, _ = read_flags(farmer.inparser_adder, THREE, "farmer")
    assert set(config) == set(their_config(farmer, THREE, monkeypatch))


@pytest.mark.parametrize(
    "changes",
    [
        {"scenario_names_creator": lambda count, start=None: ["scen0", "scen1", "scen2"]},
        {"inparser_adder": lambda cfg: cfg.quick_assign("num_scens", int, 3)},
        {
            "inparser_adder": lambda cfg: None,
            "kw_creator": lambda cfg: cfg.add_and_assign("num_scens", "", int, None, 3),
        },
    ],
)
def test_a_module_may_fix_its_own_count(changes):
    module = farm(**{"kw_creator": lambda cfg: {}, **changes})
    assert asaa.solve_module(module, threads=1).objective == pytest.approx(-TEXTBOOK_PROFIT)


def test_without_a_count_it_is_a_stream():
    assert asaa.from_module(farmer, ["--crops", "2"]).num_scenarios is None


def test_a_module_may_read_a_count_that_it_never_declared():
    module = farm(inparser_adder=print, kw_creator=lambda cfg: {"num_scens": cfg.num_scens})
    assert asaa.from_module(module).num_scenarios is None
    assert asaa.from_module(module, THREE).num_scenarios == 3


def test_a_helper_object_stands_for_the_module():
    seen, module = [], ModuleType("helped")
    helper = SimpleNamespace(**vars(farm(scenario_denouement=lambda _, name, m: seen.append(name))))
    module.inparser_adder, module.get_mpisppy_helper_object = (
        farmer.inparser_adder,
        lambda _: helper,
    )
    assert asaa.solve_module(module, THREE, threads=1).objective == pytest.approx(-TEXTBOOK_PROFIT)
    assert seen == ["scen0", "scen1", "scen2"]


def test_a_hook_may_change_the_scenarios():
    def hook(settings, cfg):
        settings["scenario_creator_kwargs"]["crops_multiplier"] = 2

    result = asaa.solve_module(farm(ef_dict_callback=hook), THREE, threads=1)
    assert result.objective == pytest.approx(-2 * TEXTBOOK_PROFIT)


def test_what_cannot_run_is_named():
    class Quota(EFExtension):
        pass

    def hook(settings, cfg):
        cfg_vanilla.ef_extension_adder(settings, Quota)

    with pytest.warns(asaa.AsaaWarning, match="extension Quota of farm is ignored"):
        asaa.from_module(farm(ef_dict_callback=hook), THREE)
    with pytest.warns(asaa.AsaaWarning, match="hub_and_spoke_dict_callback is ignored"):
        asaa.from_module(farm(hub_and_spoke_dict_callback=print), THREE)
    with pytest.warns(asaa.AsaaWarning, match="ignored.*--user-defined-extensions"):
        asaa.from_module(farmer, [*THREE, "--user-defined-extensions", "mine"])
    with pytest.raises(asaa.ModelError, match="not scenarios"):
        asaa.from_module(farmer, [*THREE, "--admm"])
    with pytest.raises(asaa.ModelError, match="3 stages"):
        asaa.from_module(aircond, ["--branching-factors", "2 2"])


def test_a_hub_and_spoke_command_line_runs(capsys):
    warnings.simplefilter("default", asaa.AsaaWarning)
    line = "--num-scens 3 --solver-name cplex --max-iterations 9 --default-rho 1 --lagrangian"
    assert main(["solve", "--json", "--module-name", farmer.__name__, *line.split()]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["objective"] == pytest.approx(-TEXTBOOK_PROFIT)
    assert "--default-rho" in err
