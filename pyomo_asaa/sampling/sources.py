"""The sources whose scenarios are a finite list."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.model import digests
from pyomo_asaa.model.controls import Choices, Controls
from pyomo_asaa.model.forms import Forms
from pyomo_asaa.model.program import Origin, Picked, Sought, Source
from pyomo_asaa.model.quantities import Quantity
from pyomo_asaa.model.sample import Sample, chunk_rows, own_chunks
from pyomo_asaa.sampling.counts import scenario_number
from pyomo_asaa.sampling.designs import uniforms
from pyomo_asaa.sampling.factors import Table
from pyomo_asaa.sampling.origins import matching_row
from pyomo_asaa.support.runtime import Run


def unrepeatable() -> ModelError:
    return ModelError(
        "To read a quantity, the scenarios are made a second time, but they came out otherwise. "
        "Draw a scenario's random numbers from the generator that is given, or seed them by its "
        "name."
    )


class ListedSource(Source):
    """A finite list of scenarios, built when it is first needed and then kept."""

    is_listed = True

    def __init__(self, size: int, build: Callable[[Run], Sample]) -> None:
        self.support = size
        self._build = build
        self._share: Sample | None = None
        self._shared_as = (0, 1)
        self._table: Sample | None = None

    def draw(self, size: int, design: str, rng: np.random.Generator, run: Run) -> Sample:
        table = self._everything(run)
        drawn = Table(table.values, table.weights).rows(uniforms(design, size, 1, rng)[:, 0])
        rows, repeats = np.unique(drawn, return_counts=True)
        return replace(table.of_rows(rows, repeats / size, run.team), size=size)

    def controls(self, run: Run) -> Controls:
        table = self._everything(run)

        def build(choices: Choices, run: Run) -> Sample:
            rows = choices.rows[:, 0]
            return table.of_rows(rows, np.full(len(rows), 1 / len(rows)), run.team)

        return Controls(
            tables=[Table(table.values, table.weights)],
            continuous=0,
            highest_levels=np.zeros(0),
            name=lambda _: "the listed scenarios",
            build=lambda choices, rng, run: build(choices, run),
            build_trial=lambda choices, run: (
                build(choices, run),
                np.zeros(len(choices.rows), bool),
            ),
        )

    def whole(self, run: Run) -> Sample:
        return self._own_share(run).merged(run.team)

    def pick(self, scenario: Any, run: Run) -> Picked:
        table = self._everything(run)
        row = scenario_number(scenario, table.count)
        return Picked(table.of_rows(slice(row, row + 1), np.ones(1)))

    def fingerprint(self, run: Run) -> list[Any]:
        table = self._everything(run)
        return [repr(table.stage.keys), table.stage.data, table.values, table.weights]

    def signature(self, run: Run) -> digests.Signature:
        share = self._own_share(run)
        own = digests.of_scenarios(share.stage, share.values, share.weights)
        return digests.Signature(share.stage, digests.total(*run.team.exchange(own)))

    def origins(
        self, sought: Sequence[Sought], redraw: Callable[[], Any], run: Run
    ) -> list[Origin]:
        table = self._everything(run)
        rows = (matching_row(table.stage, table.values, entries) for entries, _ in sought)
        return [Origin(self.label_of(row)) for row in rows]

    def _carry(self, original: "ListedSource") -> Mapping[str, Quantity]:
        """A random coefficient of the catalogue's has a number for each scenario."""
        if self.catalogue is None:
            return super()._carry(original)
        reading = self.catalogue.read(self._carried)
        forms, random = Forms.laid_out(reading.names, reading.terms)
        self._add_forms(original, forms, random)
        return reading.quantities

    def _add_forms(self, original: "ListedSource", forms: Forms, random: Sequence[Any]) -> None:
        def build(run: Run) -> Sample:
            share = original._own_share(run)
            table = np.reshape(random, (len(random), share.count)).T
            own = chunk_rows(own_chunks(share.count, run.team))
            return replace(share, forms=forms.with_values(table[own]))

        self._start_anew(build)

    def _start_anew(self, build: Callable[[Run], Sample]) -> None:
        self._build, self._share, self._table = build, None, None

    def _unchanged(self, again: Sample, run: Run) -> Sample:
        """Scenarios that were made a second time, checked against the first if there was one."""
        if all(run.team.exchange(self._share is not None)):
            known = self._own_share(run)
            old, new = [
                s.mean(run.team, np.nan_to_num(s.values, posinf=0, neginf=0))
                for s in (known, again)
            ]
            if known.stage.varying != again.stage.varying or not np.allclose(old, new, 1e-9, 1e-12):
                raise unrepeatable()
        return again

    def _own_share(self, run: Run) -> Sample:
        place = (run.team.rank, run.team.size)
        if not all(run.team.exchange(self._share is not None and self._shared_as == place)):
            table = run.team.from_root(self._table)
            if table is None:
                self._share = self._build(run)
            else:
                self._share = table.of_rows(slice(None), table.weights, run.team)
            self._shared_as = place
            if run.team.size == 1:
                self._table = self._share
        assert self._share is not None
        return self._share

    def _everything(self, run: Run) -> Sample:
        if not all(run.team.exchange(self._table is not None)):
            self._table = self._own_share(run).gathered(run.team)
        assert self._table is not None
        return self._table


class FixedSample(ListedSource):
    """The scenarios that `draw` takes from another source, the same ones each time."""

    def __init__(self, source: Source, size: int, draw: Callable[[Source, Run], Sample]) -> None:
        super().__init__(size, lambda run: draw(source, run))
        self._source, self._draw = source, draw

    def _carry(self, original: ListedSource) -> Mapping[str, Quantity]:
        source, found = self._source.carrying(self._carried)

        def build(run: Run) -> Sample:
            original._own_share(run)
            return original._unchanged(self._draw(source, run), run)

        self._start_anew(build)
        return {quantity.name: quantity for quantity in found}
