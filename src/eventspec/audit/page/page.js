"use strict";

const byId = (id) => document.getElementById(id);
const grid = byId("grid");
const body = grid.tBodies[0];
const given = [...body.rows];
const dialog = byId("session");
const linkOf = (row) => row.cells[0].firstElementChild;
const shownRows = () => [...body.rows].filter((row) => !row.hidden);

// The grid is one stop for the Tab key, and the arrow keys move within it.

let current = null;

function makeCurrent(row) {
  if (current) linkOf(current).tabIndex = -1;
  current = row;
  if (current) linkOf(current).tabIndex = 0;
}

function neighbour(steps) {
  const rows = shownRows();
  return rows[Math.min(Math.max(rows.indexOf(current) + steps, 0), rows.length - 1)];
}

const STEPS = { ArrowUp: -1, ArrowDown: 1, PageUp: -20, PageDown: 20, Home: -Infinity, End: Infinity };

body.addEventListener("keydown", (event) => {
  if (!(event.key in STEPS)) return;
  event.preventDefault();
  linkOf(neighbour(STEPS[event.key])).focus();
});
body.addEventListener("focusin", (event) => makeCurrent(event.target.closest("tr")));

// Filtering

function filter() {
  const onlyFailures = byId("only-failures").checked;
  const wanted = byId("search").value.trim().toLowerCase();
  for (const row of given) {
    const isNamed = linkOf(row).textContent.toLowerCase().includes(wanted);
    row.hidden = !isNamed || (onlyFailures && row.dataset.verdict === "passed");
  }
  const rows = shownRows();
  byId("shown").textContent = `${rows.length.toLocaleString("en")} of ${given.length.toLocaleString("en")}`;
  makeCurrent(rows[0]);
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
  body.replaceChildren(); // Rows leave all at once much faster than one by one.
  for (const [, row] of keyed) body.append(row);
  makeCurrent(shownRows()[0]);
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
