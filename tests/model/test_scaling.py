import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyomo_asaa as asaa
from benchmarks.problems import planning_models
from common import arrays_of, newsvendor, textbook_farm
from pyomo_asaa.model.scaling import find_scaling
from random_problems import random_spec
from random_statements import with_params

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")


def scaling_of(problem):
    first, sample = arrays_of(problem)
    return find_scaling(first, sample.stage, sample.values), first, sample


@settings(max_examples=40)
@given(seed=st.integers(0, 2**32))
def test_units_are_powers_of_two_and_integers_keep_theirs(seed):
    rng = np.random.default_rng(seed)
    spec = random_spec(rng, integers=0.5).in_other_units(rng)[1]
    scaling, first, _ = scaling_of(with_params(spec, rng, None))
    units = np.concatenate([scaling.x_unit, scaling.y_unit, scaling.row_unit])
    assert (np.frexp(np.append(units, scaling.objective_unit))[0] == 0.5).all()
    assert (scaling.x_unit[first.integer] == 1).all()


def test_a_well_scaled_matrix_is_left_alone():
    scaling, _, sample = scaling_of(textbook_farm())
    stage = sample.stage
    assert (stage.parts(scaling.factors(stage)).w == 1).all()
    assert len(set(scaling.x_unit)) == 1


def test_odd_units_are_undone():
    model = planning_models.assembly(6, 8, 3)
    for c, factor in enumerate([1e-7, 1e6, 1, 1e9, 1e-4, 1e3]):
        row = model.used[c]
        row.set_value(factor * row.expr.args[0] <= factor * row.expr.args[1])
    scaling, _, sample = scaling_of(model)
    scaled = sample.stage.parts(sample.stage.data * scaling.factors(sample.stage))
    assert 0.1 < abs(scaled.w).min() <= abs(scaled.w).max() < 10
    truth = asaa.solve_exact(planning_models.assembly(6, 8, 3)).objective
    for method in ("benders", "extensive"):
        assert asaa.solve_exact(model, method=method).objective == pytest.approx(truth, rel=2e-6)


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("left_over", [0.3 - 0.1 - 0.2, 1e6 * 0.3 - 1e6 * (0.1 + 0.2)])
@pytest.mark.parametrize("coefficient", [0, 1])
def test_what_rounding_leaves_of_a_zero_is_no_quantity(method, left_over, coefficient):
    """Taken for the unit of its row, it would make the model infeasible."""
    model = newsvendor([6e5, 1e6, 1.4e6], price=5)
    truth = asaa.solve_exact(model).objective
    model.odd_unit = pyo.Constraint(expr=1e5 * model.sold <= 1e5 * model.x)
    model.spare = pyo.Var(bounds=(0, None))
    model.share = pyo.Param(mutable=True, initialize=coefficient)
    model.rest = pyo.Constraint(expr=model.share * model.spare <= left_over)
    assert left_over < 0
    assert asaa.solve_exact(model, method=method).objective == pytest.approx(truth)
