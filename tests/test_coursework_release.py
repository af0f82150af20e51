"""The student copies: what they hold, what they withhold, and that nbgrader agrees with them."""

import csv
import html
import json
import re
import shutil
import sys

import nbformat
import pytest
from book_support import make, run, toc_pages
from course_support import (
    RIGHT,
    answered,
    cell,
    save,
    secrets,
    small_assignment,
    small_master,
    write_course,
)
from nbformat.v4 import new_output
from nbgrader.utils import compute_checksum

from coursetools import COURSE, CourseError, assignments

COURSEWORK = assignments.load(COURSE)
MARKERS = {"BEGIN SOLUTION", "BEGIN HIDDEN TESTS", "**Model answer.**", "**Rubric.**"}
SECRETS = MARKERS.union(*map(secrets, COURSEWORK.values()))
# A chapter may come to share a short line of code with a solution, by chance.
TELLING = MARKERS | {secret for secret in SECRETS if len(secret) > 50}


def readable(path):
    """Return a file's text, with a notebook's or a page's markup undone."""
    text = path.read_text("utf-8", errors="replace")
    if path.suffix == ".ipynb":
        return text + "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
    return html.unescape(re.sub("<[^>]*>", "", text)) if path.suffix == ".html" else text


def leaks(folder, hidden):
    binary = {".png", ".woff", ".woff2", ".ttf"}
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix not in binary)
    texts = ((path.name, readable(path)) for path in files)
    return {(name, secret) for name, text in texts for secret in hidden if secret in text}


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    """A copy of the course, after `make assignments`."""
    root = tmp_path_factory.mktemp("project")
    shutil.copytree(COURSE.parent / "coursetools", root / "coursetools")
    shutil.copytree(COURSE / "source", root / "coursework" / "source")
    done = make("assignments", cwd=root)
    assert done.returncode == 0, done.stdout
    return root / "coursework"


def student_copy(course, name):
    return nbformat.read(course / "release" / name / f"{name}.ipynb", as_version=4)


def test_the_search_for_leaks_finds_every_secret_in_the_masters():
    assert len(TELLING) > 100
    assert {secret for _, secret in leaks(COURSE / "source", SECRETS)} == SECRETS


def test_no_secret_reaches_a_student_copy(course):
    assert len(list(course.glob("release/*/*.ipynb"))) == 5
    assert leaks(course / "release", SECRETS) == set()


@pytest.mark.parametrize("name", COURSEWORK)
def test_a_student_copy_is_valid_blank_and_has_its_checks(course, name):
    notebook = student_copy(course, name)
    nbformat.validate(notebook)
    for question in COURSEWORK[name].questions:
        if question.written:
            assert cell(notebook, question.name).source == "YOUR ANSWER HERE"
        else:
            assert "raise NotImplementedError" in cell(notebook, f"{question.name}-answer").source
            assert "assert " in cell(notebook, question.name).source
    for each in notebook.cells:
        assert not each.get("outputs")
        if "nbgrader" in each.metadata:  # Or else `nbgrader validate` blames the student.
            assert each.metadata.nbgrader.checksum == compute_checksum(each)


def test_nbgrader_makes_the_same_copy(course, tmp_path):
    shutil.copytree(course, tmp_path / "course", ignore=shutil.ignore_patterns("release"))
    shutil.copy(COURSE / "nbgrader_config.py", tmp_path / "course")
    command = sys.executable, "-m", "nbgrader", "generate_assignment", "1-outbreak", "--no-db"
    done = run(*command, cwd=tmp_path / "course")
    assert done.returncode == 0, done.stdout
    ours, theirs = (
        [each.source for each in student_copy(folder, "1-outbreak").cells]
        for folder in (course, tmp_path / "course")
    )
    assert ours[0].startswith(theirs[0])
    assert "find_spec" in ours[1]
    assert ours[2:] == theirs[1:]


