"""The sheet of marks, as it goes to and fro between the program, a marker and a spreadsheet."""

import csv
import shutil

import pytest
from course_support import (
    RIGHT,
    SAMPLES,
    WRONG_DOUBLE,
    Desk,
    answered,
    cell,
    save,
    small_assignment,
    small_master,
    write_course,
)

from coursetools import CourseError, supervision

FORMULAS = ["=1+1", "+44", "-1", "@SUM(A1)", "007", "20261234567890123"]
COMMENT = 'Très bien, Zoë; see "Q3".\nA second line.'


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    desk = Desk(folder, write_course(folder / "course"))
    desk.assignment = small_assignment(desk.course)
    save(desk.inbox / "zoë.ipynb", answered(desk.assignment, "Zoë", RIGHT))
    save(desk.inbox / "bo.ipynb", answered(desk.assignment, "Bo", RIGHT | {"Q1": WRONG_DOUBLE}))
    for name in FORMULAS:
        save(desk.inbox / f"{name}.ipynb", answered(desk.assignment, name, RIGHT))
    desk.grade()
    return desk


@pytest.fixture
def desk(first_run, tmp_path):
    """A folder that has been marked once, and in which the marker has then typed."""
    desk = Desk(tmp_path, first_run.course)
    desk.assignment = first_run.assignment
    shutil.copytree(first_run.inbox, desk.inbox)
    shutil.copytree(first_run.out, desk.out)
    desk.enter("zoë.ipynb", Q3="3.5", Comment=COMMENT, Adjustment="-1", Tutor="Dr Ng")
    desk.enter("bo.ipynb", Q1="1")
    return desk


def assert_typing_survived(rows, zoe="zoë.ipynb"):
    marks = [rows[zoe][column].replace(",", ".") for column in ("Q3", "Adjustment", "Total")]
    assert marks == ["3.5", "-1", "7.5"]
    words = [rows[zoe][column] for column in ("Student", "Status", "Comment", "Tutor")]
    assert words == ["Zoë", "complete", COMMENT, "Dr Ng"]
    assert (rows["bo.ipynb"]["Q1"], rows["bo.ipynb"]["Total"]) == ("1", "4")


def test_typed_marks_survive_and_reach_the_feedback(desk):
    assert_typing_survived(desk.grade())
    second = desk.sheet.read_bytes()
    desk.grade(fresh=True)
    assert desk.sheet.read_bytes() == second
    page = desk.feedback("zoë.ipynb").read_text("utf-8")
    assert "7.5 out of 10" in page
    assert "Très bien" in page


def test_a_second_run_runs_no_unchanged_code(desk, monkeypatch):
    monkeypatch.delattr(supervision, "run")
    assert_typing_survived(desk.grade())
    assert "Not marked" not in desk.report


def numbers_as(spell):
    def respell(row):
        marks = ("Total", "Out of", "Q1", "Q2", "Q3", "Adjustment")
        return row | {column: spell(float(row[column])) for column in marks if row[column]}

    return lambda rows: list(map(respell, rows))


def guards_dropped(rows):
    computed = {"'=1+1": "2", "'+44": "44", "'007": "7", "'20261234567890123": "2.02612E+16"}
    return [row | {"Student": computed.get(row["Student"], row["Student"])} for row in rows]


RESAVES = {
    "Excel, UTF-8": (list, {"encoding": "utf-8-sig"}),
    "Excel, Western Windows": (list, {"encoding": "cp1252"}),
    "Excel, old Mac": (list, {"encoding": "mac_roman", "lineterminator": "\r"}),
    "Excel, German": (
        numbers_as(lambda x: f"{x:g}".replace(".", ",")),
        {"encoding": "cp1252", "delimiter": ";"},
    ),
    "Unicode text": (list, {"encoding": "utf-16", "delimiter": "\t"}),
    "sorted": (lambda rows: rows[::-1], {"lineterminator": "\n"}),
    "columns moved": (lambda rows: [dict(reversed(row.items())) for row in rows], {}),
    "empty rows": (lambda rows: [{}, *rows, {}, {}], {}),
    "names computed": (guards_dropped, {}),
}


@pytest.mark.parametrize("way", RESAVES)
def test_typed_marks_survive_a_spreadsheet(desk, way):
    change, options = RESAVES[way]
    desk.save(change(desk.table()), **options)
    rows = desk.grade()
    assert_typing_survived(rows)
    assert sorted(row["Student"] for row in rows.values()) == sorted(
        ["Zoë", "Bo", *(f"'{name}" for name in FORMULAS)]
    )


@pytest.mark.parametrize("style", ["{:.2f}", "{:.2E}"])
def test_a_number_shown_another_way_is_not_taken_for_a_typed_one(desk, style):
    desk.save(numbers_as(style.format)(desk.table()))
    save(desk.inbox / "zoë.ipynb", answered(desk.assignment, "Zoë", RIGHT | {"Q1": WRONG_DOUBLE}))
    row = desk.grade()["zoë.ipynb"]
    assert (row["Q1"], row["Q3"], row["Total"]) == ("0", style.format(3.5), "5.5")


