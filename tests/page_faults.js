// Runs in a page of the book. Unfolds everything, and lists what a reader would find wrong.
async () => {
  const article = document.querySelector("article.bd-article");
  const all = (selector) => [...article.querySelectorAll(selector)];
  const faults = [];
  const report = (fault, text) => faults.push(`${fault}: ${text.trim().slice(0, 100)}`);
  const formula = (element) =>
    MathJax.startup.document.getMathItemsWithin(
      element.closest(".math") ?? element.parentElement,
    )[0]?.math ?? element.textContent;

  for (const details of all("details")) details.open = true;
  for (const folded of all(".toggle-hidden")) folded.classList.remove("toggle-hidden");
  for (const section of all("section")) section.style.contentVisibility = "visible";
  for (const image of all("img")) image.loading = "eager";
  await Promise.all(all("img").map((image) => image.decode().catch(() => {})));
  await document.fonts.ready;

  const markup =
    /\$|\\[([]|\\[a-zA-Z]{2,}|```|:::|\*\*\S|\]\(|\{[a-z][a-z:-]{2,}\}|^\s*\|.*\|\s*$/m;
  const words = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  while (words.nextNode()) {
    const { data, parentElement } = words.currentNode;
    const isLiteral = parentElement.closest("pre, code, script, style, mjx-container, .sig");
    // A verdict sets a dollar sign that is meant in an element of its own.
    if (!isLiteral && data !== "$" && markup.test(data)) report("raw markup", data);
  }
  for (const output of all(".cell_output pre")) {
    if (/^(<[\w.]+ .*>|\[<.*>\])$/m.test(output.textContent)) {
      report("raw object", output.textContent);
    }
  }
  // MathJax sets an unknown command in red, and does not count it as an error.
  for (const error of all("mjx-merror, mjx-assistive-mml mtext[mathcolor=red]")) {
    report("MathJax error", formula(error));
  }

  for (const image of all("img")) {
    const name = image.src.split("/").pop();
    if (!image.naturalWidth) report("missing image", name);
    if (!image.alt.trim() || /^<.*>$|\.(png|svg|jpe?g)$/.test(image.alt))
      report("no alt text", name);
  }

  const { scrollWidth, clientWidth } = document.documentElement;
  if (scrollWidth > clientWidth) report("page overflows", `${scrollWidth} px in ${clientWidth}`);

  // Something wide is fine if the first box that it outgrows can be scrolled to both its ends.
  const isClipped = (element) => {
    let { left, right } = element.getBoundingClientRect();
    for (let box = element.parentElement; box && right > left; box = box.parentElement) {
      const overflow = getComputedStyle(box).overflowX;
      if (overflow === "visible" && box !== article) continue;
      const edge = box.getBoundingClientRect();
      if (left < edge.left - 3) return true;
      if (right > edge.right + 3 && !["auto", "scroll"].includes(overflow)) return true;
      if (box === article) break;
      right = Math.min(right, edge.right);
    }
    return false;
  };
  for (const math of all("mjx-math, mjx-math mjx-table")) {
    if (isClipped(math)) report("clipped equation", formula(math));
  }
  for (const element of all("table, img, svg")) {
    if (isClipped(element)) report("clipped", element.alt ?? element.textContent);
  }
  if (innerWidth >= 1280) {
    for (const text of all(".cell pre, .cell_output .output, .cell_output table")) {
      const box = text.matches("table") ? text.parentElement : text;
      if (box.scrollWidth > box.clientWidth + 1 && !text.querySelector(":scope > mjx-container"))
        report("cut off", text.textContent);
    }
  }
  return [...new Set(faults)];
};
