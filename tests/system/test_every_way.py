"""Every way in meets every analysis, and harmless edits change nothing."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from every_way import EDITS, WAYS, check_edits, check_way, check_ways

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_asaa.AsaaWarning")
seeds = st.integers(0, 2**32)


@settings(max_examples=max(settings().max_examples // 30, 1))
@given(seed=seeds)
def test_all_ways_state_the_same_problem(tmp_path, seed):
    check_ways(seed, tmp_path)


@pytest.mark.parametrize("way", WAYS)
@settings(max_examples=max(settings().max_examples // 40, 1))
@given(seed=seeds)
def test_every_analysis_agrees_with_enumeration(way, tmp_path, seed):
    check_way(way, seed, tmp_path)


@pytest.mark.parametrize("edit", EDITS)
@settings(max_examples=max(settings().max_examples // 20, 1))
@given(seed=seeds)
def test_a_harmless_edit_changes_nothing(edit, seed):
    check_edits(seed, chosen=[edit])


@pytest.mark.parametrize("seed", [3100, 3632])
def test_a_plan_on_the_edge_of_a_feasibility_cut_is_not_taken_for_a_false_bound(seed, tmp_path):
    check_edits(seed, tmp_path)
