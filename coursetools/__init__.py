"""Make the student copies of the coursework, and mark what is handed in."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from uuid import uuid4

COURSE = Path(__file__).resolve().parent.parent / "coursework"


class CourseError(Exception):
    """A command cannot go on. The message names the cause and the mend."""


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft that replaces a file in one step, so that an interrupt leaves no half."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
