"""The ways to state a problem."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from pyomo.core.base.block import BlockData

from pyomo_asaa.certificates.gaps import is_small
from pyomo_asaa.errors import ModelError, SmpsError
from pyomo_asaa.frontends.mpisppy.creator import Creator
from pyomo_asaa.frontends.pyomo.declaration import Declaration, declaration_of, unobserved
from pyomo_asaa.frontends.pyomo.extraction import require_block
from pyomo_asaa.frontends.scenario_files.reader import read_folder
from pyomo_asaa.frontends.smps.files import find_files
from pyomo_asaa.frontends.smps.reader import read_program
from pyomo_asaa.model.old_checkpoints import changed_in_both_readings
from pyomo_asaa.model.program import Program, Source
from pyomo_asaa.model.sample import Sample
from pyomo_asaa.options import Options, resolve
from pyomo_asaa.report.summary import Summary, summarise
from pyomo_asaa.sampling.designs import choose_design
from pyomo_asaa.sampling.room import require_room, require_room_for_draws
from pyomo_asaa.sampling.sources import FixedSample
from pyomo_asaa.sampling.streams import Purpose, Streams, resolve_seed
from pyomo_asaa.support.accepted import FLAG, checked, whole_number
from pyomo_asaa.support.runtime import Run
from pyomo_asaa.support.storage import PathLike

Model = TypeVar("Model")


class Problem:
    """A compiled two-stage problem, which every function of the package accepts.

    Make one with `as_problem`, `from_scenario_creator` or `read_smps`, not by calling this class.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> problem = asaa.as_problem(m)
        >>> problem.first_stage_names, problem.num_scenarios
        (['stock'], 2)
    """

    def __init__(self, compile_program: Callable[[Run], Program]) -> None:
        self._compile = compile_program
        self._compiled: Program | None = None
        self._ranks = 1

    def _program(self, run: Run) -> Program:
        usable = self._compiled is not None and (self._ranks == run.team.size or run.team.size == 1)
        if not all(run.team.exchange(usable)):
            self._compiled, self._ranks = self._compile(run), run.team.size
        assert self._compiled is not None
        return self._compiled

    def _derived(self, change: Callable[[Program], Program]) -> "Problem":
        return Problem(lambda run: changed_in_both_readings(self._program(run).separated, change))

    @property
    def first_stage_names(self) -> list[str]:
        """The keys of a result's `x`, in order."""
        program = self._program(Run())
        return [name for name in program.first.names if name not in program.rewriting.lifted]

    @property
    def num_scenarios(self) -> int | None:
        """The number of scenarios, or None if there are infinitely many."""
        return self._program(Run()).source.support

    def sample(self, size: int, seed: int | None = None, sampling: str = "iid") -> "Problem":
        """A finite problem of `size` equally likely scenarios drawn from this one.

        Args:
            size: The number of scenarios to draw.
            seed: Fixes the draw. Without one, a seed is chosen once and then kept.
            sampling: The design of the draw, as in `solve`.

        Returns:
            The sampled problem. Its rows are the whole truth, even if this one's are observations.

        Raises:
            ValueError: An argument is out of range, or the design is not possible here.
            ModelError: So many scenarios would not fit in memory. If that depends on their size,
                it is raised when they are first needed.

        Example:
            >>> law = stats.norm(100, 20)
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": law})
            >>> asaa.as_problem(m).sample(50, seed=1).num_scenarios
            50
        """
        size = checked("size", whole_number(1), size)
        advice = "Take a smaller sample, or use solve(), which draws only as many as it needs."
        require_room_for_draws(size, advice)
        options = resolve({"seed": seed, "sampling": sampling})
        fixed_seed = options.seed

        def sampled(program: Program) -> Program:
            design = choose_design(options.sampling, program.source)

            def draw(source: Source, run: Run) -> Sample:
                nonlocal fixed_seed
                require_room(source, size, run, advice)
                fixed_seed = resolve_seed(fixed_seed, run)
                streams = Streams(source, design, fixed_seed, run)
                return source.draw(size, design, streams.generator(Purpose.FIXED_SAMPLE), run)

            return replace(program, source=FixedSample(program.source, size, draw), observed=False)

        problem = self._derived(sampled)
        problem._program(Run())
        return problem

    def summary(self) -> Summary:
        """Sizes, randomness and coefficient ranges, and notes on how the data were read.

        Returns:
            A summary that prints as a table.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> "first stage" in str(asaa.as_problem(m).summary())
            True
        """
        with Run().active() as run:
            program = self._program(run).separated
            exact = is_small(program, Options(), run)
            return summarise(program, program.source.probe(run), run, Options(), exact)

    def __repr__(self) -> str:
        program = self._program(Run())
        return f"<Problem {program.name!r} with {len(program.first.names)} first-stage variables>"


