"""The expected objective of a given decision, and the distribution of its outcome."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from pyomo_asaa.analysis.reported import QUANTILES, TIES, ByQuantity, Reported, headlines
from pyomo_asaa.analysis.study import TIMED_OPTIONS, study
from pyomo_asaa.analysis.survey import Survey
from pyomo_asaa.certificates.risk import smallest_probability
from pyomo_asaa.errors import UnboundedError
from pyomo_asaa.model import risk
from pyomo_asaa.problem import ProblemLike
from pyomo_asaa.report.option_help import shows_options
from pyomo_asaa.result import rare_event_rows
from pyomo_asaa.sampling.statistics import Moments, interval_around
from pyomo_asaa.support import storage
from pyomo_asaa.support.accepted import FRACTION, SHARE, checked
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.display import Displayed, Panel, cost_rows, number
from pyomo_asaa.support.frames import import_pandas


@dataclass(frozen=True, repr=False)
class Evaluation(Displayed):
    """A decision's objective, in the user's sense. `evaluate` returns it.

    Attributes:
        mean: The expected objective. It is infinitely bad if any scenario is infeasible.
        interval: A confidence interval for the mean. Observed rows may leave an end infinite.
        infeasible_share: The probability of the scenarios in which x is infeasible.
        feasible_mean: The mean over the other scenarios.
        std: The standard deviation of the outcome over those scenarios.
        first_stage_cost: The first stage's part of the mean.
        second_stage_cost: The rest of the mean.
        sense: "minimize" or "maximize".
        confidence: The confidence of the interval.
        exact: Whether the scenarios are the whole distribution. Observed rows are not.
        samples: The number of scenarios.
        seed: The seed of the sampling.
        outcomes: The objective in each scenario; an infeasible one is infinitely bad. Of a
            mean-CVaR problem, it is the term whose mean is that objective.
        weights: The scenarios' weights, which sum to one. They differ under tail sampling, so
            use them in any statistic of `outcomes`.
        tail_drivers: The random values whose tails were sampled; empty if none were.
        smallest_probability: Rarer events than this may be missing. None if `exact`.
        reported: A `Reported` for each quantity in `report` and for each of its elements, by name
            or by component.
        status: "complete", or "time_limit" if that kept some of the work from being done. If it
            came before any estimate, `samples` is 0 and `mean` is NaN.
        note: What the time limit left undone. Usually empty.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> evaluation = asaa.evaluate(m, {"stock": 100})
        >>> evaluation.mean, evaluation.outcomes.tolist()
        (250.0, [200.0, 300.0])
    """

    mean: float
    interval: tuple[float, float]
    infeasible_share: float
    feasible_mean: float
    std: float
    first_stage_cost: float
    second_stage_cost: float
    sense: str
    confidence: float
    exact: bool
    samples: int
    seed: int
    outcomes: Floats = field(compare=False)
    weights: Floats = field(compare=False)
    tail_drivers: list[str] = field(default_factory=list)
    smallest_probability: float | None = None
    reported: Mapping[str, Reported] = field(default_factory=dict, compare=False)
    status: str = "complete"
    note: str = ""

    def quantile(self, share: float) -> float:
        """The least outcome that at least this share of outcomes do not exceed.

        Args:
            share: A number from 0 to 1.

        Returns:
            The quantile of the objective.

        Raises:
            ValueError: If the share is out of range.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.evaluate(m, {"stock": 100}).quantile(0.25)
            200.0
        """
        share = checked("share", SHARE, share)
        return risk.quantile(self.outcomes, self.weights, share) if self.samples else math.nan

    def cvar(self, alpha: float = 0.95) -> float:
        """The mean of the worst `1 - alpha` of the outcomes.

        Args:
            alpha: A number strictly between 0 and 1.

        Returns:
            The conditional value at risk: of the highest costs, or of the lowest profits.

        Raises:
            ValueError: If alpha is out of range.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.evaluate(m, {"stock": 100}).cvar(0.5)
            200.0
        """
        tail = 1 - checked("alpha", FRACTION, alpha)
        side = 1 if self.sense == "minimize" else -1
        if not self.samples:
            return math.nan
        return side * risk.mean_of_highest(side * self.outcomes, self.weights, tail)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each scenario.

        Returns:
            The frame. Its columns are `weight`, `objective`, and each quantity that was reported.
            With a report on all of a problem's scenarios, the rows have their labels.

        Raises:
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.evaluate(m, {"stock": 100}, report="sold").to_frame().to_dict("list")
            {'weight': [0.5, 0.5], 'objective': [200.0, 300.0], 'sold': [80.0, 100.0]}
        """
        if not isinstance(self.reported, ByQuantity):
            return import_pandas().DataFrame({"weight": self.weights, "objective": self.outcomes})
        table = self.reported.table
        own = {q.name: table.of(q.name) for q in table.quantities if not q.only_mean}
        return table.by_scenario({"objective" + "_" * ("objective" in own): self.outcomes, **own})

    def to_json(self) -> str:
        """The evaluation as JSON, with five quantiles in place of the outcomes.

        Returns:
            The text. A number that is not finite is null.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> '"mean": 250.0' in asaa.evaluate(m, {"stock": 100}).to_json()
            True
        """
        content = {f.name: getattr(self, f.name) for f in fields(self) if f.compare}
        content["quantiles"] = {f"{share:g}": self.quantile(share) for share in QUANTILES}
        if self.reported:
            content["reported"] = {name: own._as_json() for name, own in self.reported.items()}
        return storage.to_json("evaluation", 1, content)

    def _panel(self) -> Panel:
        if not self.samples:
            return Panel(self.note, [])
        if math.isfinite(self.mean):
            rows = cost_rows(self, self.mean, None if self.exact else self.interval, "mean")
        else:
            rows = [("infeasible in", f"{100 * self.infeasible_share:.4g}% of the scenarios")]
            rows.append(("mean where feasible", number(self.feasible_mean)))
        rows.append(("standard deviation", f"{self.std:,.6g}"))
        rows += [(f"{share:.0%} quantile", f"{self.quantile(share):,.6g}") for share in QUANTILES]
        rows += headlines(self.reported, "mean of")
        rows += rare_event_rows(self.tail_drivers, self.smallest_probability)
        rows += [("note", note) for note in (self.note, TIES * bool(self.reported)) if note]
        how = f"all {self.samples:,} scenarios"
        how = how if self.exact else f"{self.samples:,} scenarios, seed {self.seed}"
        return Panel(f"objective ({self.sense}) of x on {how}", rows)


