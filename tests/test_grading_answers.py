"""Written answers: finding them, marking them in a browser, and naming those that are alike."""

import copy
import html

import pytest
from book_support import DESKTOP, PHONE, Reader
from course_support import (
    RIGHT,
    Desk,
    answered,
    cell,
    master_cell,
    save,
    small_assignment,
    small_master,
    write_course,
)
from nbformat.v4 import new_code_cell, new_markdown_cell, new_raw_cell

from booktools.setup_cell import add_setup_cell
from coursetools import assignments

CODE = {name: RIGHT[name] for name in ("Q1", "Q2")}
SAID = "Nought doubled stays nought"
ESSAY = (
    "Doubling is multiplication by two, and doing it twice multiplies by two and then by two again,"
    " which by associativity is the same as one multiplication by four, whatever the number was."
)


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    master = small_master()
    master.cells += [
        new_code_cell("quadruple(1)", id="between"),
        master_cell(new_markdown_cell, "Q4-question", "### Q4. Zero (4 marks)\n\nAnd at 0?"),
        master_cell(new_markdown_cell, "Q4", "It is 0.", solution=True, points=4),
        master_cell(new_code_cell, "last", "if False:\n    import epilib\nquadruple(0)"),
    ]
    return write_course(tmp_path_factory.mktemp("course"), doubling=master)


@pytest.fixture(scope="module")
def assignment(course):
    return small_assignment(course)


@pytest.fixture
def desk(tmp_path, course):
    return Desk(tmp_path, course)


def pasted(label, place=-1):
    def paste(notebook):
        spare = copy.deepcopy(cell(notebook, label))
        spare.update(source=SAID, id="pasted")
        notebook.cells.insert(place, spare)

    return paste


def added_to(label, text):
    return lambda notebook: cell(notebook, label).update(source=cell(notebook, label).source + text)


def at_the_end(make, text):
    return lambda notebook: notebook.cells.append(make(text))


MISPLACED = {
    "pasted answer cell": pasted("Q3"),
    "pasted above the stub": pasted("Q3", -2),
    "pasted question cell": pasted("Q3-question"),
    "pasted at the top": pasted("Q3", 3),
    "pasted code cell": pasted("Q1-answer"),
    "comment in the next cell": added_to("last", f"\n# {SAID}"),
    "comment in an answer": added_to("Q1-answer", f"  # {SAID}"),
    "in the question": added_to("Q4-question", f"\n{SAID}"),
    "in another answer": added_to("Q3", f"\nQ4: {SAID}"),
    "in another answer, unsaid": added_to("Q3", f" {SAID}"),
    "under the name": added_to("name", f"\n{SAID}"),
    "in the installing cell": added_to(assignments.INSTALL, f"\n# {SAID}"),
    "printed": at_the_end(new_code_cell, f"print({SAID!r})"),
    "in a string": at_the_end(new_code_cell, f"answer = {SAID!r}"),
    "not Python": at_the_end(new_code_cell, SAID),
    "raw": at_the_end(new_raw_cell, SAID),
    "after much else": at_the_end(new_markdown_cell, "word " * 5000 + SAID),
}


@pytest.mark.parametrize("way", MISPLACED)
def test_no_written_answer_gets_nought_unread(desk, assignment, way):
    notebook = answered(assignment, "Ada", RIGHT)
    MISPLACED[way](notebook)
    save(desk.inbox / "a.ipynb", notebook)
    assert desk.grade()["a.ipynb"]["Status"] == "to mark: Q3 Q4"
    third, _, rest = html.unescape(desk.marking_page().read_text("utf-8")).partition('id="Q4"')
    assert RIGHT["Q3"] in third
    assert SAID in rest.partition("</article>")[0]
    assert not (SAID in third and way.startswith("pasted"))


