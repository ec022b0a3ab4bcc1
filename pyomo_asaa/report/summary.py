"""A problem at a glance: sizes, randomness and coefficient ranges."""

from collections import Counter
from dataclasses import asdict, dataclass

from pyomo_asaa.methods.roster import describe
from pyomo_asaa.model.entries import Kind
from pyomo_asaa.model.program import Program
from pyomo_asaa.model.ranges import coefficient_ranges
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import Options
from pyomo_asaa.sampling.counts import format_count
from pyomo_asaa.support import storage
from pyomo_asaa.support.display import Displayed, Panel, printable
from pyomo_asaa.support.runtime import Run

_PARTS = {
    Kind.LOWER: "bounds",
    Kind.UPPER: "bounds",
    Kind.ROW_LOWER: "right-hand sides",
    Kind.ROW_UPPER: "right-hand sides",
    Kind.COST: "costs",
    Kind.CONSTANT: "objective constant",
}

_WITH_LIMITS = (
    "a search for the limits' prices, or the extensive form if that is small",
    "the extensive form, in which each limit is a row",
)
_OBSERVED = "The rows are observations of an unknown law, and solve bounds the gap under that law."


@dataclass(frozen=True, repr=False)
class Summary(Displayed):
    """A problem at a glance. `Problem.summary` returns it.

    Where each scenario is a Pyomo model, the second stage is described as seen in a few of them.

    Attributes:
        name: The model's name, if it has one.
        sense: "minimize" or "maximize".
        scenarios: The number of scenarios, or None if there are infinitely many.
        first_stage: Its numbers of variables, integer variables, constraints and nonzeros.
        second_stage: Its numbers of variables, constraints and nonzeros, in one scenario; and of
            integer variables, if it has any.
        random: How many entries are random, by kind. T is the matrix of the first-stage variables
            in the second stage, and W that of the second-stage ones.
        ranges: The smallest and the largest nonzero magnitude, for each kind of coefficient.
        notes: How the data were read, and other things worth checking.
        method: How `solve` would solve the scenarios, or its first sample of them.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> asaa.as_problem(m).summary().scenarios
        2
    """

    name: str
    sense: str
    scenarios: int | None
    first_stage: dict[str, int]
    second_stage: dict[str, int]
    random: dict[str, int]
    ranges: dict[str, tuple[float, float]]
    notes: tuple[str, ...] = ()
    method: str = ""

    def to_json(self) -> str:
        """The summary as JSON.

        Returns:
            A JSON document with the same fields.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> '"scenarios": 2' in asaa.as_problem(m).summary().to_json()
            True
        """
        return storage.to_json("summary", 1, asdict(self))

    def _panel(self) -> Panel:
        def listed(counts: dict[str, int]) -> str:
            return ", ".join(f"{what}: {count:,}" for what, count in counts.items())

        ranges = [(f"|{kind}|", f"{a:.0e} to {b:.0e}") for kind, (a, b) in self.ranges.items()]
        return Panel(
            f"{self.name or 'problem'} ({self.sense})",
            [
                ("first stage", listed(self.first_stage)),
                ("second stage", listed(self.second_stage)),
                ("scenarios", format_count(self.scenarios)),
                ("random", listed(self.random) or "nothing"),
                *ranges,
                ("method", self.method),
                *(("note", printable(note)) for note in self.notes),
            ],
        )


def summarise(program: Program, sample: Sample, run: Run, options: Options, exact: bool) -> Summary:
    """`sample` shows the second stage. `exact` says that all scenarios will be solved at once."""
    first, stage = program.first, sample.stage
    count = program.source.support if exact else None
    method = describe(first, stage, count or options.initial_sample, options, exact)
    if program.limits:
        method = _WITH_LIMITS[bool(exact and (first.integer.any() or stage.integer_names))]
    limits = [f"The limit {limit.name!r}: {limit}." for limit in program.limits]
    first_names = set(first.names)
    random = {
        (_PARTS.get(kind) or ("T" if column in first_names else "W"), row, column)
        for kind, row, column in stage.varying
    }
    return Summary(
        name=program.name,
        sense=program.sense,
        scenarios=program.source.support,
        first_stage={
            "variables": len(first.names),
            "integer": int(first.integer.sum()),
            "constraints": len(first.row_names),
            "nonzeros": int(first.matrix.nnz),
        },
        second_stage={
            "variables": stage.columns,
            **({"integer": len(stage.integer_names)} if stage.integer_names else {}),
            "constraints": stage.rows,
            "nonzeros": len(stage.w_rows) + len(stage.t_rows),
        },
        random=dict(sorted(Counter(part for part, _, _ in random).items())),
        ranges=coefficient_ranges(first, stage, sample.representatives(run.team)),
        method=method,
        notes=(
            *program.notes,
            *limits,
            *filter(None, [program.caveat, program.observed * _OBSERVED]),
        ),
    )
