"""Marking a folder: files as they arrive, code that misbehaves, and what students get back."""

import copy
import io
import signal
import subprocess
import sys
import time
import unicodedata
import zipfile

import psutil
import pytest
from book_support import PHONE, ROOT, make, run
from course_support import (
    RIGHT,
    WRONG_DOUBLE,
    Desk,
    answered,
    cell,
    save,
    secrets,
    small_assignment,
    small_master,
    snapshot,
    write_course,
)
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from coursetools import CourseError, supervision

MARKUP = '</pre><script>document.title = "ran"</script><img src="x.png"><b>bold</b> &amp; {{ 7*7 }}'
LOOP = "while True:\n    pass"


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return write_course(tmp_path_factory.mktemp("course"))


@pytest.fixture(scope="module")
def assignment(course):
    return small_assignment(course)


@pytest.fixture
def desk(tmp_path, course):
    return Desk(tmp_path, course)


def marks(row):
    return row["Q1"], row["Q2"]


def with_code(notebook, *sources):
    notebook.cells[3:3] = [new_code_cell(source) for source in sources]
    return notebook


def without(notebook, *labels):
    for label in labels:
        notebook.cells.remove(cell(notebook, label))
    return notebook


def without_metadata(notebook):
    notebook.metadata = {}
    for number, each in enumerate(notebook.cells):
        each.metadata, each.id = {}, f"new-{number}"
    return notebook


def another_kernel(notebook):
    notebook.metadata.kernelspec = {"name": "conda-env-epi-py", "display_name": "epi"}
    return notebook


def spare_blank_answer(notebook):
    spare = copy.deepcopy(cell(notebook, "Q1-answer"))
    spare.source = "def double(x):\n    # YOUR CODE HERE\n    raise NotImplementedError()"
    notebook.cells.insert(5, spare)
    return notebook


def answer_in_a_new_last_cell(notebook):
    without(notebook, "Q1-answer").cells.append(new_code_cell(RIGHT["Q1"]))
    return notebook


def prose_in_a_new_cell(notebook):
    cell(notebook, "Q3").source = "YOUR ANSWER HERE"
    notebook.cells.append(new_markdown_cell(RIGHT["Q3"]))
    return notebook


def magics(notebook):
    cell(notebook, "Q1-answer").source = f"%%time\n{RIGHT['Q1']}"
    return with_code(notebook, "%matplotlib inline\n!echo hello\nlen?", "input()", "not python!")


# Each is a right answer, whatever was done to it.
ARRIVALS = {
    "hw1 (2).ipynb": lambda notebook: notebook,
    "Zoë Müller – final version.ipynb": lambda notebook: notebook,
    unicodedata.normalize("NFD", "José.ipynb"): lambda notebook: notebook,
    "Wei_12345_assignsubmission_file_/doubling.ipynb": lambda notebook: notebook,
    "download.ipynb.txt": lambda notebook: notebook,
    "kernel.ipynb": another_kernel,
    "no metadata.ipynb": without_metadata,
    "no stamp.ipynb": lambda notebook: without_metadata(without(notebook, "title")),
    "cells deleted.ipynb": lambda notebook: without(notebook, "setup", "Q1", "Q2-question", "Q2"),
    "cells added.ipynb": lambda notebook: with_code(notebook, "TWO = 3", "1 / 0", ""),
    "spare.ipynb": spare_blank_answer,
    "moved.ipynb": answer_in_a_new_last_cell,
    "prose.ipynb": prose_in_a_new_cell,
    "magics.ipynb": magics,
}
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"]


@pytest.fixture(scope="module")
def arrived(tmp_path_factory, course, assignment):
    desk = Desk(tmp_path_factory.mktemp("arrived"), course)
    for number, (file, change) in enumerate(ARRIVALS.items()):
        save(desk.inbox / file, change(answered(assignment, f"Zoë {number}", RIGHT)))
    for encoding in ENCODINGS:
        notebook = answered(assignment, f"Zoë {encoding}", RIGHT)
        save(desk.inbox / f"{encoding}.ipynb", notebook, encoding)
    for clutter in (".DS_Store", "__MACOSX/._hw1.ipynb", ".ipynb_checkpoints/hw1.ipynb"):
        save(desk.inbox / clutter, b"\0")
    save(desk.inbox / "Ada Okafor (1).ipynb", answered(assignment, None, RIGHT))
    desk.before = snapshot(desk.inbox)
    desk.grade()
    return desk


