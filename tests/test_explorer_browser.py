"""Saved explorers in a browser: exact solutions, failures and the pointer."""

import math
import re

import numpy as np
import pytest
from explorer_specimens import (
    DECAY,
    HOSTILE,
    blowing_up,
    delayed,
    emptying,
    hostile,
    integral,
    jump,
    ordinary,
    pulse,
)
from PIL import Image
from scipy.optimize import brentq

import epilib as epi


@pytest.fixture
def show(reader, tmp_path):
    def show(explorer):
        explorer.save(tmp_path / "saved.html")
        reader.page.set_default_timeout(300_000)
        return reader.open(tmp_path / "saved.html")

    yield show
    assert reader.errors == []
    assert reader.outside_requests == []


def move(page, **values):
    for name, value in values.items():
        page.locator(f"input[data-name={name}]").fill(str(value))


def values_of(page):
    sliders = page.locator("input").all()
    return {s.get_attribute("data-name"): float(s.get_attribute("aria-valuetext")) for s in sliders}


def run_on(page):
    run = page.locator("epi-explorer").evaluate(
        """({view: {run, scene}}) => Object.fromEntries(
            [["t", [...run.t]], ...scene.variables.map(({name}, i) => [name, [...run.rows[i]]])])"""
    )
    return {name: np.array(row) for name, row in run.items()}


def test_text_means_the_same_in_the_browser(show):
    model = epi.Model("""
        k = 2.5
        y = 1/(1 + exp(k*(t - 2020)))
        z = 1/(1 + exp(0.35*(t - 2020))) + (t/2020)^200 + log10(t) + ln(θ) - log2(ϑ)
        dx/dt = y(t - 1)
    """)
    readouts = {"steep": "exp(2.5*(100*ϑ - 400)) + θ"}
    explorer = epi.explore(
        model, [2020, 2028], {"x": 0}, {"θ": 1, "ϑ": 4}, {"ϑ": (1, 9)}, readouts=readouts
    )
    run = run_on(page := show(explorer))
    assert re.search(r"steep\W*2\b", page.locator("epi-explorer").inner_text())
    z = 1 / (1 + np.exp(2.8)) + (2028 / 2020) ** 200 + np.log10(2028) - 2
    assert run["z"][-1] == pytest.approx(z, rel=1e-9)
    assert run["x"][-1] == pytest.approx(np.log1p(np.exp(2.5)) / 2.5, rel=1e-5)


def test_curve_is_drawn_where_its_axes_say(show):
    page = show(epi.explore(DECAY, [1, 4], {"x": 5}, {"k": 1}, {"k": (0, 2)}))
    move(page, k=0.5)
    points = np.array(
        re.findall(r"[ML](\S+) ([\d.]+)", page.get_attribute(".epi-curve", "d")), float
    )

    def axis(labels, attribute, shift):
        ticks = page.locator(labels).all()
        places = [float(tick.get_attribute(attribute)) - shift for tick in ticks]
        return np.poly1d(np.polyfit(places, [float(tick.text_content()) for tick in ticks], 1))

    t = axis("text:not([class])", "x", 0)(points[:, 0])
    x = axis("text.epi-up", "y", 4)(points[:, 1])
    assert (t[0], t[-1]) == pytest.approx((1, 4), abs=1e-3)
    assert x == pytest.approx(5 * np.exp(-0.5 * (t - 1)), abs=3e-3)
    between = np.linspace(1, 4, 999)
    assert np.interp(between, t, x) == pytest.approx(5 * np.exp(-0.5 * (between - 1)), abs=0.01)


def test_history_with_a_jump_follows_the_method_of_steps(show):
    run = run_on(show(jump()))
    t = run["t"][run["t"] <= 2]
    # x is flat until the jump arrives at 0.7, and then falls at rate 1 until its own fall does.
    exact = 1 - np.maximum(t - 0.7, 0) + np.maximum(t - 1.7, 0) ** 2 / 2
    assert run["x"][: len(t)] == pytest.approx(exact, abs=1e-8)


def test_kink_in_a_history_is_found_between_its_samples(show):
    model, ramp = epi.Model("x' = integral(x, t - 3, t - a)"), "max(t + 2, 0)"
    run = run_on(show(epi.explore(model, [0, 0.5], {"x": 0}, {"a": 1}, history={"x": ramp})))
    # The window holds the ramp from its foot, so x' = (1 + t)^2/2.
    assert run["x"] == pytest.approx(((1 + run["t"]) ** 3 - 1) / 6, abs=1e-8)


def test_brief_pulse_is_not_stepped_over(show):
    page = show(pulse())
    page.get_by_role("button", name="Brief").click()
    assert run_on(page)["S"][-1] == pytest.approx(math.exp(-1), rel=1e-7)


def test_compartment_runs_empty_and_stays_so(show):
    page = show(emptying())
    page.get_by_role("button", name="Treatment alone").click()
    run = run_on(page)
    assert run["I"] == pytest.approx(np.maximum(0.4 * np.exp(-run["t"]) - 0.1, 0), abs=1e-8)
    assert run["S"] + run["I"] + run["R"] == pytest.approx(1, abs=1e-9)
    assert f"I ran empty at t = {math.log(4):.4g}." in page.get_by_role("status").text_content()


def test_integral_equation_settles_at_its_equilibrium(show):
    page = show(integral())
    move(page, r=2, m=0, omega=0.5)
    run = run_on(page)
    assert (run["S"][-1], run["I"][-1]) == pytest.approx((1 / 2, 1 / 3), rel=1e-6)


