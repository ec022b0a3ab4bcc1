"""Every worker, and those of them that the options allow on a sample."""

from pyomo_asaa.methods import tuning
from pyomo_asaa.methods.decomposition import decompose, is_form_small, is_left_open
from pyomo_asaa.methods.extensive.first_order import FirstOrder
from pyomo_asaa.methods.extensive.integer import IntegerForm, SmallIntegerForm, suits_scip
from pyomo_asaa.methods.extensive.interior import InteriorMethod
from pyomo_asaa.methods.extensive.linear import LinearForm
from pyomo_asaa.methods.integer.boxes import BoxSearch, most_tenders
from pyomo_asaa.methods.integer.lattice import Lattice
from pyomo_asaa.methods.integer.partition import Partitions
from pyomo_asaa.methods.integer.tree import RelaxedTree, Tree
from pyomo_asaa.methods.plans.few_scenarios import MeanPlan, SmallSamples
from pyomo_asaa.methods.plans.first_plan import Completion, FirstPlan
from pyomo_asaa.methods.plans.neighbourhoods import Disagreement, RelatedGroup, Swaps
from pyomo_asaa.methods.plans.pricing import Pricing
from pyomo_asaa.methods.plans.refit import Refit
from pyomo_asaa.methods.plans.rounding import Rounding
from pyomo_asaa.methods.relaxation import Benders
from pyomo_asaa.methods.scheduler import Crew
from pyomo_asaa.methods.state import SampleState
from pyomo_asaa.methods.worker import Worker
from pyomo_asaa.model.stages import FirstStage, SecondStage
from pyomo_asaa.options import Options
from pyomo_asaa.recourse.integer.parts import has_few_tenders

# Where two are equally due, the earlier goes first.
WORKERS: list[type[Worker]] = [
    Benders,
    Lattice,
    BoxSearch,
    RelaxedTree,
    Tree,
    Partitions,
    LinearForm,
    SmallIntegerForm,
    IntegerForm,
    InteriorMethod,
    FirstOrder,
    FirstPlan,
    Completion,
    Rounding,
    Pricing,
    Refit,
    SmallSamples,
    RelatedGroup,
    Disagreement,
    Swaps,
]
_FORMS = LinearForm, SmallIntegerForm, IntegerForm


def crew_for(state: SampleState) -> Crew:
    options, sample = state.tools.options, state.sample
    suited = [kind for kind in WORKERS if kind.suits(state)]
    is_first = is_form_first(state.first, sample.stage, sample.count, options, bool(state.whole))
    if not (is_first or state.size <= tuning.LARGEST_FORM):
        suited = [kind for kind in suited if kind not in _FORMS]
    if is_first:
        suited.sort(key=lambda kind: kind not in _FORMS)
    regulars = suited
    if options.method == "extensive":
        regulars = [kind for kind in suited if kind in (*_FORMS, FirstPlan, Completion, Pricing)]
        regulars = [MeanPlan] * MeanPlan.suits(state) + regulars
    elif not (is_left_open(options) or state.has_integers):
        regulars = [kind for kind in suited if kind not in (LinearForm, InteriorMethod)]
    return Crew(regulars, [k for k in suited if k not in regulars and k is not InteriorMethod])


def is_form_first(
    first: FirstStage, stage: SecondStage, count: int, options: Options, is_whole: bool
) -> bool:
    """Where boxes suit it, even a tiny form can take far more nodes than they take steps."""
    if options.method != "auto":
        return options.method == "extensive"
    if not is_form_small(first, stage, count, options, is_whole):
        return False
    return not (stage.integer_names and has_few_tenders(first, stage, most_tenders(first, count)))


def describe(
    first: FirstStage, stage: SecondStage, count: int, options: Options, is_whole: bool
) -> str:
    """How a solve will begin, for the summary."""
    solver = options.solver or ("SCIP" if suits_scip(stage, count) else "HiGHS")
    form = f"the extensive form, on {solver}"
    if is_form_first(first, stage, count, options, is_whole):
        return form + ", as there is too little to gain by Benders" * (options.method == "auto")
    if stage.integer_names:
        rest = "the integer L-shaped method" if first.integer.all() else form
        if has_few_tenders(first, stage, most_tenders(first, count, is_whole)):
            rest = "ever smaller boxes"
        return f"Benders on the relaxation, then {rest}, beside a search for plans"
    words = str(decompose(first, stage, count, options, is_whole))
    if first.integer.any():
        return f"{words}, then an integer search, beside a search for plans"
    return words + ", until another method promises to be done sooner" * is_left_open(options)