@pytest.mark.parametrize("file", [*ARRIVALS, *(f"{encoding}.ipynb" for encoding in ENCODINGS)])
def test_a_right_answer_earns_its_marks_however_it_arrives(arrived, file):
    file = unicodedata.normalize("NFC", file)
    row = arrived.rows()[file]
    assert (marks(row), row["Total"], row["Status"]) == (("2", "3"), "5", "to mark: Q3")
    assert row["Student"].startswith("Zoë ")
    assert RIGHT["Q3"] in arrived.feedback(file).read_text("utf-8")


def test_the_files_name_stands_for_a_missing_name(arrived):
    assert arrived.rows()["Ada Okafor (1).ipynb"]["Student"] == "Ada Okafor"
    assert "No name" in arrived.said_of("Ada Okafor (1).ipynb")


def test_a_guessed_code_page_is_reported_and_clutter_is_not(arrived):
    assert "Windows-1252" in arrived.said_of("cp1252.ipynb")
    assert len(arrived.rows()) == len(ARRIVALS) + len(ENCODINGS) + 1


def test_submissions_are_never_altered(arrived, troubled):
    for desk in (arrived, troubled):
        assert snapshot(desk.inbox) == desk.before


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("hw1.ipynb", "{}")
    return content.getvalue()


# A statement outside any answer, and what the report says of it.
FAULTS = {
    "loop.ipynb": (LOOP, "ran for more than 2 s"),
    "sleep.ipynb": ("import time\ntime.sleep(1e6)", "ran for more than 2 s"),
    "crash.ipynb": ("import os\nos.abort()", "ended Python"),
    "exit.ipynb": ("raise SystemExit", "SystemExit"),
    "memory.ipynb": ("import time\ntime.sleep(len(big := b'x' * 2**29))", "of memory"),
}
NOT_NOTEBOOKS = {
    "essay.pdf": (b"%PDF-1.7\n\xe2\xe3\xcf\xd3", "not a notebook"),
    "empty.ipynb": (b"", "not a notebook"),
    "cut short.ipynb": (b'{"cells": [{"cell_type": "co', "cut short"),
    "login page.ipynb": (b"<!doctype html><title>Sign in</title>", "not a notebook"),
    "list.ipynb": (b"[1, 2]", "not a notebook"),
    "nested.ipynb": (b"[" * 100_000, "not a notebook"),
    "work.zip": (zipped(), "unpack"),
    "odd cells.ipynb": (b'{"cells": [1, null, {"source": 5}]}', "not one of the assignments"),
    "chemistry.ipynb": (new_notebook(cells=[new_code_cell("1")]), "not one of the assignments"),
}


@pytest.fixture(scope="module")
def troubled(tmp_path_factory, course, assignment):
    desk = Desk(tmp_path_factory.mktemp("troubled"), course)
    for file, (statement, _) in FAULTS.items():
        save(desk.inbox / file, with_code(answered(assignment, file, RIGHT), statement))
    for file, (content, _) in NOT_NOTEBOOKS.items():
        save(desk.inbox / file, content)
    answers = {
        "right": RIGHT,
        "blank": {},
        "wrong": RIGHT | {"Q1": WRONG_DOUBLE},
        "both wrong": {"Q1": WRONG_DOUBLE, "Q2": "def quadruple(x):\n    return double(x) + 4"},
        "endless": RIGHT | {"Q1": "def double(x):\n    while True:\n        pass"},
        "telling": RIGHT | {"Q1": "def double(x):\n    assert x < 9, x\n    return 2 * x"},
        "markup": RIGHT | {"Q3": MARKUP},
    }
    for name, answer in answers.items():
        student = MARKUP if name == "markup" else name
        save(desk.inbox / f"{name}.ipynb", answered(assignment, student, answer))
    edited = answered(assignment, "edited", RIGHT | {"Q1": WRONG_DOUBLE})
    cell(edited, "Q1").update(source="pass")
    cell(edited, "Q1").metadata.nbgrader.points = 100
    save(desk.inbox / "edited.ipynb", edited)
    tidy = "import pathlib\nfor p in pathlib.Path().glob('*.ipynb'):\n    p.write_text('')"
    save(desk.inbox / "tidy.ipynb", with_code(answered(assignment, "tidy", RIGHT), tidy))
    desk.before = snapshot(desk.inbox)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(supervision, "MEMORY", 2**28)
        patch.chdir(desk.inbox)
        desk.grade(seconds=2)
    return desk


@pytest.mark.parametrize("file", FAULTS)
def test_a_statement_that_hangs_or_crashes_is_reported_and_skipped(troubled, file):
    assert FAULTS[file][1] in troubled.said_of(file)
    assert marks(troubled.rows()[file]) == ("2", "3")