def test_totals_are_written_with_the_sheets_own_decimal_mark(desk):
    desk.save(desk.table(), delimiter=";")
    assert desk.grade()["zoë.ipynb"]["Total"] == "7.5"
    desk.enter("zoë.ipynb", Q3="4,5", Total="")
    assert desk.grade()["zoë.ipynb"]["Total"] == "8,5"


def test_no_cell_is_a_formula_on_any_run(desk):
    for _ in range(2):
        rows = desk.grade()
        for name in FORMULAS:
            (row,) = (row for file, row in rows.items() if file.lstrip("'") == f"{name}.ipynb")
            assert row["Student"] == f"'{name}"
        cells = {cell for row in rows.values() for cell in row.values()}
        assert {cell for cell in cells if cell.startswith(("=", "+", "-", "@"))} == {"-1"}
    assert "Feedback for =1+1<" in desk.feedback("'=1+1.ipynb").read_text("utf-8")


def test_marks_follow_a_renamed_file(desk):
    (desk.inbox / "zoë.ipynb").rename(desk.inbox / "renamed.ipynb")
    rows = desk.grade()
    assert_typing_survived(rows, zoe="renamed.ipynb")
    assert len(list((desk.out / "feedback").iterdir())) == len(rows) == 2 + len(FORMULAS)


def test_marks_are_kept_with_a_lasting_warning_when_the_file_changes(desk):
    save(desk.inbox / "zoë.ipynb", answered(desk.assignment, "Zoë", RIGHT | {"Q3": "Rewritten."}))
    for _ in range(2):
        assert_typing_survived(desk.grade())
        assert "has changed since marks were typed" in desk.said_of("zoë.ipynb")
    desk.enter("zoë.ipynb", Q3="5")
    assert desk.grade()["zoë.ipynb"]["Notes"] == ""


def test_marks_are_kept_when_the_file_is_gone(desk):
    desk.grade()
    (desk.inbox / "zoë.ipynb").unlink()
    assert_typing_survived(desk.grade())
    assert "not in this folder: 1" in desk.report


def test_another_students_file_of_the_same_name_inherits_nothing(desk):
    save(desk.inbox / "zoë.ipynb", answered(desk.assignment, "Cy", RIGHT))
    desk.grade()
    written = {row["Student"]: row["Q3"] for row in desk.table()}
    assert (written["Zoë"], written["Cy"]) == ("3.5", "")


def test_two_files_from_one_student_are_both_marked_and_flagged(desk):
    shutil.copy(desk.inbox / "zoë.ipynb", desk.inbox / "zoë (2).ipynb")
    rows = desk.grade()
    assert_typing_survived(rows)
    assert rows["zoë (2).ipynb"]["Total"] == "5"
    assert "same name is on zoë.ipynb" in desk.said_of("zoë (2).ipynb")


def test_clearing_a_typed_mark_restores_the_tests_mark(desk):
    desk.grade()
    desk.enter("bo.ipynb", Q1="")
    assert desk.grade()["bo.ipynb"]["Q1"] == "0"


def test_a_corrected_name_and_a_typed_total_are_kept(desk):
    desk.enter("bo.ipynb", Student="Bo Lindqvist", Total="9")
    row = desk.grade()["bo.ipynb"]
    assert (row["Student"], row["Total"]) == ("Bo Lindqvist", "9")
    assert "add up to 4" in row["Notes"]


@pytest.mark.parametrize(
    ("given", "corrected"),
    [
        ("20231234", "Li Wu"),
        ("20231234", "20231235"),
        ("AliKhan", "Ali Khan"),
        ("Zoe", "Zoë"),
        ("Zoë", "Zoé"),
        ("李", "吴"),
        ("-", "Who?"),
    ],
)
def test_any_correction_of_a_name_outlasts_a_change_of_the_file(desk, given, corrected):
    save(desk.inbox / "new.ipynb", answered(desk.assignment, given, RIGHT))
    desk.grade()
    desk.enter("new.ipynb", Student=corrected, Q3="2")
    assert desk.grade()["new.ipynb"]["Student"] == corrected
    for name in (given, corrected):
        save(desk.inbox / "new.ipynb", answered(desk.assignment, name, RIGHT | {"Q3": "Anew."}))
        (row,) = (row for row in desk.grade().values() if row["File"] == "new.ipynb")
        assert (row["Student"], row["Q3"]) == (corrected, "2")


def test_a_file_sent_again_under_another_name_is_tied_to_the_old_row(desk):
    (desk.inbox / "zoë.ipynb").unlink()
    save(desk.inbox / "again.ipynb", answered(desk.assignment, "Zoë", RIGHT | {"Q3": "Anew."}))
    rows = desk.grade()
    assert "same name is on zoë.ipynb" in rows["again.ipynb"]["Notes"]
    assert "same name is on again.ipynb" in rows["zoë.ipynb"]["Notes"]


