"""Where the kernels' machine code is kept. This module also runs while the package is built."""

import hashlib
import os
import platform
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
_CHECKSUM_BYTES = hashlib.sha256().digest_size

# One build must serve every node of a cluster, so it is made for a common level of processor.
_COMMON_X86, _OLDEST_X86 = "x86-64-v3", "x86-64"
_COMMON_X86_FEATURES = "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe"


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
    sources = [*sorted(HERE.glob("*.py")), *sorted((HERE.parent / "simplex").glob("*.py"))]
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
    command = [sys.executable, "-B", str(HERE / "compiler.py")]
    done = subprocess.run(
        command, env=os.environ | target, stdin=subprocess.DEVNULL, capture_output=True
    )
    if done.returncode:
        cause = done.stderr.decode(errors="replace")[-2000:]
        raise ChildProcessError(f"{command[0]} ended with code {done.returncode}.\n{cause}")
    return done.stdout
