"""Makes, tests and keeps the kernels' machine code. This also runs while the package is built."""

import hashlib
import os
import platform
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
_INTERIOR_KERNELS = "factors", "group", "lanes", "steps", "tree"
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# One build must serve every node of a cluster, so it is made for a common level of processor.
_COMMON_X86, _OLDEST_X86 = "x86-64-v3", "x86-64"
_COMMON_X86_FEATURES = "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"

# The package's own __init__ is passed over: it imports Pyomo, which a build does not have.
_SELF_TEST = """
import sys
sys.path[:] = filter(None, sys.path)  # nothing may be imported from the working folder
import types
package = sys.modules["pyomo_asaa"] = types.ModuleType("pyomo_asaa")
package.__path__ = [sys.argv[1]]
from pyomo_asaa.recourse.native import self_test
self_test.main()
"""
# It takes about a second, but faulty code may never return.
_SELF_TEST_SECONDS = 120


@cache
def processor() -> str:
    """LLVM's name for the instructions that the code may use on this machine."""
    from llvmlite import binding

    if not binding.get_process_triple().startswith("x86_64"):
        return "generic"
    features = binding.get_host_cpu_features()
    return _COMMON_X86 if all(map(features.get, _COMMON_X86_FEATURES)) else _OLDEST_X86


@cache
def file_name() -> str:
    """It changes with the sources and the platform, so no unfit code is ever loaded."""
    sources = [HERE / "compiler.py", HERE / "lowering.py"]
    sources += sorted((HERE.parent / "simplex").glob("*.py"))
    sources += [HERE.parent / "interior" / f"{name}.py" for name in _INTERIOR_KERNELS]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    return f"{digest[:12]}-{sys.platform}-{platform.machine()}-{processor()}.kernels"


def cache_folders() -> list[Path]:
    """For code that was compiled on first use, in order of preference."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "pyomo_asaa")]
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [HERE / "__pycache__", Path(personal, "pyomo_asaa")]


def find() -> bytes | None:
    """The code from the first folder that has it undamaged."""
    for folder in (HERE, *cache_folders()):
        try:
            content = (folder / file_name()).read_bytes()
        except OSError:
            continue
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(code).digest() == checksum:
            return code
    return None


def save(code: bytes, folder: Path) -> None:
    """The file appears whole or not at all, so many processes may save at once."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as private:
        draft = Path(private, "draft")
        draft.write_bytes(hashlib.sha256(code).digest() + code)
        draft.replace(folder / file_name())


def compile_kernels() -> bytes:
    """In a process of its own, since numba takes its target from the environment, and only once."""
    target = {"NUMBA_CPU_NAME": processor(), "NUMBA_CPU_FEATURES": "", "NUMBA_DISABLE_JIT": "0"}
    return _python([str(HERE / "compiler.py")], target)


def prove(code: bytes) -> None:
    """Raise an OSError unless the code passes `self_test.py`."""
    _python(["-c", _SELF_TEST, str(HERE.parents[1])], {}, code, _SELF_TEST_SECONDS)


def is_proven(code: bytes) -> bool:
    return any(os.path.isfile(folder / _proof_name(code)) for folder in (HERE, *cache_folders()))


def save_proof(code: bytes, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _proof_name(code)).touch()


def _proof_name(code: bytes) -> str:
    """A proof holds for one piece of code, under one linker, interpreter and system version."""
    import llvmlite

    system = platform.libc_ver(), platform.mac_ver()[0], platform.win32_ver()[1]
    setting = repr((llvmlite.__version__, sys.version, system)).encode()
    return f"{hashlib.sha256(code + setting).hexdigest()[:12]}.proof"


def _python(
    words: list[str], variables: dict[str, str], given: bytes = b"", seconds: float | None = None
) -> bytes:
    """The output of another interpreter, which finds the libraries that this one does."""
    places = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), *map(str, sys.path)]))
    environment = os.environ | variables | {"PYTHONPATH": places}
    command = [sys.executable, "-B", *words]
    try:
        done = subprocess.run(
            command, env=environment, input=given, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise ChildProcessError(f"{command[0]} gave no answer in {seconds} s.") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace")[-2000:]
        raise ChildProcessError(f"{command[0]} ended with code {done.returncode}.\n{cause}")
    return done.stdout
