"use strict";
const table = document.getElementById("rows");
const headings = [...table.tHead.rows[0].cells];
const rows = [...table.tBodies[0].rows];
const texts = rows.map((row) => [...row.cells].map((cell) => cell.textContent).join("\n").toLowerCase());
const collator = new Intl.Collator(undefined, { numeric: true });

function keyOf(cell) {
  const text = (cell.dataset.key ?? cell.textContent).trim();
  const plain = /^-?\d{1,3}(,\d{3})+(\.\d+)?$/.test(text) ? text.replaceAll(",", "") : text;
  return { text, number: text ? Number(plain) : NaN };
}

// Numbers, then text, then empty cells, whichever the direction.
function compare(one, other, sign) {
  const kind = (key) => (!key.text ? 2 : Number.isNaN(key.number) ? 1 : 0);
  if (kind(one) !== kind(other)) return kind(one) - kind(other);
  return sign * (kind(one) ? collator.compare(one.text, other.text) : one.number - other.number);
}

for (const [column, heading] of headings.entries()) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const each of headings) each.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const keyed = rows.map((row) => ({ row, key: keyOf(row.cells[column]) }));
    keyed.sort((one, other) => compare(one.key, other.key, sign));
    table.tBodies[0].append(...keyed.map(({ row }) => row));
  });
}

const search = document.getElementById("search");
const filters = [...document.querySelectorAll("select[data-by]")];

function isWanted({ dataset }) {
  return filters.every(({ value, dataset: { by } }) => !value || dataset[by].split(" ").includes(value));
}

function narrow() {
  for (const each of document.querySelectorAll("[data-kind]")) each.hidden = !isWanted(each);
  const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
  const filtered = filters.some(({ value }) => value);
  rows.forEach((row, place) => {
    const lacksSuspect = filtered && !row.querySelector("[data-kind]:not([hidden])");
    row.hidden = lacksSuspect || !words.every((word) => texts[place].includes(word));
  });
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("matches").textContent = words.length || filtered ? `${shown} of ${rows.length}` : "";
}

for (const each of [search, ...filters]) each.addEventListener("input", narrow);