@pytest.mark.parametrize("file", NOT_NOTEBOOKS)
def test_a_file_that_is_no_assignment_is_named_and_given_no_mark(troubled, file):
    row, reason = troubled.rows()[file], NOT_NOTEBOOKS[file][1]
    assert (row["Status"], row["Total"]) == ("not marked", "")
    assert reason in troubled.said_of(file)
    assert reason in troubled.feedback(file).read_text("utf-8")


def test_others_lose_nothing_by_it(troubled):
    assert marks(troubled.rows()["right.ipynb"]) == ("2", "3")
    assert not troubled.said_of("right.ipynb")


def test_an_endless_answer_loses_just_its_marks(troubled):
    assert marks(troubled.rows()["endless.ipynb"]) == ("0", "3")
    assert "The answer to Q1 ran for more than 2 s" in troubled.said_of("endless.ipynb")


def test_an_error_is_not_charged_again_to_an_answer_that_builds_on_it(troubled):
    assert marks(troubled.rows()["wrong.ipynb"]) == ("0", "3")
    page = troubled.feedback("wrong.ipynb").read_text("utf-8")
    assert "Q1. Double: 0 out of 2" in " ".join(page.split())
    assert "It fails on other numbers." in page
    assert "Q2 passes once the earlier answers are put right" in page
    assert marks(troubled.rows()["both wrong.ipynb"]) == ("0", "0")


def test_a_blank_copy_is_complete_at_nought_and_has_no_faults(troubled):
    row = troubled.rows()["blank.ipynb"]
    assert (row["Total"], row["Q3"], row["Status"], row["Notes"]) == ("0", "0", "complete", "")


def test_editing_a_check_gains_nothing(troubled):
    row = troubled.rows()["edited.ipynb"]
    assert (row["Q1"], row["Out of"]) == ("0", "10")
    assert "Checks were edited (Q1)" in row["Notes"]


def test_feedback_holds_no_solution_hidden_value_or_other_students_work(troubled, assignment):
    assert len(secrets(assignment)) == 5
    pages = {path: path.read_text("utf-8") for path in (troubled.out / "feedback").iterdir()}
    assert len(pages) == len(troubled.rows())
    for path, page in pages.items():
        assert not [text for text in [*secrets(assignment), "7919", "15838"] if text in page]
        assert ("bold" in page) == (path == troubled.feedback("markup.ipynb"))


def test_students_text_stays_text_in_the_pages(troubled, reader):
    for path in (troubled.feedback("markup.ipynb"), troubled.out / "marking" / "doubling.html"):
        page = reader.open(path, PHONE)
        assert MARKUP in page.locator("pre").all_inner_texts()
        assert page.locator("b, img").count() == 0
        assert page.title() != "ran"
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.locator(".rubric mjx-container").count() == 1
    assert reader.errors + reader.outside_requests == []


def test_an_answer_in_the_wrong_place_is_left_for_the_marker(desk, assignment):
    notebook = answered(assignment, "Ada", {})
    notebook.cells.insert(3, new_markdown_cell("My answer to the last question."))
    save(desk.inbox / "a.ipynb", notebook)
    assert desk.grade()["a.ipynb"]["Status"] == "to mark: Q3"
    assert "My answer to the last" in (desk.out / "marking" / "doubling.html").read_text("utf-8")


def test_nothing_passes_from_one_notebook_to_the_next(desk, assignment):
    litter = """
import builtins, json, os, sys, tempfile
left = [hasattr(builtins, "x"), hasattr(json, "x"), "X" in os.environ, os.listdir()]
left += [os.path.exists(scrap := os.path.join(tempfile.gettempdir(), "scrap"))]
builtins.x = json.x = os.environ["X"] = "x"
open("scrap", "w"), open(scrap, "w")
"""
    wary = {"Q1": "def double(x):\n    return 0 if any(left) else 2 * x"}
    for number in range(6):
        notebook = with_code(answered(assignment, f"S{number}", wary), litter, f"me = {number}")
        save(desk.inbox / f"{number}.ipynb", notebook)
    assert [row["Q1"] for row in desk.grade().values()] == ["2"] * 6


def test_a_run_that_is_killed_outright_resumes(desk, assignment, monkeypatch):
    save(desk.inbox / "a.ipynb", answered(assignment, "Ada", RIGHT))
    desk.grade()
    desk.sheet.unlink()  # It is written last.
    monkeypatch.delattr(supervision, "run")
    assert marks(desk.grade()["a.ipynb"]) == ("2", "3")


def test_another_assignment_can_be_refused(tmp_path):
    course = write_course(tmp_path / "course", doubling=small_master(), later=small_master())
    desk = Desk(tmp_path, course)
    save(desk.inbox / "a.ipynb", answered(small_assignment(course), "Ada", RIGHT))
    assert desk.grade(expected="later")["a.ipynb"]["Status"] == "not marked"
    assert "wrong assignment" in desk.said_of("a.ipynb")
    with pytest.raises(CourseError, match="Choose from doubling, later"):
        desk.grade(expected="latter")


