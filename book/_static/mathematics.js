// Sets a page's formulas a few at a time, those in view first. A chapter has hundreds, and setting
// them in one go would freeze a phone for many seconds.
(() => {
  const SLICE_MS = 20;
  /** Formulas that are not yet set, and those of them that are in or near the window. */
  const waiting = new Set();
  const near = new Set();
  let metrics;

  // MathJax measures the font beside each formula, which lays out the whole page each time. The
  // text has one typeface, so one measurement serves.
  const measureOnce = (page) => {
    metrics ??= MathJax.getMetricsFor(document.querySelector("h1").parentElement, true);
    for (const formula of page.math) {
      if (formula.state() >= MathJax._.core.MathItem.STATE.METRICS) continue;
      const { em, ex, containerWidth, lineWidth, scale } = metrics;
      formula.setMetrics(em, ex, containerWidth, lineWidth, scale);
      formula.state(MathJax._.core.MathItem.STATE.METRICS);
    }
  };

  const watcher = new IntersectionObserver(
    (changes) => {
      for (const { target, isIntersecting } of changes) {
        if (isIntersecting && waiting.has(target)) near.add(target);
        else near.delete(target);
      }
    },
    { rootMargin: "50%" },
  );

  const take = (element) => {
    waiting.delete(element);
    near.delete(element);
    watcher.unobserve(element);
    return element;
  };

  // Formulas change the height of what is above a link's target, so the target is held in place
  // until the reader moves.
  let held = true;
  addEventListener("hashchange", () => (held = true));
  for (const move of ["wheel", "pointerdown", "touchstart", "keydown"]) {
    addEventListener(move, () => (held = false), { passive: true });
  }
  const holdTarget = () => held && document.querySelector(":target")?.scrollIntoView();

  const pause = () =>
    new Promise((resume) => {
      const channel = new MessageChannel(); // A timer would crawl in a background tab.
      channel.port1.onmessage = resume;
      channel.port2.postMessage(null);
    });

  const setAll = async () => {
    // After a reload or Back, the browser returns to where the reader was.
    held &&= performance.getEntriesByType("navigation")[0]?.type === "navigate";
    for (const element of document.querySelectorAll(".math")) {
      waiting.add(element);
      watcher.observe(element);
    }
    // The icons are all in place, and their script would search each new formula for more.
    window.FontAwesome?.dom.unwatch();
    let characters = 20;
    while (waiting.size) {
      await pause();
      const slice = [];
      let size = 0;
      for (const element of near.size ? near : waiting) {
        size += element.textContent.length;
        if (size > characters && slice.length) break;
        slice.push(take(element));
      }
      const started = performance.now();
      await MathJax.typesetPromise(slice);
      characters *= performance.now() - started > SLICE_MS ? 0.7 : 1.1;
      characters = Math.max(characters, 20);
      holdTarget();
    }
  };

  addEventListener("beforeprint", () => {
    if (waiting.size) MathJax.typeset([...waiting].map(take));
  });

  window.MathJax = {
    startup: { pageReady: setAll },
    options: {
      processHtmlClass: "math",
      renderActions: { metrics: [110, measureOnce, ""] },
    },
  };
})();
