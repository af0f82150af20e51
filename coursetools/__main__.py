"""The commands behind ``make assignments`` and ``make grade``."""

import argparse
import contextlib
import io
import math
import os
import signal
import sys
from datetime import datetime
from pathlib import Path

from coursetools import COURSE, CourseError


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))  # Not every shell expands OUT=~/marks.


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("give a positive number of seconds")
    return float(text)


def deadline(text: str) -> datetime:
    for form in ("%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S"):
        with contextlib.suppress(ValueError):
            return datetime.strptime(text.replace("T", " "), form)
    raise argparse.ArgumentTypeError('give a date and a time, as "2026-03-02 17:00"')


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m coursetools")
    parser.add_argument(
        "--course", type=path, default=os.path.relpath(COURSE), help="the folder that holds source/"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("release", help="write the student copies")
    grade = commands.add_parser("grade", help="mark a folder or zip of notebooks, running them")
    grade.add_argument("folder", type=path, nargs="?", help="the default is COURSE/submitted")
    grade.add_argument("--out", type=path, help="the default is COURSE/graded")
    grade.add_argument("--assignment", help="refuse notebooks of any other assignment")
    grade.add_argument("--gradebook", type=path, help="a learning platform's export, to fill in")
    grade.add_argument("--column", help="the gradebook's column for these marks")
    grade.add_argument("--due", type=deadline, help="the deadline, for Blackboard's hand-ins")
    grade.add_argument("--timeout", type=seconds, help="for one statement")
    grade.add_argument("--encoding", help="the code page of marks.csv, if it is not in Unicode")
    grade.add_argument("--fresh", action="store_true", help="run unchanged notebooks again too")
    arguments = parser.parse_args()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal has every letter.
    for ending in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # Windows has no SIGHUP.
        signal.signal(getattr(signal, ending), signal.default_int_handler)
    # jsonschema, under nbformat, would spend seconds on an optional parser that nothing here uses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        from coursetools import assignments, batch, database

        if arguments.command == "release":
            print(*assignments.release(arguments.course), sep="\n", flush=True)
            for warning in database.register(arguments.course):
                print(warning, file=sys.stderr)
        else:
            report = batch.grade(
                arguments.folder or arguments.course / "submitted",
                arguments.out or arguments.course / "graded",
                course=arguments.course,
                expected=arguments.assignment,
                seconds=arguments.timeout or batch.SECONDS,
                encoding=arguments.encoding,
                fresh=arguments.fresh,
                gradebook=arguments.gradebook,
                column=arguments.column,
                due=arguments.due,
            )
            print(report)
    except CourseError as error:
        sys.exit(str(error))
    except OSError as error:
        sys.exit(f"{error}. Close the file if it is open, check the folder, and run this again.")
    except KeyboardInterrupt:
        print("Interrupted. What was finished is saved: run it again to go on.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
