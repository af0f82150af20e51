"""The five assignments: what their tests accept and refuse, and the numbers in their answers."""

import html
import os
import re
import textwrap
import zipfile

import matplotlib.pyplot as plt
import numpy as np
import pytest
from course_answers import EQUIVALENT, WRONG
from course_support import SAMPLES, Desk, answered, cell, model_answers, save, secrets
from scipy import integrate, optimize, signal

import epilib as epi
from coursetools import COURSE, assignments

COURSEWORK = assignments.load(COURSE)
# Later model answers call the first two of these functions, and none calls the third.
SLIPS = {"1-outbreak": "Q1", "3-behaviour": "Q2", "4-immunity": "Q3"}

# MARKING_SEEDS=200 is the full check, to run after any change to a hidden test.
SEEDS = range(int(os.environ.get("MARKING_SEEDS", 3)) + 1)


def as_function(name, question, body):
    signature = COURSEWORK[name].released[f"{question}-answer"].partition("\n")[0]
    return f"{signature}\n{textwrap.indent(textwrap.dedent(body), '    ')}"


def define(name, **answers):
    """Run an assignment's set-up and model code, with these answers instead, in this process."""
    assignment, names = COURSEWORK[name], {}
    exec(assignment.released["setup"], names)
    for question in assignment.questions:
        exec(answers.get(question.name, question.model_code), names)
    return names


def run_tests(name, question, body):
    names = define(name, **{question: as_function(name, question, body)})
    exec(cell(COURSEWORK[name].master, question).source, names)


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("marked"), COURSE)
    for name, assignment in COURSEWORK.items():
        copies = {"solved": model_answers(assignment), "blank": {}}
        if slip := SLIPS.get(name):
            code = {q.name: q.model_code for q in assignment.questions if not q.written}
            body = next(iter(WRONG[name, slip].values()))
            if name == "1-outbreak":
                case = "return dict(w=8e-3, e=19 / 20, p=0.95, mu=0.02, gamma=0.98, beta=5.01)"
                code["Q7"] = as_function(name, "Q7", case)
            copies["slip"] = code | {slip: as_function(name, slip, body)}
        for kind, answers in copies.items():
            save(desk.inbox / f"{kind} {name}.ipynb", answered(assignment, kind, answers))
    desk.grade()
    for name, assignment in COURSEWORK.items():
        written = {q.name: q.marks for q in assignment.questions if q.written}
        desk.enter(f"solved {name}.ipynb", **written)
    desk.grade()
    return desk


@pytest.mark.parametrize("name", COURSEWORK)
def test_the_solution_earns_full_marks(marked, name):
    row = marked.rows()[f"solved {name}.ipynb"]
    assert (row["Total"], row["Out of"], row["Status"], row["Notes"]) == (
        "30",
        "30",
        "complete",
        "",
    )


@pytest.mark.parametrize("name", COURSEWORK)
def test_a_blank_copy_earns_none(marked, name):
    row = marked.rows()[f"blank {name}.ipynb"]
    assert (row["Total"], row["Status"], row["Notes"]) == ("0", "complete", "")


@pytest.mark.parametrize("name", SLIPS)
def test_a_wrong_answer_loses_just_its_marks(marked, name):
    row = marked.rows()[f"slip {name}.ipynb"]
    tested = {q.name: q.marks for q in COURSEWORK[name].questions if not q.written}
    assert {question: float(row[question]) for question in tested} == tested | {SLIPS[name]: 0}


@pytest.mark.parametrize("name", COURSEWORK)
def test_feedback_gives_nothing_away(marked, name):
    for kind in ["blank", "slip"] if name in SLIPS else ["blank"]:
        page = html.unescape(marked.feedback(f"{kind} {name}.ipynb").read_text("utf-8"))
        assert [secret for secret in secrets(COURSEWORK[name]) if secret in page] == []


@pytest.mark.parametrize("name", COURSEWORK)
def test_the_master_runs_from_top_to_bottom(name):
    names = {}
    for each in COURSEWORK[name].master.cells:
        if each.cell_type == "code":
            exec(each.source, names)
    assert plt.gcf().axes[-1].get_xlabel()
    plt.close("all")


def test_every_tested_question_has_other_answers_to_try():
    tested = {(a.name, q.name) for a in COURSEWORK.values() for q in a.questions if not q.written}
    assert set(EQUIVALENT) == set(WRONG) == tested


@pytest.mark.parametrize(("name", "question"), EQUIVALENT)
def test_right_answers_pass_whatever_is_drawn(name, question):
    test = cell(COURSEWORK[name].master, question).source
    others = [{question: as_function(name, question, b)} for b in EQUIVALENT[name, question]]
    for answer in [{}, *others]:
        names = define(name, **answer)
        for seed in SEEDS if "MARKING_SEED" in test else [0]:
            exec(test, names | {"MARKING_SEED": seed})


