"""From a learning platform's download to its gradebook. The layouts follow their public source."""

import json
import struct
import tempfile
import zipfile
from datetime import datetime

import pytest
from course_support import (
    RIGHT,
    SAMPLES,
    WRONG_DOUBLE,
    Desk,
    answered,
    save,
    save_zip,
    small_assignment,
    small_master,
    write_course,
)

from coursetools import CourseError, assignments, inbox

WRONG = RIGHT | {"Q1": WRONG_DOUBLE}
JOHN, OTHER_JOHN = "smithjohn_4103_900003_x.ipynb", "smithjohn_LATE_4200_900004_x.ipynb"
# In each gradebook, {} is where a finished total belongs.
CANVAS = (
    "Student,ID,SIS Login ID,Section,Quiz (11),Doubling (12),Current Score (2026)\n"
    ",,,,,Manual Posting,\n"
    "    Points Possible,,,,5.00,10.00,(read only)\n"
    '"Smith, John",4103,js1,A,1.00,{},20\n'
    '"Smith, John",4200,js2,A,,3.00,\n'
    '"Müller, Zoë",4300,007,"A and\nB",=1+1,,\n'
)
MOODLE = (
    '\ufeffIdentifier,"Full name",Status,Group,Grade,"Maximum Grade","Grade can be changed",'
    '"Last modified (grade)"\r\n'
    '"Participant 7","Zoë Müller","Submitted for grading - 2 hours 5 mins late",,{},10.00,Yes,-\r\n'
    '"Participant 77","Bo Li","No submission",Team B,,10.00,Yes,-\r\n'
)
BLACKBOARD = (
    '\ufeff"Last Name"\t"First Name"\t"Username"\t"Total [Total Pts: up to 30 Score] |1"\t'
    '"Week_1 [Total Pts: 10 Score] |2"\t"Week_2 [Total Pts: 20 Score] |3"\r\n'
    '"Wu"\t"An"\t"a_wu"\t""\t"{}"\t""\r\n'
    '"Wu"\t"Bo"\t"wu"\t""\t""\t""\r\n'
)
RECEIPT = (
    "Name: An Wu (a_wu)\r\nAssignment: Week_1\r\n\r\nSubmission Field:\r\n"
    "There is no student submission text data for this assignment.\r\n\r\nComments:\r\n{}\r\n\r\n"
    "Files:\r\n\tOriginal filename: hw.ipynb\r\n"
)
NO_COMMENT = "There are no student comments for this assignment."


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return write_course(tmp_path_factory.mktemp("course"))


@pytest.fixture(scope="module")
def work(course):
    assignment = small_assignment(course)
    return lambda name, answers=RIGHT: answered(assignment, name, answers)


@pytest.fixture
def desk(tmp_path, course):
    desk = Desk(tmp_path, course)
    desk.inbox = tmp_path / "download.zip"
    return desk


def upload(desk, export, **options):
    """Mark with this gradebook, and return the one to upload."""
    desk.grade(gradebook=save(desk.out.parent / "export.csv", export), **options)
    return (desk.out / "upload" / "grades.csv").read_bytes()


def returned(desk):
    with zipfile.ZipFile(desk.out / "upload" / "feedback.zip") as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


@pytest.fixture
def canvas(desk, work):
    files = {JOHN: work("John Smith"), OTHER_JOHN: work("John Smith", WRONG)}
    save_zip(desk.inbox, files | {"lee_999_900005_x.ipynb": work("Lee"), "hw.ipynb": work("Al")})
    desk.grade()
    desk.enter(JOHN, Q3="3.5", Adjustment="-1", Student="John A. Smith")
    return desk


def test_canvas_from_download_to_gradebook(canvas):
    assert upload(canvas, CANVAS.format("").encode()) == CANVAS.format("7.5").encode()
    assert canvas.listed("Not filled in: unfinished") == ["Smith, John (4200): to mark: Q3"]
    assert canvas.listed("Handed nothing in") == ["Müller, Zoë (4300)"]
    assert canvas.listed("Hand-ins that match nobody") == ["hw.ipynb", "lee_999_900005_x.ipynb"]
    assert "Late." in canvas.said_of(OTHER_JOHN)
    assert "same name" not in canvas.report
    assert "WARNING" not in canvas.report
    ((name, notebook),) = returned(canvas).items()
    assert name == "smithjohn_4103_900003_feedback.ipynb"
    assert "7.5 out of 10" in "".join(json.loads(notebook)["cells"][0]["source"])
    canvas.grade()
    assert "grades.csv is from an earlier run" in canvas.report


