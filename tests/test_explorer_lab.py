"""Explorers in a real JupyterLab."""

import pytest
from book_support import DESKTOP, PHONE, ROOT, Reader
from explorer_specimens import HOSTILE
from playwright.sync_api import expect

from benchmarks.lab import PATIENCE_IN_SECONDS, notebook_in_lab

SETUP = f"import sys; sys.path.append({str(ROOT / 'tests')!r}); from explorer_specimens import *"
SHOWN = ("ordinary", "blowing_up", "hostile")
PATIENTLY = {"timeout": 1000 * PATIENCE_IN_SECONDS}
PIXELS = """async (image) => {
    await image.decode();
    const canvas = document.createElement("canvas");
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    return canvas.toDataURL();
}"""


@pytest.fixture(scope="module")
def lab(browser):
    with browser.new_context(viewport=DESKTOP) as context:
        reader = Reader(context.new_page())
        with notebook_in_lab(reader.page, [SETUP, *(f"{name}()" for name in SHOWN)]):
            yield reader


def output_of(lab, name):
    return lab.page.locator(".jp-CodeCell .jp-OutputArea").nth(1 + SHOWN.index(name))


def test_slider_redraws_the_figure_and_reset_restores_it(lab):
    output = output_of(lab, "ordinary")
    image = output.locator("img.widget-image")

    def after(action):
        source = image.get_attribute("src")
        action()
        expect(image).not_to_have_attribute("src", source, **PATIENTLY)
        return image.evaluate(PIXELS)

    expect(output).to_contain_text("β = 2", **PATIENTLY)
    expect(image.or_(output.get_by_text("javascript error"))).to_be_visible(**PATIENTLY)
    assert image.count() == 1, lab.errors
    start = image.evaluate(PIXELS)
    assert after(lambda: output.get_by_role("slider").first.press("ArrowRight")) != start
    expect(output).to_contain_text("β = 2.05", **PATIENTLY)
    assert after(output.get_by_role("button", name="Reset").click) == start
    assert lab.outside_requests == []


def test_error_in_a_redraw_is_shown_and_then_cleared(lab):
    output = output_of(lab, "blowing_up")
    output.locator(".widget-readout").fill("2")
    output.locator(".widget-readout").press("Enter")
    expect(output.get_by_role("alert")).to_contain_text("t = 0.5", **PATIENTLY)
    output.get_by_role("button", name="Reset").click()
    expect(output.get_by_role("alert")).to_have_count(0, **PATIENTLY)


def test_labels_stay_text(lab):
    output = output_of(lab, "hostile")
    for part in (".widget-html-content", ".widget-gridbox", "button"):
        expect(output.locator(part).first).to_contain_text(HOSTILE, **PATIENTLY)
    assert output.locator("img[src=x], mjx-container").count() == 0
    assert lab.page.evaluate("window.hacked") is None


def test_a_student_sees_nothing_of_nbgrader(lab):
    assert lab.page.locator("#jp-MainMenu").get_by_text("Kernel").is_visible()
    commands = lab.page.evaluate("jupyterapp.commands.listCommands()")
    assert [command for command in commands if "nbgrader" in command] == []
    assert lab.page.locator("#jp-MainMenu").get_by_text("nbgrader").count() == 0
    assert lab.errors == []


def test_controls_fit_a_phone(lab):
    lab.page.set_viewport_size(PHONE)
    lab.page.evaluate("jupyterapp.shell.collapseLeft()")
    output = output_of(lab, "ordinary")
    lab.page.wait_for_function(
        "output => output.clientWidth > 200 && output.clientWidth < 390",
        arg=output.element_handle(),
    )
    edge = output.bounding_box()
    parts = output.locator("img.widget-image, .noUi-base, .widget-readout, button").all()
    assert len(parts) == 1 + 4 + 4 + 3
    for box in (part.bounding_box() for part in parts):
        assert box["width"] > 30
        assert box["x"] + box["width"] <= edge["x"] + edge["width"] + 1
    lab.page.set_viewport_size(DESKTOP)
