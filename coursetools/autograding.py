"""Run a submission's code against the master's tests, and put what happened into safe words."""

import ast
import builtins
import contextlib
import json
import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from IPython.core.inputtransformer2 import TransformerManager

from coursetools import supervision, write_whole
from coursetools.assignments import INSTALL, SETUP, Assignment, Question, digest
from coursetools.submissions import Submission
from coursetools.supervision import Outcome, Step, Workers

CODE_STUB = "# YOUR CODE HERE"
CARRIED_FORWARD = "passes once the earlier answers are put right, so it keeps its marks."


@dataclass(frozen=True)
class Result:
    """For each tested question, why it failed, or "" if it passed. Students may read it all."""

    failures: dict[str, str]
    notes: list[str]
    cases: dict[str, list[float]]  # The numbers of each counterexample, by question.
    seed: int  # From which the hidden tests drew their inputs.


def imports(assignments: Iterable[Assignment]) -> list[str]:
    """Return the import statements of these assignments' set-up cells."""
    found = set()
    for setup in {assignment.released.get(SETUP, "") for assignment in assignments}:
        with contextlib.suppress(SyntaxError):
            found |= {text for text in _statements(setup) if text.startswith(("import ", "from "))}
    return sorted(found)


def autograde(
    submission: Submission, seconds: float, seed: int, workers: Workers, cache: Path
) -> Result:
    """Test a submission, unless this very code has met these very tests and limits before."""
    assert submission.assignment
    tests = {q.name: q for q in submission.assignment.questions if not q.written}
    steps, notes = _plan(submission, tests)
    stored = cache / digest(repr((steps, notes, seconds, seed)))
    try:
        return Result(**json.loads(stored.read_bytes()))
    except (OSError, ValueError, TypeError):
        pass
    outcomes = supervision.run(steps, seconds, seed, workers)
    last = {s.question or s.repeats or s.number: s for s in steps if s.number in outcomes}
    failures = dict.fromkeys(tests, "Not reached: the notebook was stopped too many times.")
    for step in last.values():
        outcome = outcomes[step.number]
        if step.question:
            failures[step.question] = _explain(outcome, tests[step.question])
            if outcome.fatal:
                notes.append(f"The answer to {step.question} {outcome.error}.")
            elif step.after_mending and not outcome.error:
                notes.append(f"{step.question} {CARRIED_FORWARD}")
        elif step.mends or (step.supplied and not outcome.fatal):
            continue  # A model answer is never quoted, and an experiment fails with its question.
        elif outcome.error not in (None, "NotImplementedError"):
            opening = step.code.partition("\n")[0][:60]
            notes.append(f"The statement `{opening}` {_happened(outcome)}.")
    notes = list(dict.fromkeys(notes))
    if len(notes) > 8:
        # Loops and crashes are never among those left out.
        notes.sort(key=lambda note: "` raised " in note and "SystemExit" not in note)
        notes[8:] = [f"There were {len(notes) - 8} more faults."]
    cases = {
        step.question: outcomes[step.number].case
        for step in steps
        if step.question and step.number in outcomes and outcomes[step.number].case
    }
    result = Result(failures, notes, cases, seed)
    write_whole(stored, json.dumps(asdict(result)).encode())
    return result


def _plan(submission: Submission, tests: dict[str, Question]) -> tuple[list[Step], list[str]]:
    """Lay out the student's code a statement at a time, with the master's tests among it.

    A test runs where its check stands and, if it fails there, once more after everything else.
    So that one mistake costs marks once, its last try has model answers for earlier failed ones.
    """
    assert submission.assignment
    released = submission.assignment.released
    steps, notes = [Step(0, released.get(SETUP, "pass"))], []
    # The blank answers go first, so that a spare copy of one cannot undo the real answer.
    blanks = {name: text for name, text in released.items() if CODE_STUB in text}
    steps += [Step(number, text) for number, text in enumerate(blanks.values(), 1)]
    placed: dict[str, int] = {}
    altered = []
    for position, cell in enumerate(submission.work().cells, 1):
        untouched = cell.text.strip() == released.get(cell.label or "", "").strip()
        if cell.code and not (untouched and cell.label in (SETUP, INSTALL, *tests, *blanks)):
            if cell.label in tests:
                altered.append(cell.label)
            try:
                for statement in _statements(cell.text):
                    steps.append(Step(len(steps), statement, supplied=untouched))
            except (SyntaxError, ValueError, RecursionError, MemoryError):
                notes.append(f"Cell {position} is not valid Python, and was left out.")
        if cell.label in tests and cell.label not in placed:
            placed[cell.label] = len(steps)
            steps.append(Step(len(steps), tests[cell.label].text, cell.label))
    if altered:
        notes.append(f"Checks were edited ({', '.join(altered)}). The originals were used.")
    for step in steps[1:]:
        if not step.question:
            steps.append(replace(step, number=len(steps), repeats=step.number))
    for name, test in tests.items():
        steps.append(Step(len(steps), test.text, name, placed.get(name)))
    for name, test in tests.items():
        steps.append(Step(len(steps), test.text, name, after_mending=True))
        if test.model_code:
            steps.append(Step(len(steps), test.model_code, mends=name))
    return steps, notes


def _statements(source: str) -> list[str]:
    with warnings.catch_warnings(action="ignore"):
        python = TransformerManager().transform_cell(source)
        return [ast.unparse(statement) for statement in ast.parse(python).body]


def _happened(outcome: Outcome) -> str:
    if outcome.fatal:
        return str(outcome.error)
    return f"raised {outcome.error if hasattr(builtins, str(outcome.error)) else 'an error'}"


def _explain(outcome: Outcome, test: Question) -> str:
    """Quote only the failed assertion's own message, which the master's author wrote to be read."""
    if outcome.error is None:
        return ""
    if outcome.error == "NotImplementedError":
        return "Not answered, or it relies on a question that is not."
    if outcome.error == "NameError":
        return "A name that it needs is not defined. Keep the function's name, and your imports."
    if outcome.line is None:
        return f"When it was tested, your answer {_happened(outcome)}."
    for node in ast.walk(ast.parse(test.text)):
        if (
            isinstance(node, ast.Assert)
            and node.lineno <= outcome.line <= (node.end_lineno or 0)
            and isinstance(node.msg, ast.Constant)
        ):
            return str(node.msg.value)
    return "A test failed."