@pytest.mark.parametrize("change", ["none", "no cell", "another address", "no metadata"])
def test_silence_earns_nought_with_or_without_the_cell_that_installs(desk, assignment, change):
    notebook = answered(assignment, "Ada", CODE)
    if change == "no cell":
        notebook.cells.remove(cell(notebook, assignments.INSTALL))
    elif change != "none":
        add_setup_cell(notebook, "http://127.0.0.1/book")
    if change == "no metadata":
        cell(notebook, assignments.INSTALL).update(id="new", metadata={})
    save(desk.inbox / "a.ipynb", notebook)
    row = desk.grade()["a.ipynb"]
    assert (row["Total"], row["Q3"], row["Q4"], row["Status"]) == ("5", "0", "0", "complete")
    assert desk.listed("Written answers left empty") == ["a.ipynb: Q3, Q4"]
    assert RIGHT["Q2"] in desk.marking_page().read_text("utf-8")


def test_a_bare_value_in_a_new_cell_of_code_may_be_an_answer(desk, assignment):
    notebook = answered(assignment, "Ada", CODE)
    notebook.cells.append(new_code_cell("q4 = 0"))
    save(desk.inbox / "a.ipynb", notebook)
    assert desk.grade()["a.ipynb"]["Status"] == "to mark: Q3 Q4"
    assert "q4 = 0" in desk.marking_page().read_text("utf-8").partition("<details open>")[2]


def test_answers_that_are_nearly_the_same_are_named_and_lose_nothing(desk, assignment):
    essays = {
        "a": ESSAY,
        "b": ESSAY.upper().replace("WHATEVER", "NO MATTER WHAT").replace(",", ""),
        "c": "Each doubling adds the number to itself, so two of them add up four copies of it.",
        "d": "Twice two.",
        "e": "Twice two.",
    }
    for name, essay in essays.items():
        save(desk.inbox / name, answered(assignment, name, RIGHT | {"Q3": essay, "Q4": "It is 0."}))
    assert {row["Total"] for row in desk.grade().values()} == {"5"}
    assert desk.listed("Nearly the same") == ["all the work: d; e", "the answer to Q3: a; b"]


@pytest.fixture
def marking(desk, assignment):
    for name in ("Ada", "Bo"):
        answers = RIGHT | {"Q3": f"{name} says $2 \\cdot 2 = 4$.", "Q4": SAID}
        save(desk.inbox / name, answered(assignment, name, answers))
    desk.grade()
    return desk


@pytest.fixture
def colleague(browser):
    context = browser.new_context(viewport=DESKTOP)
    yield Reader(context.new_page())
    context.close()


def give(page, question, student, mark):
    page.get_by_label(f"Mark for {question}, {student}").fill(mark)


def hand_over(page, desk, marker):
    page.get_by_label("Your name").fill(marker)
    with page.expect_download() as saved:
        page.keyboard.press("Control+s")
    folder = desk.out / "marking"
    saved.value.save_as(folder / f"{len(list(folder.iterdir()))}-{saved.value.suggested_filename}")


def column(rows, name):
    return [row[name] for row in rows.values()]


def test_marking_by_keyboard_outlasts_a_reload_and_reaches_the_feedback(marking, reader):
    page, comment = reader.open(marking.marking_page(), PHONE), '=1+1 <i>très</i> "bien"'
    page.get_by_label("Mark for Q3, Ada").focus()
    for text in ("3,5", comment):
        page.keyboard.type(text)
        page.keyboard.press("Tab")
    page.keyboard.type("9\n")
    assert "Not valid: 1." in page.get_by_role("status").inner_text()
    page.keyboard.press("Backspace")
    page.keyboard.type("2\n4\n0\n")
    page.reload()
    assert [box.input_value() for box in page.locator(".mark").all()] == ["3,5", "2", "4", "0"]
    page.locator("article").first.scroll_into_view_if_needed()
    page.locator("article mjx-container").first.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    hand_over(page, marking, "Dr Ng")
    rows = marking.grade()
    assert (column(rows, "Total"), column(rows, "Status")) == (["12.5", "7"], ["complete"] * 2)
    assert rows["Ada"]["Q3 comment"] == f"'{comment}"
    assert "=1+1 &lt;i&gt;très" in marking.feedback("Ada").read_text("utf-8")
    # A change of mind in the page that is still open, and then one in the sheet.
    give(page, "Q3", "Bo", "3")
    hand_over(page, marking, "Dr Ng")
    marking.enter("Ada", Q3="1")
    for _ in range(2):
        assert column(marking.grade(), "Q3") == ["1", "3"]
        assert "Clash" not in marking.report
    page.reload()
    assert page.get_by_label("Mark for Q3, Ada").input_value() == "1"
    assert reader.errors + reader.outside_requests == []


