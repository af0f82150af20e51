"""Time from a slider's move to the redraw: ``python -m benchmarks.explorers [PAGE.html ...]``.

Each slider in turn goes to evenly spaced places along its track, with the others at their start.
The clock stops once the browser has laid out and painted the frame that holds the new figure.
"""

import argparse
import statistics
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, ViewportSize

from benchmarks.cells import explorers_on
from benchmarks.lab import ROOT, chromium, notebook_in_lab
from benchmarks.measure import duration, print_table

HEADINGS = ("Page", "Explorer", "Book: median", "slowest", "JupyterLab: median", "slowest")
BOOK_TARGET, LAB_TARGET = 0.016, 0.120
_MOVES = 8
_WINDOW: ViewportSize = {"width": 1280, "height": 1000}
# A task that is queued from an animation frame runs as soon as that frame is painted.
_CLOCK = """
    const frame = () => new Promise(requestAnimationFrame);
    const painted = () => scheduler.postTask(() => performance.now(), {priority: "user-blocking"});
    const places = Array.from({length: moves}, (_, i) => (i + 0.5) / moves);
    const seconds = [];
"""
_IN_BOOK = f"""async (explorer, moves) => {{ {_CLOCK}
    for (let up = explorer; up; up = up.parentElement) if (up.open === false) up.open = true;
    explorer.scrollIntoView({{block: "center", behavior: "instant"}});
    for (const input of explorer.querySelectorAll("input")) {{
        for (const place of places) {{
            await frame();
            const started = performance.now();
            input.value = (1 - place) * input.min + place * input.max;
            input.dispatchEvent(new Event("input"));
            seconds.push((await painted() - started) / 1000);
        }}
        explorer.querySelector(".epi-reset").click();
    }}
    return seconds;
}}"""
_IN_LAB = f"""async (output, moves) => {{ {_CLOCK}
    const image = output.querySelector("img.widget-image");
    output.scrollIntoView({{block: "center"}});
    // A move that leaves the picture as it was brings no new one, and is not timed.
    const redrawn = () => new Promise((done) => {{ image.onload = done; setTimeout(done, 2000); }});
    for (const {{noUiSlider: slider}} of output.querySelectorAll(".noUi-target")) {{
        const {{min, max}} = slider.options.range;
        for (const place of places) {{
            const started = performance.now();
            slider.set((1 - place) * min + place * max);
            if (!await redrawn()) continue;
            await frame();
            seconds.push((await painted() - started) / 1000);
        }}
        [...output.querySelectorAll("button")].at(-1).click();
        await redrawn();
    }}
    return seconds;
}}"""
_SETUP = """from pathlib import Path
import epilib as epi
from benchmarks.cells import explorers_in
scenes = [list(each._scenes.values()) for each in explorers_in(Path({!r}))]"""


def rows(browser: Browser, path: Path) -> Iterator[tuple[str, ...]]:
    """Yield a row for each model of each explorer on a built page."""
    scenes = [
        (i, j, scene["label"] or f"number {i + 1}")
        for i, explorer in enumerate(explorers_on(path))
        for j, scene in enumerate(explorer)
    ]
    with browser.new_context(viewport=_WINDOW) as context:
        page, in_book = context.new_page(), []
        page.goto(path.as_uri(), timeout=0)
        page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
        for i, j, _ in scenes:
            explorer = page.locator("epi-explorer").nth(i)
            if j:
                explorer.locator("select").select_option(index=j, force=True)
            in_book.append(explorer.evaluate(_IN_BOOK, _MOVES))

        cells = [f"epi.Explorer({{'': scenes[{i}][{j}]}}, '')" for i, j, _ in scenes]
        with notebook_in_lab(
            page, [_SETUP.format(str(ROOT / "book" / f"{path.stem}.ipynb")), *cells]
        ):
            outputs = page.locator(".jp-OutputArea:has(img.widget-image)")
            outputs.nth(len(cells) - 1).wait_for()
            for (*_, label), book, output in zip(scenes, in_book, outputs.all(), strict=True):
                lab = output.evaluate(_IN_LAB, _MOVES)
                name = label.replace("|", r"\|")
                yield path.stem, name, *_summary(book, BOOK_TARGET), *_summary(lab, LAB_TARGET)


def _summary(seconds: list[float], target: float) -> tuple[str, str]:
    median = statistics.median(seconds)
    return duration(median) + ", MISSED" * (median > target), duration(max(seconds))


def main(pages: list[Path]) -> None:
    built = pages or sorted((ROOT / "_build" / "html").rglob("*.html"))
    if not (paths := [path.resolve() for path in built if explorers_on(path)]):
        raise SystemExit("No built page has an explorer. Run `make book` first.")
    targets = duration(BOOK_TARGET), duration(LAB_TARGET)
    print("The targets are medians of {} in the book and {} in JupyterLab.\n".format(*targets))
    with chromium() as browser:
        print_table(HEADINGS, (row for path in paths for row in rows(browser, path)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.explorers")
    parser.add_argument("pages", nargs="*", help="built pages; the default is all of _build/html")
    main([Path(page) for page in parser.parse_args().pages])
