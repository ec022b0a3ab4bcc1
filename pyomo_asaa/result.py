"""What a solve returns, and its saved form."""

import enum
import math
from dataclasses import asdict, astuple, dataclass, field, fields
from typing import Any

import numpy as np

from pyomo_asaa.errors import ModelError
from pyomo_asaa.support import loading, storage
from pyomo_asaa.support.display import Displayed, Panel, cost_rows, estimate, printable
from pyomo_asaa.support.frames import import_pandas, values_frame

FORMAT_VERSION = 3

# The fields that each format version added. Older files get the fields' defaults.
_ADDED_IN = {
    2: ("tail_drivers", "smallest_probability", "blind_because", "rows_needed"),
    3: ("implied", "fingerprint"),
}


class Status(str, enum.Enum):
    """Why a solve ended. Each member equals its text, as in `result.status == "converged"`.

    Attributes:
        CONVERGED: The gap bound is within the tolerance.
        TIME_LIMIT: The time ran out.
        SAMPLE_LIMIT: The scenarios allowed, or the rows observed, were too few for the tolerance.
            Or the objective is so near zero that no sample would meet a relative one.
        INTERRUPTED: Ctrl-C or a callback stopped the solve.
        STALLED: Numerical trouble stopped further progress.

    Example:
        >>> asaa.Status.CONVERGED == "converged"
        True
    """

    CONVERGED = "converged"
    TIME_LIMIT = "time_limit"
    SAMPLE_LIMIT = "sample_limit"
    INTERRUPTED = "interrupted"
    STALLED = "stalled"

    def __str__(self) -> str:
        return self.value


def _or(value: float | None, missing: float) -> float:
    return missing if value is None else float(value)


@dataclass(frozen=True)
class Iteration:
    """One outer iteration: a sample was solved, and its decision was tested.

    Objectives are in the model's own sense.

    Attributes:
        iteration: Its number.
        sample_size: The scenarios in the sample that was solved.
        validation_size: The fresh scenarios on which the decision was tested.
        inner_iterations: The passes over the sample's LPs that the search took.
        sample_objective: The decision's objective on that sample.
        inner_gap: How far the decision may be from the best one for that sample.
        objective: The estimate of the decision's true objective.
        gap_estimate: The estimate of the decision's distance from the true optimum.
        tolerance: The gap that had to be reached, in the objective's units.
        verdict: What the test said, as the log shows it.
        lps: The second-stage LPs solved since the start.
        seconds: The time since the start.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> asaa.solve(m).history[-1].sample_size
        2
    """

    iteration: int
    sample_size: int
    validation_size: int
    inner_iterations: int
    sample_objective: float
    inner_gap: float
    objective: float
    gap_estimate: float
    tolerance: float
    verdict: str
    lps: int
    seconds: float = field(compare=False)

    @classmethod
    def _from_json(cls, record: dict[str, Any]) -> "Iteration":
        values = {f.name: record[f.name] for f in fields(cls)}
        for name in (f.name for f in fields(cls) if f.type is float):
            values[name] = _or(values[name], math.inf if "gap" in name else math.nan)
        return cls(**values)


@dataclass(frozen=True)
class LimitResult:
    """What a plan reaches of one limit, and what the limit costs.

    Attributes:
        quantity: The name of the quantity.
        at_most: The limit, if it is an upper one; otherwise None.
        at_least: The limit, if it is a lower one; otherwise None.
        cvar: The level of a limit on a tail, or None for one on the mean.
        mean: The quantity's mean under the plan, or that of its tail. If the problem was sampled,
            it is estimated on scenarios that did not choose the plan. It is NaN without a plan.
        interval: A confidence interval for that mean.
        price: The change in the optimal objective for one more unit of the limit. It is 0 if the
            limit does not bind, and NaN if the solve was stopped before it was known.
        kept: Whether the plan keeps the limit: exactly, or with the result's confidence.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> stock = asaa.solve(asaa.limit(m, "stock", at_most=100)).limits["stock"]
        >>> round(stock.mean), round(stock.price, 6), stock.kept
        (100, 0.5, True)
    """

    quantity: str
    at_most: float | None
    at_least: float | None
    cvar: float | None
    mean: float = math.nan
    interval: tuple[float, float] = (-math.inf, math.inf)
    price: float = math.nan
    kept: bool = False

    @classmethod
    def _from_json(cls, record: dict[str, Any]) -> "LimitResult":
        values = {f.name: record[f.name] for f in fields(cls)}
        low, high = values["interval"]
        values.update({name: _or(values[name], math.nan) for name in ("mean", "price")})
        return cls(**{**values, "interval": (_or(low, -math.inf), _or(high, math.inf))})

    def _text(self, confidence: float, sampled: bool) -> str:
        side, bound = ("least", self.at_least) if self.at_most is None else ("most", self.at_most)
        tail = "" if self.cvar is None else f" in the worst {100 * (1 - self.cvar):.6g}%"
        words = f"at {side} {bound:,.9g}{tail}: {'kept' if self.kept else 'NOT confirmed'}"
        if math.isnan(self.mean):
            return words
        mean = estimate(self.mean, self.interval if sampled else None, confidence)
        return f"{words}; reaches {mean}; price {self.price:,.6g}"