def european(text):
    return text.replace(",", ";").replace(".00", ",00").replace("7.5", "7,5")


@pytest.mark.parametrize(
    ("respell", "encoding"),
    [
        (european, "cp1252"),
        (
            lambda text: text.replace(" ", "\xa0").replace("(12)", "（１２）") + "Total,n/a\n",
            "utf-8",
        ),
        (lambda text: "\ufeff" + text.replace(",", "\t"), "utf-16-be"),
        (lambda text: "sep=,\r" + text.replace("\n", "\r").rstrip(), "mac_roman"),
        (lambda text: text.replace("4103", "4103.0").replace("ID,", " id ,") + ",,\n\n", "utf-8"),
        (
            lambda text: (
                text.replace("Student,", "LastName,FirstName,")
                .replace('"Smith, John"', "S,J")
                .replace("Possible", "Possible,")
            ),
            "utf-8-sig",
        ),
    ],
)
def test_only_the_total_changes_however_the_gradebook_was_saved(canvas, respell, encoding):
    before, after = (respell(CANVAS.format(mark)).encode(encoding) for mark in ("", "7.5"))
    assert upload(canvas, before) == after
    assert len(canvas.listed("Handed nothing in")) == 1


def test_the_column_is_never_guessed(canvas):
    export = CANVAS.replace("Doubling", "Coursework")
    for column in (None, "o (", "ID"):
        with pytest.raises(
            CourseError, match=r"(?s)Give COLUMN=.*Quiz \(11\)\n  Coursework \(12\)$"
        ):
            upload(canvas, export.format("").encode(), column=column)
    for column in ("coursework", "12", "Coursework (12)", "work"):
        assert (
            upload(canvas, export.format("").encode(), column=column) == export.format(7.5).encode()
        )


def test_what_the_platform_already_holds_is_respected_or_reported(canvas):
    assert upload(canvas, excused := CANVAS.format("EX").encode()) == excused
    assert canvas.listed("Not filled in: excused") == ["Smith, John (4103)"]
    upload(canvas, CANVAS.format("2.00").replace("10.00", "100.00").encode())
    assert canvas.listed("A different mark") == ["Smith, John (4103): 2.00 by 7.5"]
    assert "column is out of 100, but the totals are out of 10" in canvas.report
    upload(canvas, CANVAS.format("B+").encode())
    assert canvas.listed("A different mark") == ["Smith, John (4103): B+ by 7.5"]
    canvas.enter(JOHN, Adjustment="-10")
    assert upload(canvas, CANVAS.format("").encode()) == CANVAS.format(-1.5).encode()
    assert canvas.listed("Adjusted out of range") == ["Smith, John (4103)"]


@pytest.mark.parametrize(
    ("export", "message"),
    [
        (b"", "not a gradebook"),
        (b"PK\3\4", "spreadsheet"),
        (MOODLE.encode(), "no hand-in is named as Moodle"),
        (CANVAS.replace('"Smith, John"', "Smith, John").encode(), "Row 4 .* more cells"),
        (CANVAS.encode("utf-16")[:-1], "cut short"),
    ],
)
def test_a_gradebook_that_cannot_be_used_is_refused_first(desk, work, export, message):
    save_zip(desk.inbox, {JOHN: work("John")})
    with pytest.raises(CourseError, match=message):
        upload(desk, export)
    assert not desk.out.exists()


def test_a_resubmission_keeps_the_row_and_all_that_was_typed(canvas, work):
    again = "smithjohn_LATE_4103_900099_x-1.ipynb"
    save_zip(canvas.inbox, {again: work("J. Smith", WRONG), OTHER_JOHN: work("John Smith")})
    for _ in range(2):
        row = canvas.grade()[again]
        assert (row["Student"], row["Q1"], row["Total"]) == ("John A. Smith", "0", "5.5")
        assert f"It replaces {JOHN}. The file has changed" in row["Notes"]
    assert JOHN not in canvas.rows()
    assert canvas.rows()[OTHER_JOHN]["Q3"] == ""  # Though this is now the very file that was JOHN.


