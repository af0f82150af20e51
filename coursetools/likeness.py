"""Name the hand-ins whose written answers or counterexamples are nearly the same."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from coursetools.assignments import Assignment, Question, digest
from coursetools.autograding import Result
from coursetools.submissions import Submission

FEWEST_WORDS = 8  # Shorter answers agree by chance.
MOST_WORDS = 400
SHARED = 0.75  # Of the pairs of neighbouring words. One word changed in ten leaves about 0.8.
CLOSE = 0.02  # Between each number of one counterexample and the other's.
T = TypeVar("T")


def report(found: list[Submission], results: Mapping[str, Result | None]) -> list[str]:
    likenesses: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for assignment in {s.assignment.name: s.assignment for s in found if s.assignment}.values():
        peers = [each for each in found if each.assignment is assignment]
        for what, files in _groups(assignment, peers, results):
            likenesses[tuple(files)].append(what)
    lines = [f"  {', '.join(what)}: {'; '.join(files)}" for files, what in likenesses.items()]
    heading = "Nearly the same, which can happen honestly and has changed no mark:"
    return [heading, *lines] if lines else []


def _groups(
    assignment: Assignment, peers: list[Submission], results: Mapping[str, Result | None]
) -> Iterator[tuple[str, list[str]]]:
    twins = defaultdict(list)
    for each in peers:
        work = each.work()
        words = " ".join(cell.text for cell in work.own()).split()
        if any(work.answers.values()) or len(words) > 5 * FEWEST_WORDS:
            twins[digest(" ".join(words))].append(each.file)
    yield from (("all the work", files) for files in twins.values() if len(files) > 1)
    for question in assignment.questions:
        if question.written:
            texts = {each.file: _word_pairs(each, question) for each in peers}
            groups = _linked({file: pairs for file, pairs in texts.items() if pairs}, _overlap)
            yield from ((f"the answer to {question.name}", files) for files in groups)
        else:
            cases = {
                each.file: result.cases[question.name]
                for each in peers
                if (result := results.get(each.id)) and question.name in result.cases
            }
            groups = _linked(cases, _close)
            yield from ((f"the counterexample in {question.name}", files) for files in groups)


def _word_pairs(submission: Submission, question: Question) -> set[int]:
    def pairs(text: str) -> set[int]:
        # Chinese and Japanese have no spaces, so each of their characters counts as a word.
        words = re.findall(r"[\u3040-\u9fff]|\w+", text.casefold())[:MOST_WORDS]
        return set(map(hash, itertools.pairwise(words)))

    answer = " ".join(cell.text for cell in submission.work().answers[question.name])
    own = pairs(answer) - pairs(question.prompt)  # Quoting the question is not copying.
    return own if len(own) >= FEWEST_WORDS - 1 else set()


def _overlap(first: set[int], second: set[int]) -> bool:
    return 2 * len(first & second) >= SHARED * (len(first) + len(second))


def _close(first: list[float], second: list[float]) -> bool:
    return len(first) == len(second) and all(
        math.isclose(a, b, rel_tol=CLOSE) for a, b in zip(first, second, strict=True)
    )


def _linked(items: dict[str, T], alike: Callable[[T, T], bool]) -> list[list[str]]:
    """Return the groups of two or more that chains of likeness join."""
    groups: list[list[str]] = []
    for name, item in items.items():
        joined, apart = [], []
        for group in groups:
            if any(alike(item, items[other]) for other in group):
                joined += group
            else:
                apart.append(group)
        groups = [*apart, [*joined, name]]
    return sorted(sorted(group) for group in groups if len(group) > 1)
