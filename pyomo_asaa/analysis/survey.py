"""Some plans on common scenarios: the pass that `evaluate`, `compare`, `vss` and `evpi` share."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pyomo_asaa.analysis.draws import NO_EXTREMES, Batch, Draws, ObservedDraws, SampledDraws
from pyomo_asaa.analysis.pace import FEWEST_DRAWS, TOO_FEW, affordable_scenarios
from pyomo_asaa.analysis.pricing import Priced, Pricer, pricer_of, with_value_at_risk
from pyomo_asaa.analysis.reported import QuantityTable
from pyomo_asaa.analysis.study import Study
from pyomo_asaa.certificates.records import Margins, open_ends_sentence, stretched_sample
from pyomo_asaa.certificates.resampled import resampler_for
from pyomo_asaa.certificates.tails.probes import affordable_probes
from pyomo_asaa.errors import ModelError, NumericalError, warn
from pyomo_asaa.model.controls import Choices
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.sampling.counts import split_into_batches
from pyomo_asaa.sampling.room import require_room_for_draws
from pyomo_asaa.sampling.scores import ScoreSpace
from pyomo_asaa.sampling.streams import Purpose
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.memory import require_memory

# Independent batches, where the design makes the draws within one dependent, or time is short.
_BATCHES = 10
# So many scenarios, with so many times the usual scores, show what rarer ones than those drawn do.
_PROBES, _PROBE_WIDTH = 200, 2.0
# The search for rare events takes a value at risk from a sample with so many draws beyond it.
_TAIL_DRAWS = 20
# The shares of the time left for that search, and for the draws.
_SEARCH_SHARE, _DRAWS_SHARE = 0.25, 0.95
# Integer second stages are improved until the time for so many batches is left.
_SPARE_BATCHES = 0.05
# One large batch gives nothing if it is cut short, so it must fit into the time so many times.
_SAFETY = 1.5


class PlanOutcomes(NamedTuple):
    """One plan's, with a row for each scenario. The objective is minimised.

    `quantities` has a column for each name of the survey. The objective's mean may be `slack` too
    high, if time ran out on integer second stages.
    """

    objective: Floats
    quantities: Floats
    slack: float = 0.0


class Survey:
    """`price` gives the outcomes of the `plans`, and perhaps of more.

    Attributes:
        draws: The scenarios that were met. There may be none, if time ran out.
        outcomes: Each plan's in those scenarios.
        extremes: The same in more extreme scenarios, if `probes` or the rows are observed. None
            if they could not be found.
        names: Those of the quantities' forms.
        labels: What the user calls the scenarios, if they are all the problem's own.
        first_stage_cost: The first plan's.
        is_cut_short: Whether the time limit kept it from drawing all that was asked for.
    """

    def __init__(
        self,
        setup: Study,
        plans: Sequence[Floats],
        samples: int,
        probes: bool = False,
        price: Pricer | None = None,
    ) -> None:
        self._setup, self._plans, self._price = setup, plans, price or pricer_of(setup, plans)
        self._is_whole = setup.is_exhaustive(samples) or setup.program.observed
        self._batches: list[Batch] = []
        self._priced: list[tuple[tuple[str, ...], list[Priced]]] = []
        self._first_costs: list[float] = []
        self._allowance, self.is_cut_short = 0.0, True
        with setup.spending(math.inf):
            self._walk(samples)
        asked = [name for own in setup.quantities for name in (own.name, *own.elements)]
        met = [name for own, _ in self._priced for name in own]
        self.names = tuple(dict.fromkeys([*met, *asked]))
        self.first_stage_cost = float(np.mean(self._first_costs or math.nan))
        self.draws = self._draws()
        self.outcomes = self._outcomes(self._priced, self._values_at_risk())
        self.extremes: list[PlanOutcomes] | None = None
        if self._batches and (setup.program.observed or (probes and not self._is_whole)):
            self._find_extremes()
        self.labels = self._labels()

    @property
    def status(self) -> str:
        is_rough = any(own.slack for own in self.outcomes)
        return "time_limit" if self.is_cut_short or is_rough else "complete"

    @property
    def note(self) -> str:
        """What the time limit has left undone."""
        if not self._batches:
            return "The time limit came before any estimate."
        notes = [f"The time limit allowed {self.draws.size:,} draws."] * self.is_cut_short
        notes += [TOO_FEW] * (self.is_cut_short and self.draws.size < FEWEST_DRAWS)
        if slack := max(own.slack for own in self.outcomes):
            notes.append(
                f"Time ran out on integer second stages, which may be up to {slack:,.4g} from "
                "their optimum in the mean. The objective's interval allows for that."
            )
        return " ".join(notes)

    def margins(self, factors: Sequence[float], subject: str, sign: float) -> Margins:
        """Of the mean of a sum of the plans' objectives, each times its factor.

        The user's `subject` is `sign` times that sum.
        """
        setup, pairs = self._setup, list(zip(factors, self.outcomes))
        values, extremes = combined(factors, self.outcomes), NO_EXTREMES
        if setup.program.observed:
            if self.extremes is None:
                return Margins(math.inf, math.inf)
            extremes = combined(factors, self.extremes)
        below, above = self.draws.margins(values, extremes)
        if setup.program.observed and math.inf in (below, above) and setup.run.team.rank == 0:
            warn(open_ends_sentence((below == math.inf, above == math.inf), sign, subject))
        hidden = self._allowance
        below += hidden + sum(factor * own.slack for factor, own in pairs if factor > 0)
        above += hidden - sum(factor * own.slack for factor, own in pairs if factor < 0)
        return Margins(below, above)

    def table(self, factors: Sequence[float]) -> QuantityTable:
        """Of the sum of the plans' quantities, each times its factor."""

        def total(outcomes: Sequence[PlanOutcomes]) -> Floats:
            terms = [
                own.quantities if f == 1 else f * own.quantities
                for f, own in zip(factors, outcomes)
            ]
            return sum(terms[1:], terms[0])

        columns = {name: column for column, name in enumerate(self.names)}
        values, extremes = total(self.outcomes), total(self.extremes or self._outcomes([], []))
        quantities = self._setup.quantities
        return QuantityTable(quantities, columns, values, extremes, self.draws, self.labels)

    def _walk(self, samples: int) -> None:
        setup, run = self._setup, self._setup.run
        count, size, is_short = self._plan(samples)
        if not self._is_whole:
            require_room_for_draws(samples, "Every outcome is kept, so lower samples.", run.team)
            self._watch(min(samples, size * _BATCHES) if is_short else samples)
        end = run.elapsed + (1.0 if self._is_whole else _DRAWS_SHARE) * run.remaining
        with setup.spending(end - run.elapsed):
            for number, sample in enumerate(self._samples(count, size)):
                forms = sample.forms.names if sample.forms else ()
                if not number and forms:
                    self._require_room(count * sample.count * len(forms))
                left = min(count - number, _BATCHES) if is_short else count - number
                seconds = (
                    (end - run.elapsed) / (left + _SPARE_BATCHES) if run.has_limit else math.inf
                )
                priced = self._price(sample, seconds)
                first_cost = setup.engine.first_stage_cost(sample, self._plans[0])
                weights = sample.gather(run.team, sample.weights)
                self._batches.append(Batch(weights, sample.size, sample.mass))
                self._priced.append((forms, priced))
                self._first_costs.append(first_cost)
                del sample
            self.is_cut_short = setup.is_exhaustive(samples) and not self._is_whole

    def _plan(self, samples: int) -> tuple[int, int, bool]:
        """The number of batches, their size, and whether time is too short for the usual ones."""
        setup, support = self._setup, self._setup.program.source.support
        wanted = support if support and self._is_whole else samples
        if setup.program.observed or (self._is_whole and wanted <= FEWEST_DRAWS):
            return 1, 0, False
        needed = math.ceil(_SAFETY * wanted / (1 if self._is_whole else 1 - _SEARCH_SHARE))
        affordable = affordable_scenarios(setup, self._price, needed)
        if affordable >= needed:
            if self._is_whole:
                return 1, 0, False
            fewest = 1 if setup.streams.design == "iid" else _BATCHES
            return *split_into_batches(samples, fewest, setup.stage), False
        self._is_whole = False
        size = split_into_batches(max(int(min(wanted, affordable / 2)), 1), _BATCHES, setup.stage)[
            1
        ]
        return math.ceil(wanted / max(size, 2)), max(size, 2), True

    def _samples(self, count: int, size: int) -> Iterator[Sample]:
        setup = self._setup
        if setup.program.observed:
            yield setup.history.sample
        elif self._is_whole:
            yield self._every_scenario()
        else:
            yield from (setup.streams.draw(Purpose.EVALUATION, size) for _ in range(count))

    def _every_scenario(self) -> Sample:
        """For a report, listed scenarios keep their own rows even if they are alike."""
        source, run = self._setup.program.source, self._setup.run
        sample = source.whole(run)
        if sample.forms and source.is_listed and sample.count != source.support:
            controls = source.controls(run)
            assert controls is not None
            chances = controls.tables[0].probabilities
            choices = Choices(np.arange(len(chances))[:, None], np.zeros((len(chances), 0)))
            rows = controls.build(choices, np.random.default_rng(0), run)
            return rows.reweighted(chances * len(chances), run.team)
        return sample

    def _require_room(self, numbers: int) -> None:
        require_memory(
            2 * 8 * numbers * len(self._plans),
            "The quantities are kept for every scenario, and",
            "Lower samples, or report sums in place of large indexed quantities.",
            self._setup.run.team,
        )

    def _watch(self, samples: int) -> None:
        setup, risk = self._setup, self._setup.program.risk
        if setup.program.source.controls(setup.run) is None:
            return
        seconds = 0.0 if setup.run.has_limit else math.inf
        with setup.spending(_SEARCH_SHARE * setup.run.remaining):
            for x in self._plans:
                if risk is not None:
                    size = min(math.ceil(_TAIL_DRAWS / (1 - risk.alpha)), samples)
                    x = with_value_at_risk(
                        setup, x, setup.streams.draw(Purpose.PROBE, size), seconds
                    )
                setup.watch(x, samples)
                self._allowance += setup.tails.cost_allowance

    def _draws(self) -> Draws:
        setup, confidence = self._setup, self._setup.options.confidence
        if setup.program.observed and self._batches:
            costs = [np.nan_to_num(own.costs, posinf=0, neginf=0) for own in self._priced[0][1]]
            resampler = resampler_for(setup.engine, setup.history, costs[0] - sum(costs[1:]))
            rng = setup.streams.generator(Purpose.RESAMPLING)
            return ObservedDraws(self._batches[0], confidence, resampler, rng)
        if self._is_whole or not self._batches:
            return Draws(self._batches, confidence)
        fewest = FEWEST_DRAWS if self.is_cut_short else 0
        return SampledDraws(self._batches, confidence, setup.streams.design, fewest)

    def _values_at_risk(self) -> list[float]:
        risk, by_plan = self._setup.program.risk, zip(*(priced for _, priced in self._priced))
        costs = (np.concatenate([batch.costs for batch in own]) for own in by_plan)
        return [risk.value_at_risk(own, self.draws.weights) if risk else 0.0 for own in costs]

    def _outcomes(
        self, batches: Sequence[tuple[tuple[str, ...], list[Priced]]], values_at_risk: list[float]
    ) -> list[PlanOutcomes]:
        if not batches:
            return [PlanOutcomes(np.zeros(0), np.zeros((0, len(self.names))))] * len(self._plans)
        risk, found = self._setup.program.risk, []
        for k, value_at_risk in enumerate(values_at_risk):
            costs = np.concatenate([priced[k].costs for _, priced in batches])
            tables = [self._by_name(names, priced[k]) for names, priced in batches]
            slack = float(np.mean([priced[k].slack for _, priced in batches]))
            if risk is not None:
                costs, slack = risk.objectives(costs, value_at_risk), risk.steepness * slack
            by_columns = np.empty((len(costs), len(self.names)), order="F")
            found.append(PlanOutcomes(costs, np.concatenate(tables, out=by_columns), slack))
        return found

    def _by_name(self, names: tuple[str, ...], priced: Priced) -> Floats:
        """With a creator, an element that no scenario of a batch has is zero there."""
        if names == self.names:
            return priced.quantities
        zeros = np.where(np.isfinite(priced.costs), 0.0, math.nan)
        columns = dict(zip(names, priced.quantities.T))
        return np.reshape([columns.get(name, zeros) for name in self.names], (-1, len(zeros))).T

    def _find_extremes(self) -> None:
        setup = self._setup
        # Extreme data may be invalid or too hard, and the margins then allow for the worst.
        with suppress(NumericalError, ModelError), setup.spending(math.inf):
            batches = []
            if sample := self._extreme_scenarios():
                priced = self._price(sample, 0.0 if setup.run.has_limit else math.inf)
                batches.append((sample.forms.names if sample.forms else (), priced))
            self.extremes = self._outcomes(batches, self._values_at_risk())

    def _extreme_scenarios(self) -> Sample | None:
        setup = self._setup
        if setup.program.observed:
            return stretched_sample(setup.history.sample, setup.run.team)
        controls = setup.program.source.controls(setup.run)
        if controls is None:
            return None
        count = min(_PROBES, affordable_probes(setup.stage, controls))
        rng, space = setup.streams.generator(Purpose.PROBE), ScoreSpace(controls)
        points = _PROBE_WIDTH * rng.standard_normal((count + 1, space.dimension))
        points[0] = 0.0  # the median scenario stands in for those whose data are not valid
        choices = space.choices(points)
        np.minimum(choices.uniforms, controls.highest_levels, out=choices.uniforms)
        return controls.build_trial(choices, setup.run)[0]

    def _labels(self) -> Sequence[Any] | None:
        source = self._setup.program.source
        if not self._is_whole or len(self.draws.weights) != source.support:
            return None
        return range(len(self.draws.weights)) if source.labels is None else list(source.labels)


def combined(factors: Sequence[float], outcomes: Sequence[PlanOutcomes]) -> Floats:
    """The sum of some objectives, each times its factor. It is not finite where one is not."""
    with np.errstate(invalid="ignore"):
        return np.asarray(sum(factor * own.objective for factor, own in zip(factors, outcomes)))
