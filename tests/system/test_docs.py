"""The manual's code and the examples run, and its links and reference are complete."""

import re
import runpy
import shlex
import shutil
import sys

import pytest

import pyomo_asaa as asaa
from common import ROOT, python
from pyomo_asaa.cli import main
from pyomo_asaa.result import FORMAT_VERSION

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
ANSWERS = {
    "bakery": r"confirmed.*LOAVES +2(09\.|10)",
    "capacity_expansion": r"confirmed.*capacity\[gas\]",
    "cvar_portfolio": r"0\.0 +0\.000 +0\.000 +(1\.000|0\.9\d\d)",
    "delivery_vans": r"confirmed.*hired\[north\].: 2\.0.*would seem to cost",
    "facility_location": r"confirmed.*open\[15\]",
    "farmer": r"confirmed.*value of the stochastic solution",
    "newsvendor": r"optimal: stock (59|6[0-4])\.",
    "unit_commitment": r"converged: expected cost.*coal +#{12}",
    "rts_expansion": r"converged: solved on all 4 scenarios.*battery.*corridor",
    "rts_limits": r"limit lost .*kept.*carbon price",
}
ARGUMENTS = dict.fromkeys(["rts_expansion", "rts_limits"], ("--days", "1", "--periods", "4"))


def run_script(path, monkeypatch, *arguments):
    """Run a file as `python` would, but in this process, which has the slow imports behind it."""
    monkeypatch.setattr(sys, "argv", [str(path), *arguments])
    monkeypatch.syspath_prepend(path.parent)
    runpy.run_path(str(path), run_name="__main__")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def commands(page):
    return [
        line for text in blocks(page, "sh") for line in re.findall("(?m)^pyomo-asaa (.*)", text)
    ]


# The slow PyPSA guide is run by tests/integrations/test_pypsa.py.
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if (blocks(p, "python") or commands(p)) and p.stem != "pypsa"],
    ids=lambda p: p.stem,
)
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page, "python")))
    if page.name == "README.md":  # one page meets a fresh interpreter, as a new user's script does
        done = python(script)
        assert done.returncode == 0, done.stderr
    else:
        run_script(script, monkeypatch)
    for command in commands(page):
        assert main(shlex.split(command)) == 0


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_examples(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run_script(path, monkeypatch, *ARGUMENTS.get(path.stem, []))
    printed = capsys.readouterr().out
    assert re.search(ANSWERS[path.stem], printed, re.S), printed
    assert not list(tmp_path.iterdir())


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text()
    listed = re.findall(r"(?m)^### (\w+)$", reference)
    assert sorted([*listed, "__version__"]) == sorted(asaa.__all__)


@pytest.mark.parametrize("script", ["options_page.py", "reference_page.py"])
def test_a_written_page_is_up_to_date(script):
    tool = runpy.run_path(str(ROOT / "docs" / "tooling" / script))
    advice = f"Run python docs/tooling/{script}"
    assert tool["PAGE"].read_text(encoding="utf-8") == tool["page"](), advice


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Manual")[2]
    pages = [page.relative_to(ROOT).as_posix() for page in PAGES if page.name != "README.md"]
    assert [page for page in pages if f"]({page})" not in table] == []


def test_the_manual_names_the_format_that_is_written():
    assert f'`"format_version": {FORMAT_VERSION}`' in (ROOT / "docs" / "files.md").read_text()


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
