"""The manual's snippets and the docstrings' examples."""

import doctest
import re
import sys

import pytest

import pitopt
from helpers import FOLDER, python


@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/python.md", "docs/mgrit.md", "docs/limits.md", "docs/constraints.md"],
)
def test_the_snippets_run(page, tmp_path, monkeypatch):
    snippets = re.findall(r"```python\n(.*?)```", (FOLDER / "../.." / page).read_text(), re.DOTALL)
    assert snippets
    monkeypatch.chdir(tmp_path)
    python("import warnings; warnings.simplefilter('error')\n" + "\n".join(snippets))


def test_the_packages_example_is_true():
    assert tuple(doctest.testmod(pitopt)) == (0, 3)
    assert tuple(doctest.testmod(sys.modules[pitopt.fixed_point.__module__])) == (0, 3)


@pytest.mark.parametrize("name", ["early_stopping", "training_curve", "ageing"])
def test_the_examples_run_beside_their_loops(name, tmp_path):
    printed = python((FOLDER / f"../examples/{name}.py").read_text(), tmp_path / "plot.svg")
    ours, loops = map(int, re.findall(r"(\d+) calls", printed))
    assert 5 * ours < loops and "<svg" in (tmp_path / "plot.svg").read_text()


def test_the_tutorial_is_short_and_has_the_papers_cycles(tmp_path):
    program = (FOLDER / "../examples/tutorial.py").read_text()
    printed = python(program, tmp_path / "plot.svg")
    assert program.count("\n") < 60 and "<svg" in (tmp_path / "plot.svg").read_text()
    # The paper has nine.
    assert abs(len(re.findall(r"^cycle \d+:", printed, re.MULTILINE)) - 9) <= 1
    factor, bound = map(float, re.search(r"leaves (.+), at most (.+)", printed).groups())
    assert factor <= bound and re.search(r"route: +mgrit.* [123] cycles", printed, re.DOTALL)
