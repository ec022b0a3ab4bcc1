"""Figures of a run's convergence and of a decision's outcomes."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_asaa.analysis.evaluation import Evaluation
from pyomo_asaa.analysis.reported import Reported
from pyomo_asaa.errors import AsaaError
from pyomo_asaa.result import Result
from pyomo_asaa.support import storage
from pyomo_asaa.support.display import printable

FORMATS = (".png", ".svg", ".pdf")

_BLUE, _ORANGE, _GREY = "#1f6fb2", "#d9730d", "#6b7280"


def require_matplotlib() -> Any:
    """matplotlib's class Figure, or an error that says how to install it."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise AsaaError("Plots need matplotlib: install the extra `plot`, or matplotlib.") from None
    return Figure


def plot(*answers: Result | Evaluation | Reported, path: storage.PathLike | None = None) -> Any:
    """Draw how solves converged and how a decision's outcomes are spread, side by side.

    Args:
        *answers: Results, evaluations and quantities. A `Result` gets two panels, for its objective
            and its gap over the run. An `Evaluation` gets a histogram of the objective over
            scenarios. One of its `reported` quantities gets the chance of exceeding each level.
        path: A file to write the figure to, ending in `.png`, `.svg` or `.pdf`. By default
            nothing is written.

    Returns:
        The `matplotlib.figure.Figure`. It opens no window.

    Raises:
        AsaaError: matplotlib is not installed. The extra `plot` installs it.
        ValueError: There is no answer, one is of another type, or the path has another extension.
        OSError: The file cannot be written.

    Example:
        >>> model = asaa.declare(newsvendor(), first_stage=["stock"], random={"demand": [80, 120]})
        >>> result = asaa.solve(model)
        >>> figure = asaa.plot(result, asaa.evaluate(model, result), path="newsvendor.svg")
        >>> len(figure.axes)
        3
    """
    if not answers or not all(isinstance(answer, tuple(_DRAWERS)) for answer in answers):
        raise ValueError(
            "plot takes one or more Results and Evaluations, or their reported quantities, and "
            "then path=."
        )
    panels: list[tuple[Any, Any]] = []
    for answer in answers:
        drawers = next(own for kind, own in _DRAWERS.items() if isinstance(answer, kind))
        panels += [(draw, answer) for draw in drawers]
    figure = require_matplotlib()(figsize=(4.6 * len(panels), 3.8), layout="constrained")
    for axes, (draw, answer) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
        draw(axes, answer)
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize="small")
    if path is not None:
        storage.extension(path, FORMATS)
        with storage.replacing(path) as temporary:
            figure.savefig(temporary, dpi=130, format=Path(path).suffix[1:].lower())
    return figure


def _progress(axes: Any, result: Result) -> list[int]:
    """Label the horizontal axis, and return each record's place on it."""
    if result.sampling is None:
        axes.set(xlabel="LPs solved")
        axes.locator_params(axis="x", nbins=5)
        return [record.lps for record in result.history]
    axes.set(xlabel="scenarios in the search sample", xscale="log")
    sizes = [record.sample_size for record in result.history] or [100]
    ticks = sizes[:: math.ceil(len(sizes) / 5)]
    axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
    axes.set_xticks([], minor=True)
    return sizes[: len(result.history)]


def _objective(axes: Any, result: Result) -> None:
    places, history = _progress(axes, result), result.history
    if result.sampling is None:
        side = 1 if result.sense == "minimize" else -1
        bounds = [record.objective - side * record.gap_estimate for record in history]
        axes.plot(places, bounds, "o--", color=_GREY, ms=4, label="bound on the optimum")
    else:
        searched = [record.sample_objective for record in history]
        axes.plot(places, searched, "o--", color=_GREY, ms=4, label="on the search sample")
    label = "best decision" if result.sampling is None else "on fresh scenarios"
    axes.plot(places, [record.objective for record in history], "o-", color=_BLUE, label=label)
    if result.sampling is not None and np.isfinite(result.objective_interval).all():
        label = f"final {100 * result.confidence:g}% interval"
        axes.axhspan(*result.objective_interval, color=_BLUE, alpha=0.12, lw=0, label=label)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set(title=f"Objective ({result.sense})")


def _gap(axes: Any, result: Result) -> None:
    places, history = _progress(axes, result), result.history
    tolerances = np.array([record.tolerance for record in history])
    # A gap of zero has no place on a logarithmic axis.
    gaps = np.maximum([record.gap_estimate for record in history], tolerances / 100)
    axes.plot(
        places, gaps, "o-", color=_BLUE, label="gap" if result.sampling is None else "gap estimate"
    )
    axes.plot(places, tolerances, "_--", color=_GREY, ms=14, label="tolerance")
    if result.certificate:
        label = f"{result.certificate}: {result.gap_bound:.3g}"
        axes.plot(places[-1:], gaps[-1:], "*", color=_ORANGE, ms=15, label=label)
    if (np.isfinite(gaps) & (gaps > 0)).any():
        axes.set(yscale="log")
    axes.set(title=f"Optimality gap ({result.status})")


def _distribution(axes: Any, evaluation: Evaluation) -> None:
    feasible = np.isfinite(evaluation.outcomes)
    outcomes, weights = evaluation.outcomes[feasible], evaluation.weights[feasible]
    if len(outcomes):
        pad = 1e-6 * max(np.abs(outcomes).max(), 1.0)
        span = outcomes.min() - pad, outcomes.max() + pad
        axes.hist(outcomes, bins=40, range=span, weights=weights, color=_BLUE, alpha=0.75)
    worst = evaluation.quantile(0.95 if evaluation.sense == "minimize" else 0.05)
    marks = ((evaluation.feasible_mean, "-", "mean"), (worst, ":", "worst 5% beyond"))
    for value, style, label in marks:
        if math.isfinite(value):
            axes.axvline(value, ymax=0.84, color=_ORANGE, ls=style, label=f"{label} {value:,.6g}")
    share = evaluation.infeasible_share
    title = "Outcome of the decision" + (f" ({share:.2%} infeasible)" if share else "")
    axes.locator_params(axis="x", nbins=5)
    axes.margins(y=0.2)
    axes.set(title=title, xlabel="objective in one scenario", ylabel="probability")


def _exceedance(axes: Any, quantity: Reported) -> None:
    """On a logarithmic scale, where a rare shortage shows. A histogram would hide it."""
    values = quantity.values
    is_known = np.isfinite(values) & (quantity.weights > 0)
    levels, places = np.unique(values[is_known], return_inverse=True)
    if len(levels):
        weights = np.bincount(places, quantity.weights[is_known])
        chances = np.cumsum(weights[::-1])[::-1] / weights.sum()
        axes.plot(
            levels, chances, color=_BLUE, drawstyle="steps-pre", marker="." * (len(levels) < 50)
        )
        marks = (quantity.mean, "-", "mean"), (quantity.quantile(0.95), ":", "highest 5% beyond")
        for value, style, label in marks:
            axes.axvline(value, color=_ORANGE, ls=style, label=f"{label} {value:,.6g}")
        axes.set(**{"yscale": "log"} if chances[-1] < 0.01 else {"ylim": (0, 1.25)})
    axes.locator_params(axis="x", nbins=5)
    axes.set_title(printable(quantity.name), parse_math=False)
    axes.set(xlabel="level in one scenario", ylabel="probability of reaching it")


_DRAWERS: dict[type, tuple[Any, ...]] = {
    Result: (_objective, _gap),
    Evaluation: (_distribution,),
    Reported: (_exceedance,),
}