@pytest.mark.parametrize(("name", "question"), EQUIVALENT)
def test_a_lookup_table_fails_unless_it_is_for_the_same_seed(name, question):
    names, table = define(name), {}
    function = re.match(r"def (\w+)", COURSEWORK[name].released[f"{question}-answer"])[1]
    test = cell(COURSEWORK[name].master, question).source

    def learn(*inputs):
        return table.setdefault(repr(inputs), names[function](*inputs))

    def look_up(*inputs):
        return table[repr(inputs)]

    exec(test, names | {function: learn, "MARKING_SEED": 7})
    exec(test, names | {function: look_up, "MARKING_SEED": 7})
    if function != "counterexample":  # Which takes no inputs.
        with pytest.raises(KeyError):
            exec(test, names | {function: look_up, "MARKING_SEED": 8})


def test_format_1_gives_the_same_marks_on_all_five(tmp_path):
    """Release 4b5a623 made these copies and this sheet. Never rewrite them."""
    with zipfile.ZipFile(SAMPLES / "format-1" / "five-assignments.zip") as archive:
        archive.extractall(tmp_path)
    desk = Desk(tmp_path, COURSE)
    before = desk.rows()
    for file, row in desk.grade().items():
        same = row.keys() - {"Record", "Notes"}
        assert {c: row[c] for c in same} == {c: before[file][c] for c in same}
    assert "another version" not in desk.report
    assert "Left empty: Q3" in desk.said_of("table.ipynb")
    assert "kept so: 6" in desk.report
    # This answer is right only at the fixed inputs.
    for path in desk.inbox.glob("[1-5]-*"):
        path.unlink()
    assert (before["table.ipynb"]["Q6"], desk.grade(fresh=True)["table.ipynb"]["Q6"]) == ("4", "0")


def test_a_shared_counterexample_is_named_however_it_is_spelled(marked):
    (line,) = (line for line in marked.listed("Nearly the same") if "1-outbreak" in line)
    assert line == "the counterexample in Q7: slip 1-outbreak.ipynb; solved 1-outbreak.ipynb"


@pytest.mark.parametrize(
    ("name", "question", "slip"), [(*key, slip) for key, slips in WRONG.items() for slip in slips]
)
def test_a_typical_slip_is_refused_with_a_hint(name, question, slip):
    error = ZeroDivisionError if slip == "divides by q = 0" else AssertionError
    with pytest.raises(error, match=r"\w+ \w+ \w+"):
        run_tests(name, question, WRONG[name, question][slip])


@pytest.mark.parametrize("name", COURSEWORK)
def test_the_stated_marks_and_the_rubrics_add_up(name):
    questions = COURSEWORK[name].questions
    assert f"{sum(q.marks for q in questions)} marks.**" in COURSEWORK[name].released["title"]
    for question in questions:
        assert f"({question.marks} marks)" in question.prompt
        if question.written:
            assert sum(map(int, re.findall(r"(?m)^- \[(\d)\]", question.text))) == question.marks
        else:
            assert "### BEGIN HIDDEN TESTS" in question.text


def assert_quoted(name, question, *numbers):
    """Each number, as computed and rounded here, must stand in the model answer."""
    quoted = re.findall(r"\d+(?:\.\d+)?", cell(COURSEWORK[name].master, question).source)
    assert [number for number in numbers if number not in quoted] == []


def cycle(text, start, values, history=None):
    """Return the period, least and greatest value of I at the end of a long run."""
    times = np.linspace(0, 1500, 30_001)
    late = epi.simulate(epi.Model(text), times, start, values, history)["I"][20_000:]
    peaks = signal.find_peaks(late, prominence=np.ptp(late) / 2)[0]
    return np.diff(times[peaks]).mean(), late.min(), late.max()


def test_the_boarding_school_fit():
    names = define("1-outbreak")
    in_bed = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
    assert (names["N"], names["IN_BED"].tolist()) == (763, in_bed)
    beta, gamma = names["fit"](names["IN_BED"])
    assert (beta, gamma) == pytest.approx((1.66923, 0.44345), abs=5e-6)

    def rates(y, t):
        return [-beta * y[0] * y[1] / 763, beta * y[0] * y[1] / 763 - gamma * y[1]]

    _, day_14, end = integrate.odeint(rates, [762, 1], [0, 14, 200], rtol=1e-10)
    assert round(763 - day_14[0]) == 741
    assert names["ever_infected"](beta, gamma) == pytest.approx(763 - end[0])
    days = sum(in_bed)
    assert_quoted("1-outbreak", "Q3", f"{days}", f"{gamma:.3f}", f"{round(gamma * days, -1):.0f}")
    counts = (f"{count:.0f}" for count in (763 - day_14[0], 763 - end[0], day_14[1]))
    ratios = (f"{ratio:.1f}" for ratio in (days / 512, 1 / gamma, beta / gamma))
    assert_quoted("1-outbreak", "Q5", *counts, *ratios)


