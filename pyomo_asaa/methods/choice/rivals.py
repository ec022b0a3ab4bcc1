"""The methods that may take over a continuous sample from the decomposition."""

import math
from functools import cache

from pyomo_asaa.methods import tuning, work
from pyomo_asaa.methods.choice.opening import Choice
from pyomo_asaa.methods.choice.trial import Rival, Trial
from pyomo_asaa.methods.extensive.first_order import FirstOrderMethod, boxed
from pyomo_asaa.methods.extensive.highs_method import ExtensiveMethod
from pyomo_asaa.methods.extensive.interior import InteriorMethod
from pyomo_asaa.methods.scaled_form import ScaledForm, fits_in_memory
from pyomo_asaa.methods.search import CutSearch
from pyomo_asaa.options import GapTarget
from pyomo_asaa.recourse.interior.structure import Structure
from pyomo_asaa.support.runtime import Run


def trial_for(
    decomposition: CutSearch,
    choice: Choice,
    whole: GapTarget | None,
    structure: Structure,
    favourites: set[str],
    run: Run,
) -> Trial:
    rivals = []
    if choice.is_free:
        rivals.append(_extensive(decomposition, whole, run))
    if choice.is_free and run.outside_solver is None:
        rivals.append(_interior(decomposition, structure, whole is not None, run))
    if choice.has_dear_master:
        rivals.append(_first_order(decomposition, run))
    gap = (whole and whole.relative) or tuning.USUAL_GAP
    return Trial(decomposition, rivals, favourites, gap, run)


def _extensive(decomposition: CutSearch, whole: GapTarget | None, run: Run) -> Rival:
    sample = decomposition.oracle.sample
    size = sample.count * sample.stage.work
    is_small = size < tuning.INTERIOR_POINT_SIZE
    least = work.of_simplex(size) if is_small else work.of_sparse_interior(size)

    @cache
    def predicted() -> float:
        if is_small:
            return least
        if not fits_in_memory(sample, run):
            return math.inf
        return min(work.of_interior_methods(sample.stage, sample.count).values())

    def make() -> CutSearch:
        method = ExtensiveMethod(decomposition.domain, decomposition.oracle, run, whole)
        method.model = decomposition.model
        return method

    predictions = [lambda gap: least, lambda gap: _if_timely(predicted(), run)]
    return Rival("the extensive form", make, predictions, tuning.TRIAL_SHARE, whole is None)


def _interior(decomposition: CutSearch, structure: Structure, is_whole: bool, run: Run) -> Rival:
    oracle = decomposition.oracle
    count, least = oracle.sample.count, work.least_of_own_interior(oracle.sample)

    @cache
    def of_scenarios() -> float:
        return work.of_own_interior(structure.scenario, count) if oracle.has_kernels else math.inf

    @cache
    def predicted() -> float:
        if of_scenarios() == math.inf or not fits_in_memory(oracle.sample, run, structure.scenario):
            return math.inf
        return of_scenarios() + work.of_own_interior(structure.root, 1)

    def if_timely(gap: float) -> float:
        """With little time to spare, a pass first makes an answer safe, if it is the quicker."""
        is_safe = decomposition.best is not None or oracle.work_of_first_pass() > predicted()
        margin = 1 if is_safe else tuning.SURE_MARGIN
        return _if_timely(margin * predicted(), run) / margin

    return Rival(
        "the interior-point method",
        lambda: InteriorMethod(decomposition, structure, is_whole, run),
        [lambda gap: least, lambda gap: of_scenarios(), if_timely],
        tuning.INTERIOR_SHARE,
        needs_pass=not is_whole,
    )


def _first_order(decomposition: CutSearch, run: Run) -> Rival:
    domain, oracle = decomposition.domain, decomposition.oracle

    @cache
    def suits() -> bool:
        fits = fits_in_memory(oracle.sample, run)
        return fits and boxed(ScaledForm.of_mean(domain, oracle, run).lp) is not None

    def predicted(gap: float) -> float:
        return work.of_first_order(oracle.sample.stage, oracle.sample.count, gap)

    return Rival(
        "the first-order method",
        lambda: FirstOrderMethod(decomposition, run),
        [predicted, lambda gap: predicted(gap) if suits() else math.inf],
        tuning.TRIAL_SHARE,
        needs_pass=True,
        can_pause=True,
    )


def _if_timely(predicted: float, run: Run) -> float:
    """A solve that the time limit cuts short gives nothing."""
    return predicted if work.is_timely(run, predicted) else math.inf
