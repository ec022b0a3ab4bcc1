"""The public SMPS instances: a folder for each, and `optima.csv`, under ASAA_SMPS_DIR."""

import csv
import os
import warnings
from pathlib import Path
from typing import NamedTuple

import pyomo_asaa as asaa

FOLDER = Path(os.environ.get("ASAA_SMPS_DIR") or Path(__file__).parents[2] / "shared" / "smps")


class Optimum(NamedTuple):
    """`plus_minus` is 0 for an exact value."""

    value: float
    plus_minus: float


def read(name: str) -> asaa.Problem:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", asaa.AsaaWarning)
        return asaa.read_smps(FOLDER / name)


def optimum(name: str) -> Optimum:
    with open(FOLDER / "optima.csv", newline="") as file:
        row = next(row for row in csv.DictReader(file) if row["instance"] == name)
    return Optimum(float(row["optimum"]), float(row["plus_minus"] or 0))


def exists(name: str) -> bool:
    return (FOLDER / name).is_dir()
