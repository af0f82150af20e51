"""Find each submission's row in the marks, though its file was renamed, edited or sent again."""

from collections import defaultdict
from collections.abc import Callable, Hashable

from coursetools import CourseError, platforms
from coursetools.record import record
from coursetools.sheet import KEY, Row, Sheet
from coursetools.submissions import Submission

NOT_MARKED, REPLACED = "not marked", "replaced"


def key_of(row: Row) -> str:
    return row.get(KEY, "").strip().lower()


def account_of(row: Row) -> tuple[str, str] | None:
    origin = platforms.origin(row.get("File", ""))
    return origin.account if origin else None


def match(sheet: Sheet, found: list[Submission]) -> tuple[dict[str, Row], list[Row]]:
    """Return each submission's row, by its id, and the rows that belong to none of them."""
    free: dict[str, Row] = {}
    for row in filter(key_of, sheet.rows):
        if free.setdefault(key_of(row), row) is not row:
            raise CourseError(f"Two rows of the marks have the {KEY} {key_of(row)}. Delete one.")
    rows: dict[str, Row] = {}

    def pair(
        of_row: Callable[[Row], Hashable],
        of_submission: Callable[[Submission], Hashable],
        fits: Callable[[Submission, Row], bool] = lambda submission, row: True,
    ) -> None:
        index = defaultdict(list)
        for row in sorted(free.values(), key=lambda r: r.get("Status") in (NOT_MARKED, REPLACED)):
            index[of_row(row)].append(row)
        for each in found:
            if each.id not in rows and (value := of_submission(each)):
                fitting = (row for row in index[value] if key_of(row) in free and fits(each, row))
                if chosen := next(fitting, None):
                    rows[each.id] = free.pop(key_of(chosen))

    def contents(row: Row) -> str | None:
        return record(row).get("file")

    def account(submission: Submission) -> tuple[str, str] | None:
        return submission.origin.account if submission.origin else None

    def upload_of(origin: platforms.Origin | None) -> tuple[str, int] | None:
        """This stays when Canvas reveals a name, or an assignment is renamed in Blackboard."""
        return (origin.platform, origin.attempt) if origin and origin.attempt else None

    batch = {each.assignment.name for each in found if each.assignment}

    def same_work(submission: Submission, row: Row) -> bool:
        """One sheet may also hold the student's other assignments."""
        names = {submission.assignment.name} if submission.assignment else batch
        return not names or row.get("Assignment", "") in {"", *names}

    def same_person(submission: Submission, row: Row) -> bool:
        renamed = row.get("Student", "").casefold() == submission.student.casefold()
        return row.get("Status") == NOT_MARKED or (renamed and same_work(submission, row))

    # From the surest match down: untouched; known to a platform; renamed or moved; edited; sent
    # again in a usable form, or with the name that the marker had put right.
    pair(key_of, lambda s: s.id, lambda s, row: contents(row) == s.contents)
    pair(account_of, account, lambda s, row: contents(row) == s.contents)
    pair(key_of, lambda s: s.origin and s.id)
    pair(account_of, account, same_work)
    pair(
        lambda row: upload_of(platforms.origin(row.get("File", ""))),
        lambda s: upload_of(s.origin),
        lambda s, row: contents(row) == s.contents,
    )
    pair(contents, lambda s: s.contents, lambda s, row: not (s.origin and account_of(row)))
    pair(key_of, lambda s: s.id)
    pair(lambda row: row.get("File"), lambda s: s.file, same_person)
    return rows, list(free.values())