@pytest.mark.parametrize("together", [True, False])
def test_two_markers_share_and_a_clash_waits_for_a_person(marking, reader, colleague, together):
    first, second = (each.open(marking.marking_page()) for each in (reader, colleague))
    for student in ("Ada", "Bo"):
        give(first, "Q3", student, "3")
        give(second, "Q4", student, "1")
    give(second, "Q3", "Ada", "3.0")
    give(second, "Q3", "Bo", "5")
    hand_over(first, marking, "Ng")
    if not together:
        marking.grade()
    hand_over(second, marking, "Oz")
    for _ in range(2):
        rows = marking.grade()
        assert column(rows, "Status") == ["complete", "to mark: Q3"]
        assert column(rows, "Q3") == ["3", "" if together else "3"]
        assert "Oz gives '5'" in marking.said_of("Bo")
    if together:
        marking.enter("Bo", Q3="3")
    else:
        first.reload()
        assert "Oz gives '5', marks.csv has '3'" in first.locator(".warning").inner_text()
        give(first, "Q3", "Bo", "3")
        hand_over(first, marking, "Ng")
    rows = marking.grade()
    assert (column(rows, "Total"), column(rows, "Notes")) == (["9", "9"], ["", ""])


def test_a_sheet_that_was_open_during_a_merge_loses_no_mark(marking, reader, colleague):
    first, second = (each.open(marking.marking_page()) for each in (reader, colleague))
    marking.enter("Ada", Q4="2", Total="7")  # As a spreadsheet's SUM would give it.
    left_open = marking.sheet.read_bytes()
    give(first, "Q3", "Ada", "3")
    give(first, "Q3", "Bo", "3")
    give(second, "Q3", "Bo", "5")
    for page, marker in [(first, "Ng"), (second, "Oz")]:
        hand_over(page, marking, marker)
        assert column(marking.grade(), "Total") == ["10", "8"]
    marking.sheet.write_bytes(left_open)
    assert marking.grade()["Ada"]["Total"] == "10"
    assert "Ng gives '3', Oz gives '5'" in marking.said_of("Bo")
    marking.enter("Ada", Q3="")  # But a mark that a person clears stays cleared.
    assert marking.grade()["Ada"]["Status"] == "to mark: Q3"


def test_saved_marks_never_overwrite_typing_nor_pass_to_new_work_unsaid(
    marking, reader, assignment
):
    page = reader.open(marking.marking_page())
    give(page, "Q3", "Ada", "3")
    give(page, "Q3", "Bo", "3")
    marking.enter("Ada", Q3="2")
    save(marking.inbox / "Bo", answered(assignment, "Bo", RIGHT))
    marking.grade()
    hand_over(page, marking, "Ng")
    save(marking.out / "marking" / "cut.json", b'{"format": 1, "entries": [{"key"')
    assert column(marking.grade(), "Q3") == ["2", "3"]
    assert "Ng gives '3', marks.csv has '2'" in marking.said_of("Ada")
    assert "has changed since" in marking.said_of("Bo")
    assert "cut.json is damaged" in marking.report