def test_typed_marks_outlast_a_resubmission_that_cannot_be_marked(canvas, work):
    save_zip(canvas.inbox, {(pdf := "smithjohn_4103_900050_x.pdf"): b"%PDF"})
    assert canvas.grade()[pdf]["Status"] == "not marked"
    save_zip(canvas.inbox, {(last := "smithjohn_4103_900060_x.ipynb"): work("John")})
    assert canvas.grade()[last]["Total"] == "7.5"
    assert "has changed" in canvas.said_of(last)


@pytest.mark.parametrize(
    "paths",
    [
        ("smithjohn_4103_900003_work.ipynb", "smithjohn_4103_900004_more.ipynb"),
        (". Sri_7_assignsubmission_file/work.ipynb", ". Sri_7_assignsubmission_file/more.ipynb"),
    ],
)
def test_a_second_notebook_costs_no_mark_unread(desk, work, paths):
    code, text = {name: RIGHT[name] for name in ("Q1", "Q2")}, {"Q3": RIGHT["Q3"]}
    for pair in [(RIGHT, {}), (text, code)]:
        save_zip(
            desk.inbox, {p: work("J", answers) for p, answers in zip(paths, pair, strict=True)}
        )
        (row,) = desk.grade().values()
        assert (row["Total"], row["Status"]) == ("5", "to mark: Q3")
        assert RIGHT["Q3"] in desk.marking_page().read_text("utf-8").partition("</article>")[0]


def test_a_blank_last_attempt_counts_but_waits_for_a_person(desk, work):
    first, last = (f"Week_wu_attempt_2026-03-{day}-09-15-00_hw.ipynb" for day in ("02", "10"))
    save_zip(desk.inbox, {first: work("An"), last: work("An", {})})
    row = desk.grade()[last]
    assert (row["Total"], row["Status"]) == ("0", "to mark: Q3")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("anon_aB3x9_900003_x.ipynb", JOHN),
        ("Participant_7_assignsubmission_file/x.ipynb", "Jo_7_assignsubmission_file/x.ipynb"),
        ("Week_jo_attempt_2026-03-02-09-15-00_x", "Week 1_jo_attempt_2026-03-02-09-15-00_x"),
    ],
)
def test_marks_follow_when_the_platform_reveals_or_changes_a_name(desk, work, before, after):
    save_zip(desk.inbox, {before: work("Jo")})
    desk.enter(*desk.grade(), Q3="4")
    save_zip(desk.inbox, {after: work("Jo")})
    (row,) = desk.grade().values()
    assert (row["File"], row["Student"], row["Total"], row["Notes"]) == (after, "Jo", "9", "")


def test_next_weeks_work_inherits_nothing(tmp_path):
    course = write_course(tmp_path / "course", doubling=small_master(), later=small_master())
    desk, both = Desk(tmp_path, course), assignments.load(course)
    save(desk.inbox / JOHN, answered(both["doubling"], "John", RIGHT))
    desk.grade()
    desk.enter(JOHN, Q3="5")
    save(desk.inbox / "smithjohn_4103_900777_y.ipynb", answered(both["later"], "John", RIGHT))
    assert [row["Q3"] for row in desk.grade().values()] == ["5", ""]
    with pytest.raises(CourseError, match="give ASSIGNMENT="):
        upload(desk, CANVAS.encode())


def test_names_that_only_look_like_canvas_do_not_join_two_students(desk, work):
    save_zip(desk.inbox, {"hw_1_2041_x.ipynb": work("Ada"), "hw_1_2042_x.ipynb": work("Bo")})
    assert [row["Student"] for row in desk.grade().values()] == ["Ada", "Bo"]


@pytest.mark.parametrize("joint", ["/", "_/", "_", "/sub/"])
def test_moodle_from_download_to_worksheet(desk, work, joint):
    zoe = "Zoë Müller_7_assignsubmission_"
    files = {
        (file := f"{zoe}file{joint}a.ipynb"): work(None, RIGHT | {"Q3": "YOUR ANSWER HERE"}),
        f"{zoe}file{joint}blank.ipynb": work(None, {}),
        f"{zoe}onlinetext{joint}onlinetext.html": b"<body><p>Twice &amp; twice.</p></body>",
        f"Team B_77_assignsubmission_file{joint}a.ipynb": work("Team", {}),
    }
    save_zip(desk.inbox, files)
    rows = desk.grade()
    assert (len(rows), rows[file]["Student"], rows[file]["Status"]) == (
        2,
        "Zoë Müller",
        "to mark: Q3",
    )
    assert "Typed into Moodle: Twice &amp; twice." in desk.marking_page().read_text("utf-8")
    desk.enter(file, Q3="4")
    assert upload(desk, MOODLE.format("").encode()) == MOODLE.format(9).encode()
    assert "Late: 2 hours 5 mins." in desk.said_of(file)
    assert "blank.ipynb" in desk.said_of(file)
    assert "9 out of 10" in returned(desk)[f"{zoe}file/feedback.html"]


