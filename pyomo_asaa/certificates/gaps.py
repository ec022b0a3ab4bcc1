"""Bounds on a candidate's optimality gap, from samples that did not choose it."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from typing import NamedTuple

from pyomo_asaa.certificates import settings
from pyomo_asaa.certificates.rivals import Rivals
from pyomo_asaa.errors import NumericalError
from pyomo_asaa.methods.engine import Costs, Engine
from pyomo_asaa.methods.interface import Incumbent, UnboundedSample
from pyomo_asaa.methods.scheduler import Scheduler
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.model.stages import SecondStage
from pyomo_asaa.options import GapTarget, Options
from pyomo_asaa.recourse.integer.oracle import IntegerOracle
from pyomo_asaa.recourse.interface import Reply
from pyomo_asaa.sampling.statistics import Moments, batch_margin, mean_of, pooled_error
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import special
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run


class GapEstimate(NamedTuple):
    """On one sample: `gap.mean` is the candidate's cost less a lower bound on the optimum.

    If the solve was cut short, it is the margin by which the candidate was beaten, and
    `most` is what the mean might have become.
    """

    costs: Costs
    gap: Moments
    complete: bool
    resolution: float
    most: float = math.inf
    is_timed_out: bool = False


class Effort(NamedTuple):
    """When to stop solving a sample early, in tolerances, and which point to compare with.

    Attributes:
        give_up: The candidate is beaten by this much.
        enough: Its gap is proved to be within this much.
        share_of_gain: The gap's deviation is taken at the first point with this share of the gain.
        needs_bound: Even a solve that gives up must bound the gap, however loosely.
        deadline: If the run's clock reaches this, or its limit, the bound so far will do.
        may_stall: An integer search that has stalled ends, with whatever bound it has.
    """

    give_up: float = math.inf
    enough: float = 0.0
    share_of_gain: float = 1.0
    needs_bound: bool = False
    deadline: float | None = None
    may_stall: bool = False


FULL_EFFORT = Effort()


def confirmation_floor(program: Program, stage: SecondStage, options: Options) -> int:
    if options.confirm_scenarios is not None:
        return int(options.confirm_scenarios)
    if program.source.builds_models:
        affordable = settings.MODEL_SCENARIOS * settings.LARGE_MODEL_STAGE // stage.work
        usual = max(settings.FEWEST_SCENARIOS, min(settings.MODEL_SCENARIOS, affordable))
    else:
        usual = settings.ARRAY_SCENARIOS
    if stage.integer_names:  # a batch is then a MILP, whose time grows far faster than its size
        usual = settings.FEWEST_SCENARIOS
    # The time of a large LP grows about as the square of its size.
    affordable = int(settings.ARRAY_SCENARIOS * (settings.LARGE_ARRAY_STAGE / stage.effort) ** 2)
    return min(usual, max(affordable, settings.FEWEST_LARGE_SCENARIOS))


def is_small(program: Program, options: Options, run: Run) -> bool:
    """Whether solving on every scenario costs no more than confirming would."""
    source = program.source
    if source.support is None or source.support > (options.max_sample or math.inf):
        return False
    # A list's models must all be built to learn their probabilities, which outweighs the LPs.
    if source.builds_models or source.support <= min(
        settings.FEWEST_SCENARIOS, options.confirm_scenarios or math.inf
    ):
        return True
    return source.support <= confirmation_floor(program, source.probe(run).stage, options)


def costs_of(engine: Engine, sample: Sample, x: Floats, reply: Reply) -> Costs:
    """The moments of a feasible x's total cost, which allow for importance weights."""
    total = Moments.of(*engine.outcomes(sample, x, reply), sample.size, sample.mass)
    return Costs(total, engine.first_stage_cost(sample, x), reply.doubt)


