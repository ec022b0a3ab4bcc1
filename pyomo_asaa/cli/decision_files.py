"""Reads a first-stage decision from a file."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pyomo_asaa.errors import AsaaError
from pyomo_asaa.result import Result


def read_decision(path: str, names: list[str]) -> dict[str, Any]:
    """Values by name, from a saved result, a JSON object, or mpi-sppy's `.npy` or `.csv`."""
    try:
        if path.lower().endswith(".npy"):
            values = np.load(path, allow_pickle=False)
            if values.shape != (len(names),):
                raise ValueError(f"it has shape {values.shape}; {len(names)} values are needed")
            return dict(zip(names, values.tolist()))
        data = Path(path).read_bytes()
        if path.lower().endswith(".csv"):
            return _from_csv(data.decode(json.detect_encoding(data)))
        document = json.loads(data)
        if not isinstance(document, dict):
            raise ValueError("it holds no JSON object of names and values")
        return Result.load(path).x if isinstance(document.get("format"), str) else document
    except (OSError, ValueError, EOFError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise AsaaError(f"Cannot read a decision from {path}: {cause}.") from None


def _from_csv(text: str) -> dict[str, float]:
    """Lines of a name and a value, perhaps after `ROOT` and below a heading.

    A name may hold commas of its own, as in mpi-sppy's files, which have no quoting.
    """
    numbered = enumerate((line.strip().rstrip(",;") for line in text.splitlines()), 1)
    lines = [(n, line) for n, line in numbered if line and not line.lstrip('"').startswith("#")]
    separator = next((s for s in ";\t" if all(s in line for _, line in lines)), ",")
    values: dict[str, float] = {}
    for number, line in lines:
        *cells, value = line.split(separator)
        if len(cells) > 1 and cells[0].strip().strip('"') == "ROOT":
            del cells[0]
        name = separator.join(cells).strip().strip('"').strip().removeprefix("'")
        value = value.strip().strip('"')
        if number == lines[0][0] and not any(map(str.isdigit, value)):
            continue
        try:
            if not name or name in values:
                raise ValueError
            values[name] = float(value)
        except ValueError:
            raise ValueError(
                f"line {number} is not a new name, then a number with a decimal point"
            ) from None
    return values
