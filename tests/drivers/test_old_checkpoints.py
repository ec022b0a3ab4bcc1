"""Checkpoints from a release that read huge bounds and tables' totals otherwise."""

import json
import shutil
from pathlib import Path

import pytest

import old_readings
import pyomo_asaa as asaa
from common import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:Left out of")
STREAMS = ["huge_stream", "huge_callback"]
LISTS = ["huge_names", "total_row", "mean_row_cvar", "huge_sample"]


def saved_file(name, folder):
    return Path(shutil.copy(ROOT / "tests" / "data" / f"checkpoint_v2_{name}.json", folder))


@pytest.mark.parametrize("name", STREAMS)
def test_a_sampled_solve_goes_on_from_its_history(tmp_path, name):
    path = saved_file(name, tmp_path)
    old = json.loads(path.read_text())
    (saved,) = old["history"]
    for sizes in ([20, 30], [20, 30, 45]):  # the second time from a file of today's
        problem = getattr(old_readings, name)(5)
        result = asaa.solve(problem, checkpoint=path, callback=lambda record, x: True)
        assert [record.sample_size for record in result.history] == sizes
        assert (result.seed, result.history[0].objective) == (1, saved["objective"])
    assert json.loads(path.read_text())["problem"] != old["problem"]


@pytest.mark.parametrize("name", LISTS)
def test_an_exact_solve_ends_at_todays_optimum(tmp_path, name):
    path, problem = saved_file(name, tmp_path), getattr(old_readings, name)(5)
    old = json.loads(path.read_text())
    result = asaa.solve(problem, checkpoint=path)
    assert result.history[0].objective == old["history"][0]["objective"]
    assert json.loads(path.read_text())["problem"] != old["problem"]
    # At a stock of 70, only Thursday's 20 are lacking. The worse half is best met by 90.
    known = {"huge_names": 165, "total_row": 165, "mean_row_cvar": 180}
    assert result.objective == pytest.approx(known.get(name) or asaa.solve(problem).objective)


@pytest.mark.parametrize("name", STREAMS + LISTS)
def test_another_problem_is_refused_and_the_file_is_kept(tmp_path, name):
    path = saved_file(name, tmp_path)
    before = path.read_bytes()
    with pytest.raises(asaa.AsaaError, match="another problem"):
        asaa.solve(getattr(old_readings, name)(6), checkpoint=path)
    assert path.read_bytes() == before


def test_a_file_of_today_is_never_taken_for_an_earlier_reading(tmp_path):
    asaa.solve(old_readings.table(5, fri=220.0), checkpoint=tmp_path / "run.json")
    with pytest.raises(asaa.AsaaError, match="another problem"):
        asaa.solve(old_readings.total_row(5), checkpoint=tmp_path / "run.json")


def test_an_extensive_form_that_is_read_otherwise_resumes_with_a_warning(tmp_path):
    path = saved_file("rows_by_name", tmp_path)
    with pytest.warns(asaa.AsaaWarning, match="read this model otherwise"):
        result = asaa.solve(old_readings.rows_by_name(5), checkpoint=path)
    assert result.objective == pytest.approx(165)
    with pytest.raises(asaa.AsaaError, match="another problem"):  # the file is one of today's now
        asaa.solve(old_readings.rows_by_name(6), checkpoint=path)


def test_a_result_of_an_extensive_form_that_is_read_otherwise_is_still_its_own():
    result = asaa.Result.load(ROOT / "tests" / "data" / "result_v3_rows_by_name.json")
    assert asaa.evpi(old_readings.rows_by_name(5), result).value == pytest.approx(165 - 110)
    with pytest.raises(ValueError, match="another problem"):
        asaa.evpi(old_readings.rows_by_name(6), result)
