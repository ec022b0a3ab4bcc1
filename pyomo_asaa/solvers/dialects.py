"""What the common solvers call their gaps, limits and tolerances, and where they state a bound."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from pyomo_asaa.solvers import printed_bounds

# As for HiGHS: a big M below the size that `big_m.py` takes for unsafe then lets nothing through.
_TOLERANCE = 1e-8
# In any solver, options of these names change only how the search goes, or what it prints.
_HARMLESS = "thread|seed|log|verb|display|output|presol|preproc|heur|cuts|focus|emphasis|time|^sec"
# These drop solutions, by a value of an objective that the user has never seen.
_CUTOFFS = "^cuto|cutoff|^inc(r|$)|objdifference|objectivebound|^objbnd|^nomip"


class Dialect(NamedTuple):
    """An empty name stands for a setting that the solver lacks.

    Attributes:
        usual: Settings for every solve.
        aliases: For some of the names, a pattern of the others that mean the same.
        printed_bound: Reads the bound from the log, for a solver that is a program of its own.
        reports_bound: Whether the bound that Pyomo reports can be believed.
    """

    relative_gap: str = ""
    absolute_gap: str = ""
    seconds: str = ""
    nodes: str = ""
    usual: Mapping[str, Any] = {}
    aliases: Mapping[str, str] = {}
    has_whole_seconds: bool = False
    printed_bound: Callable[[str], float] | None = None
    reports_bound: bool = True

    def for_lp(self) -> dict[str, Any]:
        return dict(self.usual)

    def for_milp(self, relative: float, absolute: float, nodes: int | None) -> dict[str, Any]:
        own = {self.relative_gap: relative, self.absolute_gap: absolute, self.nodes: nodes}
        return {**self.usual, **{name: v for name, v in own.items() if name and v is not None}}

    def merged(
        self, ours: Mapping[str, Any], theirs: Mapping[str, Any], seconds: float
    ) -> dict[str, Any]:
        """The user's options win over ours, but no solve may outlast the run."""
        options = {name: v for name, v in ours.items() if not self._spellings(name, theirs)}
        options |= theirs
        if self.seconds and seconds < math.inf:
            for name in self._spellings(self.seconds, theirs) or [self.seconds]:
                least = min(seconds, float(options.get(name, math.inf)))
                options[name] = math.ceil(least) if self.has_whole_seconds else least
        return options

    def seconds_in(self, options: Mapping[str, Any]) -> float:
        names = self._spellings(self.seconds, options) if self.seconds else []
        return min((float(options[name]) for name in names), default=math.inf)

    def _spellings(self, name: str, among: Iterable[str]) -> list[str]:
        pattern = self.aliases.get(name, re.escape(_plain(name)))
        return [other for other in among if re.fullmatch(pattern, _plain(other))]


def are_harmless(options: Iterable[str]) -> bool:
    """Whether "optimal" and "infeasible" are sure to mean with these what they mean without."""
    return all(re.search(_HARMLESS, _plain(name)) and "gap" not in _plain(name) for name in options)


def cutoffs_among(options: Iterable[str]) -> list[str]:
    return [name for name in options if re.search(_CUTOFFS, _plain(name))]


def _plain(name: str) -> str:
    return re.sub("[-_ ]", "", name.lower())


# Each runs on one thread unless told otherwise, so that a seed repeats on any machine.
_DIALECTS = {
    "gurobi": Dialect(
        "MIPGap",
        "MIPGapAbs",
        "TimeLimit",
        "NodeLimit",
        {
            "Threads": 1,
            **dict.fromkeys(("IntFeasTol", "FeasibilityTol", "OptimalityTol"), _TOLERANCE),
        },
    ),
    "xpress": Dialect(
        "miprelstop",
        "mipabsstop",
        "timelimit",
        "maxnode",
        # By default it drops nodes that gain less than these cutoffs, and still reports no gap.
        {"threads": 1, "miprelcutoff": 0.0, "mipaddcutoff": 0.0}
        | dict.fromkeys(("miptol", "feastol", "optimalitytol"), _TOLERANCE),
        {"miprelstop": "miprelstop|mipgap"},
    ),
    "cplex": Dialect(
        "mip_tolerances_mipgap",
        "mip_tolerances_absmipgap",
        "timelimit",
        "mip_limits_nodes",
        {"threads": 1, "mip_tolerances_integrality": _TOLERANCE},
        {"mip_tolerances_mipgap": "(miptolerances)?mipgap"},
    ),
    "highs": Dialect(
        "mip_rel_gap",
        "mip_abs_gap",
        "time_limit",
        "mip_max_nodes",
        {"mip_feasibility_tolerance": _TOLERANCE},
    ),
    "scip": Dialect(
        "limits/gap",
        "limits/absgap",
        "limits/time",
        "limits/totalnodes",
        {"numerics/feastol": 1e-7},
        printed_bound=printed_bounds.of_scip,
    ),
    "cbc": Dialect(
        "ratioGap",
        "allowableGap",
        "seconds",
        "maxNodes",
        # By default it counts processor time, and drops nodes that gain less than 1e-5.
        {"timeMode": "elapsed", "increment": 0.0},
        # It takes any name that is cut short.
        {
            "ratioGap": "ratio.*",
            "allowableGap": "allow.*",
            "seconds": "sec.*",
            "maxNodes": "maxn.*",
        },
        printed_bound=printed_bounds.of_cbc,
        reports_bound=False,
    ),
    "glpk": Dialect(
        "mipgap",
        "",
        "tmlim",
        # By default it makes no cuts, and can then take a hundred times as long.
        usual={"mir": ""},
        has_whole_seconds=True,
        printed_bound=printed_bounds.of_glpk,
        reports_bound=False,
    ),
}


def dialect_of(solver: str) -> Dialect:
    """By any of Pyomo's names for it, such as gurobi_direct or appsi_gurobi."""
    return next((own for name, own in _DIALECTS.items() if name in solver.lower()), Dialect())
