"""Adds the cause to an InfeasibleError or an UnboundedError. All ranks do so together."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from pyomo_asaa.diagnosis import wording
from pyomo_asaa.diagnosis.rays import find_ray, shortest_ray
from pyomo_asaa.diagnosis.reduction import reduced
from pyomo_asaa.diagnosis.search import Redraw, Suspects, find_suspects
from pyomo_asaa.diagnosis.system import NO_SCENARIOS, SHARED, System
from pyomo_asaa.errors import AsaaError, ConflictPart, InfeasibleError, UnboundedError
from pyomo_asaa.frontends.pyomo.extensive.sources import WrittenSource
from pyomo_asaa.model.entries import Entries, Key, Kind, describe
from pyomo_asaa.model.noise import without_noise
from pyomo_asaa.model.program import Origin, Program, Sought, Source
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import Options
from pyomo_asaa.recourse.context import Recourse, RecourseSettings
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.parallel import Stop
from pyomo_asaa.support.runtime import Run

NoOptimum = InfeasibleError | UnboundedError


def explain(
    error: NoOptimum, program: Program, draws: list[Redraw], options: Options, run: Run
) -> None:
    """For the error of a solve. The cause is sought in its draws, the latest first."""
    source = program.source
    samples = draws[::-1] or [partial(source.whole, run)]
    if isinstance(source, WrittenSource):
        samples = [partial(source.in_order, run)]

    def cause() -> tuple[Any, str]:
        settings = RecourseSettings(options.oracle == "auto", False, memory_mb=options.memory_mb)
        recourse = Recourse(program.first, settings, run)
        if isinstance(error, UnboundedError):
            return _ray(source, recourse, samples, getattr(error, "direction", None))
        suspects = find_suspects(recourse, samples)
        parts = () if suspects is None else _conflict(source, suspects, run)
        return parts, wording.conflict_text(parts)

    _attach(error, cause, run)
    if isinstance(error, UnboundedError) and program.advice_if_unbounded:
        error.args = (f"{error} {program.advice_if_unbounded}",)


def explain_scenario(
    error: NoOptimum, program: Program, scenario: Any, sample: Sample, x: Floats, run: Run
) -> None:
    """For the one scenario of `sample`, which the user has chosen, at the decision x."""
    first, sample = without_noise(program.first, sample)
    stage, source = sample.stage, program.source
    entries = dict(zip(stage.varying, sample.values[0].tolist()))

    def origin(keys: list[Key]) -> Origin:
        values = _entries_by_words(entries, keys)
        if keys and not source.builds_models:
            redraw = partial(source.pick, scenario, run)
            values = dict(source.origins([(entries, keys)], redraw, run)[0].values) or values
        return Origin(
            scenario if np.isscalar(scenario) or type(scenario) is tuple else None, values
        )

    def cause() -> tuple[Any, str]:
        system = System.of_scenarios(first, stage, sample.values)
        sides, integer = system.sides, system.model.integer.copy()
        sides[:, : len(x)], integer[: len(x)] = x, False
        is_later = system.scenarios[system.width :] != SHARED
        system = system.with_sides(sides, integer)
        if isinstance(error, UnboundedError):
            steps = shortest_ray(system.relaxed(), len(x), run)
            ray = {} if steps is None else _by_name(system.model.names, steps)
            return ray, wording.ray_text(ray, Origin()) if ray else ""
        conflict = reduced(system.only(is_later), run)
        if conflict is None:
            return (), ""
        origins = {0: origin(wording.keys_in(conflict, 0, entries))}
        parts = tuple(wording.parts_of(conflict, origins, set(first.names)))
        return parts, wording.conflict_text(parts)

    _attach(error, cause, run)


def _attach(error: NoOptimum, cause: Callable[[], tuple[Any, str]], run: Run) -> None:
    """No failure of the search may hide the error itself."""
    is_infeasible = isinstance(error, InfeasibleError)
    found, text = None, ""
    remark = "No small conflict was found; penalised slack variables can show one." * is_infeasible
    try:
        with suppress(AsaaError), run.deferring_interrupts(), run.team.together():
            run.check()
            found, text = run.team.from_root(cause())
    except Stop:
        remark = "The solve was stopped before it had found the cause."
    if found:
        setattr(error, "conflict" if is_infeasible else "ray", found)
    error.args = (f"{error} {text if found else remark}".rstrip(),)


def _conflict(source: Source, suspects: Suspects, run: Run) -> tuple[ConflictPart, ...]:
    if isinstance(source, WrittenSource):
        return _conflict_as_written(source, suspects, run)
    conflict = run.team.from_root(reduced(suspects.system, run))
    if conflict is None:
        return ()
    numbers = sorted(set(conflict.scenarios.tolist()) - {SHARED})
    origins: dict[int, Origin] = {}
    # A conflict that has been found is worth a moment more.
    with run.overtime():
        for redraw in dict.fromkeys(suspects.witnesses[number].redraw for number in numbers):
            own = [number for number in numbers if suspects.witnesses[number].redraw is redraw]
            entries = [suspects.witnesses[number].random_entries for number in own]
            wanted = [(e, wording.keys_in(conflict, number, e)) for number, e in zip(own, entries)]
            origins.update(zip(own, _origins(source, wanted, redraw, run)))
    return tuple(wording.parts_of(conflict, origins))


def _origins(source: Source, wanted: list[Sought], redraw: Redraw, run: Run) -> list[Origin]:
    """Where the source cannot name the random values, the entries that they fill stand in."""
    found = [Origin()] * len(wanted)
    with suppress(Stop), run.team.together():
        found = source.origins(wanted, redraw, run)
    return [
        Origin(label, values or _entries_by_words(*asked))
        for (label, values), asked in zip(found, wanted)
    ]


def _entries_by_words(entries: Entries, keys: list[Key]) -> dict[str, float]:
    return {describe(key): entries[key] for key in keys}


def _conflict_as_written(
    source: WrittenSource, suspects: Suspects, run: Run
) -> tuple[ConflictPart, ...]:
    """Among the model's own rows, with those that tie copies or define totals put back."""
    model = without_noise(source.as_written(), NO_SCENARIOS)[0]
    rewritten = source.compiled.rewriting.rewritten_rows
    first, stage = source.compiled[:2]
    rows, suspected = source.row_names(), {*first.row_names, *rewritten}
    for witness in suspects.witnesses:
        start = len(first.row_names) + witness.position * stage.rows
        suspected.update(rows[start + row] for row in np.flatnonzero(witness.rows).tolist())
    scenarios = []
    for names, own, shared, size in (
        (model.names, source.column_names(), len(first.names), stage.columns),
        (model.row_names, rows, len(first.row_names), stage.rows),
    ):
        homes = {name: k // size for k, name in enumerate(own[shared:] if source.labels else ())}
        scenarios += [homes.get(name, SHARED) for name in names]
    is_suspected = np.array([row in suspected for row in model.row_names], dtype=bool)
    conflict = reduced(System(model, np.array(scenarios)).only(is_suspected), run)
    if conflict is None:
        return ()
    parts = wording.parts_of(conflict, dict(enumerate(map(Origin, source.labels or ()))))
    # A long chain of ties says little, and must not crowd out the rest.
    ties = set(source.compiled.rewriting.ties)
    return tuple(sorted(parts, key=lambda part: part.kind == "constraint" and part.name in ties))


def _ray(
    source: Source, recourse: Recourse, samples: Sequence[Redraw], direction: Floats | None
) -> tuple[dict[str, float], str]:
    for redraw in samples if direction is None else samples[:1]:
        sample = recourse.without_noise(redraw())
        if (found := find_ray(recourse, sample, direction)) is None:
            continue
        names, stage, width = (
            list(found.system.model.names),
            sample.stage,
            len(recourse.first.names),
        )
        origin = Origin()
        if isinstance(source, WrittenSource):
            own, starts = source.column_names(), width + found.positions * stage.columns
            names[width:] = (name for k in starts.tolist() for name in own[k : k + stage.columns])
        ray = _by_name(names, found.steps)
        if direction is None and not isinstance(source, WrittenSource):
            entries = dict(zip(stage.varying, found.values[0].tolist()))
            keys = [key for key in entries if key[2] in ray and key[0] >= Kind.COST]
            (origin,) = _origins(source, [(entries, keys)], redraw, recourse.run)
        return ray, wording.ray_text(ray, origin)
    return {}, ""


def _by_name(names: Sequence[str], steps: Floats) -> dict[str, float]:
    """Where scenarios share a name, its longest step."""
    moving = np.flatnonzero(steps).tolist()
    longest = {names[j]: float(steps[j]) for j in sorted(moving, key=lambda j: abs(steps[j]))}
    return {names[j]: longest[names[j]] for j in moving}
