"""Compiles the LP solver while the package is built, so that no first solve has to."""

import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

NATIVE = Path("pyomo_asaa", "recourse", "native")


class BuildWithKernels(build_py):
    def run(self) -> None:
        super().run()
        folder = NATIVE if self.editable_mode else Path(self.build_lib, NATIVE)
        store = runpy.run_path(str(NATIVE.resolve() / "store.py"))
        try:
            code = store["find"]() or store["compile_kernels"]()
            for outdated in folder.glob("*.kernels"):
                outdated.unlink()
            store["save"](code, folder)
        except (ImportError, OSError) as error:
            self.warn(f"The LP solver will be compiled on first use instead: {error}")


setup(cmdclass={"build_py": BuildWithKernels})
