"""Every explorer on every built page, in the browser and under a kernel.

A page of specimens, one for each kind of model, goes through the same tests.
"""

import itertools
import json
import re
import signal
from contextlib import contextmanager

import nbformat
import numpy as np
import pytest
from book_support import DESKTOP, PHONE, ROOT, Reader, code, make, text, write_book
from explorer_specimens import HOSTILE, SPECIMENS, Face
from PIL import Image

import epilib as epi
from benchmarks.cells import explorers_in, explorers_on
from epilib._explorers.formulas import evaluate

CHAPTERS = ("dadlani", "lamessa", "setiawan", "hethcote", "balogh")
HANG_IN_SECONDS = 300


def calls_explore(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    return any("explore(" in "".join(c["source"]) for c in cells if c["cell_type"] == "code")


OTHERS = [path.stem for path in sorted(ROOT.glob("book/*.ipynb")) if calls_explore(path)]
PAGES = list(dict.fromkeys(["specimens", *CHAPTERS, *OTHERS]))


def build_specimens(folder):
    cells = [text("# Specimens")]
    for specimen in SPECIMENS:
        data, metadata = specimen()._repr_mimebundle_()
        cells.append(code(f"{specimen.__name__}()"))
        cells[-1].outputs = [nbformat.v4.new_output("display_data", data, metadata=metadata)]
    write_book(folder, specimens=cells)
    build = make(
        "page", "PAGE=book/specimens.ipynb", "STORED=1", "OUT=out", cwd=folder, PYTHONPATH=ROOT
    )
    assert build.returncode == 0, build.stdout
    return folder / "out" / "html"


@pytest.fixture(scope="module")
def specimens(tmp_path_factory):
    return build_specimens(tmp_path_factory.mktemp("specimens"))


@pytest.fixture(scope="module", params=PAGES)
def path(request):
    site = request.getfixturevalue("specimens" if request.param == "specimens" else "site")
    page = site / "book" / f"{request.param}.html"
    assert explorers_on(page), f"{request.param} has no explorer"
    return page


@pytest.fixture(scope="module")
def originals(path):
    """The scenes of the page's explorers, as Python makes them."""
    if path.stem == "specimens":
        explorers = [specimen() for specimen in SPECIMENS]
    else:
        explorers = explorers_in(ROOT / "book" / f"{path.stem}.ipynb")
    return [scene for explorer in explorers for scene in explorer._scenes.values()]


@pytest.fixture(scope="module")
def visitor(browser, path):
    """A reader on the page, with everything unfolded. A long chapter is slow to open, so once."""
    context = browser.new_context(viewport=DESKTOP, reduced_motion="reduce")
    context.set_default_timeout(1000 * HANG_IN_SECONDS)
    reader = Reader(context.new_page())
    reader.open(path).evaluate(UNFOLD)
    yield reader
    context.close()


@pytest.fixture
def page(visitor):
    visitor.page.set_viewport_size(DESKTOP)
    visitor.page.emulate_media(media="screen")
    set_theme(visitor.page, "light")
    yield visitor.page
    errors, visitor.errors[:] = visitor.errors[:], []
    assert errors == []
    assert visitor.outside_requests == []


UNFOLD = """() => {
    for (const explorer of document.querySelectorAll("epi-explorer"))
        for (let up = explorer; up; up = up.parentElement) if (up.open === false) up.open = true;
    for (const s of document.querySelectorAll("section")) s.style.contentVisibility = "visible";
}"""
SHAPES = "e => [...e.querySelectorAll('.epi-series .epi-curve')].map(c => c.getAttribute('d'))"
RUN = """({view}) => ({
    rows: view.run.rows.map(row => [...row]),
    failure: view.run.failure,
    series: view.series.scales[1],
    plane: view.phase?.plot.scales ?? [],
})"""


def set_theme(page, theme):
    page.evaluate("theme => { document.documentElement.dataset.theme = theme; }", theme)


def settle(page):
    """Wait until a change of size has been noticed, and then drawn."""
    page.evaluate("async () => { for (const _ of '123') await new Promise(requestAnimationFrame) }")


def press(explorer, index):
    """Press a preset's button, or Reset as the last, without the cost of scrolling to it."""
    explorer.locator("button").nth(index).dispatch_event("click")


def scenes_on(page, path, first_only=False):
    """Show each scene of each explorer at its start, and yield the element and the scene."""
    found = explorers_on(path)
    assert page.locator("epi-explorer.epi-ready").count() == len(found)
    for explorer, scenes in zip(page.locator("epi-explorer").all(), found, strict=True):
        for index, scene in enumerate(scenes[:1] if first_only else scenes):
            if len(scenes) > 1:
                explorer.locator("select").select_option(index=index)
            press(explorer, -1)
            yield explorer, scene


def name_of(scene):
    return scene["label"] or scene["title"]


def extremes(scene):
    """Yield each slider's ends from the start, and then all corners, a slider's move apart."""
    start = [scene["defaults"][slider["place"]] for slider in scene["sliders"]]
    ends = [(slider["low"], slider["high"]) for slider in scene["sliders"]]
    for i, end in itertools.product(range(len(ends)), (0, 1)):
        yield [*start[:i], ends[i][end], *start[i + 1 :]]
    for count in range(2 ** len(ends)):
        gray = count ^ (count >> 1)
        yield [pair[gray >> i & 1] for i, pair in enumerate(ends)]


def test_no_built_page_escapes_these_tests(site):
    built = {
        page.stem for page in site.rglob("*.html") if "<epi-explorer " in page.read_text("utf-8")
    }
    assert built
    assert built <= set(PAGES)


def test_every_slider_changes_the_curves_and_reset_restores_them(page, path):
    move = """(input, end) => {
        input.value = input[end];
        input.dispatchEvent(new Event("input", {bubbles: true}));
        return input.closest("epi-explorer").querySelector(".epi-view > .epi-series").innerHTML;
    }"""
    for explorer, scene in scenes_on(page, path):
        start = explorer.evaluate(SHAPES)
        assert len(start) == len(scene["show"])
        assert scene["sliders"]
        for slider in explorer.locator("input[type=range]").all():
            low, high = (slider.evaluate(move, end) for end in ("min", "max"))
            assert low != high, f"{name_of(scene)}: {slider.get_attribute('aria-label')} is dead"
            press(explorer, -1)
            assert explorer.evaluate(SHAPES) == start


def heights(values, scale):
    """Return values as fractions of their axis, cut off just beyond it."""
    points = np.concatenate([scale["limits"], values])
    low, high, *places = np.log(points.clip(min=1e-300)) if scale["log"] else points
    return np.clip((np.array(places) - low) / (high - low), -0.05, 1.05)


def test_browser_agrees_with_simulate_at_every_preset(page, path, originals):
    for (explorer, data), scene in zip(scenes_on(page, path), originals, strict=True):
        for index, (label, values) in enumerate(
            [*scene.presets.items(), ("Reset", scene.defaults)]
        ):
            press(explorer, index)
            where, ours, run = (
                f"{name_of(data)}, {label}",
                explorer.evaluate(RUN),
                scene.run(values),
            )
            assert ours["failure"] == "", where
            drawn = [(row, ours["series"]) for row in data["show"]]
            drawn += zip((axis["row"] for axis in data["phase"]), ours["plane"], strict=True)
            for row, scale in drawn:
                name = data["variables"][row]["name"]
                error = abs(heights(ours["rows"][row], scale) - heights(run[name], scale)).max()
                assert error <= 1e-4, f"{where}: {name}"

            shown = explorer.locator(".epi-readouts b").all_text_contents()
            for words, formula in zip(shown, scene.readouts.values(), strict=True):
                number = words.replace("−", "-").replace("∞", "inf").replace("none", "nan")
                expected = pytest.approx(evaluate(formula, values), rel=6e-4, nan_ok=True)
                assert float(number) == expected, where


FAULTS_AT = """([explorer, settings]) => settings.flatMap((setting) => {
    const {view} = explorer;
    view.controls.move(view.scene.sliders.map((slider, i) => [slider, setting[i]]));
    const drawn = [...explorer.querySelectorAll(".epi-panel > svg, .epi-chart span")];
    const fault = view.run.failure
        || (view.run.t.length < view.scene.points && "a short run")
        || (view.run.rows.some(row => !row.every(Number.isFinite)) && "NaN in the run")
        || (drawn.some(part => /NaN|Infinity/.test(part.outerHTML)) && "NaN in the figure")
        || (/NaN/.test(view.readouts.textContent) && "NaN in a readout");
    return fault ? `${view.scene.sliders.map((s, i) => `${s.name}=${setting[i]}`)}: ${fault}` : [];
})"""


def test_no_end_or_corner_fails_in_the_browser(page, path):
    for explorer, scene in scenes_on(page, path):
        # Unlike evaluate, this gives up on a page that hangs.
        faults = page.wait_for_function(
            FAULTS_AT, arg=[explorer.element_handle(), list(extremes(scene))]
        )
        assert faults.json_value() == [], name_of(scene)


@contextmanager
def no_hang():
    if not hasattr(signal, "setitimer"):
        yield
        return
    previous = signal.signal(signal.SIGPROF, lambda *_: pytest.fail("the explorer hangs"))
    signal.setitimer(signal.ITIMER_PROF, HANG_IN_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
def test_no_end_or_corner_fails_under_a_kernel(path, originals):
    for scene, original in zip(itertools.chain(*explorers_on(path)), originals, strict=True):
        face, faults, pictures = Face(epi.Explorer({"": original}, "")), [], set()
        with no_hang():
            for setting in extremes(scene):
                for slider, value in zip(face.sliders, setting, strict=True):
                    slider.value = value
                pictures.add(hash(face.picture))
                faults += [
                    f"{setting}: {why}" for why in re.findall('"alert".*?>(.*?)<', face.text)
                ]
        assert faults == [], f"{name_of(scene)}: {[each['name'] for each in scene['sliders']]}"
        assert len(pictures) > 1


def test_keyboard_reaches_and_works_every_control(page, path):
    for explorer, scene in scenes_on(page, path, first_only=True):
        controls = explorer.locator("select, input, button").all()
        controls[0].focus()
        for control in controls:
            kind, outline, is_focused = control.evaluate(
                "c => [c.type, getComputedStyle(c).outlineStyle, c === document.activeElement]"
            )
            assert is_focused
            assert outline != "none" or control is controls[0]
            if kind == "range":
                before = control.get_attribute("aria-valuetext")
                is_highest = control.evaluate("c => c.value === c.max")
                page.keyboard.press("ArrowLeft" if is_highest else "ArrowRight")
                assert control.get_attribute("aria-valuetext") != before
            elif kind == "button":
                page.keyboard.press("Enter")
                assert control.get_attribute("aria-pressed") in ("true", None)
            page.keyboard.press("Tab")
        assert explorer.evaluate("e => e.view.controls.values") == scene["defaults"]
        assert page.url == path.as_uri(), "the theme took an arrow key as a turn of the page"


def test_controls_and_figures_have_names(page, path):
    for explorer, scene in scenes_on(page, path):
        expected = {
            "slider": len(scene["sliders"]),
            "button": len(scene["presets"]) + 1,
            "img": 1 + bool(scene["phase"]) + len(scene["charts"]),
            "combobox": explorer.locator("select").count(),
        }
        named = {role: explorer.get_by_role(role, name=re.compile(r"\S")) for role in expected}
        assert {role: found.count() for role, found in named.items()} == expected


LAYOUT_FAULTS = """(explorer) => {
    const all = (selector) => [...explorer.querySelectorAll(selector)];
    const box = (element) => element.getBoundingClientRect();
    const frame = box(explorer.querySelector(".epi-live"));
    const faults = frame.right > innerWidth ? ["too wide"] : [];
    for (const part of all(".epi-live :is(input, button, select, label, img, text, span)")) {
        const {left, right, width} = box(part);
        if (width && (left < frame.left || right > frame.right)) faults.push(part.outerHTML);
    }
    for (const control of all("input, button, select"))
        if (box(control).height < 24) faults.push(`small: ${control.outerHTML}`);
    for (const axes of all(".epi-axes")) {
        const labels = [...axes.querySelectorAll("text")].map(t => [t.textContent, box(t)]);
        labels.forEach(([one, a], i) => labels.slice(0, i).forEach(([other, b]) => {
            if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)
                faults.push(`${one} overlaps ${other}`);
        }));
    }
    return faults.map(fault => fault.slice(0, 120));
}"""


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_nothing_is_cut_off_or_overlaps(page, path, viewport):
    page.set_viewport_size(viewport)
    settle(page)
    for explorer, scene in scenes_on(page, path):
        for index in range(len(scene["presets"]) + 1):
            press(explorer, index)
            assert explorer.evaluate(LAYOUT_FAULTS) == [], name_of(scene)


CONTRASTS = """(explorer) => {
    const pen = document.createElement("canvas").getContext("2d", {willReadFrequently: true});
    const ground = getComputedStyle(explorer.querySelector(".epi-live")).backgroundColor;
    const light = (...layers) => {
        for (pen.fillStyle of layers) pen.fillRect(0, 0, 1, 1);
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map(c => c / 255)
            .map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    const least = (selector, property) => Math.min(...[...explorer.querySelectorAll(selector)]
        .map(part => light(ground, getComputedStyle(part)[property]) / light(ground)));
    return [least(".epi-curve", "stroke"), least("text", "fill"), least("small, b", "color")];
}"""


def test_dark_theme_is_light_on_dark(page, path, tmp_path):
    set_theme(page, "dark")
    for explorer, _ in scenes_on(page, path, first_only=True):
        curves, *words = explorer.evaluate(CONTRASTS)
        # The ratios that WCAG 2 asks of graphics and of text.
        assert curves >= 3
        assert min(words) >= 4.5
        for chart in explorer.locator(".epi-chart img").all():
            chart.screenshot(path=tmp_path / "chart.png")
            assert np.median(Image.open(tmp_path / "chart.png").convert("L")) < 100


def assert_stills_show(page, path):
    stills = page.locator("epi-explorer .epi-still img").all()
    assert len(stills) == len(explorers_on(path))
    for still in stills:
        assert still.is_visible()
        assert still.evaluate("image => image.naturalWidth") > 700
        assert "At the start, to t =" in still.get_attribute("alt")
    assert page.locator("epi-explorer input:visible").count() == 0


def test_print_shows_the_still_and_the_screen_does_not(page, path):
    assert page.locator(".epi-still:visible").count() == 0
    page.emulate_media(media="print")
    assert_stills_show(page, path)


def test_still_shows_without_javascript(browser, path):
    with browser.new_context(java_script_enabled=False) as context:
        page = context.new_page()
        page.goto(path.as_uri(), timeout=1000 * HANG_IN_SECONDS)
        page.evaluate(UNFOLD)
        assert_stills_show(page, path)


def test_labels_stay_text_in_the_book(reader, specimens):
    page = reader.open(specimens / "book" / "specimens.html")
    explorer = page.locator("epi-explorer").nth(-2)
    for part in ("strong", "small", "button", ".epi-readouts", "figcaption"):
        assert HOSTILE in explorer.locator(part).first.text_content()
    assert page.locator("epi-explorer option").last.text_content() == HOSTILE
    assert page.locator("epi-explorer :is(img[src=x], mjx-container)").count() == 0
    assert page.evaluate("window.hacked") is None
    assert reader.errors == []
