"""The extensive form as a file, for checking in another solver."""

import re
from collections.abc import Sequence

from pyomo_asaa.limits.form import limited_form
from pyomo_asaa.limits.means import Means
from pyomo_asaa.model.extensive import extensive_form
from pyomo_asaa.problem import ProblemLike, lazy_problem
from pyomo_asaa.solvers import highs
from pyomo_asaa.support import storage
from pyomo_asaa.support.memory import require_memory
from pyomo_asaa.support.runtime import Run

# The memory for each number of a second stage, with its name and the writer's own copy
_BYTES_PER_NUMBER = 70
# LP files allow 255 characters in a name. This leaves room for a prefix and a suffix.
_LONGEST_NAME = 200
_ROUND_BRACKETS = str.maketrans("[]", "()")


def write_extensive_form(problem: ProblemLike, path: storage.PathLike) -> None:
    """Write all the scenarios of a problem as one LP or MILP, which any other solver can read.

    First-stage variables get the prefix "x_" and first-stage rows "r_". The variables and rows
    of scenario 3, counting from 0, get "s3_". In names, square brackets become round ones, and
    other characters that the file formats do not allow become "_". Each limit is a row with the
    prefix "limit_", and is negated if it is a lower one.

    Args:
        problem: A `Problem` or a declared model, with finitely many scenarios.
            `problem.sample(size)` makes such a problem from any other.
        path: The file to write. Its extension, `.mps` or `.lp`, chooses the format.

    Raises:
        ModelError: The scenarios are too many to write, or the model is not supported.
        ValueError: The path has another extension, or cannot be written.

    Example:
        >>> model = asaa.declare(newsvendor(), first_stage=["stock"], random={"demand": [80, 120]})
        >>> asaa.write_extensive_form(model, "newsvendor.lp")
        >>> from pathlib import Path
        >>> "s1_sold" in Path("newsvendor.lp").read_text()
        True
    """
    storage.extension(path, (".mps", ".lp"))
    storage.require_writable(path)
    with Run(threads=None).active() as run:
        program = lazy_problem(problem)._program(run)
        sample = program.source.whole(run)
    if program.limits:
        means = Means(program)
        program, sample = means.program, means.of(sample)
    first, stage = program.first, sample.stage
    require_memory(
        _BYTES_PER_NUMBER * sample.count * len(stage.data),
        f"The extensive form of {sample.count:,} scenarios is too large to write: it",
        "Write a smaller problem.sample(size, seed=...) instead.",
    )

    def names(prefix: str, own: Sequence[str], later: Sequence[str]) -> list[str]:
        later = _portable(later)
        copies = (f"s{s}_{name}" for s in range(sample.count) for name in later)
        return [*(prefix + name for name in _portable(own)), *copies]

    if program.limits:
        lp, constant = limited_form(first, sample, means.bounds)
    else:
        lp, constant = extensive_form(first, stage, sample.values, sample.weights)
    columns = names("x_", first.names, stage.column_names)
    rows = names("r_", first.row_names, stage.row_names)
    rows += [f"limit_{name}" for name in _portable([limit.name for limit in program.limits])]
    with storage.replacing(path) as temporary:
        highs.write(lp, constant, program.sign, (columns, rows), str(temporary))


def _portable(names: Sequence[str]) -> list[str]:
    """Distinct names that both file formats accept."""
    plain = [re.sub(r"[^\w.()]", "_", n.translate(_ROUND_BRACKETS), flags=re.ASCII) for n in names]
    plain = [name[:_LONGEST_NAME] for name in plain]
    distinct = len(set(plain)) == len(plain)
    return plain if distinct else [f"{name}_{i}" for i, name in enumerate(plain)]
