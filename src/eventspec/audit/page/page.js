"use strict";

const byId = (id) => document.getElementById(id);
const grid = byId("grid");
const body = grid.tBodies[0];
const given = [...body.rows];
const dialog = byId("session");
const linkOf = (row) => row.cells[0].firstElementChild;

// A table of thousands of rows takes a second to lay out, so rows are drawn as they are reached.

const scroller = grid.parentElement;
const ROWS_AT_ONCE = 100;
let sorted = given;
let shown = given;

function drawUpTo(count) {
  for (const row of shown.slice(body.rows.length, count)) {
    row.hidden = false;
    body.append(row);
  }
}

scroller.addEventListener("scroll", () => {
  const isNearEnd = scroller.scrollHeight - scroller.scrollTop < 3 * scroller.clientHeight;
  if (isNearEnd) drawUpTo(2 * body.rows.length);
});
addEventListener("beforeprint", () => drawUpTo(Infinity));

// The grid is one stop for the Tab key, and the arrow keys move within it.

let current = null;

function makeCurrent(row) {
  if (current) linkOf(current).tabIndex = -1;
  current = row;
  if (current) linkOf(current).tabIndex = 0;
  drawUpTo(shown.indexOf(current) + 1);
}

function neighbour(steps) {
  return shown[Math.min(Math.max(shown.indexOf(current) + steps, 0), shown.length - 1)];
}

const STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -20, PageDown: 20, Home: -Infinity, End: Infinity };

body.addEventListener("keydown", (event) => {
  if (!(event.key in STEPS)) return;
  event.preventDefault();
  makeCurrent(neighbour(STEPS[event.key]));
  linkOf(current).focus();
});
body.addEventListener("focusin", (event) => makeCurrent(event.target.closest("tr")));

// Filtering

function filter() {
  const onlyFailures = byId("only-failures").checked;
  const wanted = byId("search").value.trim().toLowerCase();
  shown = sorted
    .filter((row) => linkOf(row).textContent.toLowerCase().includes(wanted))
    .filter((row) => !onlyFailures || row.dataset.verdict !== "passed");
  byId("shown").textContent = [shown, given].map((rows) => rows.length.toLocaleString("en")).join(" of ");
  body.replaceChildren();
  drawUpTo(ROWS_AT_ONCE);
  scroller.scrollTop = 0;
  makeCurrent(shown[0]);
}

byId("only-failures").addEventListener("change", filter);
byId("search").addEventListener("input", filter);

// Sorting: names from A and results from the worst, then the reverse, then the given order again.

const FROM_THE_BEST = ["absent", "passed", "tolerated", "waived", "warned", "not-run", "not-judged", "failed"];
const rank = ({ status = "passed", count = 0 }) => FROM_THE_BEST.indexOf(status) * 1e12 + Number(count);
const SORTS = {
  name: {
    turns: ["ascending", "descending"],
    key: (cell) => cell.textContent,
    compare: new Intl.Collator("en", { numeric: true }).compare,
  },
  status: {
    turns: ["descending", "ascending"],
    key: (cell) => rank(cell.dataset),
    compare: (one, other) => one - other,
  },
};

grid.tHead.addEventListener("click", (event) => {
  const heading = event.target.closest("th");
  if (!heading) return;
  const { turns, key, compare } = SORTS[heading.dataset.sort];
  const turn = turns[turns.indexOf(heading.getAttribute("aria-sort")) + 1];
  grid.tHead.querySelector("[aria-sort]")?.removeAttribute("aria-sort");
  const keyed = given.map((row) => [key(row.cells[heading.cellIndex]), row]);
  if (turn) {
    heading.setAttribute("aria-sort", turn);
    keyed.sort(([one], [other]) => (turn === "ascending" ? 1 : -1) * compare(one, other));
  }
  sorted = keyed.map(([, row]) => row);
  filter();
});

// Opening a session. The address names it, so that a link can lead to it.

function openSession(row) {
  makeCurrent(row);
  const { hash } = linkOf(row);
  byId("details").replaceChildren(byId(hash.slice(1)).content.cloneNode(true));
  for (const button of dialog.querySelectorAll("[data-step]")) {
    button.setAttribute("aria-disabled", neighbour(Number(button.dataset.step)) === row);
  }
  history.replaceState(null, "", hash);
  if (!dialog.open) dialog.showModal();
  dialog.scrollTop = 0;
}

function openAddressed() {
  const row = given.find((row) => linkOf(row).hash === location.hash);
  if (row) openSession(row);
}

body.addEventListener("click", (event) => {
  const row = event.target.closest("tr");
  if (!row || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  openSession(row);
});
dialog.addEventListener("click", ({ target, clientX }) => {
  const isOnBackdrop = target === dialog && clientX < dialog.getBoundingClientRect().left;
  if (target.dataset.step) openSession(neighbour(Number(target.dataset.step)) ?? current);
  else if (target.id === "close" || isOnBackdrop) dialog.close();
});
dialog.addEventListener("close", () => {
  history.replaceState(null, "", location.href.split("#")[0]);
  linkOf(current).focus();
});
addEventListener("hashchange", openAddressed);

for (const row of given) linkOf(row).tabIndex = -1;
filter();
openAddressed();
