"""Two-stage stochastic linear programs in Pyomo, solved with a bound on the optimality gap.

State a problem with `declare`, `from_scenario_creator` or `read_smps`, and pass it to `solve`.

The names listed in `__all__` are the public interface; the submodules are private. Importing
the package registers the solver "asaa" with Pyomo.
"""

import logging as _logging

from pyomo_asaa import plugin as _plugin  # noqa: F401
from pyomo_asaa.analysis.certification import Certificate, certify
from pyomo_asaa.analysis.comparison import compare
from pyomo_asaa.analysis.cvar import mean_cvar
from pyomo_asaa.analysis.estimate import Estimate
from pyomo_asaa.analysis.evaluation import Evaluation, evaluate
from pyomo_asaa.analysis.export import write_extensive_form
from pyomo_asaa.analysis.information import evpi, vss
from pyomo_asaa.analysis.limits import limit
from pyomo_asaa.analysis.plots import plot
from pyomo_asaa.analysis.prices.shadow import ShadowPrices, shadow_prices
from pyomo_asaa.analysis.reported import Reported
from pyomo_asaa.analysis.scenario import ScenarioSolution, solve_scenario
from pyomo_asaa.api import solve, solve_exact
from pyomo_asaa.errors import (
    AsaaError,
    AsaaWarning,
    ConflictPart,
    InfeasibleError,
    ModelError,
    NumericalError,
    SmpsError,
    UnboundedError,
)
from pyomo_asaa.integrations.mpisppy import from_module, solve_module, xhat_generator
from pyomo_asaa.integrations.pysp import read_pysp
from pyomo_asaa.problem import (
    Problem,
    as_problem,
    declare,
    from_scenario_creator,
    read_scenario_files,
    read_smps,
)
from pyomo_asaa.report.summary import Summary
from pyomo_asaa.result import Iteration, LimitResult, Result, Status
from pyomo_asaa.schedules import Dynamic, Geometric, Linear, Polynomial, Schedule
from pyomo_asaa.support.version import __version__

__all__ = [
    "AsaaError",
    "AsaaWarning",
    "Certificate",
    "ConflictPart",
    "Dynamic",
    "Estimate",
    "Evaluation",
    "Geometric",
    "InfeasibleError",
    "Iteration",
    "LimitResult",
    "Linear",
    "ModelError",
    "NumericalError",
    "Polynomial",
    "Problem",
    "Reported",
    "Result",
    "ScenarioSolution",
    "Schedule",
    "ShadowPrices",
    "SmpsError",
    "Status",
    "Summary",
    "UnboundedError",
    "__version__",
    "as_problem",
    "certify",
    "compare",
    "declare",
    "evaluate",
    "evpi",
    "from_module",
    "from_scenario_creator",
    "limit",
    "mean_cvar",
    "plot",
    "read_pysp",
    "read_scenario_files",
    "read_smps",
    "shadow_prices",
    "solve",
    "solve_exact",
    "solve_module",
    "solve_scenario",
    "vss",
    "write_extensive_form",
    "xhat_generator",
]

_logging.getLogger(__name__).addHandler(_logging.NullHandler())
