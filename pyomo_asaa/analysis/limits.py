"""`limit`: a problem with one more limit on a mean, a tail or a chance."""

import math
from dataclasses import replace
from itertools import count
from typing import Any

from pyomo_asaa.errors import ModelError
from pyomo_asaa.model.limits import Limit
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.quantities import as_requests, carrying
from pyomo_asaa.problem import Problem, ProblemLike, as_problem
from pyomo_asaa.support.accepted import FRACTION, checked, number
from pyomo_asaa.support.runtime import Run

_BOUND = number("a finite number", math.isfinite)


def limit(
    problem: ProblemLike,
    quantity: Any,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    cvar: float | None = None,
    name: str | None = None,
) -> Problem:
    """The problem with a limit on the mean of a quantity, or on the mean of its worst outcomes.

    The mean of a binary variable is a chance. Limits stack, and `solve` reports on each in its
    result's `limits`. Under a law, it confirms on fresh scenarios that the plan keeps them.

    Args:
        problem: A declared model or a Problem.
        quantity: A Var or a linear named Expression, one element of it, or its name. An indexed
            one stands for the sum of its elements.
        at_most: The most that the mean may be.
        at_least: The least that it may be. With `at_most` too, it makes a second limit.
        cvar: A level strictly between 0 and 1. The limit is then on the mean of the worst
            `1 - cvar` of the outcomes: the highest with `at_most`, the lowest with `at_least`.
        name: The limit's key in a result's `limits`. The default is the quantity's name, and for
            further limits on it "lost (2)", "lost (3)" and so on.

    Returns:
        A problem for `solve`, `solve_exact`, `mean_cvar` and further limits.

    Raises:
        ValueError: There is no bound, a number is out of range, or the name is taken.
        ModelError: The quantity is unknown or not linear, or the rows are declared as observed.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> m.left = pyo.Expression(expr=m.stock - m.sold)
        >>> result = asaa.solve(asaa.limit(m, "left", at_most=5))
        >>> round(result.x["stock"]), round(result.limits["left"].price, 6)
        (90, 1.0)
    """
    limited = lazy_limit(as_problem(problem), quantity, at_most, at_least, cvar, name)
    limited._program(Run())
    return limited


def lazy_limit(
    problem: Problem,
    quantity: Any,
    at_most: float | None = None,
    at_least: float | None = None,
    cvar: float | None = None,
    name: str | None = None,
) -> Problem:
    """Like `limit`, but compiled on first use."""
    given = {"at_most": (1.0, at_most), "at_least": (-1.0, at_least)}
    sides = [(side, checked(k, _BOUND, v)) for k, (side, v) in given.items() if v is not None]
    if not sides:
        raise ValueError("A limit needs at_most or at_least.")
    if len(sides) == 2 and sides[0][1] < sides[1][1]:
        raise ValueError(f"at_least is {at_least}, which is more than at_most, {at_most}.")
    level = None if cvar is None else checked("cvar", FRACTION, cvar)
    if not (name is None or (isinstance(name, str) and name)):
        raise ValueError(f"name must be some text, not {name!r}.")
    requests = as_requests(quantity)
    if len(requests) != 1:
        raise ValueError("A limit is on one quantity. Call limit once for each, or name their sum.")

    def with_limit(program: Program) -> Program:
        if program.observed:
            raise ModelError(
                "A limit cannot be confirmed from observed rows. Leave out observed=True to keep "
                "it on these very rows, or state a law."
            )
        program.rewriting.require_separate_scenarios(own_costs=False)
        program, (found,) = carrying(program, requests)
        if found.only_mean and level is not None:
            raise ModelError(
                f"{found.name!r} is a sum over the scenarios, so it has no tail. For cvar, name a "
                "quantity that each scenario has."
            )
        limits = program.limits
        if any(own.name == name for own in limits):
            raise ValueError(f"The problem has a limit {name!r} already. Choose another name.")
        for side, bound in sides:
            limits += (Limit(_unused(name or found.name, limits), found.name, side, bound, level),)
        return replace(program, limits=limits)

    return problem._derived(with_limit)


def with_chances(problem: Problem, indicator: str, alpha: float) -> Problem:
    """As in mpi-sppy: each element of the indicator is 1 with a chance of at least `1 - alpha`."""

    def with_limits(program: Program) -> Program:
        (found,) = carrying(program, indicator)[1]
        names = found.elements or (found.name,)
        limits = tuple(Limit(name, name, -1.0, 1 - alpha) for name in names)
        return replace(carrying(program, names)[0], limits=program.limits + limits)

    return problem._derived(with_limits)


def _unused(name: str, limits: tuple[Limit, ...]) -> str:
    taken = {own.name for own in limits}
    names = (f"{name} ({number})" if number > 1 else name for number in count(1))
    return next(own for own in names if own not in taken)
