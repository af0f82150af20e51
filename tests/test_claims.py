"""Checks can fail, verdicts need them, and what is shown is the same on every machine."""

import re

import numpy as np
import pytest
import sympy

import epilib as epi
from epilib._claims.box import Verdict, prose

x, y = sympy.symbols("x y", positive=True)
TRUE = epi.holds("one", True)
ALSO_TRUE = epi.holds("two", True)
claims = epi.Claims("paper")


@pytest.mark.parametrize(
    ("computed", "expected", "tolerance", "passes"),
    [
        (1.0009, 1, {"abs_tol": 1e-3}, True),
        (1.0011, 1, {"abs_tol": 1e-3}, False),
        (1009, 1000, {"rel_tol": 0.01}, True),
        (1011, 1000, {"rel_tol": 0.01}, False),
        ([1, 2.1], [1, 2], {"abs_tol": 0.01}, False),
        (np.ones(50), 1, {"abs_tol": 0}, True),
        (1 + 2j, 1 - 2j, {"abs_tol": 0.1}, False),
        (sympy.sqrt(2), 1.41421, {"abs_tol": 1e-5}, True),
        (np.nan, np.nan, {"abs_tol": 1}, False),
        (np.full(9, np.nan), 0, {"abs_tol": 1}, False),
        (1, np.inf, {"rel_tol": 1}, False),
    ],
)
def test_close(computed, expected, tolerance, passes):
    assert epi.close("it", computed, expected, **tolerance).passed is passes


def test_identical():
    assert epi.identical("it", sympy.sin(x) ** 2, 1 - sympy.cos(x) ** 2)
    assert epi.identical("it", sympy.Matrix([x / y, 0]), (1 / (y / x), 0))
    assert epi.identical("it", {x: y, y: 0}, {y: 0, x: y})
    assert not epi.identical("it", (x, y), (x, y + sympy.Rational(1, 10**20)))
    assert not epi.identical("it", sympy.nan, sympy.nan)


def test_differs():
    assert epi.differs("it", (x, y), (x, -y))
    assert epi.differs("it", 1, 1.2, abs_tol=0.1)
    assert not epi.differs("it", 1, 1.05, abs_tol=0.1)
    assert not epi.differs("it", np.nan, 1, abs_tol=0.1)
    assert not epi.differs("it", sympy.sin(x) ** 2 + sympy.cos(x) ** 2 - 1, 0)
    assert not epi.differs("it", 0.1 * x + 0.2 * x - 0.3 * x, 0)
    assert epi.differs("it", x**2, x, at={x: 2j}).detail == "-4 against 0+2i at $x = 0+2i$"
    assert not epi.differs("it", x, x**2, at={"x": 1})
    assert not epi.differs("it", 1 / (x - 1), 0, at={x: 1})


def test_holds():
    assert epi.holds("it", np.arange(3) >= 0)
    assert epi.holds("it", [x > 0, True])
    assert not epi.holds("it", np.arange(3) > 0)
    assert not epi.holds("it", x < 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: epi.close("it", 1, 1), "state a tolerance"),
        (lambda: epi.close("it", 1, 2, abs_tol=np.inf), "finite"),
        (lambda: epi.close("it", [], [], abs_tol=1), "non-empty"),
        (lambda: epi.close("it", "1", 1, abs_tol=1), "expected a number"),
        (lambda: epi.close("it", np.ones((2, 1)), np.ones(2), abs_tol=1), "shapes"),
        (lambda: epi.identical("it", (x, y), (x,)), "shapes"),
        (lambda: epi.identical("it", (), ()), "empty"),
        (lambda: epi.identical("it", "x", x), "cannot compare"),
        (lambda: epi.differs("it", x, sympy.Symbol("x")), "two symbols named x"),
        (lambda: epi.differs("it", 0.1 + 0.2, 0.3), "how far apart"),
        (lambda: epi.differs("it", x, y, at={"z": 1}), "neither formula"),
        (lambda: epi.holds("it", 1), "True or False"),
        (lambda: epi.holds("it", None), "True or False"),
        (lambda: epi.holds("it", x > y), "decided"),
        (lambda: epi.holds("it", (False for _ in range(2))), "True or False"),
        (lambda: epi.holds("it", np.array([], dtype=bool)), "no cases"),
        (lambda: claims.proved("Lemma 1", "So."), "no evidence"),
        (lambda: claims.proved("Lemma 1", "So.", True), "not evidence"),
        (lambda: claims.proved("Lemma 1", TRUE), "summary"),
        (lambda: claims.proved([], "So.", TRUE), "label"),
        (lambda: claims.proved(["A", "A"], "So.", TRUE), "twice"),
        (lambda: claims.refuted("Lemma 1", "No.", TRUE, TRUE, instead="This."), "two independent"),
        (lambda: claims.refuted("Lemma 1", "No.", TRUE, ALSO_TRUE, instead=""), "instead="),
        (lambda: claims.supported("Lemma 1", "So.", TRUE, sample=" "), "sample="),
    ],
)
def test_what_cannot_count_is_refused(call, message):
    with pytest.raises(epi.ModelError, match=message):
        call()