@shows_options(TIMED_OPTIONS)
def evaluate(
    problem: ProblemLike,
    x: Any,
    samples: int = 10_000,
    seed: int | None = None,
    *,
    report: Any = None,
    **options: Any,
) -> Evaluation:
    """Estimate the expected objective of a decision, and the distribution of its outcome.

    A finite problem with at most `samples` scenarios is evaluated exactly. Rare events that matter
    at x are found and sampled with weights. Observed rows are all used, and the interval then
    holds under their unknown law, provided that these rows did not choose x.

    Args:
        problem: A declared model or a Problem.
        x: The decision: a Result, a mapping by name, or values in first-stage order.
        samples: The number of scenarios to draw.
        seed: The seed of the sampling. By default a fresh one, which is reported.
        report: Quantities to report on as well: a linear Var or named Expression, an element, a
            slice, a name, or a list of these.
        time_limit: Seconds within which to answer. If they are too few, fewer scenarios are drawn,
            or integer second stages are solved less well. The interval allows for both.
        **options: Further options.

    Returns:
        The mean with its interval, and the outcome in each scenario.

    Raises:
        InfeasibleError: If x breaks a first-stage constraint. The message names it.
        UnboundedError: If the second stage is unbounded in some scenario.
        ModelError: If a quantity is unknown or not linear, or so many outcomes would not fit in
            memory.
        ValueError: If an argument or an option is not valid.

    Example:
        >>> law = stats.uniform(50, 100)
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": law})
        >>> round(asaa.evaluate(m, {"stock": 100}, seed=1).mean, 1)
        237.5
    """
    with study(problem, {"seed": seed, **options}, TIMED_OPTIONS, report) as setup:
        sign, confidence = setup.program.sign, setup.options.confidence
        survey = Survey(setup, [setup.plan(x)], samples, probes=bool(setup.quantities))
        draws, outcomes = survey.draws, survey.outcomes[0].objective
        if (outcomes == -math.inf).any():
            raise UnboundedError("At this x, the second stage is unbounded in some scenario.")
        feasible, weights = np.isfinite(outcomes), draws.weights
        mean, interval = math.inf, (math.inf, math.inf)
        if not draws.size:
            mean, interval = math.nan, (-math.inf, math.inf)
        elif feasible.all():
            mean = draws.mean(outcomes)
            interval = interval_around(mean, *survey.margins([1], "objective", sign))
    rarest = None
    if setup.program.observed and draws.size:
        rarest = smallest_probability(draws.size, 1 - confidence)
    elif draws.size and not draws.is_exact:
        rarest = setup.tails.smallest_probability(draws.size, confidence)
    where_feasible = Moments(0, math.nan, math.nan)
    if weights[feasible].any():
        where_feasible = Moments.of(outcomes[feasible], weights[feasible], 2**62)
    low, high = sorted(sign * end for end in interval)
    return Evaluation(
        mean=sign * mean,
        interval=(low, high),
        infeasible_share=min(float(weights[~feasible].sum()), 1.0) if draws.size else math.nan,
        feasible_mean=sign * where_feasible.mean,
        std=where_feasible.deviation,
        first_stage_cost=sign * survey.first_stage_cost,
        second_stage_cost=sign * (mean - survey.first_stage_cost),
        sense=setup.program.sense,
        confidence=confidence,
        exact=draws.is_exact and survey.status == "complete",
        samples=draws.size,
        seed=setup.streams.seed,
        outcomes=sign * outcomes,
        weights=weights,
        tail_drivers=setup.tails.drivers,
        smallest_probability=rarest,
        reported=ByQuantity(survey.table([1]), Reported) if setup.quantities else {},
        status=survey.status,
        note=survey.note,
    )
