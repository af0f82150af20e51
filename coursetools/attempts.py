"""Read all the files, and make one submission of those that a platform ties to one student."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from coursetools import CourseError, answers, platforms, submissions
from coursetools.answers import Cell
from coursetools.assignments import Assignment
from coursetools.decoding import decode
from coursetools.inbox import File, Unmarkable, printable
from coursetools.platforms import BLACKBOARD, CANVAS, MOODLE, Origin
from coursetools.submissions import Shelf, Submission


def collect(
    files: list[File], assignments: Mapping[str, Assignment], expected: str | None, shelf: Shelf
) -> list[Submission]:
    groups: dict[object, list[tuple[File, Origin | None]]] = defaultdict(list)
    for file, origin in zip(files, _origins(files), strict=True):
        groups[origin.account if origin else file.name].append((file, origin))
    found = []
    for group in groups.values():
        read = [submissions.read(file, assignments, expected, shelf) for file, _ in group]
        if (first := group[0][1]) and not _only_looks_like_canvas(read, first):
            for each, (_, origin) in zip(read, group, strict=True):
                each.origin = origin
            texts = {file.name: _text_of(file) for file, origin in group if origin and origin.added}
            names = dict.fromkeys(each.assignment.name for each in read if each.assignment)
            pools = [[s for s in read if not s.assignment or s.assignment.name == n] for n in names]
            read = [_counting(pool, texts, alone=len(names) < 2) for pool in pools or [read]]
        for each in read:
            if each.assignment and not each.origin and not each.typed_name:
                each.notes.append("No name is typed in it, so the file's name stands for one.")
        found += read
    return found


def note_lateness(found: list[Submission], due: datetime) -> None:
    if not any(each.origin and each.origin.platform == BLACKBOARD for each in found):
        raise CourseError("DUE is for Blackboard, whose files' names hold a time. Leave it out.")
    for each in found:
        if each.origin and (delay := each.origin.after(due)):
            each.remarks.append(f"Late: {delay}.")


def _origins(files: list[File]) -> list[Origin | None]:
    origins = [platforms.origin(file.name) for file in files]
    # Moodle's word for a hidden student depends on its language, but is the same for all.
    names = {o.user: o.name for o in origins if o and o.platform == MOODLE}
    if len(names) < 3 or len(set(names.values())) > 1:
        return origins
    return [replace(o, blind=True) if o and o.platform == MOODLE else o for o in origins]


def _only_looks_like_canvas(read: list[Submission], origin: Origin) -> bool:
    """Two students can have chosen the names hw_1_2041_x.ipynb and hw_1_2042_x.ipynb."""
    names = [set(re.findall(r"\w+", s.typed_name.casefold())) for s in read if s.typed_name]
    if origin.platform != CANVAS or origin.blind or len(names) < 2:
        return False
    return not set.intersection(*names) and not any(
        word in origin.name for name in names for word in name if len(word) > 1
    )


def _text_of(file: File) -> str:
    try:
        return decode(file.read())[0].replace("\r\n", "\n")
    except (Unmarkable, UnicodeDecodeError):
        return "(This text cannot be read.)"


def _origin(submission: Submission) -> Origin:
    assert submission.origin
    return submission.origin


def _counting(pool: list[Submission], texts: dict[str, str], alone: bool) -> Submission:
    """Choose the notebook of the latest attempt, and tell it of the other files.

    `texts` holds the files that the platform wrote. A damaged notebook is a candidate only if
    this assignment is `alone` among the student's files.
    """

    def rank(each: Submission) -> tuple[object, ...]:
        damaged = alone and each.damaged and each.file.lower().endswith(".ipynb")
        origin, usable = _origin(each), bool(each.assignment)
        # Canvas numbers files, not attempts, so a blank copy sent with the work may come last.
        spare = origin.platform == CANVAS and usable and not each.effort
        kind = usable or damaged, not origin.added, not spare
        return *kind, origin.attempt, usable, each.effort, each.file

    chosen = max(pool, key=rank)
    origin = _origin(chosen)
    name, attached, others = origin.name, [], []
    for each in pool:
        source = _origin(each)
        current = source.platform != BLACKBOARD or source.attempt >= origin.attempt
        if source.added:
            if source.platform == BLACKBOARD and (sender := platforms.sender(texts[each.file])):
                name, chosen.username = printable(sender[0])[:100] or name, sender[1]
            if current and (text := platforms.typed_text(source, texts[each.file])):
                attached.append(Cell(False, f"Typed into {source.platform}: {text}"))
        elif each is not chosen:
            others.append(_shown(each))
            if current and not each.assignment:
                attached.append(Cell(False, f"Also handed in, and not shown here: {_shown(each)}"))
            elif chosen.assignment and each.effort and (current or not chosen.effort):
                attached += _only_in(each, chosen)
    if origin.added:
        chosen.notes = ["Not marked: no notebook was handed in."]
        chosen.remarks += [" ".join(cell.text.split())[:300] for cell in attached]
    if others:
        chosen.remarks.append(f"This file counts. Also handed in: {', '.join(others)}.")
    attempts = (_origin(each).attempt for each in pool)
    if chosen.assignment and origin.platform == BLACKBOARD and max(attempts) > origin.attempt:
        chosen.remarks.append("A later attempt holds no notebook that can be marked: look at it.")
    if origin.late:
        chosen.remarks.append("Late.")
    if origin.blind:
        chosen.student = f"{origin.name} {origin.user.removeprefix('anon_')}"
        chosen.file = _shown(chosen)
    elif origin.platform != CANVAS and name:  # Canvas runs the parts of a name together.
        chosen.student = chosen.typed_name or name
    if chosen.assignment and attached:
        chosen.keep(answers.sort(chosen.work().cells, chosen.assignment, attached))
    return chosen


def _only_in(other: Submission, chosen: Submission) -> list[Cell]:
    """Return what a notebook that does not count holds beyond the one that does."""
    known = chosen.work().own()
    extra = [replace(c, text=other.masked(c.text)) for c in other.work().own() if c not in known]
    return [Cell(False, f"In {_shown(other)}, which was not run:"), *extra] if extra else []


def _shown(submission: Submission) -> str:
    """Students put their names in their files' names, which blind marking must not show."""
    origin = _origin(submission)
    if not origin.blind:
        return submission.file
    suffix = re.search(r"(\.\w{1,5})?$", submission.file)
    assert suffix
    return f"{origin.prefix}{'/' if origin.platform == MOODLE else '_'}hidden{suffix[0]}"
