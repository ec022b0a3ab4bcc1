"""The lower bound of a search, from the log of a solver whose Pyomo interface loses it.

A printed number has been rounded, so it is lowered by a unit of its last sure digit. A log that
has no bound gives -inf.
"""

import math
import re

_NUMBER = r"([-+]?\d+\.?\d*(?:e[-+]?\d+)?)"


def of_cbc(log: str) -> float:
    """CBC says "optimal" at a gap too, and then perhaps only an inner search has stopped."""
    objective = _last(rf"^Objective value:\s+{_NUMBER}", log)
    if re.search("^Result - Optimal solution found", log, re.MULTILINE):
        gaps = [float(gap) for gap in re.findall(rf"Exiting as integer gap of {_NUMBER}", log)]
        if gaps or "within gap tolerance" not in log:
            return objective - 1e-8 - (1 + 1e-7) * max(gaps, default=0.0)
    if re.search("^Result - (Optimal solution found|Stopped on)", log, re.MULTILINE):
        bound = _last(rf"^Lower bound:\s+{_NUMBER}", log)
        # An earlier line has the same number to eight digits, which is finer if it is small.
        finer = _last(rf"Partial search .*best possible {_NUMBER}", log)
        return max(
            bound - 1e-3, _lowered(finer, digits=8) if abs(finer - bound) < 1e-3 else -math.inf
        )
    return -math.inf


def of_glpk(log: str) -> float:
    """GLPK drops the nodes that gain less than a fixed share of the objective."""
    objective = _last(rf"^(?:\+\s*\d+: (?:mip =|>>>>>)|Objective value =)\s+{_NUMBER}", log)
    proved = _lowered(objective - 1e-7 * (1 + abs(objective)), digits=10)
    if "INTEGER OPTIMAL SOLUTION FOUND" in log:
        return proved
    bound = _lowered(_last(rf"^\+\s*\d+:.* >=\s+{_NUMBER}", log), digits=10)
    return min(bound, proved) if math.isfinite(objective) else bound


def of_scip(log: str) -> float:
    return _lowered(_last(rf"^Dual Bound\s+: {_NUMBER}", log), digits=15)


def _last(pattern: str, log: str) -> float:
    found = re.findall(pattern, log, re.MULTILINE)
    return float(found[-1]) if found else -math.inf


def _lowered(number: float, digits: int) -> float:
    return number - abs(number) * 10.0 ** (1 - digits)
