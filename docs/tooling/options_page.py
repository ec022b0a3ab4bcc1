"""Writes docs/options.md from the options' one declaration. Run it after changing an option."""

from dataclasses import fields
from pathlib import Path

from pyomo_asaa.analysis.certification import CERTIFY_OPTIONS
from pyomo_asaa.analysis.study import STUDY_OPTIONS, TIMED_OPTIONS
from pyomo_asaa.options import EXACT_OPTIONS, Options, domain_of, meaning_of

PAGE = Path(__file__).parents[1] / "options.md"
DEFAULTS = {option.name: option.default for option in fields(Options)}

INTRODUCTION = """\
<!-- Written by docs/tooling/options_page.py. Edit pyomo_asaa/options.py, and run that script. -->

# Options

Most runs need no more than `rel_gap`, `seed` and `time_limit`. For any option, `None` stands for
its default.

`solve` takes them all as keywords, [the plugin](plugin.md) in `options`, and
[the command line](command-line.md#flags) as flags. The last column says what else takes one.
There, *exact* is `solve_exact`, and *analyses* are `evaluate`, `compare`, `certify`, `vss` and
`evpi`. `shadow_prices` takes some of the analyses' options.
"""

# An option that no group names goes into the last.
GROUPS = {
    "Everyday": "rel_gap abs_gap confidence seed time_limit tee start",
    "Machines, solvers and long runs": "threads comm memory_mb solver solver_options checkpoint "
    "callback",
    "Samples and their tests": "certificate sampling schedule initial_sample max_sample "
    "confirm_scenarios reuse_scenarios early_exit",
    "Tuning the method": "",
}


def page() -> str:
    groups = {title: names.split() for title, names in GROUPS.items()}
    named = {name for names in groups.values() for name in names}
    [*groups.values()][-1].extend(name for name in DEFAULTS if name not in named)
    lines = [INTRODUCTION]
    for title, names in groups.items():
        lines += [f"## {title}\n", "| option | meaning | values | default | also in |"]
        lines += ["| --- | --- | --- | --- | --- |", *map(_row, names), ""]
    return "\n".join(lines)


def _row(name: str) -> str:
    default = "" if DEFAULTS[name] is None else f"`{DEFAULTS[name]!r}`"
    takers = ["exact"] if name in EXACT_OPTIONS else []
    if name in CERTIFY_OPTIONS:
        some = "`evaluate`, `compare`, `certify`" if name in TIMED_OPTIONS else "`certify`"
        takers.append("analyses" if name in STUDY_OPTIONS else some)
    cells = f"`{name}`", meaning_of(name), domain_of(name).expects, default, ", ".join(takers)
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
