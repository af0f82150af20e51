"""The API page lists every public name, and each example on it runs as shown."""

import doctest
import inspect
import re

import numpy as np
import pytest
import sympy
from book_support import ROOT

import epilib as epi

PAGE = (ROOT / "book" / "api.md").read_text("utf-8")


def docstrings():
    for name in epi.__all__:
        public = getattr(epi, name)
        yield name, inspect.getdoc(public)
        if inspect.isclass(public):
            for member in (each for each in vars(public) if not each.startswith("_")):
                yield f"{name}.{member}", inspect.getdoc(getattr(public, member))


EXAMPLES = {name: text for name, text in docstrings() if ">>>" in (text or "")}


def assert_runs(name, text, names):
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted > 0
    assert failed == 0


def test_every_public_name_is_on_the_page_once():
    assert sorted(re.findall(r"^\.\. auto\w+:: (\w+)", PAGE, re.M)) == sorted(epi.__all__)


def test_every_function_has_an_example():
    functions = {name for name in epi.__all__ if inspect.isfunction(getattr(epi, name))}
    assert functions - EXAMPLES.keys() == set()


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_docstring_example_needs_only_the_pages_imports(name):
    assert_runs(name, EXAMPLES[name], {"np": np, "sympy": sympy, "epi": epi})


def test_the_pages_own_examples_run():
    pages = PAGE + (ROOT / "book" / "model-text.md").read_text("utf-8")
    assert_runs("api.md", "\n".join(re.findall(r"```pycon\n(.*?)```", pages, re.S)), {})


def test_the_readmes_example_prints_what_it_says(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    exec(example, {})
    promised = example.rpartition("# ")[2].removesuffix("...\n")
    assert capsys.readouterr().out.startswith(promised)