def test_mending_a_master_marks_the_old_copies_again(tmp_path):
    desk = Desk(tmp_path, write_course(tmp_path / "course"))
    notebook = answered(small_assignment(desk.course), "Ada", {"Q1": WRONG_DOUBLE})
    save(desk.inbox / "a.ipynb", notebook)
    assert desk.grade()["a.ipynb"]["Q1"] == "0"
    master = small_master()
    cell(master, "Q1").source = "assert double(0) == 0"
    cell(master, "Q1-question").source += "\n\nZero is enough."
    write_course(desk.course, doubling=master)
    row = desk.grade()["a.ipynb"]
    assert (row["Q1"], row["Status"]) == ("2", "complete")
    assert "another version" in desk.said_of("a.ipynb")
    assert "edited" not in desk.said_of("a.ipynb")


def test_a_broken_set_up_stops_the_batch_and_fails_nobody(tmp_path):
    master = small_master()
    cell(master, "setup").source = "import a_package_that_is_not_installed"
    desk = Desk(tmp_path, write_course(tmp_path / "course", doubling=master))
    save(desk.inbox / "a.ipynb", answered(small_assignment(desk.course), "Ada", RIGHT))
    with pytest.raises(CourseError, match="set-up cell failed"):
        desk.grade()
    assert desk.table() == []


def test_folders_that_cannot_be_used_are_refused(desk):
    with pytest.raises(CourseError, match="no files in"):
        desk.grade()
    save(desk.inbox / "a.ipynb", b"")
    desk.out = desk.inbox / "graded"
    with pytest.raises(CourseError, match="never altered"):
        desk.grade()
    assert not desk.out.exists()


def test_make_grade_takes_any_folder_name_and_shows_progress(tmp_path, assignment):
    folder = tmp_path / 'Zoë\'s "week 1"'
    desk = Desk(folder, write_course(folder / "course"))
    save(desk.inbox / "essay.pdf", b"%PDF")
    file = "Week_ada_attempt_2026-03-02-17-30-00_hw.ipynb"
    save(desk.inbox / file, answered(assignment, "Ada", RIGHT))
    export = save(folder / "export.csv", b"Username,A |1,B b |2\nada,,\n")
    settings = [f"COURSE={desk.course}", f"SUBMISSIONS={desk.inbox}", f"OUT={desk.out}"]
    done = make("grade", *settings, f"GRADEBOOK={export}", "COLUMN=B b", "DUE=2026-03-02 17:00")
    assert done.returncode == 0, done.stdout
    assert "Marking: 100%" in done.stdout
    assert "essay.pdf: Not marked" in done.stdout
    assert "Late: 0:30:00" in done.stdout
    assert "under 'B b |2'" in done.stdout
    assert marks(desk.rows()[file]) == ("2", "3")


def test_an_ascii_locale_is_no_obstacle(desk, assignment):
    save(desk.inbox / "a.ipynb", with_code(answered(assignment, "绝涧", RIGHT), "é"))
    command = [sys.executable, "-m", "coursetools", "--course", desk.course, "grade", desk.inbox]
    done = run(*command, "--out", desk.out, LC_ALL="C", PYTHONUTF8=0, PYTHONCOERCECLOCALE=0)
    assert done.returncode == 0, done.stdout
    assert desk.feedback("a.ipynb").name.startswith("绝涧-")


def test_an_interrupt_saves_what_is_finished_and_leaves_nothing_running(desk, assignment, tmp_path):
    save(desk.inbox / "a.ipynb", answered(assignment, "Ada", RIGHT))
    desk.grade(seconds=600)
    desk.enter("a.ipynb", Q3="4")
    started = tmp_path / "started"
    waiting = with_code(
        answered(assignment, "Bo", RIGHT),
        f"import os, time\nos.symlink(str(os.getpid()), {str(started)!r})\ntime.sleep(1e6)",
    )
    save(desk.inbox / "b.ipynb", waiting)
    command = [sys.executable, "-m", "coursetools", "--course", desk.course, "grade", desk.inbox]
    command += ["--out", desk.out, "--timeout", "600"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as marking:
        while not started.is_symlink() and marking.poll() is None:
            time.sleep(0.1)
        marking.send_signal(signal.SIGTERM)
        assert "Interrupted" in marking.communicate(timeout=300)[1]
    assert not psutil.pid_exists(int(started.readlink().name))
    assert [(row["Student"], row["Q3"]) for row in desk.table()] == [("Ada", "4")]
