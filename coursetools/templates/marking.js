/* global MathJax */
// The marking page: keep what is typed in the browser, and save it as entries.py reads it.

const { sheet, assignment, merged } = document.querySelector("main").dataset;
const boxes = [...document.querySelectorAll("[data-column]")];
const marks = boxes.filter((box) => box.matches(".mark"));
const marker = document.getElementById("marker");
const drafts = new Map();
let lasting = true;

function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`marking/${sheet}/${name}`));
  } catch {
    lasting = false;
    return null;
  }
}

function keep(name, value) {
  try {
    localStorage.setItem(`marking/${sheet}/${name}`, JSON.stringify(value));
  } catch {
    lasting = false;
  }
  return value;
}

const nameOf = (box) => `${box.dataset.id}/${box.dataset.column}`;
const newKey = () => crypto.getRandomValues(new BigUint64Array(1))[0].toString(36);
const browser = recall("browser") ?? keep("browser", newKey());
const done = new Set(merged.split(" "));
let savedAt = recall(`saved/${assignment}`) ?? 0;
const unsaved = () => [...drafts.values()].filter((entry) => entry.time > savedAt).length;

function check(box) {
  const text = box.value.trim().replace(",", ".");
  const fits = /^(\d+\.?\d*|\.\d+)?$/.test(text) && Number(text) <= Number(box.dataset.most);
  box.setCustomValidity(fits ? "" : `Give a number from 0 to ${box.dataset.most}.`);
}

function showProgress() {
  const given = marks.filter((box) => box.value.trim() && box.validity.valid).length;
  const wrong = marks.filter((box) => !box.validity.valid).length;
  document.getElementById("status").textContent = [
    `${given} of ${marks.length} marked.`,
    wrong ? `Not valid: ${wrong}.` : "",
    unsaved() ? `Not saved: ${unsaved()}.` : "",
    lasting ? "" : "This browser keeps nothing: save before you leave.",
  ].join(" ");
}

// An entry that has been merged gives way to the sheet, which may have been changed since.
function restore() {
  for (const box of boxes) {
    const draft = recall(nameOf(box)) ?? drafts.get(box);
    if (draft && !done.has(draft.key)) drafts.set(box, draft);
    box.value = drafts.get(box)?.value ?? box.dataset.was;
  }
  marks.forEach(check);
  marker.value = recall("marker") ?? marker.value;
  showProgress();
}

function note(box) {
  const { id, contents, column, was, settles } = box.dataset;
  const time = Math.max(Date.now(), savedAt + 1);
  const entry = { key: newKey(), browser, time, id, contents, column, value: box.value, was };
  drafts.set(box, keep(nameOf(box), { ...entry, settles: settles.split(" ").filter(Boolean) }));
  if (box.matches(".mark")) check(box);
  showProgress();
}

function save() {
  const content = { format: 1, marker: marker.value.trim(), entries: [...drafts.values()] };
  const who = content.marker.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 40) || browser.slice(0, 4);
  const when = new Date().toISOString().slice(0, 19).replace(/\D/g, "");
  const link = document.createElement("a");
  const file = new Blob([JSON.stringify(content, null, 1)], { type: "application/json" });
  link.href = URL.createObjectURL(file);
  link.download = `marks-${assignment}-${who}-${when}.json`;
  link.click();
  savedAt = keep(`saved/${assignment}`, Math.max(Date.now(), savedAt + 1));
  showProgress();
}

for (const box of boxes) box.addEventListener("input", () => note(box));
marks.forEach((box, place) => {
  box.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !box.reportValidity()) return;
    event.preventDefault();
    const next = marks[place + (event.shiftKey ? -1 : 1)];
    (next ?? (event.shiftKey ? box : document.getElementById("save"))).focus();
    next?.select();
    next?.closest("article").scrollIntoView({ block: "nearest" });
  });
});
marker.addEventListener("input", () => keep("marker", marker.value));
document.getElementById("save").addEventListener("click", save);
document.addEventListener("keydown", (event) => {
  if (event.key.toLowerCase() !== "s" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  save();
});
addEventListener("storage", restore); // The page is open in another tab too.
addEventListener("beforeunload", (event) => {
  if (!lasting && unsaved()) event.preventDefault();
});
restore();

// A class has a thousand answers, so each is typeset only as it comes into view.
const watcher = new IntersectionObserver(
  (changes) => {
    const near = changes.filter((change) => change.isIntersecting).map((change) => change.target);
    near.forEach((answer) => watcher.unobserve(answer));
    if (near.length) MathJax.startup.promise?.then(() => MathJax.typesetPromise(near));
  },
  { rootMargin: "100% 0px" },
);
document.querySelectorAll("pre:not(.code)").forEach((answer) => watcher.observe(answer));