@dataclass(frozen=True, repr=False)
class Result(Displayed):
    """A decision and what is known of it.

    Attributes:
        status: Why the solve ended. Check it: a limit raises no error.
        message: The same, as a sentence.
        x: The first-stage variables' values, by name and in first-stage order. It is
            empty if no decision was found.
        sense: "minimize" or "maximize". Objectives and costs are in this sense.
        objective: The expected objective of x. If the problem was sampled, it is estimated on
            scenarios that did not choose x. It is NaN if the run stopped before any estimate.
        objective_interval: A confidence interval for the expected objective of x. An end that
            observed rows cannot support is infinite, and `message` says so.
        first_stage_cost: The first stage's part of the objective. Terms in first-stage variables
            count here, except those in a callback's objective.
        second_stage_cost: The second stage's expected part of it.
        gap_bound: How much worse than the optimum x is at most, at the given confidence. It is
            infinite if nothing is known.
        tolerance: The gap that was asked for, in the objective's units.
        confidence: The confidence of the bounds and the interval.
        certificate: What stands behind the gap bound: "exact", "confirmed", "paper" or
            "resampled". It is None if the bound is not certified.
        infeasibility_bound: A bound on the probability of a scenario in which x is infeasible.
            It is None unless some scenario ruled out a decision in a sampled solve.
        seed: The seed that repeats this solve.
        sampling: The sampling design that was used, or None if nothing was sampled. It is
            "bootstrap" for observed rows.
        history: An Iteration for each outer iteration, or for every few steps of an exact solve.
        counters: Counts of the work done, such as scenarios, LPs, pivots, fallbacks and cuts.
        timings: Seconds by activity, and their "total".
        outside_xhat: The names in x that `write_xhat` leaves out: mpi-sppy's supplementary
            nonants, and the value at risk of a mean-CVaR problem.
        tail_drivers: The random values whose tails were sampled with weights, because rare events
            matter there. It is empty if there was no tail sampling.
        smallest_probability: The probability of the rarest event that the solve could have seen.
            The bound says nothing of rarer ones. It is None without a sampled certificate.
        blind_because: Why rare events could not be searched for, or None if they were.
        rows_needed: About how many observed rows the tolerance needs; None unless the rows were
            declared with `observed=True`.
        implied: The values of other variables that go with x: its copies in an extensive form,
            a variable that holds its cost, or the binaries of a chance row.
        fingerprint: A digest of the problem that was solved, by which `vss`, `evpi` and
            `shadow_prices` refuse the result of another. It is None in a file of format 1 or 2.
        limits: A LimitResult for each limit of the problem, by its name.

    Example:
        >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
        >>> result = asaa.solve(m)
        >>> round(result.x["stock"]), round(result.objective), result.certificate
        (120, 260, 'exact')
    """

    status: Status
    message: str
    x: dict[str, float]
    sense: str
    objective: float
    objective_interval: tuple[float, float]
    first_stage_cost: float
    second_stage_cost: float
    gap_bound: float
    tolerance: float
    confidence: float
    certificate: str | None
    infeasibility_bound: float | None
    seed: int
    sampling: str | None
    history: list[Iteration]
    counters: dict[str, int]
    timings: dict[str, float] = field(compare=False)
    outside_xhat: list[str]
    tail_drivers: list[str] = field(default_factory=list)
    smallest_probability: float | None = None
    blind_because: str | None = None
    rows_needed: int | None = None
    implied: dict[str, float] = field(default_factory=dict)
    fingerprint: str | None = None
    limits: dict[str, LimitResult] = field(default_factory=dict)

    def to_frame(self, *variables: Any) -> Any:
        """The decision as a pandas DataFrame.

        Args:
            *variables: Vars, or their names. Each becomes a column, and the rows are indexed as
                the Vars are. Without any, there is a row for each name in `x`, with the columns
                `variable`, `index` and `value`.

        Returns:
            The frame.

        Raises:
            ModelError: A variable is not in the first stage, or the indices differ in length.
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.solve(m).to_frame()["value"].round().to_dict()
            {'stock': 120.0}
        """
        return values_frame(self.x, variables, "variable")

    def limits_frame(self) -> Any:
        """The limits as a pandas DataFrame.

        Returns:
            A frame with a row for each limit, and a column for each field of LimitResult. The
            interval's ends are the columns `low` and `high`.

        Raises:
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> result = asaa.solve(asaa.limit(m, "stock", at_most=100))
            >>> result.limits_frame()["mean"].round().to_dict()
            {'stock': 100.0}
        """
        names = [f.name for f in fields(LimitResult) if f.name != "interval"]
        rows = [[*(getattr(own, n) for n in names), *own.interval] for own in self.limits.values()]
        return import_pandas().DataFrame(rows, list(self.limits), [*names, "low", "high"])

    def history_frame(self) -> Any:
        """The history as a pandas DataFrame.

        Returns:
            A frame indexed by the iteration, with a column for each other field of Iteration.

        Raises:
            AsaaError: pandas is not installed.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> int(asaa.solve(m).history_frame()["sample_size"].max())
            2
        """
        names = [f.name for f in fields(Iteration)]
        frame = import_pandas().DataFrame(list(map(astuple, self.history)), columns=names)
        return frame.set_index("iteration")

    def to_json(self) -> str:
        """The result as `save` writes it.

        Returns:
            A JSON document with "format", "format_version" and the fields of this class. Numbers
            that are not finite are null. Later releases will open it.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> '"converged"' in asaa.solve(m).to_json()
            True
        """
        content = {name: own for name, own in asdict(self).items() if own or name != "limits"}
        return storage.to_json("result", FORMAT_VERSION, content)

    def save(self, path: storage.PathLike) -> None:
        """Write the result as JSON. A failure leaves an earlier file as it was.

        Args:
            path: The file to write.

        Raises:
            OSError: The file cannot be written.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.solve(m).save("plan.json")
        """
        storage.write_text(path, self.to_json())

    @classmethod
    def load(cls, path: storage.PathLike) -> "Result":
        """Read a result that `save` or `--json` wrote, in this release or an earlier one.

        Args:
            path: The file to read.

        Returns:
            The result as it was saved.

        Raises:
            AsaaError: The file is not a saved result, is damaged, or has a newer format.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.solve(m).save("plan.json")
            >>> round(asaa.Result.load("plan.json").objective)
            260
        """
        with storage.reading_json(path, "result", FORMAT_VERSION) as document:
            version = document["format_version"]
            absent = {name for v, names in _ADDED_IN.items() if v > version for name in names}
            document = {"limits": {}, **document}  # only a result that has limits lists them
            values = {f.name: document[f.name] for f in fields(cls) if f.name not in absent}
            for name in ("objective", "first_stage_cost", "second_stage_cost", "tolerance"):
                values[name] = _or(values[name], math.nan)
            low, high = values["objective_interval"]
            values.update(
                status=Status(values["status"]),
                x={name: float(value) for name, value in values["x"].items()},
                objective_interval=(_or(low, -math.inf), _or(high, math.inf)),
                gap_bound=_or(values["gap_bound"], math.inf),
                history=[Iteration._from_json(record) for record in values["history"]],
                limits={n: LimitResult._from_json(v) for n, v in values["limits"].items()},
            )
            return cls(**values)

    def load_into(self, model: Any) -> None:
        """Set the first-stage variables of a Pyomo model to `x`, and those in `implied`.

        All other variables are marked as stale, as after any of Pyomo's solves.

        Args:
            model: The model that was solved, or one with the same names.

        Raises:
            ModelError: The model lacks one of the variables. Nothing is loaded then.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.solve(m).load_into(m)
            >>> round(m.stock.value)
            120
        """
        values = self.x | self.implied
        variables = loading.variables_named(model, values)
        for name in self._xhat():
            if name not in variables:
                raise ModelError(f"The model has no variable {name!r}; nothing was loaded.")
        loading.load((variable, values[name]) for name, variable in variables.items())

    def write_history(self, path: storage.PathLike) -> None:
        """Write one CSV row per outer iteration.

        Args:
            path: The file to write.

        Raises:
            OSError: The file cannot be written.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.solve(m).write_history("history.csv")
        """
        storage.write_csv(path, [[f.name for f in fields(Iteration)], *map(astuple, self.history)])

    def write_xhat(self, path: storage.PathLike) -> None:
        """Write x as mpi-sppy reads it: a `.npy` array, or its own form of `.csv`.

        Args:
            path: The file to write. Its extension chooses the form.

        Raises:
            ValueError: The extension is neither of the two.
            OSError: The file cannot be written.

        Example:
            >>> m = asaa.declare(newsvendor(), first_stage="stock", random={"demand": [80, 120]})
            >>> asaa.solve(m).write_xhat("xhat.npy")
            >>> np.load("xhat.npy").round().tolist()
            [120.0]
        """
        xhat = self._xhat()
        if storage.extension(path, (".npy", ".csv")) == ".npy":
            with storage.replacing(path) as temporary, open(temporary, "wb") as file:
                np.save(file, np.array(list(xhat.values())))
        else:
            storage.write_xhat_csv(path, xhat)

    def _xhat(self) -> dict[str, float]:
        return {name: value for name, value in self.x.items() if name not in self.outside_xhat}

    def _scope(self) -> str:
        """What an exact bound holds for."""
        count = self.history[-1].sample_size if self.history else 0
        return f"exact for the {count:,} listed scenario{'s' * (count > 1)}" if count else "exact"

    def _panel(self) -> Panel:
        level = f"{100 * self.confidence:g}%"
        sampled = self.sampling is not None
        rows = []
        if math.isfinite(self.objective):
            interval = self.objective_interval if sampled else None
            rows += cost_rows(self, self.objective, interval, f"objective ({self.sense[:3]})")
        bound = "none"
        if math.isfinite(self.gap_bound):
            how = f"{self.certificate or 'not certified'}, {level}" if sampled else self._scope()
            bound = f"{self.gap_bound:.4g}  ({how}; tolerance {self.tolerance:.4g})"
        rows.append(("gap bound", bound))
        for name, limit in self.limits.items():
            rows.append((printable(f"limit {name}"), limit._text(self.confidence, sampled)))
        if self.infeasibility_bound is not None:
            rows.append(("P(infeasible)", f"at most {self.infeasibility_bound:.2g}  ({level})"))
        rows += rare_event_rows(self.tail_drivers, self.smallest_probability, self.blind_because)
        if self.rows_needed is not None:
            rows.append(("rows needed", f"about {self.rows_needed:,} for this tolerance"))
        scenarios, lps = (self.counters.get(name, 0) for name in ("scenarios", "lps"))
        seconds = self.timings.get("total", 0.0)
        work = f"{scenarios:,} scenarios, {lps:,} LPs, {seconds:.2f} s, seed {self.seed}"
        return Panel(f"{self.status}: {self.message}", [*rows, ("work", work)], self.x)


def rare_event_rows(
    drivers: list[str], smallest: float | None, blind_because: str | None = None
) -> list[tuple[str, str]]:
    """The lines of a summary that say what was done about rare events."""
    rows = []
    if drivers:
        rows.append(("tail sampling", printable(f"used; driven by {', '.join(drivers)}")))
    if smallest is not None:
        reason = f"; rarer ones may be missed, as {blind_because}" if blind_because else ""
        rows.append(("rare events", printable(f"seen down to probability {smallest:.2g}{reason}")))
    return rows
