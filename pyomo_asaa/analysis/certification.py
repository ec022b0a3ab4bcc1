"""A bound on the optimality gap of anyone's decision."""

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from pyomo_asaa.analysis.pace import FEWEST_DRAWS, TOO_FEW, affordable_scenarios
from pyomo_asaa.analysis.pricing import pricer_of, with_value_at_risk
from pyomo_asaa.analysis.study import TIMED_OPTIONS, Study, study
from pyomo_asaa.certificates import gaps, resampled
from pyomo_asaa.certificates.gaps import GapEstimate
from pyomo_asaa.certificates.risk import infeasibility_bound, smallest_probability
from pyomo_asaa.certificates.settings import BATCHES
from pyomo_asaa.drivers.settings import DEFAULT_EXACT_GAP, DEFAULT_GAP
from pyomo_asaa.methods.interface import UnboundedSample
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import GapTarget
from pyomo_asaa.problem import ProblemLike
from pyomo_asaa.report.option_help import shows_options
from pyomo_asaa.result import rare_event_rows
from pyomo_asaa.sampling.counts import split_into_batches
from pyomo_asaa.sampling.room import require_room
from pyomo_asaa.sampling.statistics import interval_around, mean_margin, mean_of
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support import storage
from pyomo_asaa.support.accepted import checked, choice, whole_number
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.display import Displayed, Panel, estimate

ESTIMATORS = ("auto", "exact", "mrp", "a2rp", "srp", "resampled")
CERTIFY_OPTIONS = (*TIMED_OPTIONS, "rel_gap", "abs_gap")

# The rivals of x that are searched for rare events. Each solves a sample of this fraction.
_MOST_RIVALS, _PILOTS_PER_CERTIFICATE = 4, 20
# Under a time limit, a batch is sized for so many passes, and all scenarios need room for these.
_PASSES, _FEWEST_PASSES = 20, 3
# The share of the time left for that search, and how many batches' time is kept in hand.
_SEARCH_SHARE, _SPARE_BATCHES = 0.25, 0.1
_NOT_REACHED = "The time limit came before any bound."
_LOOSE = "Time ran out before the samples were solved, so the bound holds but is loose."


@dataclass(frozen=True, repr=False)
class Certificate(Displayed):
    """A bound on how much worse than optimal a decision is. `certify` returns it.

    Attributes:
        gap_bound: With `confidence`, x is at most this much worse than optimal.
        gap_estimate: The mean gap of x on the samples, which tends to overstate the true gap.
        objective: The expected objective of x.
        objective_interval: A confidence interval for it.
        feasible: False if x is infeasible in some scenario. The gap is then infinite.
        infeasibility_bound: A bound on the probability that x is infeasible in a scenario that was
            not drawn. None if no scenario ruled out any decision.
        confidence: The confidence of the bounds and of the interval.
        estimator: How the bound was found: "exact", "mrp", "a2rp", "srp" or "resampled".
        samples: The number of scenarios in all batches together.
        batches: The number of independent batches.
        seed: The seed of the sampling.
        tail_drivers: The random values whose tails were sampled; empty if none were.
        smallest_probability: Rarer events than this may have been missed. None if exact.
        status: "complete", or "time_limit" if that kept some of the work from being done. The
            bound still holds, but may be loose or infinite.
        note: What the time limit left undone. Usually empty.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> certificate = asaa.certify(m, {"stock": 100})
        >>> certificate.estimator, round(certificate.gap_bound, 3)
        ('exact', 10.0)
    """

    gap_bound: float
    gap_estimate: float
    objective: float
    objective_interval: tuple[float, float]
    feasible: bool
    infeasibility_bound: float | None
    confidence: float
    estimator: str
    samples: int
    batches: int
    seed: int
    tail_drivers: list[str] = field(default_factory=list)
    smallest_probability: float | None = None
    status: str = "complete"
    note: str = ""

    def to_json(self) -> str:
        """The certificate as JSON.

        Returns:
            The text. A number that is not finite is null.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> '"feasible": true' in asaa.certify(m, {"stock": 100}).to_json()
            True
        """
        return storage.to_json("certificate", 1, asdict(self))

    def _panel(self) -> Panel:
        if not self.feasible:
            return Panel("x is infeasible in some scenarios; evaluate gives their share.", [])
        if not self.samples:
            return Panel(self.note, [])
        exact = self.estimator == "exact"
        how = "exact" if exact else f"{self.estimator}, {100 * self.confidence:g}%"
        interval = None if exact and not self.note else self.objective_interval
        rows = [
            ("gap bound", f"{self.gap_bound:.4g}  ({how})"),
            ("gap estimate", f"{self.gap_estimate:.4g}"),
            ("objective", estimate(self.objective, interval, self.confidence)),
        ]
        if self.infeasibility_bound is not None:
            rows.append(("P(infeasible)", f"at most {self.infeasibility_bound:.2g}"))
        rows += rare_event_rows(self.tail_drivers, self.smallest_probability)
        rows += [("note", self.note)] * bool(self.note)
        drawn = f"{self.samples:,} scenarios in {self.batches} batch(es), seed {self.seed}"
        return Panel(f"gap of x on {f'all {self.samples:,} scenarios' if exact else drawn}", rows)