def test_the_numbers_on_vaccination():
    def with_protection_for(years):
        return define("1-outbreak")["reproduction_number"](5, 79 / 80, 1 / 80, 1, 0.9, 1 / years)

    enough = optimize.brentq(lambda years: with_protection_for(years) - 1, 1, 1e4)
    assert_quoted("1-outbreak", "Q8", f"{enough:.0f}", f"{with_protection_for(20):.1f}")


def test_the_numbers_on_treatment():
    names = define("2-treatment")
    levels, threshold = names["endemic_levels"], names["elimination_threshold"]
    fold = threshold(1, 2, 20)
    jumps = levels(3, 1, 2, 20)[-1], levels(fold + 1e-10, 1, 2, 20)[0], fold
    assert_quoted("2-treatment", "Q7", *(f"{x:.3f}" for x in jumps), f"{fold / 3:.2f}")
    a = optimize.brentq(lambda a: threshold(1, 2, a) - 2.4, 2, 20)
    r = optimize.brentq(lambda r: threshold(1, r, 20) - 2.4, 2, 20)
    assert_quoted("2-treatment", "Q8", f"{a:.2f}", f"{r:.2f}", f"{levels(2.4, 1, 2, 20)[0]:.3f}")


def test_the_numbers_on_behaviour():
    names, town = define("3-behaviour"), (0.6, 0.2, 30)
    period, _, _ = cycle("I' = 0.6*I*(1 - I)/(1 + 30*I(t - 15)) - 0.2*I", {"I": 0.03}, {})
    assert_quoted(
        "3-behaviour",
        "Q6",
        f"{names['endemic_level'](*town):.4f}",
        f"{names['critical_delay'](*town):.1f}",
        f"{names['onset_period'](*town):.1f}",
        f"{period:.0f}",
        f"{names['endemic_level'](0.6, 0.2, 2):.1f}",
    )


def test_the_numbers_on_immunity():
    names = define("4-immunity")
    least = optimize.minimize_scalar(lambda y: np.sin(y) / y, (4, 4.5, 5))
    assert_quoted(
        "4-immunity", "Q4", f"{least.x:.3f}", f"{-least.fun:.4f}", f"{-1 / least.fun:.2f}"
    )
    y = optimize.brentq(lambda y: y + 6 * np.sin(y), np.pi, least.x)
    back = optimize.brentq(lambda y: y + 6 * np.sin(y), least.x, 2 * np.pi)
    restored = 1 + 7 * back**2 / (72 * (1 - np.cos(back)))
    model = epi.Model("I' = sigma*I*(1 - I - 0.5*integral(I, t - 12, t)) - I")
    rests = (epi.equilibrium(model, {"I": 0.1}, {"sigma": restored + d}) for d in (-0.1, 0.1))
    assert [rest.roots[0].real > 0 for rest in rests] == [True, False]
    period, _, peak = cycle("I' = 3*I*(1 - I - 0.5*integral(I, t - 12, t)) - I", {"I": 0.05}, {})
    assert_quoted(
        "4-immunity",
        "Q6",
        *(f"{names['endemic_level'](3, f, 12):.3f}" for f in (0.3, 0.5)),
        *(f"{value:.2f}" for value in (names["onset"](0.5, 12), peak)),
        *(f"{value:.0f}" for value in (2 * np.pi * 12 / y, period)),
        f"{restored:.1f}",
    )


def test_the_numbers_on_isolation():
    names = define("5-isolation")
    text = "F = 1.5*S*I \n I = integral(F, t - 2, t) \n S = 1 - integral(F, t - 14, t)"
    period, trough, peak = cycle(text, {}, {}, {"F": 1e-4})
    assert_quoted(
        "5-isolation",
        "Q7",
        *(f"{names['reproduction_number'](1.5, 14, q, 2):g}" for q in (0.6, 1)),
        *(f"{names['endemic_state'](1.5, 14, q, 2)[1]:.3f}" for q in (0.6, 1)),
        f"{period:.0f}",
        f"{peak:.2f}",
    )
    # Linearised by hand, with S = 1/3 and I = 2/21.
    root = optimize.newton(lambda z: (1 - np.exp(-2 * z)) / 2 - (1 - np.exp(-14 * z)) / 7 - z, 0.4j)
    found = epi.equilibrium(epi.Model(text), {"F": 0.05, "I": 0.1, "S": 0.3}, {}).roots[0]
    assert found == pytest.approx(root)
    parts = f"{root.real:.4f}", f"{root.imag:.3f}", f"{2 * np.pi / root.imag:.0f}"
    assert_quoted("5-isolation", "Q8", *parts, f"{period:.0f}", f"{trough * 1e7:.0f}")
