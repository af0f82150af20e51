"""Merge new results into the sheet of marks, keeping whatever a person entered there."""

from collections import defaultdict
from collections.abc import Iterable
from urllib.parse import quote, unquote

from coursetools.assignments import FORMAT, Assignment, digest
from coursetools.autograding import Result
from coursetools.matching import NOT_MARKED, REPLACED, account_of, key_of, match
from coursetools.record import amend, doubt, is_typed, name_was_corrected, record
from coursetools.sheet import KEY, Row, Sheet, number
from coursetools.submissions import Submission

Marked = list[tuple[Submission, Row]]
BEFORE = ["Student", "Assignment", "Status", "Total", "Out of"]
AFTER = ["Adjustment", "Comment", "Notes", "File", "Version", KEY, "Record"]
COMPLETE = "complete"
MISSING = "This file was not in the folder last marked, so its row is as it was."
# With this seed the hidden tests use only their fixed inputs.
NO_DRAWS = 0


def columns(assignments: Iterable[Assignment]) -> list[str]:
    questions = (question.name for assignment in assignments for question in assignment.questions)
    return [*BEFORE, *dict.fromkeys(questions), *AFTER]


def stored_seed(sheet: Sheet) -> int:
    seeds = (record(row).get("seed", "") for row in sheet.rows)
    return next((int(seed) for seed in seeds if seed.isdecimal() and int(seed)), NO_DRAWS)


def marked_without_draws(sheet: Sheet, found: list[Submission]) -> set[str]:
    """Return the ids of the unchanged files whose marks came from fixed inputs alone."""
    rows, _ = match(sheet, found)
    return {
        each.id
        for each in found
        if (row := rows.get(each.id))
        and row.get("Status") != NOT_MARKED
        and record(row).get("file") == each.contents
        and record(row).get("seed", str(NO_DRAWS)) == str(NO_DRAWS)
    }


def adopt_sums(sheet: Sheet, assignments: Iterable[Assignment]) -> None:
    """A total that was only added up, by hand or by a formula, must go on following the marks."""
    parts = {"Adjustment", *(q.name for assignment in assignments for q in assignment.questions)}
    for row in filter(key_of, sheet.rows):
        total = sum(number(row.get(column, "")) or 0 for column in parts)
        if is_typed(row, "Total") and number(row["Total"]) == round(total, 6):
            amend(row, "Total", str(round(total, 6)))


def merge(sheet: Sheet, found: list[Submission], results: dict[str, Result | None]) -> Marked:
    """Update the sheet for each submission that is in `results`, and return their rows."""
    wanted = columns(submission.assignment for submission in found if submission.assignment)
    sheet.columns = _extend(sheet.columns, wanted)
    rows, orphans = match(sheet, found)
    spare: dict[object, list[Row]] = defaultdict(list)
    for row in orphans:
        spare[account_of(row)].append(row)
    merged, replaced = [], set()
    for submission in (each for each in found if each.id in results):
        if submission.id not in rows:
            rows[submission.id] = {}
            sheet.rows.append(rows[submission.id])
        row = rows[submission.id]
        if submission.origin and submission.assignment:
            for other in spare[submission.origin.account]:
                if other.get("Assignment", "") in ("", submission.assignment.name):
                    _replace(other, row, submission)
                    replaced.add(id(other))
        _update(row, submission, results[submission.id], sheet)
        merged.append((submission, row))
    ids = {submission.id for submission in found}
    absent = [row for row in orphans if id(row) not in replaced]
    for row in absent:
        if not row.get("Notes", "").startswith(MISSING):
            row["Notes"] = f"{MISSING} {row.get('Notes', '')}".strip()
    for row in orphans:
        if key_of(row) in ids:  # Its file's name has passed to another file.
            row[KEY] = "s" + digest(key_of(row) + row.get("Record", ""))
    _note_repeats([(bool(s.origin), row) for s, row in merged] + [(False, row) for row in absent])
    return merged


def unanswered(submission: Submission, row: Row) -> list[str]:
    """Return the written questions that have 0 although no person has looked at them."""
    if not submission.assignment or row["Status"] == NOT_MARKED:
        return []
    written = (question.name for question in submission.assignment.questions if question.written)
    return [name for name in written if name in record(row)]


def add_note(row: Row, note: str) -> None:
    if note not in row.get("Notes", ""):
        row["Notes"] = f"{row.get('Notes', '')} {note}".strip()


def _extend(present: list[str], wanted: list[str]) -> list[str]:
    """Keep the marker's order of columns, and put each new one after its neighbour."""
    present, place = list(present), 0
    for column in wanted:
        if column not in present:
            present.insert(place, column)
        place = present.index(column) + 1
    return present