def test_nbgrader_can_mark_a_copy_and_git_ignores_all_that_it_writes(tmp_path):
    course = write_course(tmp_path)
    for name in ("nbgrader_config.py", ".gitignore"):
        shutil.copy(COURSE / name, course)
    done = run(sys.executable, "-m", "coursetools", "--course", course, "release")
    assert done.stdout.strip().endswith("doubling.ipynb"), done.stdout
    notebook = answered(small_assignment(course), "Ada", RIGHT)
    notebook.cells.insert(1, cell(COURSEWORK["1-outbreak"].student_copy, assignments.INSTALL))
    save(course / "submitted" / "ada" / "doubling" / "doubling.ipynb", notebook)
    for command in (["autograde", "doubling"], ["export"]):
        done = run(sys.executable, "-m", "nbgrader", *command, cwd=course)
        assert done.returncode == 0, done.stdout
    (row,) = csv.DictReader((course / "grades.csv").read_text("utf-8").splitlines())
    assert (row["student_id"], row["score"]) == ("ada", "5.0")
    run("git", "init", cwd=course)
    seen = run("git", "ls-files", "--others", "--exclude-standard", cwd=course).stdout.split()
    assert seen == [".gitignore", "nbgrader_config.py", "source/doubling/doubling.ipynb"]


AS_ON_WINDOWS = """
import os, runpy, signal, sys
import nbgrader.preprocessors, psutil, tqdm  # They know Windows by its name.
del os.fork, os.killpg, os.pread, signal.SIGHUP, signal.SIGKILL
sys.modules["fcntl"] = sys.modules["resource"] = None
for command in ("release", "grade"):
    sys.argv[3:] = [command]
    runpy.run_module("coursetools", run_name="__main__")
"""


def test_without_unix_or_utf8_release_works_and_grade_says_why_not(tmp_path):
    master = small_master()
    cell(master, "Q3-question").source += " β → ∞"
    course = write_course(tmp_path, doubling=master)
    locale = {"LC_ALL": "C", "PYTHONUTF8": 0, "PYTHONCOERCECLOCALE": 0}
    done = run(sys.executable, "-c", AS_ON_WINDOWS, "--course", course, **locale)
    assert "β → ∞" in cell(student_copy(course, "doubling"), "Q3-question").source
    assert (done.returncode, "Traceback" in done.stdout) == (1, False)
    assert "Grading needs a Unix system" in done.stdout


def test_what_running_a_master_leaves_in_it_is_withheld(tmp_path):
    master = small_master()
    cell(master, "experiment").outputs = [new_output("stream", text="the result")]
    cell(master, "Q3").attachments = {"sketch.png": {"image/png": "the sketch"}}
    master.metadata.widgets = {"state": "the slider"}
    (path,) = assignments.release(write_course(tmp_path, doubling=master))
    assert leaks(path.parent, {"the result", "the sketch", "the slider"}) == set()


@pytest.mark.parametrize(
    ("label", "right", "wrong"),
    [
        ("Q1", "### END HIDDEN TESTS", ""),
        ("Q1", "HIDDEN TESTS", "HIDDEN TEST"),
        ("Q1", "HIDDEN TESTS", "hidden tests"),
        ("Q1-answer", "### END SOLUTION", ""),
        ("experiment", "print(shown)", "### BEGIN SOLUTION\n1\n### END SOLUTION"),
    ],
)
def test_a_master_with_a_faulty_marker_is_not_released(tmp_path, label, right, wrong):
    master = small_master()
    cell(master, label).source = cell(master, label).source.replace(right, wrong)
    with pytest.raises(CourseError, match=r"doubling\.ipynb"):
        assignments.release(write_course(tmp_path, doubling=master))
    assert not (tmp_path / "release").exists()


def test_a_master_that_is_no_notebook_is_named(tmp_path):
    save(tmp_path / "source" / "broken" / "broken.ipynb", b"<<<<<<< HEAD")
    with pytest.raises(CourseError, match=r"broken\.ipynb must be mended"):
        assignments.release(tmp_path)


def test_the_site_offers_each_student_copy(site, course):
    page = site / "book" / "coursework.html"
    links = re.findall(r'href="([^"]*_downloads/[^"]*)"', page.read_text("utf-8"))
    offered = [(page.parent / link).read_bytes() for link in links]
    assert offered == [path.read_bytes() for path in sorted(course.glob("release/*/*.ipynb"))]


def test_no_secret_reaches_the_site(site):
    assert (site / "_sources" / "book" / "coursework.md").exists()
    assert leaks(site, TELLING) == set()


def test_no_master_reaches_the_search_index(site):
    index = json.loads((site / "searchindex.js").read_text("utf-8").partition("(")[2][:-1])
    assert "book/coursework" in index["docnames"]
    assert set(index["docnames"]) <= {"book/coursework", *toc_pages()}
    # The index keeps single words, and these are in hidden tests alone.
    for word in ("other_school", "written_out"):
        assert any(word in secret for secret in SECRETS)
        assert word not in index["terms"]
