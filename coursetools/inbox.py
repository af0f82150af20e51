"""List and read what was handed in, from a folder or from a zip, which is never unpacked."""

import contextlib
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from coursetools import CourseError

LARGEST_FILE = 200 * 2**20
LARGEST_ZIP = 2 * 2**30  # Once unpacked.
MOST_FILES = 20_000
CLUTTER = {"__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError, OSError)
_ENCRYPTED, _NAMED_IN_UTF8 = 0x1, 0x800


class Unmarkable(Exception):
    """The file is not a copy of an assignment."""


@dataclass(frozen=True)
class File:
    name: str
    read: Callable[[], bytes]


@contextlib.contextmanager
def opened(source: Path, but: Path | None = None) -> Iterator[list[File]]:
    """Yield the files in order of name, without those that systems leave about."""
    found = sorted(source.rglob("*")) if source.is_dir() else []
    skipped = but.resolve() if but else None
    paths = [
        path
        for path in found
        if not path.is_dir()
        and not _is_clutter(path.relative_to(source).as_posix())
        and not (skipped and path.name == skipped.name and path.resolve() == skipped)
    ]
    if len(paths) == 1 and paths[0].parent == source and paths[0].suffix.lower() == ".zip":
        source = paths[0]
    with contextlib.ExitStack() as stack:
        if source.is_file():
            archive = stack.enter_context(_open_zip(source))
            named = sorted(_members(archive, source), key=lambda pair: pair[0].split("/"))
        else:
            named = [(p.relative_to(source).as_posix(), partial(_read_file, p)) for p in paths]
        if not named:
            raise CourseError(
                f"There are no files in {source}. Put the notebooks there, or name their folder or"
                " zip: make grade SUBMISSIONS=download.zip"
            )
        files: dict[str, File] = {}
        for name, read in named:
            name = printable(name)
            while name in files:  # A zip can hold one name twice.
                name += " (again)"
            files[name] = File(name, read)
        yield list(files.values())


def printable(text: str) -> str:
    text = unicodedata.normalize("NFC", text)
    return "".join(c if unicodedata.category(c) not in ("Cc", "Cs") else "?" for c in text)


def _is_clutter(name: str) -> bool:
    # A student who has one name may have a full stop for the other, which Moodle puts first.
    return any(re.match(r"\.+[^. ]", part) or part in CLUTTER for part in name.split("/"))


def _too_large() -> Unmarkable:
    return Unmarkable(f"it is not an ordinary file of at most {LARGEST_FILE // 2**20} MB")


def _read_file(path: Path) -> bytes:
    try:
        if not path.is_file() or path.stat().st_size > LARGEST_FILE:
            raise _too_large()
        return path.read_bytes()
    except OSError as error:
        raise Unmarkable(f"it cannot be read ({error.strerror})") from None


def _damaged(path: Path, error: Exception) -> CourseError:
    return CourseError(
        f"{path} is damaged, cut short or not a zip ({printable(str(error))[:200]}). Nothing was"
        " marked. Download it again, or name a folder of notebooks."
    )


def _open_zip(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _members(archive: zipfile.ZipFile, path: Path) -> Iterator[tuple[str, Callable[[], bytes]]]:
    members = archive.infolist()
    size = sum(member.file_size for member in members)
    fault = None
    if size > LARGEST_ZIP:
        fault = f"unpacks to {size / 2**30:.1f} GB, and the limit is {LARGEST_ZIP / 2**30:g} GB"
    elif len(members) > MOST_FILES:
        fault = f"holds {len(members):,} files, and the limit is {MOST_FILES:,}"
    elif any(member.flag_bits & _ENCRYPTED for member in members):
        fault = "needs a password"
    elif {member.compress_type for member in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        fault = "uses an unusual compression"  # Python sets no bound on what these expand to.
    if fault:
        raise CourseError(
            f"{path} {fault}. Nothing was marked. If you trust it, unpack it and name the folder."
        )

    def read(member: zipfile.ZipInfo) -> bytes:
        if member.file_size > LARGEST_FILE:
            raise _too_large()
        try:
            with archive.open(member) as stream:
                # No further than the size declared, which may be false. The checksum then fails.
                return stream.read(member.file_size + 1)
        except _DAMAGE as error:
            raise _damaged(path, error) from None

    for member in members:
        name = member.filename.replace("\\", "/")
        if not member.flag_bits & _NAMED_IN_UTF8:
            with contextlib.suppress(UnicodeError):  # Many programs write UTF-8 and do not say so.
                name = name.encode("cp437").decode()
        if not name.endswith("/") and not _is_clutter(name):
            yield name, partial(read, member)