def _replace(old: Row, row: Row, submission: Submission) -> None:
    """Retire a second row of one student, as sheets that had a row for each file hold.

    What was typed in it passes to the row that counts, unless marks were typed there too.
    """
    assert submission.assignment
    marks = [*(question.name for question in submission.assignment.questions), "Adjustment"]
    ours = {*BEFORE, *AFTER} - {"Adjustment", "Comment"}
    if old.get("Status") != REPLACED and not any(is_typed(row, column) for column in marks):
        typed = [column for column in old if column not in ours and is_typed(old, column)]
        row |= {column: old[column] for column in typed if not is_typed(row, column)}
        if typed:
            doubt(row)
            amend(row, "was", quote(old.get("File", "")))
    old["Status"], old["Notes"] = REPLACED, f"The row of {submission.file} counts instead."


def _update(row: Row, submission: Submission, result: Result | None, sheet: Sheet) -> None:
    before = record(row)
    changed = before.get("file", submission.contents) != submission.contents
    notes = submission.notes + submission.remarks
    notes += [submission.masked(note) for note in result.notes] if result else []
    if not name_was_corrected(row, submission):
        row["Student"] = submission.student
    now = {"format": str(FORMAT), "file": submission.contents, "name": digest(submission.student)}
    if "merge" in before:
        now["merge"] = before["merge"]
    if changed and submission.origin and not submission.origin.blind:
        before["was"] = quote(row.get("File", "")) if row.get("File") != submission.file else ""
    if before.get("was"):
        now["was"] = before["was"]
        notes.append(f"It replaces {unquote(before['was'])}.")
    row |= {KEY: submission.id, "File": submission.file, "Version": submission.version}
    if submission.assignment and result:
        now["seed"] = str(result.seed)
        typed = _enter_marks(row, submission, result, sheet, now, notes)
        # The warning lasts for as long as the typed marks are those given to the earlier file.
        if typed and (changed or "unchecked" in before or before.get("earlier") == typed):
            now["earlier"] = typed
            notes.append("The file has changed since marks were typed. They are kept: check them.")
    else:
        row["Status"] = NOT_MARKED
        for column, value in before.items():
            if column not in now and number(row.get(column, "")) == number(value) is not None:
                row[column] = ""
    row["Notes"] = " ".join(notes)
    row["Record"] = " ".join(f"{key}:{value}" for key, value in now.items())


def _enter_marks(
    row: Row,
    submission: Submission,
    result: Result,
    sheet: Sheet,
    now: dict[str, str],
    notes: list[str],
) -> str:
    """Fill in the marks, the total and the status. Return a summary of the typed marks."""
    assert submission.assignment
    questions, work = submission.assignment.questions, submission.work()
    limits = {question.name: (0.0, question.marks) for question in questions}
    out_of = sum(question.marks for question in questions)
    limits["Adjustment"] = (-out_of, out_of)
    keep_total = is_typed(row, "Total")
    typed = [column for column in limits if is_typed(row, column)]
    empty = []
    for question in (question for question in questions if question.name not in typed):
        name, mark = question.name, None
        if not question.written:
            mark = 0 if result.failures[name] else question.marks
        elif name in work.doubtful:
            # A nought that an earlier release gave is pointed out, but not taken back.
            if result.seed == NO_DRAWS and row.get(name, "").strip():
                mark = 0
            empty.append(name)
        elif not work.answers[name]:
            mark = 0
        row[name] = "" if mark is None else sheet.show(mark)
        # A typed mark stays typed, even if the tests come to agree with it.
        if mark is not None:
            now[name] = f"{mark:g}"
    if empty:
        notes.append(f"Left empty: {', '.join(empty)}. Look for an answer in the other text.")
    total, waiting = 0.0, []
    for column, (least, most) in (limits | ({"Total": (0, out_of)} if keep_total else {})).items():
        cell = row.get(column, "").strip()
        value = number(cell)
        if value is not None and least <= value <= most:
            total += value if column != "Total" else 0
        elif cell or column != "Adjustment":
            waiting.append(column)
            if cell:
                notes.append(f"{column} must be a number from {least:g} to {most:g}.")
    if keep_total:
        notes.append(f"The typed total is kept. The marks add up to {total:g}.")
    else:
        row["Total"], now["Total"] = sheet.show(total), f"{total:g}"
    row["Assignment"], row["Out of"] = submission.assignment.name, sheet.show(out_of)
    row["Status"] = f"to mark: {' '.join(waiting)}" if waiting else COMPLETE
    return "/".join(f"{column}={number(row[column])}" for column in typed)


def _note_repeats(rows: list[tuple[bool, Row]]) -> None:
    """Point out a name that is on several rows, unless a platform knows each of them."""
    groups = defaultdict(list)
    for known, row in rows:
        if row.get("Status") not in (NOT_MARKED, REPLACED):
            known |= row.get("Notes", "").startswith(MISSING) and bool(account_of(row))
            groups[row.get("Student", "").casefold(), row.get("Assignment")].append((known, row))
    for group in groups.values():
        for known, row in group:
            others = [r.get("File", "") for k, r in group if r is not row and not (known and k)]
            if others:
                files = ", ".join(others[:5])
                add_note(row, f"The same name is on {files}. Each is marked: choose which counts.")