def test_epidemic_ends_at_its_final_size(show):
    page = show(emptying())
    move(page, c=0)
    run = run_on(page)
    left = brentq(lambda s: s - 0.7 * math.exp(-2 * (1 - run["I"][-1] - s)), 0, 0.5)
    assert run["S"][-1] == pytest.approx(left, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("x' = a*x^2", "Stopped after t = 0.(5|49).*x blows up"),
        ("x' = sqrt(1 - a)", "No run at this setting: the equations are not defined"),
        ("x' = -x(t - (1 - a))", "the delay .* is negative"),
        ("x' = -10^(5*a)*(x - cos(t))", "too stiff for a browser"),
        ("x' = -a if x > 0 else a", "Stopped after t = 0.[45].*switches back and forth"),
    ],
)
def test_setting_without_a_solution_is_explained_and_the_sliders_go_on(show, text, reason):
    page = show(epi.explore(epi.Model(text), [0, 1], {"x": 1}, {"a": 0.1}, {"a": (0, 2)}))
    start = page.get_attribute(".epi-curve", "d")
    move(page, a=2)
    assert re.search(reason, page.get_by_role("status").text_content())
    assert not re.search("NaN|Infinity", page.inner_html(".epi-series"))
    move(page, a=0.1)
    assert page.get_by_role("status").text_content() == ""
    assert page.get_attribute(".epi-curve", "d") == start


def test_slider_reaches_ends_that_are_not_on_its_steps(show):
    sliders = {"k": (0.123, 1.987, 0.25), "x": (0.003, 7, "log")}
    page = show(epi.explore(DECAY, [0, 1], {"x": 1}, {"k": 1.01}, sliders))
    assert values_of(page) == {"k": 1.01, "x": 1}
    for key, expected in (("Home", {"k": 0.123, "x": 0.003}), ("End", {"k": 1.987, "x": 7})):
        for slider in page.locator("input").all():
            slider.press(key)
        assert values_of(page) == expected


def test_preset_is_marked_and_says_what_else_it_set(show):
    page = show(ordinary())
    page.get_by_role("button", name="Slow").click()
    assert values_of(page) == {"R0": 2, "nu": 0.01, "I": 0.01, "t": 200}
    assert page.get_by_role("status").text_content() == "The preset also set γ = 0.5."
    assert page.get_by_role("button", pressed=True).all_text_contents() == ["Slow"]
    move(page, R0=4)
    assert page.locator(".epi-readouts b").all_text_contents() == ["2", "0.75"]
    assert page.get_by_role("button", pressed=True).count() == 0


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_marker_lands_on_its_point_of_the_chart_and_a_click_moves_it(show, tmp_path):
    ax = epi.figure()
    ax.plot([1.5], [30], "o", color="#ff0000")
    ax.set(xlim=(0, 2), ylim=(1, 100), yscale="log")
    sliders = {"k": (0, 3), "x": (1, 100)}
    page = show(epi.explore(DECAY, [0, 1], {"x": 2}, {"k": 0.2}, sliders, chart=(ax, "k", "x")))
    page.screenshot(path=tmp_path / "page.png")
    red = (np.asarray(Image.open(tmp_path / "page.png").convert("RGB")) > 128) == (1, 0, 0)
    image = page.locator(".epi-chart img").bounding_box()
    points = np.argwhere(red.all(axis=2))[:, ::-1] + 0.5
    target = points[points[:, 0] > image["x"]].mean(axis=0)

    move(page, k=1.5, x=30)
    assert centre(page.locator(".epi-dot")) == pytest.approx(target, abs=1.5)
    move(page, k=3)
    assert page.locator(".epi-dot.epi-beyond").count() == 1
    page.mouse.click(*target)
    assert values_of(page) == pytest.approx({"k": 1.5, "x": 30}, rel=0.05)


def test_drag_on_a_chart_stays_within_the_sliders(show):
    page = show(delayed())
    box = page.locator(".epi-chart img").bounding_box()
    page.mouse.move(*centre(page.locator(".epi-dot")))
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 2, box["y"] + 2, steps=3)
    assert values_of(page) == {"a": 2, "tau": 2}


def test_click_in_the_phase_plane_places_the_start(show):
    page = show(emptying())
    across = centre(page.locator(".epi-phase text:not([class])", has_text="0.4"))[0]
    up = centre(page.locator(".epi-phase text.epi-up", has_text="0.2"))[1]
    page.mouse.click(across, up)
    run = run_on(page)
    assert (run["S"][0], run["I"][0]) == pytest.approx((0.4, 0.2), abs=0.011)
    assert centre(page.locator("path.epi-start")) == pytest.approx([across, up], abs=3)


def test_labels_stay_text_in_a_saved_page(show):
    page = show(hostile())
    assert page.title() == HOSTILE
    assert page.get_by_role("button").first.text_content() == HOSTILE
    assert page.locator("img[src=x]").count() == 0
    assert page.evaluate("window.hacked") is None


def test_still_stays_where_scripts_may_not_be_compiled(reader, tmp_path):
    path = tmp_path / "saved.html"
    blowing_up().save(path)
    policy = """<meta http-equiv="Content-Security-Policy" content="script-src 'unsafe-inline'">"""
    path.write_text(path.read_text("utf-8").replace("<title>", policy + "<title>"), "utf-8")
    page = reader.open(path)
    assert page.locator(".epi-still img").is_visible()
    assert page.locator(".epi-live").count() == 0