ProblemLike: TypeAlias = Problem | BlockData
"""A Problem, or a Pyomo model that `declare` has marked."""


def declare(
    model: Model,
    *,
    first_stage: Any = None,
    second_stage: Any = None,
    random: Any = None,
    scenarios: Any = None,
    probabilities: Any = None,
    relax_integer_recourse: bool = False,
    observed: bool = False,
) -> Model:
    """Mark a Pyomo model as a two-stage problem, and return it.

    The model states its scenarios in one of three ways. It is one scenario, whose mutable Params
    vary as `random` says. Or it is an extensive form that holds all `scenarios`. Or it is the
    first stage alone, and a `second_stage` function builds the rest. The model is compiled each
    time it is solved, so later edits count, and most errors in it are raised then.

    Args:
        model: A ConcreteModel or a Block.
        first_stage: The variables decided before the scenario is known: a Var, an element, a
            slice, a Block, a name, or a list of these. All others are second-stage. With
            `scenarios`, the default is every variable that has no scenario index.
        second_stage: The same for the second stage; one of the two is enough. Or a function from
            a NumPy generator to one scenario's model, which may use this model's variables, and
            whose objective is added to this model's.
        random: A mapping from mutable Params' names, or a list of pairs, to their data: a
            scipy.stats law, or an array, Series or DataFrame with a row per scenario. Labels are
            matched with the Param's index. Tables share their rows; laws are independent of each
            other and of the tables. Or a function `(rng, n)` that returns such a mapping to
            tables of `n` rows.
        scenarios: The Set, its name, or a list of its members, that indexes the scenarios of an
            extensive form. The objective must be weighted by the probabilities already.
        probabilities: Those of the tables' rows or of `scenarios`: a list, a mapping, a Series,
            or with `scenarios` also a Param. They are equal if left out.
        relax_integer_recourse: Solve with integer second-stage variables made continuous,
            which gives only a bound on the objective.
        observed: The listed scenarios are past observations of an unknown law, not the whole
            truth. `solve` then bounds the gap under that law.

    Returns:
        The same model.

    Raises:
        ModelError: The model is no Pyomo model, or the arguments contradict each other.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 100, 120]})
        >>> round(asaa.solve(m).x["stock"])
        100
    """
    require_block(model, "The model")
    observed = checked("observed", FLAG, observed)
    given = (first_stage, second_stage, random, probabilities, scenarios)
    first, second, laws, weights, members = (
        list(part) if isinstance(part, Iterator) else part for part in given
    )
    relax = relax_integer_recourse
    Declaration(first, second, laws, weights, relax, observed, members).attach(model)
    return model


def as_problem(model: ProblemLike) -> Problem:
    """Compile a declared model once, for many calls. Later edits of the model do not count.

    Args:
        model: A declared model. A Problem is returned as it is.

    Returns:
        The compiled problem.

    Raises:
        ModelError: The model is not declared, or is not a two-stage linear program.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> asaa.as_problem(m).num_scenarios
        2
    """
    problem = lazy_problem(model)
    problem._program(Run())
    return problem


def lazy_problem(model: ProblemLike) -> Problem:
    """Like `as_problem`, but compiled on first use, within that run's clock and ranks."""
    if isinstance(model, Problem):
        return model
    declaration = declaration_of(model)
    return Problem(lambda run: declaration.compile(model, run))


def from_scenario_creator(
    creator: Callable[..., Any],
    kwargs: Mapping[str, Any] | None = None,
    names: Sequence[str] | None = None,
    *,
    names_creator: Callable[..., Sequence[str]] | None = None,
    first_stage: Sequence[str] | None = None,
    relax_integer_recourse: bool = False,
    observed: bool = False,
) -> Problem:
    """The problem that an mpi-sppy `creator(name, **kwargs)` describes.

    Args:
        creator: Builds one scenario's whole model from its name.
        kwargs: Keyword arguments for each call of the creator.
        names: The scenarios of a finite problem, which have the probabilities that their models
            state. Without names the problem is an endless stream of equally likely scenarios.
        names_creator: Gives a stream's names, as `names_creator(count, start=number)`. By default
            they are "scen" and a number.
        first_stage: The names of the first-stage components, for models that have no root node.
        relax_integer_recourse: Solve with integer second-stage variables made continuous,
            which gives only a bound on the objective.
        observed: The named scenarios are past observations of an unknown law, not the whole
            truth. `solve` then bounds the gap under that law.

    Returns:
        The problem. One scenario has been built, and the others are built when needed.

    Raises:
        ModelError: The creator fails, its model is not a two-stage linear program, or `observed`
            is given without `names`.

    Example:
        >>> def creator(name):
        ...     model = newsvendor()
        ...     model.demand = {"slow": 80, "busy": 120}[name]
        ...     return model
        >>> names = ["slow", "busy"]
        >>> problem = asaa.from_scenario_creator(creator, names=names, first_stage=["stock"])
        >>> round(asaa.solve(problem).x["stock"])
        120
    """
    if not callable(creator):
        raise ModelError(f"The scenario creator must be a function, not {creator!r}.")
    observed = checked("observed", FLAG, observed)
    if observed and names is None:
        raise unobserved("a creator without names=[...] is an endless stream")
    relax = relax_integer_recourse
    reader = Creator(creator, kwargs or {}, names, names_creator, first_stage, relax)
    return Problem(lambda run: replace(reader.program(run), observed=observed))


