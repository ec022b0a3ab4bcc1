"""One scenario's LP or MPS file, as arrays."""

import re
from pathlib import Path

from pyomo_asaa.errors import ModelError, SmpsError
from pyomo_asaa.frontends.scenario_files.lp.reader import read_lp
from pyomo_asaa.frontends.scenario_files.model_file import ModelFile
from pyomo_asaa.frontends.scenario_files.plain_mps import read_plain_mps
from pyomo_asaa.frontends.smps.core import read_core
from pyomo_asaa.frontends.smps.reader import core_entries
from pyomo_asaa.frontends.smps.text import TextFile
from pyomo_asaa.model.entries import clean_entries
from pyomo_asaa.model.stages import FirstStage
from pyomo_asaa.solvers.interface import LinearProgram

_PYOMO = re.compile(rb"\\?\* Source:? +Pyomo")


def read_model_file(path: Path, encoding: str | None) -> tuple[ModelFile, list[str]]:
    """The model, and what the user should be told of how it was read."""
    try:
        data, file = _plain_bytes(path, encoding), None
        if data is None:
            file = TextFile(path, encoding)
            data = file.text().encode()
        is_lp = path.name.lower().removesuffix(".gz").endswith(".lp")
        model, notes = read_lp(data, str(path)) if is_lp else (read_plain_mps(data), [])
        if model is None:
            file = file or TextFile(path, encoding)
            model = read_line_by_line(file)
        is_from_pyomo = bool(_PYOMO.match(data))
        return model._replace(is_from_pyomo=is_from_pyomo), notes + (file.notes if file else [])
    except SmpsError as error:
        raise ModelError(str(error)) from None
    except OSError as error:
        raise ModelError(f"{path} could not be read: {error.strerror}.") from None


def _plain_bytes(path: Path, encoding: str | None) -> bytes | None:
    """The file's content, if it is uncompressed UTF-8 with nothing to tidy away."""
    if encoding is not None or path.suffix not in (".lp", ".mps"):
        return None
    data = path.read_bytes()
    if not data.isascii():
        try:
            if any(mark in data.decode() for mark in "\ufeff\xa0"):
                return None
        except UnicodeError:
            return None
    odd_ends = b"\r" in data and data.count(b"\r") != data.count(b"\r\n")
    return None if odd_ends or b"\0" in data or b"\x1a" in data else data


def read_line_by_line(file: TextFile) -> ModelFile:
    """The SMPS core reader knows every dialect of MPS, and names the line of an error."""
    core = file.parse(read_core)
    entries = clean_entries(core_entries(core, {}), str(file.path))  # type: ignore[arg-type]
    whole = FirstStage.from_entries(
        entries, list(core.columns), (column in core.integer for column in core.columns)
    )
    sides = whole.row_lower, whole.row_upper
    lp = LinearProgram(whole.cost, whole.lower, whole.upper, whole.matrix, *sides, whole.integer)
    return ModelFile(lp, whole.constant, core.sign, list(whole.names), list(whole.row_names))
