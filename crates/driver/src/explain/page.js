"use strict";
// The part of the address after `#` says what is shown: `passes/3`, `graphs/0`, `source/0/12`.
const data = JSON.parse(document.getElementById("data").textContent);
const [list, view] = ["list", "view"].map(id => document.getElementById(id));
const linesOf = text => text.split("\n").slice(0, -1);
const sources = data.files.map(file => linesOf(file.text));
const CONTEXT = 6;

/** Strings among the children become text, never markup. */
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat());
  return element;
}

function link(href, isCurrent, className, ...children) {
  const element = make("a", { href, className }, ...children);
  if (isCurrent) element.setAttribute("aria-current", "true");
  return element;
}

const faint = text => make("p", { className: "faint" }, text);
const cells = (number, line, className = "") => [
  make("td", { className: "number" }, line === undefined ? "" : `${number}`),
  make("td", { className: line === undefined ? "" : className }, line ?? ""),
];

function listing(lines, marked) {
  const rows = lines.map((line, at) => make("tr", {}, cells(at + 1, line, at + 1 === marked ? "marked" : "")));
  return make("table", { className: "code" }, rows);
}

function sideBySide(before, after, changes) {
  const heading = text => make("th", { colSpan: 2 }, text);
  const table = make("table", { className: "code diff" }, make("tr", {}, heading("before"), heading("after")));
  let [left, right] = [0, 0];
  for (const [isEqual, removed, added] of changes) {
    const rows = Array.from({ length: Math.max(removed, added) }, (_, at) => make("tr", {},
      cells(left + at + 1, at < removed ? before[left + at] : undefined, isEqual ? "" : "gone"),
      cells(right + at + 1, at < added ? after[right + at] : undefined, isEqual ? "" : "new")));
    if (isEqual && rows.length > 3 * CONTEXT) {
      const hidden = rows.slice(CONTEXT, -CONTEXT);
      const button = make("button", { onclick: () => fold.replaceWith(...hidden) }, `show ${hidden.length} unchanged lines`);
      const fold = make("tr", {}, make("td", { colSpan: 4 }, button));
      rows.splice(CONTEXT, hidden.length, fold);
    }
    table.append(...rows);
    [left, right] = [left + removed, right + added];
  }
  return table;
}

function remarks(all) {
  const rows = all.map(({ text, done, file, line }) => make("tr", {},
    make("td", {}, line ? link(`#source/${file}/${line}`, false, "", `line ${line}`) : ""),
    make("td", { className: done ? "" : "faint" }, text),
    make("td", {}, make("code", {}, line ? (sources[file][line - 1] ?? "").trim() : ""))));
  return make("div", { className: "remarks" }, make("table", {}, rows));
}

const firstChange = () => Math.max(0, data.steps.findIndex(step => step.changes && step.remarks.length));

const views = {
  passes(index = firstChange()) {
    let unit;
    data.steps.forEach((step, at) => {
      if (step.unit && step.unit !== unit) {
        unit = step.unit;
        const form = unit === "operations" ? "Tree" : "Rtl";
        list.append(faint(step.count == null ? form : `${form}: ${unit} executed`));
      }
      const count = make("span", { className: "count" }, step.count?.toLocaleString("en") ?? "");
      const className = `${step.member ? "member" : ""} ${step.text === undefined ? "idle" : ""}`;
      list.append(link(`#passes/${at}`, at === index, className, step.pass, count));
    });
    const step = data.steps[index] ?? data.steps[0];
    const before = data.steps.slice(0, index).findLast(earlier => earlier.text !== undefined);
    const counted = step.count != null && before?.count != null && before.unit === step.unit;
    view.append(make("h2", {}, step.pass + (counted ? `: ${before.count} → ${step.count} ${step.unit}` : "")));
    view.append(...data.doubts.filter(doubt => doubt.startsWith(`\`${step.pass}\``)).map(faint), remarks(step.remarks));
    if (step.changes) view.append(sideBySide(linesOf(before.text), linesOf(step.text), step.changes));
    else if (step.text !== undefined) view.append(listing(linesOf(step.text)));
    else view.append(faint(data.steps[index + 1]?.member ? "It runs the passes below it." : "It left the text as it was."));
  },

  graphs(index = 0) {
    const names = [...new Set(data.drawings.map(drawing => drawing.function))];
    list.append(faint("Functions"), ...names.map((name, at) => link(`#graphs/${at}`, at === index, "", name)));
    const figures = data.drawings.filter(drawing => drawing.function === names[index]).map(({ title, svg }) =>
      make("section", {}, make("h2", {}, title),
        svg ? make("div", { innerHTML: svg }) : faint("Too large to draw here; `floey opt --emit dot` has no limit.")));
    view.append(make("div", { className: "figures" }, figures));
  },

  assembly() {
    view.append(make("h2", {}, "Assembly"), listing(linesOf(data.assembly)));
  },

  source(index = 0, line) {
    list.append(faint("Files"), ...data.files.map((file, at) => link(`#source/${at}`, at === index, "", file.name)));
    view.append(make("h2", {}, data.files[index]?.name ?? ""), listing(sources[index] ?? [], line));
    view.querySelector(".marked")?.scrollIntoView({ block: "center" });
  },
};

function show() {
  const [wanted, ...numbers] = location.hash.slice(1).split("/");
  const name = Object.hasOwn(views, wanted) ? wanted : "passes";
  const scrolled = list.scrollTop;
  list.replaceChildren();
  view.replaceChildren();
  views[name](...numbers.map(Number));
  list.scrollTop = scrolled;
  list.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  for (const tab of document.querySelectorAll("nav a")) tab.ariaCurrent = tab.hash === `#${name}` ? "page" : null;
}

// The arrow keys step through the entries of the list that have something to show.
addEventListener("keydown", event => {
  const stops = [...list.querySelectorAll("a:not(.idle), [aria-current]")];
  const move = event.altKey ? 0 : { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (move) stops[stops.findIndex(stop => stop.ariaCurrent) + move]?.click();
});
addEventListener("hashchange", show);
document.title = document.getElementById("name").textContent = [data.files[0].name, ...data.args].join(" ");
Object.assign(document.getElementById("verdict"), { textContent: data.verdict, className: data.sound ? "sound" : "" });
show();