@pytest.mark.parametrize(
    "path",
    [
        "Participant_{}_assignsubmission_file/Okafor.ipynb",
        "Teilnehmerin_{}_assignsubmission_file/Okafor.ipynb",
        "LATE_anon_aB3x{}_9001_Okafor.ipynb",
    ],
)
def test_blind_marking_stays_blind(desk, work, path):
    answers = {"Q1": f"# ada okafor\n{RIGHT['Q1']}\nOkafor_notes()", "Q3": "Twice. Yours, Okafor"}
    names = enumerate(["Ada Okafor", "ada okafor", "Ada OKAFOR"])
    files = {path.format(number): work(name, answers) for number, name in names}
    save_zip(desk.inbox, files | {path.format(0).replace("ipynb", "pdf"): b"%PDF"})
    assert len({row["Student"] for row in desk.grade().values()}) == 3
    assert "Twice. Yours, [name]" in desk.marking_page().read_text("utf-8")
    for seen in (desk.sheet, desk.marking_page(), *desk.out.glob("*.txt"), *desk.out.glob("f*/*")):
        assert "okafor" not in seen.read_text("utf-8").lower()
    assert not list(desk.out.rglob("*Okafor*"))


def test_a_gradebook_gives_no_names_to_a_blind_download(desk, work):
    save_zip(desk.inbox, {"Participant_7_assignsubmission_file/a.ipynb": work("Zoë")})
    upload(desk, MOODLE.format("").encode())
    assert desk.listed("Not filled in") == ["Participant 7: to mark: Q3"]
    save_zip(desk.inbox, {"anon_aB3x9_9001_a.ipynb": work("Zoë")})
    with pytest.raises(CourseError, match="anonymous"):
        upload(desk, CANVAS.encode())


def test_blackboard_from_download_to_grade_center(desk, work):
    first, last = (f"Week_1_a_wu_attempt_2026-03-{day}-09-15-00" for day in ("02", "10"))
    files = {f"{last}_hw.ipynb": work("An", WRONG), f"{first}_hw.ipynb": work("An")}
    files |= {f"{first}.txt": RECEIPT.format(NO_COMMENT).encode()}
    files |= {f"{last}.txt": RECEIPT.format("Sorry, second try.").encode()}
    desk.inbox = desk.inbox.with_suffix("")
    for name, content in files.items():
        save(desk.inbox / name, content)
    assert list(desk.grade()) == [f"{last}_hw.ipynb"]
    assert f"Also handed in: {first}_hw.ipynb." in desk.report
    assert "Typed into Blackboard: Sorry, second try.<" in desk.marking_page().read_text("utf-8")
    desk.enter(f"{last}_hw.ipynb", Q3="5")
    before, after = (BLACKBOARD.format(mark).encode("utf-16-le") for mark in ("", 8))
    assert upload(desk, before) == after
    assert desk.listed("Handed nothing in") == ["Bo Wu (wu)"]
    assert list(returned(desk)) == [f"{last}_feedback.html"]
    save(desk.inbox / f"{last}_hw.ipynb", b'{"cells": [')
    assert upload(desk, before) == before


def test_blackboard_notes_lateness_and_a_last_attempt_that_is_passed_over(desk, work):
    an, bo = (f"Week_1_{user}_attempt_2026-03-02-17-00-00" for user in ("a_wu", "wu"))
    cy = "Week_1_cy_attempt_2026-03-03-19-05-00_hw.ipynb"
    files = {f"{an}_hw.ipynb": work(None), f"{an}.txt": RECEIPT.format(NO_COMMENT).encode()}
    files |= {f"{bo}_hw.ipynb": work("Bo"), f"{bo.replace('-02', '-04')}_hw.zip": b"PK"}
    save_zip(desk.inbox, files | {cy: work("Cy")})
    rows = desk.grade(due=datetime(2026, 3, 2, 17))
    assert (rows[f"{an}_hw.ipynb"]["Student"], rows[f"{an}_hw.ipynb"]["Notes"]) == ("An Wu", "")
    assert "A later attempt holds no notebook" in rows[f"{bo}_hw.ipynb"]["Notes"]
    assert rows[cy]["Notes"] == "Late: 1 day, 2:05:00."
    save_zip(desk.inbox, {JOHN: work("John")})
    with pytest.raises(CourseError, match="DUE is for Blackboard"):
        desk.grade(due=datetime(2026, 3, 2, 17))


