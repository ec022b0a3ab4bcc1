"""The stoch file: independent groups of random places in the core."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pyomo_asaa.errors import ModelError, suggestion
from pyomo_asaa.frontends.smps import laws
from pyomo_asaa.frontends.smps.core import Core
from pyomo_asaa.frontends.smps.targets import Target, take_targets, take_values, value_for
from pyomo_asaa.frontends.smps.text import Record, TextFile
from pyomo_asaa.model.tuning import LEFT_OVER_CHANCE
from pyomo_asaa.sampling.factors import Factor, Law, Table, normalise
from pyomo_asaa.support.arrays import Floats
from pyomo_asaa.support.deferred import sparse

MOST_TABLE_CELLS = 50_000_000

_UNSUPPORTED = {
    "CHANCE": "chance constraints",
    "ICC": "integrated chance constraints",
    **{name: f"{name} sections" for name in ("SIMPLE", "ROBUST", "PLINQUAD", "NODES", "DISTRIB")},
}
_HEADERS = {"INDEP": 2, "BLOCKS": 2, "SCENARIOS": 2, "NAME": 1, **dict.fromkeys(_UNSUPPORTED, 1)}
_MODES = ("REPLACE", "ADD", "MULTIPLY")


class Group(NamedTuple):
    """A factor's numbers replace, add to or multiply the core's values at `targets`."""

    factor: Factor
    targets: list[Target]
    mode: str
    record: Record


@dataclass
class _Outcomes:
    """A discrete distribution as it is read. An outcome lists what differs from its parent."""

    what: str
    mode: str
    record: Record
    changes: list[dict[Target, float]] = field(default_factory=list)
    parents: list[int | None] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)

    def begin(self, record: Record, probability: str, parent: int | None) -> dict[Target, float]:
        self.probabilities.append(record.number(probability))
        if self.probabilities[-1] < -LEFT_OVER_CHANCE:
            raise record.error(f"the probability {probability} is negative.")
        self.parents.append(parent)
        self.changes.append({})
        return self.changes[-1]


@dataclass
class _Transformation:
    """A LINTR block as it is read: constants, plus multiples of independent variables."""

    mode: str
    record: Record
    quantiles: list[Callable[[Floats], Floats]] = field(default_factory=lambda: [np.ones_like])
    multiples: list[dict[Target, float]] = field(default_factory=lambda: [{}])

    def group(self) -> Group:
        targets = {t: i for i, t in enumerate(dict.fromkeys(t for m in self.multiples for t in m))}
        cells = [(targets[t], j, v) for j, m in enumerate(self.multiples) for t, v in m.items()]
        if not cells:
            raise self.record.error("this block has no entries.")
        rows, columns, values = zip(*cells)
        matrix = sparse.csr_array((values, (rows, columns)), (len(targets), len(self.multiples)))

        def quantiles(points: Floats) -> Floats:
            variables = [law(u) for law, u in zip(self.quantiles, [points[:, 0], *points.T])]
            return np.asarray(matrix @ np.array(variables)).T

        law = Law(max(len(self.multiples) - 1, 1), quantiles)
        return Group(law, list(targets), self.mode, self.record)


def read_stoch(file: TextFile, core: Core) -> list[Group]:
    return _StochReader(file, core).read()


class _StochReader:
    def __init__(self, file: TextFile, core: Core) -> None:
        self._file = file
        self._core = core
        self._groups: list[Group] = []
        self._discrete: dict[object, _Outcomes] = {}
        self._transformations: list[_Transformation] = []
        self._scenarios: dict[str, int] = {}
        self._open: dict[Target, float] | None = None
        self._section = self._law = self._mode = ""
        self._cells = 0

    def read(self) -> list[Group]:
        for record in self._file.records(_HEADERS, "STOCH"):
            if record.section:
                self._header(record.section, record)
            elif self._section == "INDEP":
                self._independent(record)
            elif self._section == "SCENARIOS":
                self._scenario(record)
            elif self._section == "BLOCKS":
                (self._block if self._law == "DISCRETE" else self._transformation)(record)
            else:
                raise record.error("expected INDEP, BLOCKS or SCENARIOS. Is this the stoch file?")
        scaled: list[str] = []
        tables = [self._table(outcomes, scaled) for outcomes in self._discrete.values()]
        if scaled:
            more = f" So were those of {len(scaled) - 1} more." if len(scaled) > 1 else ""
            self._file.notes.append(f"{self._file.path}: {scaled[0]}{more}")
        return tables + self._groups + [block.group() for block in self._transformations]

    def _header(self, section: str, record: Record) -> None:
        if section in _UNSUPPORTED:
            raise record.error(
                f"{_UNSUPPORTED[section]} are not supported. State the problem with recourse "
                "variables, and with INDEP, BLOCKS or SCENARIOS."
            )
        self._section, self._open = section, None
        if section in ("STOCH", "NAME"):
            return
        words = [word.upper() for word in record.fields]
        self._mode = words.pop() if words and words[-1] in _MODES else "REPLACE"
        self._law = " ".join(words) or "DISCRETE"
        others = {"INDEP": laws.NAMES, "BLOCKS": ("LINTR", "LINTRAN"), "SCENARIOS": ()}[section]
        if self._law not in ("DISCRETE", *others):
            raise record.error(
                f"{section} {self._law} is not supported; {section} may be "
                f"{', '.join(('DISCRETE', *others))}, then {', '.join(_MODES)}."
            )

    def _outcomes(self, key: object, what: str, record: Record) -> _Outcomes:
        return self._discrete.setdefault((key, self._mode), _Outcomes(what, self._mode, record))

    def _independent(self, record: Record) -> None:
        targets, rest = take_targets(self._core, record, record.fields)
        if len(rest) < 2:
            record.expect((), "a column, a row, a value, perhaps a period, and a second number")
        if len(rest) == 4 and rest[1] in self._core.rows:
            raise record.error("an INDEP line takes one row; give each entry a line of its own.")
        if self._law == "DISCRETE":
            outcome = self._outcomes(tuple(targets), str(targets[0]), record)
            value = value_for(self._core, record, targets, rest[0])
            outcome.begin(record, rest[-1], None).update(dict.fromkeys(targets, value))
            return
        numbers = record.number(rest[0]), record.number(rest[-1])
        quantile = laws.quantile_function(record, self._law, *numbers)
        law = Law(1, lambda points: np.repeat(quantile(points), len(targets), axis=1))
        self._groups.append(Group(law, targets, self._mode, record))

    def _starts(self, code: str, record: Record) -> bool:
        """Whether a line has this code, rather than a column of the same name."""
        fields = record.fields
        is_cell = (
            len(fields) > 1 and fields[0] in self._core.columns and fields[1] in self._core.rows
        )
        return fields[0].upper() == code and not is_cell

    def _entries(self, record: Record, opener: str) -> None:
        if self._open is None:
            raise record.error(f"expected a line that starts with {opener}.")
        for target, value in take_values(self._core, record).items():
            if self._open.setdefault(target, value) != value:
                raise record.error(f"{target} gets a second value since the last {opener} line.")

    def _block(self, record: Record) -> None:
        if not self._starts("BL", record):
            return self._entries(record, "BL")
        if len(record.fields) < 3:
            record.expect((), "BL, a block name, perhaps a period, and a probability")
        name = record.fields[1]
        outcomes = self._outcomes(name, f"block {name!r}", record)
        self._open = outcomes.begin(record, record.fields[-1], 0 if outcomes.changes else None)

    def _scenario(self, record: Record) -> None:
        if not self._starts("SC", record):
            return self._entries(record, "SC")
        if len(record.fields) < 4:
            record.expect((), "SC, a scenario name, its parent, a probability and a period")
        name, parent = (word.strip("'\"") for word in record.fields[1:3])
        if name in self._scenarios:
            raise record.error(f"scenario {name!r} is declared twice.")
        if parent not in self._scenarios and parent.upper() != "ROOT":
            raise record.error(
                f"the parent {parent!r} is neither ROOT nor an earlier scenario."
                + suggestion(parent, self._scenarios)
            )
        outcomes = self._outcomes(None, "the scenarios", record)
        if len(outcomes.changes) != len(self._scenarios):
            raise record.error("all SCENARIOS sections must have the same modifier.")
        self._open = outcomes.begin(record, record.fields[3], self._scenarios.get(parent))
        self._scenarios[name] = len(self._scenarios)

    def _transformation(self, record: Record) -> None:
        if self._starts("BL", record):
            self._transformations.append(_Transformation(self._mode, record))
            self._open = self._transformations[-1].multiples[0]
            return
        if self._open is None:
            raise record.error("expected a line that starts with BL.")
        block = self._transformations[-1]
        if self._starts("RV", record):
            self._open = {}
            block.multiples.append(self._open)
            block.quantiles.append(_variable(record))
            return
        targets, rest = take_targets(self._core, record, record.fields)
        if rest or len(block.multiples) > 1:
            return self._entries(record, "BL or RV")
        self._open.update(dict.fromkeys(targets, 0.0))

    def _table(self, outcomes: _Outcomes, scaled: list[str]) -> Group:
        record = outcomes.record
        targets = {
            t: i for i, t in enumerate(dict.fromkeys(t for c in outcomes.changes for t in c))
        }
        self._cells += len(targets) * len(outcomes.changes)
        if self._cells > MOST_TABLE_CELLS:
            raise record.error(
                f"outcomes times random entries exceed the limit of {MOST_TABLE_CELLS:,}."
            )
        neutral = {"ADD": 0.0, "MULTIPLY": 1.0}
        root = np.array([neutral.get(outcomes.mode, t.core_value(self._core)) for t in targets])
        table = np.empty((len(outcomes.changes), len(targets)))
        for row, changes, parent in zip(table, outcomes.changes, outcomes.parents):
            row[:] = root if parent is None else table[parent]
            row[[targets[target] for target in changes]] = list(changes.values())
        try:
            probabilities = normalise(
                np.array(outcomes.probabilities), outcomes.what, scaled.append
            )
        except ModelError as error:
            raise record.error(str(error)) from None
        return Group(Table(table, probabilities), list(targets), outcomes.mode, record)


def _variable(record: Record) -> Callable[[Floats], Floats]:
    law = record.fields[2].upper() if len(record.fields) > 2 else ""
    if law == "CONSTANT":
        return np.ones_like
    if law not in laws.NAMES or len(record.fields) < 5:
        record.expect((), f"RV, a name, one of {', '.join(laws.NAMES)}, and two parameters")
    numbers = record.number(record.fields[3]), record.number(record.fields[-1])
    return laws.quantile_function(record, law, *numbers)
