// The reader's decisions: made, undone, kept over a reload, and saved as a file.
const bar = document.getElementById("decisions");
const carried = JSON.parse(bar.dataset.carried);
const grouped = (count) => count.toLocaleString("en");
// Decisions on cells and verdicts on rows go into a file each. Their ids count on from one to the other.
const sheets = [];
let size = 0;
function addSheet(name, words, added, line, said) {
  if (!carried[name]) return;
  sheets.push({ ...carried[name], name, words, added, line, said, ids: carried[name].lines.map(() => size++) });
}
addSheet("decisions", ["Accept", "Reject"], "suggestion,decision", suspectLine,
  ({ Y, N }) => `${grouped(Y)} accepted, ${grouped(N)} rejected`);
addSheet("verdicts", ["True find", "Fine"], "verdict", (id) => (choices[id] === "Y" ? "yes" : "no"),
  ({ Y, N }) => `${Y} true find${Y === 1 ? "" : "s"}, ${N} fine`);
const earlierStates = [];
// A letter for each cell or row: Y or N for its own decision, y or n for its finding's, and "." for none.
let choices, edits;

function restore() {
  let kept;
  try {
    kept = JSON.parse(localStorage.getItem(bar.dataset.store));
  } catch {
    document.getElementById("unkept").hidden = false;
  }
  choices = [...(kept?.choices?.length === size ? kept.choices : ".".repeat(size))];
  edits = kept?.edits ?? {};
}

const state = () => ({ choices: choices.join(""), edits: { ...edits } });
const choiceOf = (id) => choices[id].toUpperCase();
const isDecided = (id) => choices[id] !== ".";

function keep() {
  try {
    localStorage.setItem(bar.dataset.store, JSON.stringify(state()));
  } catch {
    document.getElementById("unkept").hidden = false;
  }
  showAll();
}

function change(make) {
  earlierStates.push(state());
  make();
  keep();
}

function undo() {
  const earlier = earlierStates.pop();
  if (!earlier) return;
  [choices, edits] = [[...earlier.choices], earlier.edits];
  keep();
}

function decideOne([id], choice) {
  choices[id] = choiceOf(id) === choice ? "." : choice;
}

// Cells that were decided one by one stay so, unless there are no others.
function decideAll(ids, choice) {
  const open = ids.filter((id) => !"YN".includes(choices[id]));
  const chosen = open.length ? open : ids;
  const again = chosen.every((id) => choiceOf(id) === choice);
  for (const id of chosen) choices[id] = again ? "." : choice.toLowerCase();
}

function element(tag, parent, properties) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function addEditor(control) {
  const [id] = control.ids;
  const editor = element("textarea", control.place, { rows: 1, spellcheck: false, dir: "auto" });
  editor.setAttribute("aria-label", "What the cell should be");
  editor.value = carried.suggestions[id] ?? "";
  const ours = editor.value; // As a text area spells line breaks.
  let typing = false;
  editor.addEventListener("blur", () => (typing = false));
  editor.addEventListener("input", () => {
    if (!typing) earlierStates.push(state());
    typing = true;
    if (editor.value === ours) delete edits[id];
    else edits[id] = editor.value;
    keep();
  });
  control.showText = () => {
    const text = edits[id] ?? ours;
    if (editor.value !== text) editor.value = text;
    editor.placeholder = id in edits ? "(blank)" : "Type the right value";
    editor.rows = Math.min(text.split("\n").length, 4);
  };
}

function addControl(place) {
  const whole = "group" in place.dataset;
  const ids = whole ? carried.groups[place.dataset.group] : [Number(place.dataset.id)];
  const sheet = sheets.findLast((each) => each.ids[0] <= ids[0]);
  const control = { place, ids, whole, sheet };
  if ("editable" in place.dataset) addEditor(control);
  const buttons = element("span", place, { className: "buttons" });
  control.buttons = Object.entries({ Y: sheet.words[0], N: sheet.words[1] }).map(([choice, word]) => {
    const value = whole && ids.length > 1 ? `${word} all` : word;
    const button = element("input", buttons, { type: "button", value, className: choice });
    button.addEventListener("click", () => change(() => (whole ? decideAll : decideOne)(ids, choice)));
    return button;
  });
  if (whole) control.tally = element("output", place, { className: "muted" });
  return control;
}

function tally(ids) {
  const counts = { Y: 0, N: 0, ".": 0 };
  for (const id of ids) counts[choiceOf(id)]++;
  return counts;
}

function show(control) {
  const counts = tally(control.ids);
  control.showText?.();
  if (control.shown === (control.shown = control.sheet.said(counts))) return;
  for (const button of control.buttons)
    button.setAttribute("aria-pressed", counts[button.className] === control.ids.length);
  if (control.whole) control.tally.value = control.ids.length > 1 && counts.Y + counts.N ? control.shown : "";
}

function showAll() {
  controls.forEach(show);
  const bare = carried.saved.filter((text, id) => choiceOf(id) === "Y" && !text && !(id in edits)).length;
  const waiting = Object.keys(edits).filter((id) => choices[id] === ".").length;
  document.getElementById("decided").value =
    sheets.map(({ said, ids }) => said(tally(ids))).join("; ") +
    (bare ? `; ${grouped(bare)} accepted without a suggestion will not change` : "") +
    (waiting ? `; ${grouped(waiting)} edited but not yet accepted` : "");
  document.getElementById("undo").disabled = !earlierStates.length;
  for (const { name, ids } of sheets) document.getElementById(`save-${name}`).disabled = !ids.some(isDecided);
}

// An apostrophe keeps what was typed from being taken for a formula or a number.
function suspectLine(id) {
  if (choiceOf(id) === "N") return ",rejected";
  return id in edits ? `"'${edits[id].replaceAll('"', '""')}",edited` : `${carried.saved[id]},accepted`;
}

function save({ file, header, added, lines, line, ids }) {
  const decided = ids.filter(isDecided).map((id) => `${lines[id - ids[0]]},${line(id)}`);
  // Excel needs the byte order mark to read UTF-8.
  const text = new Blob(["\ufeff", [`${header},${added}`, ...decided].join("\r\n"), "\r\n"], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(text), download: file }).click();
  document.getElementById("next").open = true;
}

function moveOn(from, step) {
  const places = [...document.querySelectorAll(".decide")].filter((place) => place.offsetParent);
  places[from ? places.indexOf(from) + step : 0]?.querySelector(".Y").focus();
}

document.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("textarea, select, #search")) return;
  const place = event.target.closest(".decide");
  const key = event.key.toLowerCase();
  if (key === "u") undo();
  else if (key === "j" || key === "k") moveOn(place, key === "j" ? 1 : -1);
  else if (place && (key === "y" || key === "n")) {
    const button = place.querySelector(`.${key.toUpperCase()}`);
    if (button.getAttribute("aria-pressed") !== "true") button.click();
    moveOn(place, 1);
  }
});

restore();
const controls = [...document.querySelectorAll(".decide")].map(addControl);
document.getElementById("undo").addEventListener("click", undo);
for (const sheet of sheets) document.getElementById(`save-${sheet.name}`).addEventListener("click", () => save(sheet));
addEventListener("storage", () => (restore(), showAll())); // The same report in another tab.
document.body.classList.add("scripted");
showAll();