@pytest.mark.parametrize(
    "file",
    [
        "Week_wu_attempt_2026-03-02-09-15-00.txt",
        "Bo_7_assignsubmission_onlinetext/onlinetext.html",
        "libo_4103_text.html",
    ],
)
def test_text_without_a_notebook_is_not_called_a_damaged_one(desk, file):
    save_zip(desk.inbox, {file: b"I was ill."})
    assert desk.grade()[file]["Notes"].startswith("Not marked: no notebook was handed in.")


def with_declared_size(data, size):
    place = data.rindex(b"PK\1\2") + 24
    return data[:place] + struct.pack("<I", size) + data[place + 4 :]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], "damaged"),
        (lambda data: data[:200] + b"\0" * 20 + data[220:], "damaged"),
        (lambda data: b"<html>Sign in</html>", "not a zip"),
        (lambda data: with_declared_size(data, 10), "damaged"),
        (lambda data: with_declared_size(data, 3 * 2**30), "unpacks to 3.0 GB, and the limit is 2"),
    ],
)
def test_a_zip_that_cannot_be_trusted_is_refused_whole(desk, work, spoil, message):
    desk.inbox.write_bytes(spoil(save_zip(desk.inbox, {JOHN: work("John")}).read_bytes()))
    with pytest.raises(CourseError, match=message):
        desk.grade()
    assert not desk.out.exists()


def test_a_zip_of_too_many_files_is_refused(desk, monkeypatch):
    monkeypatch.setattr(inbox, "MOST_FILES", 1)
    save_zip(desk.inbox, {"a": b"", "b": b""})
    with pytest.raises(CourseError, match="holds 2 files"):
        desk.grade()


def test_paths_in_a_zip_lead_nowhere(desk, work, tmp_path):
    names = ["../up.ipynb", f"{tmp_path}/there.ipynb", "..\\A_1_assignsubmission_file\\..\\a.ipynb"]
    desk.inbox = tmp_path / "submitted"  # A folder that holds only the download.
    desk.inbox.mkdir()
    save_zip(desk.inbox / "download.zip", {name: work("../Al", {}) for name in names})
    assert len(desk.grade()) == len(returned(desk)) == 3
    assert not [name for name in returned(desk) if ".." in name or name.startswith("/")]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["graded", "submitted"]


def test_code_runs_away_from_the_marks_and_leaves_nothing(desk, work, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    answer = (
        "from pathlib import Path\nPath('litter').touch()\n"
        f"def double(x):\n    return 0 if Path.cwd().is_relative_to({str(desk.out)!r}) else 2 * x"
    )
    save_zip(desk.inbox, {JOHN: work("John", {"Q1": answer})})
    assert desk.grade()[JOHN]["Q1"] == "2"
    assert not list(scratch.iterdir()) + list(tmp_path.rglob("litter"))


def test_format_1_rows_become_one_for_each_student(tmp_path, course):
    """Release 4b5a623 made this sheet, with a row for each file. Never rewrite it."""
    with zipfile.ZipFile(SAMPLES / "format-1" / "platforms.zip") as archive:
        archive.extractall(tmp_path)
    desk = Desk(tmp_path, course)
    for _ in range(2):
        desk.grade()
        columns = ("Student", "Status", "Q3", "Total", "Comment")
        assert [tuple(row[column] for column in columns) for row in desk.table()] == [
            ("Doubling_awu_attempt_2026-03-02-09-15-00", "replaced", "", "", ""),
            ("An Wu", "complete", "2.5", "5.5", ""),
            ("Participant 77", "complete", "5", "10", ""),
            ("John Smith", "replaced", "4", "8", "Good"),
            ("John Smith", "complete", "4", "8", "Good"),
        ]
        assert f"It replaces {JOHN}. The file has changed" in desk.table()[-1]["Notes"]
