"""epilib installs and works on its own, away from the book."""

import os
import shutil
import sys
import zipfile
from importlib.metadata import Distribution

import pytest
from book_support import ROOT, succeed

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
BOOK_TOOLING = ("IPython", "ipywidgets", "nbformat", "sphinx", "jupyter_book", "booktools")
USE = f"""
import math, os, sys
sys.modules.update(dict.fromkeys({BOOK_TOOLING}))  # Importing any of these now fails.
import epilib as epi

assert epi.__file__.startswith(os.environ["PYTHONPATH"]), epi.__file__
run = epi.simulate(epi.Model("I -> R : g*I"), [0, 1], dict(I=1, R=0), dict(g=2))
epi.Claims("p").reproduced("Decay", "So.", epi.close("I", run["I"][-1], math.exp(-2), rel_tol=1e-6))
run.plot()
epi.explore(run.model, [0, 1], dict(I=1, R=0), dict(g=2), dict(g=(0, 4))).save("decay.html")
"""


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A repository that holds the working tree's package and the book's tools."""
    folder = tmp_path_factory.mktemp("checkout")
    for name in ("epilib", "booktools"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Start"]):
        succeed("git", *author, *step, cwd=folder, GIT_CONFIG_GLOBAL=os.devnull)
    return folder


@pytest.fixture(scope="module")
def wheel(checkout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    succeed(*PIP, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, checkout)
    return next(folder.glob("epilib-*.whl"))


def test_wheel_holds_all_of_the_library_and_nothing_else(wheel, checkout):
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert packed == set(succeed("git", "ls-files", "epilib", cwd=checkout).split())
    browser = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("epilib/*/browser/*")}
    assert {name.rpartition(".")[2] for name in browser} == {"js", "css"}
    assert browser <= packed


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_library_works_without_the_book(source, wheel, checkout, tmp_path):
    target = tmp_path / "packages"
    what = wheel if source == "wheel" else f"git+{checkout.as_uri()}"
    succeed(*PIP, "install", "--no-deps", "--no-build-isolation", "--target", target, what)
    needs = Distribution.at(next(target.glob("epilib-*.dist-info"))).requires
    always = [need.lower() for need in needs if "extra ==" not in need]
    assert [need for need in always if need.startswith(("jupyter", "sphinx", "ipy", "nb"))] == []
    output = succeed(sys.executable, "-c", USE, cwd=tmp_path, PYTHONPATH=target, MPLBACKEND="agg")
    assert "REPRODUCED Decay" in output
    saved = (tmp_path / "decay.html").read_text("utf-8")
    assert "customElements.define" in saved
    assert ".epi-live {" in saved


def test_import_loads_no_plotting_and_no_widgets():
    loaded = succeed(sys.executable, "-c", "import epilib, sys; print(*sys.modules)").split()
    assert "epilib" in loaded
    assert not {"matplotlib", "ipywidgets", "IPython"} & set(loaded)