def estimate_gap(
    engine: Engine,
    sample: Sample,
    x: Floats,
    target: GapTarget,
    effort: Effort = FULL_EFFORT,
    exact: bool = False,
) -> GapEstimate | None:
    """None if x is infeasible in the sample.

    `exact` says that the sample is the whole problem.
    """
    method = engine.method(sample)
    candidate, is_rough = _priced_in_time(engine, method, x, effort.deadline)
    if candidate.value == math.inf:
        return None
    costs, resolution = costs_of(engine, sample, x, candidate.reply), method.resolution(candidate)
    tolerance = max(target.at(candidate.value), resolution)
    cutoff = candidate.value - effort.give_up * tolerance

    rivals = Rivals(candidate.value, effort.share_of_gain)

    def slack(best: Incumbent) -> float:
        if best is method.best:
            rivals.add(best)
        found = 0.0 if exact else candidate.value - best.value
        # No search of the sample removes the doubt about the candidate's own second stages.
        doubt = 0.0 if exact else candidate.reply.doubt
        return doubt + max(
            settings.SLACK_OF_TOLERANCE * tolerance, effort.enough * tolerance - found
        )

    def bearable(best: Incumbent) -> float:
        return settings.BEARABLE * tolerance - (candidate.value - best.value)

    try:
        with nullcontext() if effort.deadline is None else engine.run.until(effort.deadline):
            if method.best is None:
                method.find_feasible(x)
            best = method.minimise(
                slack,
                settings.FIRST_DEPTH * tolerance,
                cutoff,
                settle_for=None if exact else bearable,
                may_give_up=effort.may_stall,
            )
    except Stop:
        if effort.deadline is None:
            raise
        return _as_reached(engine, method, sample, candidate, costs)
    except UnboundedSample:
        if exact:
            raise
        return GapEstimate(costs, Moments(sample.size, math.inf, 0.0), False, resolution)
    method.oracle.share_duals()
    own, weights = engine.outcomes(sample, candidate.x, candidate.reply)
    rival = rivals.first_near(best)
    differences = Moments.of(
        own - engine.outcomes(sample, rival.x, rival.reply)[0], weights, sample.size, sample.mass
    )
    complete = best.value >= cutoff
    gap = max(candidate.value - (method.lower if complete else best.value), 0.0)
    if effort.needs_bound:
        with suppress(UnboundedSample):
            method.secure_bound()
    most = max(candidate.value - method.lower, 0.0)
    return GapEstimate(costs, differences._replace(mean=gap), complete, resolution, most, is_rough)


def _priced_in_time(
    engine: Engine, method: Scheduler, x: Floats, deadline: float | None
) -> tuple[Incumbent, bool]:
    """The point, and whether its integer second stages are only the best found in half the time.

    Those overstate its cost, and so its gap.
    """
    oracle, run = method.oracle, engine.run
    if deadline is None or not isinstance(oracle, IntegerOracle):
        return method.try_point(x), False
    with suppress(Stop), run.until((run.elapsed + deadline) / 2):
        return method.try_point(x), False
    reply = oracle.ask(x, gap=settings.ANY_GAP)
    return Incumbent(x, engine.first.value(x) + reply.value, reply), True


def _as_reached(
    engine: Engine, method: Scheduler, sample: Sample, candidate: Incumbent, costs: Costs
) -> GapEstimate:
    """Whatever bound a solve had when its time ran out is still a bound."""
    team = engine.run.team
    with suppress(Stop, NumericalError), engine.run.overtime():
        method.finish_early()
    most = max(candidate.value - min(team.exchange(method.lower)), 0.0)
    best, gap = method.best or candidate, costs.total
    is_priced = best.value < candidate.value and len(best.reply.outcomes) == len(sample.values)
    if all(team.exchange(is_priced)):
        own, weights = engine.outcomes(sample, candidate.x, candidate.reply)
        differences = own - engine.outcomes(sample, best.x, best.reply)[0]
        gap = Moments.of(differences, weights, sample.size, sample.mass)
    resolution = method.resolution(candidate)
    return GapEstimate(costs, gap._replace(mean=most), most < math.inf, resolution, most, True)


def paper_bound(estimates: Sequence[GapEstimate], confidence: float, floor: float) -> float:
    """The paper's bound from one sample; from two, the averaged two-replication bound."""
    gaps = [e.gap._replace(deviation=max(e.gap.deviation, floor)) for e in estimates]
    return mean_of(gaps) + float(special.ndtri(confidence)) * pooled_error(gaps)


def batch_bound(
    estimates: Sequence[GapEstimate],
    level: float,
    margin: Callable[[Sequence[Moments], float], float] = batch_margin,
) -> float:
    """The multiple-replication bound."""
    if not all(estimate.complete for estimate in estimates):
        return math.inf
    gaps = [estimate.gap for estimate in estimates]
    least = least_margin(estimates, sum(gap.size for gap in gaps))
    return mean_of(gaps) + max(margin(gaps, level), least)


def least_margin(estimates: Sequence[GapEstimate], scenarios: int) -> float:
    """Half of one scenario's part in the mean cost: no sample resolves a smaller gap.

    An x near the optimum can be optimal in every batch, most of all in stratified ones. The
    estimated gap and its variance are then zero, though the true gap is not.
    """
    deviation = math.sqrt(sum(e.costs.total.deviation**2 for e in estimates) / len(estimates))
    return max(unresolved(deviation, scenarios), estimates[-1].resolution)


def unresolved(deviation: float, scenarios: int) -> float:
    return 0.5 * deviation / scenarios
