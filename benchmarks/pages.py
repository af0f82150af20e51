"""How long a page blocks a phone: the time by which the tasks of its loading exceed 50 ms."""

import statistics
from collections.abc import Iterator

from playwright.sync_api import Browser

from benchmarks.lab import ROOT, chromium
from benchmarks.measure import duration

HEADINGS = ("Page", "Blocking time", "Against Method", "Target")
_CHAPTERS = ("dadlani", "lamessa", "setiawan", "hethcote", "balogh")
_TARGET, _ROUNDS, _SLOWDOWN = 4, 3, 4
_WATCH = """
    window.blocked = 0;
    new PerformanceObserver((tasks) => {
        for (const task of tasks.getEntries()) blocked += task.duration - 50;
    }).observe({type: "longtask", buffered: true});
"""


def _blocking_time(browser: Browser, name: str) -> float:
    with browser.new_context(viewport={"width": 390, "height": 844}) as context:
        page = context.new_page()
        context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": _SLOWDOWN})
        page.add_init_script(_WATCH)
        page.goto((ROOT / "_build" / "html" / "book" / f"{name}.html").as_uri(), timeout=0)
        page.evaluate("async () => { await MathJax.startup.promise; }")
        page.wait_for_timeout(1500)  # The theme does some work after the last change.
        return float(page.evaluate("blocked")) / 1000


def rows() -> Iterator[tuple[str, ...]]:
    names = ("method", *_CHAPTERS)
    with chromium() as browser:
        rounds = [[_blocking_time(browser, name) for name in names] for _ in range(_ROUNDS)]
    method, *chapters = map(statistics.median, zip(*rounds, strict=True))
    yield "method", duration(method), "", ""
    for name, blocked in zip(_CHAPTERS, chapters, strict=True):
        verdict = "met" if blocked <= _TARGET * method else "MISSED"
        yield name, duration(blocked), f"{blocked / method:.1f}×", f"{_TARGET}×, {verdict}"