def read_smps(
    path: PathLike,
    time: PathLike | None = None,
    stoch: PathLike | None = None,
    *,
    encoding: str | None = None,
    relax_integer_recourse: bool = False,
    maximize: bool = False,
) -> Problem:
    """Read a problem from SMPS files.

    Args:
        path: A folder, the files' common stem, or any one of the three files. With `time` and
            `stoch`, the core file.
        time: The time file, if it cannot be found from `path`.
        stoch: The stoch file, likewise.
        encoding: The files' text encoding, if it is not to be detected.
        relax_integer_recourse: Solve with integer second-stage variables made continuous,
            which gives only a bound on the objective.
        maximize: Maximise the objective of a core file that has no `OBJSENSE`.

    Returns:
        The problem.

    Raises:
        SmpsError: A file is missing or malformed, or describes an unsupported problem.

    Example:
        >>> from pathlib import Path
        >>> files = {
        ...     "cor": "NAME n|ROWS| N cost| G need|COLUMNS| x cost 1 need 1| y cost 3 need 1",
        ...     "tim": "TIME n|PERIODS| x cost now| y need later",
        ...     "sto": "STOCH n|INDEP DISCRETE| RHS need 4 0.5| RHS need 8 0.5",
        ... }
        >>> for suffix, text in files.items():
        ...     _ = Path(f"shop.{suffix}").write_text(f"{text}|ENDATA".replace("|", "\\n"))
        >>> asaa.read_smps("shop").num_scenarios
        2
    """
    if (time is None) != (stoch is None):
        raise SmpsError("Give one path, or all three: the core, time and stoch files.")
    paths = [Path(part) for part in (path, time, stoch) if part is not None]
    files = paths if len(paths) == 3 else find_files(paths[0])
    program = read_program(files, encoding, relax_integer_recourse, maximize)
    return Problem(lambda run: program)


def read_scenario_files(
    folder: PathLike,
    *,
    encoding: str | None = None,
    relax_integer_recourse: bool = False,
    observed: bool = False,
) -> Problem:
    """Read a problem from a folder of mpi-sppy's scenario files.

    Args:
        folder: Holds two files for each scenario: its whole model, as NAME.lp or NAME.mps, and
            NAME_nonants.json, which gives its probability and names the first-stage columns.
        encoding: The models' text encoding, if it is not to be detected.
        relax_integer_recourse: Solve with integer second-stage variables made continuous,
            which gives only a bound on the objective.
        observed: The scenarios are past observations of an unknown law, not the whole truth.
            `solve` then bounds the gap under that law.

    Returns:
        The problem. Every file has been read.

    Raises:
        ModelError: A file, a name or a probability is missing, a file is malformed, or the
            problem is not a two-stage linear program. The message names the file.

    Example:
        >>> import json
        >>> from pathlib import Path
        >>> Path("days").mkdir()
        >>> tree = {"scenarioData": {"scenProb": 0.5}}
        >>> tree["treeData"] = {"nodes": {"ROOT": {"nonAnts": ["x"]}}}
        >>> for name, need in {"slow": 4, "busy": 8}.items():
        ...     model = f"min|x + 3 y|st|x + y >= {need}|end".replace("|", "\\n")
        ...     _ = Path(f"days/{name}.lp").write_text(model)
        ...     _ = Path(f"days/{name}_nonants.json").write_text(json.dumps(tree))
        >>> round(asaa.solve(asaa.read_scenario_files("days")).x["x"])
        8
    """
    observed = checked("observed", FLAG, observed)
    program = read_folder(Path(folder), encoding, relax_integer_recourse, Run())
    program = replace(program, observed=observed)
    return Problem(lambda run: program)
