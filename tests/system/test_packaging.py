"""The package as users install it, away from the checkout."""

import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from common import BAKERY, ROOT, python
from pyomo_asaa.recourse.native import store

# Looked up before any test moves the cache
KERNELS = store.find()
SOURCES = ("setup.py", "setup.cfg", "pyproject.toml", "README.md")
# The extensive form, which a small problem may get by default, would need no kernels.
SOLVE = "solve", BAKERY, "--method", "benders", "--json", "--seed", 1
FARM = f"""
import sys
sys.path.append({str(ROOT / "examples")!r})
import farmer, pyomo_asaa as asaa
from scipy import stats
model = farmer.farm()
harvest = stats.uniform([2, 2.4, 16], [1, 1.2, 8])
asaa.declare(model, first_stage=model.acres, random={{"harvest": harvest}})
asaa.solve(model, rel_gap=0.01, seed=1, method="benders", tee=True)
"""
# It outlasts the solve's time limit, and waits until two are at work.
SLOW_COMPILER = """
import os, pathlib, sys, time
here = pathlib.Path(__file__).parent
(here / f"{os.getpid()}.started").touch()
time.sleep(5.5)
for _ in range(300):
    time.sleep(0.1 * (len(list(here.glob("*.started"))) < 2))
sys.stdout.buffer.write((here / "ready").read_bytes())
"""


@pytest.fixture
def source(tmp_path):
    """A copy of the sources, without machine code."""
    folder = tmp_path / "source"
    ignored = shutil.ignore_patterns("__pycache__", "*.kernels", "*.proof")
    shutil.copytree(ROOT / "pyomo_asaa", folder / "pyomo_asaa", ignore=ignored)
    for name in SOURCES:
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    # These tests ask whether the kernels compile and are kept. Full optimisation takes longer.
    monkeypatch.setenv("NUMBA_OPT", "1")


def pip(*words):
    done = python("-m", "pip", *words, "--no-deps", "--no-build-isolation", "--no-index")
    assert done.returncode == 0, done.stderr


def installed(requirement, site):
    """The environment in which the installed copy is the one imported."""
    pip("install", "--no-compile", "--target", site, requirement)
    environment = {**os.environ, "PYTHONPATH": str(site)}
    found = python(
        "-Bc", "import pyomo_asaa as a; print(a.__file__)", env=environment, cwd=site.parent
    )
    assert found.stdout.startswith(str(site))
    assert (site / "pyomo_asaa" / "py.typed").exists()
    return environment


def test_a_wheel_solves_at_once_without_numba_and_writes_nothing(source, tmp_path):
    pip("wheel", source, "--wheel-dir", tmp_path)
    wheel = next(tmp_path.glob("*.whl"))
    assert "-py3-none-" in wheel.name and not wheel.name.endswith("-any.whl")
    place = {"env": installed(wheel, tmp_path / "site"), "cwd": tmp_path}
    (tmp_path / "site" / "numba.py").write_text("raise ImportError")
    command = shutil.which("pyomo-asaa", path=tmp_path / "site" / "bin")
    done = subprocess.run([command, *map(str, SOLVE)], capture_output=True, text=True, **place)
    assert json.loads(done.stdout)["counters"]["pivots"] > 0, done.stderr
    assert "Compiling" not in done.stderr
    assert not (tmp_path / "cache").exists()


@pytest.mark.skipif(shutil.which("git") is None, reason="there is no git")
def test_an_install_from_git_works_with_nowhere_to_write(source, tmp_path):
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "source"]):
        subprocess.run(["git", *words], cwd=source, check=True, capture_output=True)
    # The wheel's test compiles in the same build step, so this build may find the code ready.
    if KERNELS is not None:
        store.save(KERNELS, store.cache_folders()[0])
    environment = installed(f"git+{source.as_uri()}", tmp_path / "site")
    # A file in a folder's place stops even the superuser, whom permissions would not.
    blocked = tmp_path / "site" / "pyomo_asaa" / "recourse" / "native" / "__pycache__"
    blocked.touch()
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    done = python("-c", FARM, env=environment, cwd=tmp_path)
    assert "confirmed" in done.stdout, done.stderr
    assert "Compiling" not in done.stdout


def test_processes_that_compile_together_keep_their_time_and_leave_a_sound_cache(source, tmp_path):
    # The wheel's test runs the real compiler in the same way.
    if KERNELS is not None:
        native = source / "pyomo_asaa" / "recourse" / "native"
        (native / "ready").write_bytes(KERNELS)
        (native / "compiler.py").write_text(SLOW_COMPILER)

    def solve(_):
        environment = {**os.environ, "PYTHONPATH": str(source)}
        return python("-m", "pyomo_asaa", *SOLVE, "--time-limit", 5, env=environment, cwd=tmp_path)

    with ThreadPoolExecutor(2) as processes:
        runs = [*processes.map(solve, range(2)), solve(2)]
    assert ["Compiling" in run.stderr for run in runs] == [True, True, False]
    results = [json.loads(run.stdout) for run in runs]
    assert [result["status"] for result in results] == ["converged"] * 3
    assert results[0]["x"] == results[1]["x"] == results[2]["x"]
    kept = sorted(path.suffix for path in (tmp_path / "cache" / "pyomo_asaa").iterdir())
    # Two compiles need not give the same bytes, and each piece of code has its own proof.
    assert kept in ([".kernels", ".proof"], [".kernels", ".proof", ".proof"])