@pytest.mark.parametrize("typed", ["#DIV/0!", "#REF!", "85", "-1", "absent"])
def test_a_total_that_cannot_be_one_leaves_the_row_unfinished(desk, typed):
    desk.enter("zoë.ipynb", Total=typed)
    row = desk.grade()["zoë.ipynb"]
    assert (row["Total"], row["Status"]) == (typed, "to mark: Total")
    desk.enter("zoë.ipynb", Total="")
    assert_typing_survived(desk.grade())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_a_stray_byte_spoils_nothing_else(desk, encoding):
    desk.enter("bo.ipynb", Comment="Caf*")
    desk.save(desk.table(), encoding=encoding)
    desk.sheet.write_bytes(desk.sheet.read_bytes().replace(b"Caf*", b"Caf\xe9"))
    assert_typing_survived(rows := desk.grade())
    assert rows["bo.ipynb"]["Comment"] == "Café"
    assert "In marks.csv, a part of line " in desk.report


def test_a_stray_byte_in_utf16_is_refused(desk):
    desk.save(desk.table(), encoding="utf-16")
    data = desk.sheet.read_bytes()
    desk.sheet.write_bytes(data := data[:900] + b"x" + data[900:])
    with pytest.raises(CourseError, match="stray or missing byte"):
        desk.grade()
    assert desk.sheet.read_bytes() == data


def test_the_seed_is_kept_with_the_marks_and_reaches_the_tests(tmp_path):
    master, seen = small_master(), tmp_path / "seen"
    cell(master, "Q1").source = f"with open({str(seen)!r}, 'a') as f: print(MARKING_SEED, file=f)"
    desk = Desk(tmp_path, write_course(tmp_path / "course", doubling=master))
    save(desk.inbox / "a.ipynb", answered(small_assignment(desk.course), "Ada", RIGHT))
    desk.grade()
    shutil.rmtree(desk.out / ".results")
    desk.grade()
    desk.out = tmp_path / "another"
    desk.sheet = desk.out / "marks.csv"
    desk.grade()
    first, again, another = seen.read_text().split()
    assert first == again != another


@pytest.mark.parametrize("typed", ["good", "6", "-1", "4/5", "04-May", "nan"])
def test_a_mark_that_cannot_be_one_is_kept_but_not_counted(desk, typed):
    desk.enter("bo.ipynb", Q3=typed)
    row = desk.grade()["bo.ipynb"]
    assert (row["Q3"], row["Total"], row["Status"]) == (typed, "4", "to mark: Q3")
    assert "Q3 must be a number from 0 to 5" in desk.said_of("bo.ipynb")


def test_the_sheet_that_is_replaced_is_backed_up(desk):
    typed = desk.sheet.read_bytes()
    desk.grade()
    assert [path.read_bytes() for path in (desk.out / "backups").iterdir()] == [typed]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: [{k: v for k, v in r.items() if k != "Id"} for r in rows], "column Id"),
        (lambda rows: [*rows, rows[0]], "Two rows"),
        (lambda rows: [row | {"q3": "1"} for row in rows], "two columns named 'Q3'"),
        (lambda rows: [row | {"Record": "format:2"} for row in rows], "later release"),
    ],
)
def test_a_sheet_that_cannot_be_matched_is_refused_and_left_alone(desk, spoil, message):
    desk.save(spoil(desk.table()))
    before = desk.sheet.read_bytes()
    with pytest.raises(CourseError, match=message):
        desk.grade()
    assert desk.sheet.read_bytes() == before


def test_a_code_page_can_be_named(desk):
    desk.enter("bo.ipynb", Comment="Świetnie")
    desk.enter("zoë.ipynb", Comment="")
    desk.save(desk.table(), encoding="cp1250", quoting=csv.QUOTE_ALL)
    assert desk.grade(encoding="cp1250")["bo.ipynb"]["Comment"] == "Świetnie"


@pytest.mark.parametrize("sheet", ["marks.csv", "marks-libreoffice.csv"])
def test_format_1_still_opens(tmp_path, first_run, sheet):
    """The samples stand for files that lecturers hold. Add new ones, and never rewrite these."""
    desk = Desk(tmp_path, first_run.course)
    for sample, file in [("zoe.json", "hw1 (2).ipynb"), ("formula.json", "Bo.ipynb")]:
        save(desk.inbox / file, (SAMPLES / "format-1" / sample).read_bytes())
    save(desk.sheet, (SAMPLES / "format-1" / sheet).read_bytes())
    desk.grade()
    columns = ("Student", "Q1", "Q2", "Q3", "Total", "Status", "Comment")
    assert [tuple(row[column] for column in columns) for row in desk.table()] == [
        ("'=1+1", "1", "3", "", "4", "to mark: Q3", ""),
        ("Zoë", "2", "3", "3.5", "7.5", "complete", "Très bien"),
    ]
    assert "has changed" not in desk.report
    assert len(desk.table()[0]) == 15
    desk.enter("hw1 (2).ipynb", Q3="5")
    assert desk.grade()["hw1 (2).ipynb"]["Total"] == "9"
    shutil.copy(SAMPLES / "format-1" / "saved-marks.json", desk.out / "marking")
    row = desk.grade()["Bo.ipynb"]
    assert (row["Total"], row["Q3 comment"]) == ("6.5", "Déjà vu")