@shows_options(CERTIFY_OPTIONS)
def certify(
    problem: ProblemLike,
    x: Any,
    seed: int | None = None,
    *,
    estimator: str = "auto",
    samples: int | None = None,
    batches: int | None = None,
    **options: Any,
) -> Certificate:
    """Bound how much worse than optimal a decision is, wherever it came from.

    The samples are solved to a tenth of the tolerance that `rel_gap` and `abs_gap` give. Rare
    events that matter are found and sampled with weights, as in `solve`.

    Args:
        problem: A declared model or a Problem.
        x: The decision: a Result, a mapping by name, or values in first-stage order.
        seed: The seed of the sampling. By default a fresh one, which is reported.
        estimator: "mrp" (multiple replications, as `solve` confirms), "a2rp" (two, averaged),
            "srp" (one), "exact" or "resampled". "auto" is "resampled" for observed rows, "exact"
            for another small finite problem, and otherwise "mrp".
        samples: The scenarios in all batches together. By default as many as `solve` confirms on.
        batches: The number of batches of "mrp". By default four, or more if they would be huge.
        time_limit: Seconds within which to answer. If they are too few, the batches are smaller
            or are solved less well, which can only loosen the bound.
        **options: Further options.

    Returns:
        The bound, with the objective of x.

    Raises:
        InfeasibleError: If x breaks a first-stage constraint. The message names it.
        UnboundedError: If the problem is unbounded.
        ModelError: If a batch would not fit in memory.
        ValueError: If an argument or an option is not valid, or does not suit the problem.

    Example:
        >>> law = stats.uniform(50, 100)
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": law})
        >>> certificate = asaa.certify(m, {"stock": 100}, seed=1)
        >>> round(certificate.gap_estimate, 1), certificate.gap_bound > 2.5
        (2.5, True)
    """
    estimator = checked("estimator", choice(*ESTIMATORS), estimator)
    if batches is not None and estimator not in ("auto", "mrp"):
        raise ValueError(f"batches applies to the estimator 'mrp', not to {estimator!r}.")
    if estimator in ("srp", "a2rp") and options.get("sampling") in (None, "auto"):
        options["sampling"] = "iid"  # their variance formula assumes it
    with study(problem, {"seed": seed, **options}, CERTIFY_OPTIONS, own_costs=False) as setup:
        setup.program.require_no_limits(
            "a given plan's gap",
            "A solve bounds the gap of its own plan, and compare takes any other.",
        )
        vector = setup.plan(x)
        if setup.program.observed and estimator != "exact":
            if estimator not in ("auto", "resampled") or (samples, batches) != (None, None):
                raise ValueError(
                    "Observed rows are all used, and resampled. Leave out estimator, samples and "
                    "batches, or take the rows for the whole truth with estimator='exact'."
                )
            with setup.spending(math.inf):
                return _resampled_certificate(setup, vector)
            return _unbounded_gap(setup, "resampled", 0, 0, _NOT_REACHED)
        if estimator == "resampled":
            raise ValueError("estimator='resampled' needs rows declared with observed=True.")
        return _in_batches(setup, vector, estimator, samples, batches)


