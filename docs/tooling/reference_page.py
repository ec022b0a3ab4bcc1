"""Writes docs/reference.md from the docstrings. Run it after changing a public one."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from dataclasses import fields
from functools import cached_property
from pathlib import Path

import pyomo_asaa as asaa
from pyomo_asaa.options import Options

PAGE = Path(__file__).parents[1] / "reference.md"

INTRODUCTION = """\
<!-- Written by docs/tooling/reference_page.py. Edit the docstrings, and run that script. -->

# Functions and classes

`help(asaa.solve)` and the like show the same text.
[The options](options.md) have a page of their own.

- Wherever a `problem` is taken, a declared model is taken too.
- Wherever a decision `x` is taken, it may be a `Result`, a mapping from names to values, or the
  values in first-stage order. One that breaks a first-stage constraint raises an
  `InfeasibleError` that names the constraint.

The examples assume these imports and this small model:

```python
import numpy as np
import pyomo.environ as pyo
from scipy import stats

import pyomo_asaa as asaa


def newsvendor():
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(mutable=True, initialize=100)
    model.stock = pyo.Var(within=pyo.NonNegativeReals)
    model.sold = pyo.Var(bounds=(None, model.demand))
    model.in_stock = pyo.Constraint(expr=model.sold <= model.stock)
    model.profit = pyo.Objective(expr=5 * model.sold - 2 * model.stock, sense=pyo.maximize)
    return model
```"""

# Each section's opening words, and its names
SECTIONS = {
    "Stating a problem": (
        "[Supported and refused](supported.md) says which models work.",
        "declare from_scenario_creator from_module read_smps read_scenario_files read_pysp "
        "as_problem Problem Summary",
    ),
    "Solving": (
        "A declared model can also be solved through [Pyomo's solver factories](plugin.md), "
        "and files and modules from [the command line](command-line.md).",
        "solve solve_exact solve_module",
    ),
    "Results": (
        "[What the bound means](bound.md) explains the certificates, and [Files](files.md) "
        "the saved forms.",
        "Result LimitResult Status Iteration",
    ),
    "Analyses": (
        "",
        "evaluate Evaluation Reported certify Certificate compare vss evpi Estimate "
        "shadow_prices ShadowPrices solve_scenario ScenarioSolution mean_cvar limit "
        "write_extensive_form plot xhat_generator",
    ),
    "Schedules": (
        "A schedule says how the search sample grows. Give `solve` the object, or its form as"
        " text.",
        "Geometric Linear Polynomial Dynamic Schedule",
    ),
    "Errors and warnings": (
        "Every error here derives from `AsaaError`. A bad option is a `ValueError`.",
        "AsaaError ModelError SmpsError InfeasibleError ConflictPart UnboundedError "
        "NumericalError AsaaWarning",
    ),
}
OPTIONS = {option.name for option in fields(Options)}
LISTS = ("Args", "Attributes", "Raises")


def page() -> str:
    blocks = [INTRODUCTION]
    for title, (opening, names) in SECTIONS.items():
        blocks += [f"## {title}", opening]
        for name in names.split():
            blocks += _entry(f"### {name}", getattr(asaa, name))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entry(heading: str, thing: object) -> Iterator[str]:
    """From the source, where a function's options are not yet spelt out."""
    source = inspect.getsource(getattr(thing, "fget", getattr(thing, "func", thing)))
    node = ast.parse(textwrap.dedent(source)).body[0]
    yield heading
    if inspect.isroutine(thing) and not isinstance(thing, cached_property):
        yield f"```text\n{_signature(node)}\n```"
    yield from _blocks(ast.get_docstring(node) or inspect.getdoc(thing), thing)
    if inspect.isclass(thing):
        for name, member in vars(thing).items():
            is_callable = inspect.isroutine(member) or isinstance(member, property)
            if is_callable and not name.startswith("_") and member.__doc__:
                member = getattr(member, "__func__", member)
                yield from _entry(f"#### {thing.__name__}.{name}", member)


def _signature(node: ast.FunctionDef) -> str:
    for argument in ast.walk(node.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    arguments = re.sub(r"^(self|cls)(, )?", "", ast.unparse(node.args))
    return textwrap.fill(f"{node.name}({arguments})", 100, subsequent_indent="    ")


def _blocks(docstring: str, thing: object) -> Iterator[str]:
    opening, *parts = re.split(r"(?m)^(Args|Attributes|Returns|Raises|Example):$", docstring)
    yield opening.strip()
    for title, text in zip(parts[::2], parts[1::2]):
        text = textwrap.dedent(text).strip()
        if title == "Example":
            yield f"```pycon\n{text}\n```"
        elif title in LISTS:
            yield f"**{title}**"
            yield "\n".join(_item(own, thing) for own in re.split(r"\n(?=\S)", text))
        else:
            yield f"**{title}:** {text}"


def _item(text: str, thing: object) -> str:
    name, _, meaning = " ".join(text.split()).partition(": ")
    if name.startswith("**") and hasattr(thing, "__signature__"):
        taken = [f"`{own}`" for own in thing.__signature__.parameters if own in OPTIONS]
        meaning = f"[The options](options.md) {', '.join(taken)}."
    return f"- `{name}`: {meaning}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
