"""One method for each verdict."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

from epilib._claims.box import Verdict
from epilib._claims.evidence import Evidence
from epilib._display import notebook_shell
from epilib._errors import ModelError

# The key, in an output's metadata, under which the book's build finds the verdict.
METADATA_KEY = "epilib_verdict"

Items = str | Sequence[str]


class Options(TypedDict, total=False):
    main: str | None
    decided_by: Evidence | Sequence[Evidence]
    using: str | None


class ClaimError(AssertionError):
    """The evidence for a verdict failed."""

    __module__ = "epilib"


class Claims:
    """Record verdicts on the claims of one paper.

    Each method takes the item (the paper's own label, or a list of labels that share the
    evidence), a summary in which ``$...$`` is mathematics, and checks made by `close`,
    `identical`, `differs`, `holds` or `positive`. It displays the verdict, or raises `ClaimError`
    if a check failed. The options are:

    - ``main``: for one of the paper's main results, a line that states it. Summaries lead with it.
    - ``decided_by``: the check, or list of checks, that decides the claim itself and not some side
      fact. Each must be `rigorous`. The verdict is then marked as certified.
    - ``using``: a textbook theorem on which the argument rests.

    Parameters
    ----------
    paper : str
        The paper's short name.

    Examples
    --------
    >>> claims = epi.Claims("example")
    >>> claims.reproduced("Table 1", "A third escape.", epi.close("S", 1/3, 0.33, abs_tol=0.005))
    REPRODUCED Table 1: A third escape.
      ✓ S: 0.33333 against 0.33 (tolerance 0.005)
    """

    __module__ = "epilib"

    def __init__(self, paper: str) -> None:
        self._paper = _words("The paper's name", paper)

    def __repr__(self) -> str:
        return f"Claims({self._paper!r})"

    def reproduced(
        self, item: Items, summary: str, *evidence: Evidence, **options: Unpack[Options]
    ) -> None:
        """Record a figure or number that was recomputed from the paper's own parameters."""
        self._record("reproduced", item, summary, evidence, options)

    def redrawn(
        self, item: Items, summary: str, *evidence: Evidence, **options: Unpack[Options]
    ) -> None:
        """Record a figure for which we had to choose the parameters or the layout."""
        self._record("redrawn", item, summary, evidence, options)

    def proved(
        self, item: Items, summary: str, *evidence: Evidence, **options: Unpack[Options]
    ) -> None:
        """Record a statement that is argued in full, with its algebra checked."""
        self._record("proved", item, summary, evidence, options)

    def supported(
        self, item: Items, summary: str, *evidence: Evidence, sample: str, main: str | None = None
    ) -> None:
        """Record a statement tested on a sample. `sample` gives its size, ranges and seed."""
        sample = _words("sample=", sample)
        self._record("supported", item, summary, evidence, {"main": main}, sample=sample)

    def restored(
        self,
        item: Items,
        summary: str,
        *evidence: Evidence,
        instead: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        """Record a statement that is damaged in our copy, and holds as `instead` rebuilds it."""
        self._record("restored", item, summary, evidence, options, instead)

    def corrected(
        self,
        item: Items,
        summary: str,
        *evidence: Evidence,
        instead: str | None = None,
        **options: Unpack[Options],
    ) -> None:
        """Record a statement that holds after a repair. `instead` may give the repaired form."""
        self._record("corrected", item, summary, evidence, options, instead)

    def refuted(
        self,
        item: Items,
        summary: str,
        *evidence: Evidence,
        instead: str,
        **options: Unpack[Options],
    ) -> None:
        """Record a counterexample with two independent checks. `instead` is the true statement."""
        self._record("refuted", item, summary, evidence, options, _words("instead=", instead))

    def unchecked(self, item: Items, reason: str, *, main: str | None = None) -> None:
        """Record that a claim cannot be tested from the text, and why."""
        self._record("unchecked", item, reason, (), {"main": main})

    def _record(
        self,
        verdict: str,
        item: Items,
        summary: str,
        evidence: tuple[Evidence, ...],
        options: Options,
        instead: str | None = None,
        sample: str | None = None,
    ) -> None:
        if unknown := sorted(options.keys() - Options.__annotations__.keys()):
            raise TypeError(f"{verdict}() got an unexpected keyword argument {unknown[0]!r}")
        labels = item if isinstance(item, list | tuple) and item else [item]
        items = tuple(_words("An item's label", label) for label in labels)
        name = f"{self._paper}, {', '.join(items)}"
        if len(set(items)) < len(items):
            raise ModelError(f"{name}: an item is listed twice. List each once.")
        summary = _words(f"{name}: the summary", summary)
        notes = {"instead": instead, "main": options.get("main"), "using": options.get("using")}
        notes = {key: _words(f"{key}=", text) for key, text in notes.items() if text is not None}
        given = options.get("decided_by", ())
        decisive = tuple(given) if isinstance(given, list | tuple) else (given,)
        _check_evidence(name, verdict, (*decisive, *evidence))
        if loose := [check.label for check in decisive if not check.rigorous]:
            raise ModelError(
                f"{name}: '{loose[0]}' rests on floating point, so it cannot decide a claim. Use "
                "positive, or identical or differs on formulas without floats."
            )
        others = tuple(check for check in evidence if check not in decisive)
        _display(
            Verdict(
                self._paper,
                items,
                verdict,
                summary,
                others,
                **notes,
                sample=sample,
                decisive=decisive,
            )
        )


def equation_labels(*numbers: int | str) -> list[str]:
    """Return the labels of numbered equations, for a verdict that they share.

    Examples
    --------
    >>> epi.equation_labels(5, "6a")
    ['Equation (5)', 'Equation (6a)']
    """
    return [f"Equation ({number})" for number in numbers]


def _check_evidence(name: str, verdict: str, evidence: tuple[Evidence, ...]) -> None:
    for check in evidence:
        if not isinstance(check, Evidence):
            raise ModelError(
                f"{name}: {check!r} is not evidence. "
                "Make each check with close, identical, differs, holds or positive."
            )
    if verdict == "refuted" and len(set(evidence)) < 2:
        raise ModelError(f"{name}: a refutation needs two independent checks. Add one.")
    if verdict != "unchecked" and not evidence:
        raise ModelError(f"{name}: there is no evidence. Add a check after the summary.")
    if failed := [f"  {check!r}" for check in evidence if not check]:
        raise ClaimError("\n".join([f"{name} cannot be recorded as {verdict}:", *failed]))


def _words(what: str, text: object) -> str:
    if not isinstance(text, str) or not text.strip():
        raise ModelError(f"{what} must be text that is not empty, but is {text!r}.")
    return text


def _display(verdict: Verdict) -> None:
    if notebook_shell() is None:
        print(verdict.as_text())
        return
    from IPython.display import display

    fields = ("paper", "items", "verdict", "summary", "instead", "main", "certified", "witnessed")
    display(
        {"text/html": verdict.as_html(), "text/plain": verdict.as_text()},
        metadata={METADATA_KEY: {field: getattr(verdict, field) for field in fields}},
        raw=True,
    )