def _in_batches(
    setup: Study, x: Floats, estimator: str, samples: int | None, batches: int | None
) -> Certificate:
    run, estimates, note, is_feasible = setup.run, list[GapEstimate](), _NOT_REACHED, True
    with setup.spending(math.inf):
        estimator, count, size, shortfall = _timed_plan(setup, x, estimator, samples, batches)
        target = GapTarget.of(setup.options, DEFAULT_GAP if size else DEFAULT_EXACT_GAP)
        if size:
            require_room(setup.program.source, size, run, "Lower samples, or raise batches.")
            with setup.spending(_SEARCH_SHARE * run.remaining):
                _watch_tails(setup, x, count * size, target)
        # A value at risk that a batch had chosen would flatter x there.
        x = _at_risk(setup, x, size and split_into_batches(count * size, 1, setup.stage)[1])
        for left in range(count, 0, -1):
            sample = _batch(setup, size)
            deadline = run.elapsed + _seconds(setup, 1 / (left + _SPARE_BATCHES))
            effort = gaps.Effort(deadline=deadline)
            found = gaps.estimate_gap(setup.engine, sample, x, target, effort, exact=not size)
            if found is None:
                is_feasible = False
                break
            estimates.append(found)
            note = f"The time limit allowed {len(estimates)} of {count} batches."
        is_loose = any(estimate.is_timed_out for estimate in estimates)
        note = " ".join(filter(None, [shortfall, _LOOSE * is_loose]))
    if not is_feasible:
        return _unbounded_gap(setup, estimator, count, count * sample.size)
    if not estimates:
        return _unbounded_gap(setup, estimator, 0, 0, note)
    return _certificate(setup, estimator, estimates, note)


def _timed_plan(
    setup: Study, x: Floats, estimator: str, samples: int | None, batches: int | None
) -> tuple[str, int, int, str]:
    """The estimator, its batches and their size, and a sentence if time makes them smaller."""
    is_open = estimator == "auto"
    if is_open:
        open_choice = samples is None and batches is None
        small = open_choice and gaps.is_small(setup.program, setup.options, setup.run)
        estimator = "exact" if small else "mrp"
    count, size = _plan(setup, estimator, samples, batches)
    support = setup.program.source.support or 0
    if not size and (not is_open or support <= _PASSES * FEWEST_DRAWS):
        return estimator, count, size, ""
    wanted = _PASSES * count * size or _FEWEST_PASSES * support
    affordable = affordable_scenarios(setup, pricer_of(setup, [x]), wanted, refines=True)
    if affordable >= wanted or 0 < count * size <= FEWEST_DRAWS:
        return estimator, count, size, ""
    if not size:
        estimator, count = "mrp", BATCHES
    size = max(math.ceil(max(affordable / _PASSES, FEWEST_DRAWS) / count), 2)
    return estimator, count, size, f"The time limit allowed batches of {size:,} draws."


def _seconds(setup: Study, share: float) -> float:
    return share * setup.run.remaining if setup.run.has_limit else math.inf


def _at_risk(setup: Study, x: Floats, size: int) -> Floats:
    """x with the best value at risk, if it needs one, on so many fresh scenarios or on all."""
    if setup.program.risk is None:
        return x
    sample = setup.streams.draw(Purpose.PROBE, size) if size else _batch(setup, 0)
    return with_value_at_risk(setup, x, sample, _seconds(setup, _SEARCH_SHARE))


def _plan(
    setup: Study, estimator: str, samples: int | None, batches: int | None
) -> tuple[int, int]:
    """The number of batches and their size; a size of 0 means every scenario."""
    if estimator == "exact":
        return 1, 0
    count = {"srp": 1, "a2rp": 2}.get(estimator)
    count = count or checked("batches", whole_number(2), batches or BATCHES)
    if samples is None:
        samples = gaps.confirmation_floor(setup.program, setup.stage, setup.options)
    total: int = checked("samples", whole_number(2 * count), samples)
    if estimator == "mrp" and batches is None:
        return split_into_batches(total, count, setup.stage)
    return count, math.ceil(total / count)


