"""Which problem a result belongs to.

A fingerprint has up to three digests: of the problem's outline, of its certain numbers, and of its
random ones. A solve that was stopped before it had built its scenarios records only the first.
"""

import warnings
from contextlib import suppress

from pyomo_asaa.errors import AsaaError, AsaaWarning
from pyomo_asaa.frontends.pyomo.extensive.sources import WrittenSource
from pyomo_asaa.model import digests
from pyomo_asaa.model.program import Program
from pyomo_asaa.result import Result
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

# A source counts as repeatable once it has given the same draws so many times. One that has a
# generator of its own may do so a few times by chance, if all that varies is a rare event.
_REPEATS = 20
# Two solvers' costs of one decision agree to this share.
_SAME_COST = 1e-5
_ADVICE = "Solve this problem, or leave the result out. evaluate and compare take any decision."


def fingerprint_of(program: Program, run: Run) -> str:
    """All ranks call this together. It raises nothing that would cost a solve its result."""
    names = digests.of_names([*program.first.names, *map(str, program.limits)])
    parts = [digests.total(names, digests.of_numbers(program.sign * (1 + program.observed)))]
    with suppress(Stop, AsaaError), run.team.together():
        stage, randomness = program.source.signature(run)
        parts += [digests.of_certain_data(program.first, stage), randomness]
    return "-".join(f"{part:016x}" for part in parts)


def require_own(result: object, program: Program, run: Run) -> None:
    """Refuse a result that is known to be another problem's."""
    if not isinstance(result, Result):
        raise ValueError("result must be a Result of this problem.")
    if added := [name for name in result.outside_xhat if name not in program.first.names]:
        raise _foreign(f"it decides {added[0]!r}, as one from mean_cvar does")
    if result.sense != program.sense:
        raise _foreign(f"it was solved to {result.sense}")
    if result.fingerprint is None:
        return
    own = fingerprint_of(program, run)
    if own != result.fingerprint and _is_of_earlier_reading(result, program, run):
        return
    outline, certain, random = (
        ours != theirs and None not in (ours, theirs)
        for ours, theirs in zip(_parts(own), _parts(result.fingerprint))
    )
    if outline:
        raise _foreign(
            "the first stage's variables or the limits differ, or only one has observed=True"
        )
    if certain and not program.source.builds_models:
        raise _foreign("some constraint, bound or cost differs")
    if (certain or random) and _is_repeatable(program, own, run):
        raise _foreign(
            "some constraint, bound or cost differs" if certain else "the scenarios differ"
        )


def require_same_cost(result: Result, program: Program, costs: Floats, weights: Floats) -> None:
    """For a result with no fingerprint, whose x has these costs in all the scenarios."""
    costs, weights = costs[weights > 0], weights[weights > 0]
    objective, allowed = program.sign * float(weights @ costs), _SAME_COST * (weights @ abs(costs))
    allowed += result.gap_bound + result.tolerance
    if result.certificate == "exact" and abs(objective - result.objective) > allowed:
        raise _foreign(f"its objective is {result.objective:.9g}, but {objective:.9g} here")


def _is_of_earlier_reading(result: Result, program: Program, run: Run) -> bool:
    """An extensive form has the same optimum however an earlier release divided it."""
    if not (program.earlier.is_lost and isinstance(program.source, WrittenSource)):
        return False
    with suppress(AsaaError), warnings.catch_warnings():
        warnings.simplefilter("ignore", AsaaWarning)
        earlier = program.earlier.program()
        return earlier is not None and fingerprint_of(earlier, run) == result.fingerprint
    return False


def _foreign(sign: str) -> ValueError:
    return ValueError(
        f"The result belongs to another problem, or to this one before an edit: {sign}. {_ADVICE}"
    )


def _parts(fingerprint: str) -> list[str | None]:
    return [*str(fingerprint).split("-"), None, None][:3]


def _is_repeatable(program: Program, own: str, run: Run) -> bool:
    """If it is not, different draws are no sign of a different problem."""
    repeats = _REPEATS if program.source.opaque_reason else 0
    return all(all(run.team.exchange(fingerprint_of(program, run) == own)) for _ in range(repeats))
