"""SciPy's modules, imported on first use.

Once Pyomo is loaded, importing any of them also imports scipy.stats, which takes about a second.
"""

import importlib
from typing import Any


class _Deferred:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(importlib.import_module(self._module), name)
        setattr(self, name, value)
        return value


qmc = _Deferred("scipy.stats.qmc")
sparse = _Deferred("scipy.sparse")
special = _Deferred("scipy.special")
csgraph = _Deferred("scipy.sparse.csgraph")
sparse_linalg = _Deferred("scipy.sparse.linalg")
