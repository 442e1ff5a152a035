"""The manual's snippets and the docstrings' examples."""

import doctest
import re
import sys

import pytest

import pitopt
from helpers import FOLDER, python


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/limits.md", "docs/constraints.md"]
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