def test_failed_evidence_raises_and_records_nothing(capsys):
    with pytest.raises(AssertionError, match=r"(?s)paper, Figure 2.*the peak: 0.3 against 0.2"):
        claims.reproduced("Figure 2", "So.", TRUE, epi.close("the peak", 0.3, 0.2, abs_tol=0.01))
    assert capsys.readouterr().out == ""


def test_plain_text_outside_ipython(capsys):
    claims.refuted(["A", "B"], "No.", TRUE, ALSO_TRUE, instead="This.")
    assert capsys.readouterr().out == (
        "REFUTED A, B: No.\n  What is true: This.\n  ✓ one: true\n  ✓ two: true\n"
    )


@pytest.mark.parametrize("value", [0.0, 0.203125, 0.225, 1.5e-8, -0.24 + 0.18j, np.arange(-9, 10)])
def test_rounding_residue_does_not_show(value):
    shown = {
        epi.close("it", value + residue, value, abs_tol=1e-9).detail
        for residue in (0, 3e-13, -3e-13, 3e-13j)
    }
    assert len(shown) == 1


@pytest.mark.parametrize("value", [0.004, 0.225, 0.2j, np.linspace(0, 0.2, 50)])
def test_a_real_change_shows_even_within_the_tolerance(value):
    before, after = (epi.close("it", value * k, value, abs_tol=0.01) for k in (1, 1.01))
    assert after.passed
    assert before.detail != after.detail


def test_text_stays_text():
    text = "<b>bold</b> </script>"
    page = Verdict("p", (text,), "refuted", text, (epi.holds(text, True),), text).as_html()
    assert "<b>" not in page
    assert "</script>" not in page
    assert prose(r"$a<b$ for \$5") == r'<span class="math">\(a&lt;b\)</span> for <span>$</span>5'


@pytest.mark.parametrize(
    ("items", "heading"),
    [
        (("Equation (1)", "Equation (2.1)"), "Equations (1), (2.1)."),
        (("Figure 4", "Equation (26)"), "Figure 4, Equation (26)."),
        (("Figure 1, caption", "Figure 2, caption"), "Figure 1, caption, Figure 2, caption."),
    ],
)
def test_a_box_names_a_shared_kind_of_label_once(items, heading):
    from epilib._claims.box import Verdict

    assert f"<strong>{heading}</strong>" in Verdict("p", items, "proved", "So.", ()).as_html()


def test_a_restored_statement_is_not_worded_as_a_fault(capsys):
    claims.restored("A", "So.", TRUE, instead="This.", main="It holds.")
    assert capsys.readouterr().out == (
        "RESTORED A: So.\n  Main result: It holds.\n  As we read it: This.\n  ✓ one: true\n"
    )


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="decidedby"):
        claims.proved("A", "So.", TRUE, decidedby=TRUE)


def test_a_table_keeps_each_entry_in_its_column():
    shown = epi.table(["a|b", "c"], [abs(x - y), 1 / 3 - 2j])._repr_markdown_().splitlines()
    assert [len(re.split(r"(?<!\\)\|", line)) for line in shown] == [4, 4, 4]
    assert shown[2].endswith("| 0.33333-2i |")
    with pytest.raises(epi.ModelError, match="row 1 has 1 entries"):
        epi.table(["a", "b"], [1])


def test_a_number_is_not_rounded_by_way_of_its_tolerance():
    assert epi.close("I", 0.1761753, 0.1761753, abs_tol=1e-6).detail.startswith("0.17618 against")