def _watch_tails(setup: Study, x: Floats, samples: int, target: GapTarget) -> None:
    """Steer the draws to the rare events that matter at x, and at the decisions that rival it.

    An x that guards against an event hides it. A sample without the event would then blame x for
    the cost of the guard.
    """
    if setup.program.source.controls(setup.run) is None:
        return
    _, size = split_into_batches(max(samples // _PILOTS_PER_CERTIFICATE, 2), 1, setup.stage)
    x = _at_risk(setup, x, size)
    for _ in range(_MOST_RIVALS):
        before = setup.streams.proposal
        sample = setup.streams.draw(Purpose.PROBE, size)
        method = setup.engine.method(sample)
        if method.try_point(x).value == math.inf:
            break
        with suppress(UnboundedSample):
            setup.watch(method.minimise(lambda point: target.at(point.value)).x, samples)
        if setup.streams.proposal is before:
            break
    setup.watch(x, samples)


def _resampled_certificate(setup: Study, x: Floats) -> Certificate:
    """The gap of x is its distance from the rows' own solution, plus the gap of that solution."""
    engine, history, confidence = setup.engine, setup.history, setup.options.confidence
    x, method = _at_risk(setup, x, 0), engine.method(history.sample)
    given = method.try_point(x)
    if given.value == math.inf:
        return _unbounded_gap(setup, "resampled", 1, history.rows)
    costs, rng = (
        resampled.row_costs(engine, history, given),
        setup.streams.generator(Purpose.RESAMPLING),
    )
    best = resampled.solve_history(method, x, GapTarget.of(setup.options, DEFAULT_GAP))
    resampler = resampled.resampler_for(engine, history, costs)
    optimism = resampled.optimism(engine, history, resampler, best, confidence, rng)
    differences = costs - resampled.row_costs(engine, history, best)
    gap = max(given.value - method.lower, method.resolution(best))
    # The rows may have chosen x, in which case they flatter it.
    records = setup.records(resampler, x, costs, rng)
    margins = records.widened(records.seen.below, records.seen.above + optimism.bound)
    interval = interval_around(given.value, *margins)
    unknown = resampler.margins(differences, confidence, rng)[1] + optimism.bound
    low, high = sorted(setup.program.sign * end for end in interval)
    infeasibility, rows = None, resampler.effective_rows
    if engine.needed_feasibility_cuts:
        infeasibility = resampled.infeasibility_from_rows(rows, history.sample.stage, confidence)
    return Certificate(
        gap_bound=gap + max(unknown, records.least_gap),
        gap_estimate=gap,
        objective=setup.program.sign * given.value,
        objective_interval=(low, high),
        feasible=True,
        infeasibility_bound=infeasibility,
        confidence=confidence,
        estimator="resampled",
        samples=history.rows,
        batches=1,
        seed=setup.streams.seed,
        smallest_probability=smallest_probability(rows, 1 - confidence),
    )


def _batch(setup: Study, size: int) -> Sample:
    if size:
        return setup.streams.draw(Purpose.CERTIFICATION, size)
    return setup.program.source.whole(setup.run)


def _unbounded_gap(
    setup: Study, estimator: str, batches: int, samples: int, note: str = ""
) -> Certificate:
    """Of an x that is infeasible; or with a note, of one that there was no time for."""
    worst, confidence = setup.program.sign * math.inf, setup.options.confidence
    rarest = None
    if estimator != "exact" and not note:
        rarest = setup.tails.smallest_probability(samples, confidence)
    return Certificate(
        gap_bound=math.inf,
        gap_estimate=math.nan if note else math.inf,
        objective=math.nan if note else worst,
        objective_interval=(-math.inf, math.inf) if note else (worst, worst),
        feasible=bool(note),
        infeasibility_bound=None,
        confidence=confidence,
        estimator=estimator,
        samples=samples,
        batches=batches,
        seed=setup.streams.seed,
        tail_drivers=setup.tails.drivers,
        smallest_probability=rarest,
        status="time_limit" if note else "complete",
        note=note,
    )


def _certificate(
    setup: Study, estimator: str, estimates: list[GapEstimate], note: str
) -> Certificate:
    confidence, sign, exact = setup.options.confidence, setup.program.sign, estimator == "exact"
    totals, design = [estimate.costs.total for estimate in estimates], setup.streams.design
    objective, gap = mean_of(totals), mean_of([estimate.gap for estimate in estimates])
    samples, margin, infeasibility = sum(total.size for total in totals), 0.0, None
    if setup.program.observed or not exact:
        margin = mean_margin(totals, confidence, design) + setup.tails.cost_allowance
    if exact:
        bound = gap + estimates[0].resolution
    elif estimator == "mrp":
        bound = gaps.batch_bound(estimates, confidence) if len(estimates) > 1 else math.inf
    else:
        bound = gaps.paper_bound(estimates, confidence, setup.options.sigma_min)
    if (setup.engine.needed_feasibility_cuts or setup.tails.met_infeasibility) and not exact:
        infeasibility = infeasibility_bound(samples, design, 1 - confidence)
    if note and not exact and samples < FEWEST_DRAWS:
        bound, margin, note = math.inf, math.inf, f"{note} {TOO_FEW}"
    doubt = sum(estimate.costs.doubt for estimate in estimates) / len(estimates)
    low, high = sorted(sign * end for end in interval_around(objective, margin + doubt, margin))
    rarest = None if exact else setup.tails.smallest_probability(samples, confidence)
    return Certificate(
        gap_bound=bound + setup.tails.allowance,
        gap_estimate=gap,
        objective=sign * objective,
        objective_interval=(low, high),
        feasible=True,
        infeasibility_bound=infeasibility,
        confidence=confidence,
        estimator=estimator,
        samples=samples,
        batches=len(estimates),
        seed=setup.streams.seed,
        tail_drivers=setup.tails.drivers,
        smallest_probability=rarest,
        status="time_limit" if note else "complete",
        note=note,
    )
