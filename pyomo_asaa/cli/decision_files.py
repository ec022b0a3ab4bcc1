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
    """Lines of `name,value`, perhaps after `ROOT,`. A name may hold commas of its own."""
    values: dict[str, float] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if not line.strip(", \t") or line.lstrip(' "').startswith("#"):
            continue
        name, _, value = line.strip().rstrip(",").rpartition(",")
        node, comma, rest = name.partition(",")
        name = (
            (rest if comma and node.strip(' "') == "ROOT" else name).strip(' "').removeprefix("'")
        )
        try:
            if not name or name in values:
                raise ValueError
            values[name] = float(value.strip(' "'))
        except ValueError:
            raise ValueError(f"line {number} is not a new name, a comma and a number") from None
    return values
