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

const columns = (...titles) =>
  make("table", { className: "code diff" }, make("tr", {}, titles.map(title => make("th", { colSpan: 2 }, title))));

/** Two forms of one program, whose lines do not correspond. */
function translation(before, after) {
  const [left, right] = [before, after].map(version => linesOf(version.text));
  const table = columns(`before: ${before.form}`, `after: ${after.form}`);
  for (let at = 0; at < Math.max(left.length, right.length); at++) {
    table.append(make("tr", {}, cells(at + 1, left[at]), cells(at + 1, right[at])));
  }
  return table;
}

function sideBySide(before, after, changes) {
  const table = columns("before", "after");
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

const UNITS = { Tree: "operations", Rtl: "instructions" };
const firstChange = () => Math.max(0, data.steps.findIndex(step => step.changes && step.remarks.length));
const doubtsOf = step => data.doubts.filter(doubt => doubt.startsWith(`\`${step.pass}\``));
const isIdle = step => step.before === step.after;
const number = count => count.toLocaleString("en");
let showsIdle = false;

/** A pass's summary as a sentence, with what stands between backticks as code. */
function sentence(summary) {
  const text = summary && `${summary[0].toUpperCase()}${summary.slice(1)}.`;
  return make("p", { className: "summary" }, text.split("`").map((part, at) => at % 2 ? make("code", {}, part) : part));
}

/** The passes in order, each with the count of a run after it. Those that changed nothing are folded away. */
function listPasses(current) {
  let [form, group] = [];
  data.steps.forEach((step, at) => {
    const after = data.versions[step.after];
    if (!step.member) group = step.pass;
    if (isIdle(step) && !showsIdle && at !== current && !doubtsOf(step).length) return;
    if (after.form !== form) {
      form = after.form;
      list.append(faint(after.count == null ? form : `${form}: ${UNITS[form]} executed`));
    }
    const name = step.member && step.pass.startsWith(`${group}.`) ? step.pass.slice(group.length + 1) : step.pass;
    const count = make("span", { className: "count" }, isIdle(step) || after.count == null ? "" : number(after.count));
    const className = `${step.member ? "member" : ""} ${isIdle(step) ? "idle" : ""}`;
    list.append(Object.assign(link(`#passes/${at}`, at === current, className, name, count), { title: step.summary }));
  });
  const idle = data.steps.filter(isIdle).length;
  const onclick = () => {
    showsIdle = !showsIdle;
    show();
    list.querySelector("button").focus();
  };
  if (idle) list.append(make("button", { onclick }, `${showsIdle ? "hide" : "show"} ${idle} that changed nothing`));
}

/** For each kind of drawing: what it is, and what each of its marks means. */
const LEGENDS = {
  tree: ["Each box is a node of Tree. Its last line says how it ends.", {
    entry: "the start, or an entry, where exits meet",
    loop: "the header of a loop",
    branch: "a branch of the decision above it",
    back: "an exit that goes round a loop",
  }, "x#2 is the second variable that the source calls x, and #1 has no name there."],
  flow: ["The Rtl just before register allocation.", {
    branch: "a block",
    edge: "a jump or a branch",
    back: "one that goes round a loop",
  }],
  interference: ["Each circle is a pseudo-register, with the machine register that it gets. Equal colours share one.", {
    conflict: "live at the same time, so they cannot share",
    move: "one is copied to the other, so sharing saves a move",
    spilled: "no register is left: it goes on the stack",
  }],
  ranges: ["A bar runs beside the instructions during which a pseudo-register holds a value that may still be read. "
    + "The colours are those of the interference graph.", {}],
};

function legend(kind) {
  const [about, marks, ...notes] = LEGENDS[kind];
  const keys = Object.entries(marks).map(([mark, meaning]) => make("li", {}, make("span", { className: `key ${mark}` }), meaning));
  return make("div", { className: "legend" }, faint([about, ...notes].join(" ")), make("ul", {}, keys));
}

const views = {
  passes(index = firstChange()) {
    listPasses(index);
    const step = data.steps[index] ?? data.steps[0];
    const [before, after] = [data.versions[step.before], data.versions[step.after]];
    const counted = !isIdle(step) && after.count != null && before?.count != null && before.form === after.form;
    const counts = counted ? `: ${number(before.count)} → ${number(after.count)} ${UNITS[after.form]}` : "";
    view.append(make("h2", {}, step.pass + counts), sentence(step.summary));
    if (!step.member && data.steps[index + 1]?.member) view.append(faint("This is the work of all the passes listed under it."));
    view.append(...doubtsOf(step).map(faint), remarks(step.remarks));
    if (isIdle(step)) view.append(faint("It left the text as it was."));
    else if (step.changes) view.append(sideBySide(linesOf(before.text), linesOf(after.text), step.changes));
    else view.append(before ? translation(before, after) : listing(linesOf(after.text)));
  },

  graphs(index = 0) {
    const names = [...new Set(data.drawings.map(drawing => drawing.function))];
    list.append(faint("Functions"), ...names.map((name, at) => link(`#graphs/${at}`, at === index, "", name)));
    const figures = data.drawings.filter(drawing => drawing.function === names[index]).map(({ kind, title, svg }) =>
      make("section", {}, make("h2", {}, title),
        svg ? [legend(kind), make("div", { innerHTML: svg })] : faint("Too large to draw here; `floey opt --emit dot` has no limit.")));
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
