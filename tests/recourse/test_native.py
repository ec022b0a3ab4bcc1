"""Finding, keeping and making the kernels' machine code."""

import sys

import pytest

import pyomo_asaa as asaa
from pyomo_asaa.recourse.native import loader, store


@pytest.fixture
def cache(bakery, tmp_path, monkeypatch):
    """An empty cache and no installed code. Compiling hands out the real code at once."""
    asaa.solve(bakery, method="benders", seed=1)
    code = store.find() or store.compile_kernels()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(store, "file_name", lambda: "other.kernels")
    monkeypatch.setattr(store, "compile_kernels", lambda: code)
    monkeypatch.setattr(loader, "_engine", None)
    # The calls that are cached must not point into an engine that goes with this test.
    monkeypatch.setattr(loader, "_callable", loader._callable.__wrapped__)
    return tmp_path / "pyomo_asaa"


@pytest.mark.parametrize("damage", [lambda c: c[:-100], lambda c: b"", lambda c: c[:-1] + b"?"])
def test_a_damaged_file_is_replaced(cache, bakery, damage, caplog):
    store.save(store.compile_kernels(), cache)
    sound = (cache / "other.kernels").read_bytes()
    (cache / "other.kernels").write_bytes(damage(sound))
    assert asaa.solve(bakery, method="benders", seed=1).status == "converged"
    assert "Compiling" in caplog.text
    assert (cache / "other.kernels").read_bytes() == sound


def test_an_unwritable_cache_is_no_obstacle(cache, bakery):
    cache.touch()
    assert asaa.solve(bakery, method="benders", seed=1).status == "converged"
    assert store.find() is None


def test_a_failed_compilation_names_its_cause(bakery, tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("raise ImportError('numba is broken')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(store, "find", lambda: None)
    monkeypatch.setattr(loader, "_engine", None)
    with pytest.raises(
        asaa.AsaaError, match=r"(?s)could not be compiled.*numba is broken"
    ) as error:
        asaa.solve(bakery, method="benders", seed=1)
    assert sys.executable in str(error.value)
