// The controls. The result lives on the server; a user's names reach the page only as text nodes.
"use strict";

const SIGNAL_S = 0.4, CLOSE_UP_S = 0.03, RASTER_S = 12, EVIDENCE_S = 30, SOUND_S = 5;
const $ = (id) => document.getElementById(id);
const seconds = (time_s) => `${time_s.toFixed(4)} s`;
const plots = { signal: new Traces(-2), closeup: new Traces(-4), raster: new Raster() };
const charts = { intervals: new Course("intervals_ms", 1, true), sizes: new Course("sizes", 0, false), stack: new Stack(),
  shapes: new Shapes(), correlogram: new Correlogram() };
const speaker = new Speaker();
const ui = { state: null, span: null, cursor: 0, selected: null, lassoed: [], chosen: [], seen: [], at: -1, alternatives: null,
  worthwhile: true, figures: null, evidence: null, muap: null, outdated: false };
const place = () => ui.seen[ui.at];
const isWhole = () => ["pair", "mixed", "doubtful", "train", "link"].includes(place()?.kind);
const card = (id) => ui.state.units.find((unit) => unit.id === id);
const picked = () => (ui.lassoed.length ? ui.lassoed : ui.selected ? [ui.selected] : []);

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function say(text, isError = false) {
  Object.assign($("message"), { textContent: text, className: isError ? "error" : "" });
}

async function ask(name, body) {
  const response = await fetch(`api/${name}${location.search}`, { method: "POST", body: JSON.stringify(body) }).catch(() => {
    throw new Error("The server does not answer. Your edits so far are safe: run `emgsort review` again.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Tasks run one after another, so a quick second key acts on what the first has left.
let tasks = Promise.resolve(), waiting = 0;
function run(task) {
  waiting += 1;
  document.body.classList.add("busy");
  tasks = tasks.then(task).then(settle).catch((error) => say(error.message, true))
    .finally(() => document.body.classList.toggle("busy", --waiting > 0));
}

// What was asked for shows first. The figures, the evidence and the alternatives take longer, and follow.
async function settle() {
  if (!ui.span) return;
  for (const plot of Object.values(plots)) {
    if (String(plot.chosen) !== String(ui.chosen)) plot.invalidate();
    plot.chosen = ui.chosen;
  }
  await Promise.all(Object.values(plots).map((plot) => plot.load()));
  ui.selected = plots.closeup.find(ui.selected) ?? plots.signal.find(ui.selected);
  await loadMuap();
  show();
  if (ui.outdated) {
    await loadFigures();
    show();
  }
  const due = ui.outdated;
  if ((await loadEvidence()) || due) {
    await loadAlternatives();
    show();
  }
}

const display = () => ({ channel: Number($("channel").value), cutoff_hz: Number($("cutoff").value) });

async function refresh() {
  ui.state = await ask("state", display());
  Object.assign(ui, { chosen: ui.chosen.filter(card), outdated: true, evidence: null });
  Object.values(plots).forEach((plot) => plot.invalidate());
}

async function loadFigures() {
  ui.figures = await ask("figures", {});
  document.body.classList.remove("pending");
}

async function loadAlternatives() {
  const answer = place() ? await ask("alternatives", { place: place() }) : null;
  Object.assign(ui, { alternatives: answer?.offered ?? null, worthwhile: answer?.worthwhile, outdated: false });
}

// Fetch it for the stretch around the cursor, unless that of these units is there. Tell whether it was fetched.
async function loadEvidence() {
  const { segment, start_s, stop_s } = ui.span, old = ui.evidence?.view;
  if (old?.segment === segment && old.start_s <= ui.cursor && ui.cursor <= old.stop_s && ui.evidence.units === String(ui.chosen)) return false;
  const first = Math.max(start_s, Math.min(ui.cursor - EVIDENCE_S / 2, stop_s - EVIDENCE_S));
  const view = { segment, start_s: first, stop_s: Math.min(first + EVIDENCE_S, stop_s) };
  ui.evidence = { ...(await ask("evidence", { view, units: ui.chosen, ...display() })), view, units: String(ui.chosen) };
  showEvidence();
  return true;
}

async function listen(what) {
  const { segment, start_s, stop_s } = ui.span, first = Math.max(start_s, Math.min(ui.cursor, stop_s - SOUND_S));
  const view = { segment, start_s: first, stop_s: Math.min(first + SOUND_S, stop_s) };
  speaker.play(await ask("sound", { what, view, units: ui.chosen, ...display() }));
  say(`Playing the ${what} from ${view.start_s.toFixed(1)} to ${view.stop_s.toFixed(1)} s.`);
}

// Moving about.

function enter(segment) {
  if (ui.span?.segment === segment) return;
  ui.span = ui.state.spans.find((span) => span.segment === segment);
  Object.assign(ui, { selected: null, lassoed: [] });
  Object.assign($("slider"), { min: ui.span.start_s, max: ui.span.stop_s });
  $("segment").value = segment;
  for (const [name, width] of Object.entries({ signal: SIGNAL_S, closeup: CLOSE_UP_S, raster: RASTER_S })) {
    plots[name].enter(ui.span);
    plots[name].centre(ui.span.start_s, width * ui.state.time_scale);
  }
  goTo(ui.span.start_s);
}

function goTo(time_s) {
  ui.cursor = Math.max(ui.span.start_s, Math.min(time_s, ui.span.stop_s));
  plots.closeup.centre(ui.cursor);
  plots.closeup.invalidate();
  plots.signal.reveal(ui.cursor);
  plots.raster.reveal(ui.cursor);
}

async function tapped(name, time_s, discharge) {
  if (discharge || name === "raster") ui.selected = discharge;
  if (name === "closeup") ui.cursor = discharge?.time_s ?? time_s;
  else goTo(discharge?.time_s ?? time_s);
  ui.lassoed = [];
  await turnTo(discharge?.unit);
}

// Show a channel on which a unit can be seen.
async function turnTo(id) {
  if (!card(id) || card(id).seen) return;
  $("channel").value = card(id).channel;
  await refresh();
}

// An edit is of one unit, so a lasso keeps the discharges of the unit that has most in it.
function lassoed(discharges) {
  const groups = ui.chosen.map((id) => discharges.filter((one) => one.unit === id));
  ui.lassoed = groups.reduce((most, group) => (group.length > most.length ? group : most), []);
  ui.selected = null;
  say(ui.lassoed.length ? `Selected ${dischargeName()}. X removes, G gives to another unit, and D splits off.` : "The lasso holds no discharge.");
}

async function step(by) {
  if (ui.at + by === ui.seen.length) {
    const next = await ask("next_place", { seen: ui.seen });
    if (!next) return say("You have seen every place in the queue. The report shows the result as it is now.");
    ui.seen.push(next);
  }
  ui.at += by;
  say(`Place ${ui.at + 1}. Press an alternative's number to make it, or Enter if the place is right. Each edit is saved at once.`);
  const { kind, unit, other, segment, time_s, start_s, stop_s } = place();
  enter(segment);
  plots.signal.centre(time_s, Math.max(plots.signal.width, isWhole() ? 0 : 1.5 * (stop_s - start_s)));
  goTo(time_s);
  ui.selected = unit !== null && kind !== "gap" && !isWhole() ? { unit, time_s } : null;
  Object.assign(ui, { chosen: [unit, other].filter(card), lassoed: [] });
  if (card(unit)) $("channel").value = card(unit).channel;
  await refresh();
  await loadFigures();
  await loadAlternatives();
  $("place").scrollIntoView({ block: "nearest" });
  const shown = kind === "short" ? [start_s, stop_s] : [time_s, ...offers().slice(0, 2).map((one) => one.time_s)];
  const first = Math.min(...shown), last = Math.max(...shown);
  plots.closeup.centre((first + last) / 2, last - first + CLOSE_UP_S * ui.state.time_scale);
  await settle();
  $(`unit-${unit}`)?.scrollIntoView({ block: "nearest" });
}

// Where each alternative acts, and the template of one that only adds.
function offers() {
  return (isWhole() ? [] : (ui.alternatives ?? [])).map(({ added, removed }) => {
    const [unit, , time_s, size] = added.find((row) => row[0] === place().unit) ?? added[0] ?? removed[0];
    return { time_s, size, template: !removed.length && card(unit) };
  });
}

// Editing.

async function change(request, body, done = () => `Done: ${ui.state.history.at(-1)}. Z undoes it.`) {
  say("Working…");
  const made = await ask(request, body);
  document.body.classList.add("pending");
  Object.assign(ui, { lassoed: [], alternatives: null, chosen: made ? [made] : ui.chosen });
  await refresh();
  say(done());
}

const edit = (name, given, done) => change("edit", { name, arguments: given }, done);
const here = () => ({ time_s: ui.cursor, segment: ui.span.segment });
const selected = () => ({ unit: ui.selected.unit, time_s: ui.selected.time_s, segment: ui.span.segment });
const several = () => ({ unit: picked()[0].unit, time_s: picked().map((one) => one.time_s), segment: ui.span.segment });
const snap = () => ({ snap: $("snap").checked });
const chosen = () => ({ unit: ui.chosen[0] });
const needsOne = () => ui.chosen.length !== 1 && "Choose one unit among the cards first.";
const needsDischarge = () => !ui.selected && "Select a discharge first: click its number.";
const needsSome = () => !picked().length && "Select discharges first: click a number or a point, or drag a lasso.";
const receiver = () => ui.chosen.filter((id) => id !== picked()[0]?.unit);
const unitName = () => (ui.chosen.length === 1 ? `unit ${ui.chosen[0]}` : "the chosen unit");
const dischargeName = () => (picked().length ? `${counted(picked().length, "discharge")} of unit ${picked()[0].unit}` : "the selected discharges");

async function choose(index) {
  const alternative = ui.alternatives?.[index];
  if (alternative) await change("choose", { place: place(), summary: alternative.summary });
}

async function confirmAndGoOn() {
  if (ui.alternatives) await change("confirm", { place: place() });
  await step(1);
}

// `lacks` tells what must be done first, if anything.
const ACTIONS = [
  { id: "confirm", box: "queue", key: "Enter", act: confirmAndGoOn,
    label: () => (ui.alternatives ? "Right as it is; next place" : place() ? "Next place" : "First place") },
  { id: "next", box: "moves", key: "N", label: () => "Skip", act: () => step(1) },
  { id: "back", box: "moves", key: "B", label: () => "Back", lacks: () => ui.at < 1 && "This is the first place.",
    act: () => step(-1) },
  { id: "add", box: "discharges", key: "A", label: () => `Add ${unitName()} at the cursor`, lacks: needsOne,
    act: () => edit("add", { ...chosen(), ...here(), ...snap() }) },
  { id: "remove", box: "discharges", key: "X", label: () => `Remove ${dischargeName()}`, lacks: needsSome,
    act: () => edit("remove", several()) },
  { id: "move", box: "discharges", key: "M", label: () => "Move it to the cursor", lacks: needsDischarge,
    act: () => edit("move", { ...selected(), to_s: ui.cursor, ...snap() }) },
  { id: "reassign", box: "discharges", key: "G",
    lacks: () => needsSome() || (receiver().length !== 1 && "Choose the one unit that is to get them among the cards."),
    label: () => `Give to ${receiver().length === 1 ? `unit ${receiver()[0]}` : "another chosen unit"}`,
    act: () => edit("reassign", { ...several(), to_unit: receiver()[0] }) },
  { id: "detach", box: "discharges", key: "D", label: () => "Split off as a new unit", lacks: needsSome,
    act: ({ time_s, ...rest } = several()) => edit("split", { ...rest, times_s: time_s }) },
  { id: "resolve", box: "discharges", key: "S",
    label: () => `Re-solve at the cursor with ${ui.chosen.length > 1 ? `units ${ui.chosen.join(", ")}` : unitName()}`,
    lacks: () => !ui.chosen.length && "Choose the superposed units first: Shift-click their cards.",
    act: () => edit("resolve", { ...here(), units: ui.chosen }) },
  { id: "make", box: "discharges", key: "U", label: () => "Make a unit of the residual at the cursor",
    act: () => edit("make_unit", here(), () =>
      `Made unit ${ui.chosen[0]}. Re-run the resolver to find its other discharges, then re-average and accept it.`) },
  { id: "accept", box: "whole", label: () => "Accept", lacks: needsOne, act: () => edit("accept", chosen()) },
  { id: "reject", box: "whole", label: () => "Reject", lacks: needsOne, act: () => edit("reject", chosen()) },
  { id: "split", box: "whole", label: () => "Split by shape", lacks: needsOne, act: () => edit("split", chosen()) },
  { id: "cut", box: "whole", label: () => "Split at the cursor", lacks: needsOne,
    act: () => edit("split", { ...chosen(), from_s: ui.cursor, segment: ui.span.segment }) },
  { id: "merge", box: "whole", label: () => (ui.chosen.length === 2 ? `Merge ${ui.chosen[1]} into ${ui.chosen[0]}` : "Merge two"),
    lacks: () => ui.chosen.length !== 2 && "Choose two units first: Shift-click their cards.",
    act: () => edit("merge", { ...chosen(), other: ui.chosen[1] }) },
  { id: "reaverage", box: "whole", label: () => "Re-average", lacks: needsOne, act: () => edit("reaverage", chosen()) },
  { id: "markers", box: "whole", key: "K", label: () => "MUAP markers", lacks: needsOne,
    act: () => $("muap").setAttribute("open", "") },  // `show` would take the focus, and with it the keys.
  { id: "unmark", box: "marking", label: () => "Automatic markers", lacks: () => !ui.muap?.markers_corrected && "They are automatic.",
    act: () => edit("mark_muap", { ...chosen(), markers_ms: null }) },
  { id: "leave-out", box: "marking", label: () => (ui.muap?.left_out ? "Take it back" : "Leave this MUAP out"),
    act: () => edit("leave_out_muap", { ...chosen(), left_out: !ui.muap.left_out }) },
  { id: "close", box: "marking", label: () => "Close", act: () => $("muap").close() },
  { id: "rerun", box: "resolver", label: () => "Re-run the resolver over the raster's view",
    act: () => edit("rerun", { start_s: plots.raster.range.start, stop_s: plots.raster.range.end, segment: ui.span.segment }) },
  { id: "hear-signal", box: "sound", key: "L", label: () => "Signal", act: () => listen("signal") },
  { id: "hear-residual", box: "sound", key: "R", label: () => "Residual", act: () => listen("residual") },
  { id: "hear-units", box: "sound", key: "C", label: () => "Chosen", lacks: () => !ui.chosen.length && "Choose the units to hear first.",
    act: () => listen("units") },
  { id: "undo", box: "steps", key: "Z", label: () => "Undo", lacks: () => !ui.state.edits && "There is nothing to undo.",
    act: (last = ui.state.history.at(-1)) => edit("undo", {}, () => `Undone: ${last}.`) },
  { id: "redo", box: "steps", key: "Y", label: () => "Redo", lacks: () => !ui.state.undone && "There is nothing to redo.",
    act: () => edit("redo", {}) },
];

function perform(action) {
  run(() => {
    const lack = action.lacks?.();
    return lack ? say(lack, true) : action.act();
  });
}

function pressed(event) {
  if (!ui.span || event.altKey || event.target.matches("select, input[type=number], input[type=range]")) return;
  const key = event.key.toUpperCase(), arrow = { ARROWLEFT: -1, ARROWRIGHT: 1 }[key];
  // Ctrl-Z and Ctrl-Y work too; the browser keeps its other shortcuts, and Enter for what Tab has reached.
  if ((event.ctrlKey || event.metaKey) && !["Z", "Y"].includes(key)) return;
  if (key === "ENTER" && event.target.matches("a, button")) return;
  const action = ACTIONS.find((one) => one.key?.toUpperCase() === (key === "Z" && event.shiftKey ? "Y" : key));
  if (arrow) plots.signal.centre(plots.signal.range.start + plots.signal.width * (0.5 + arrow / 4));
  else if (key === "ESCAPE") {
    speaker.stop();
    $("muap").close();
  } else if (action && !event.repeat) perform(action);
  else if (/^[1-4]$/.test(key)) run(() => choose(key - 1));
  else return;
  event.preventDefault();
}

// Starting.

async function embed() {
  const items = await (await fetch(`plots.json${location.search}`)).json();
  for (const [name, plot] of Object.entries(plots)) {
    const request = (view) =>
      name === "raster"
        ? ask("raster", { view, units: ui.chosen, most: $("all").checked ? ui.state.units.length : plot.room })
        : ask("traces", { view, ...display(), close: name === "closeup" });
    await plot.embed(items[name], request, (...tap) => run(() => tapped(name, ...tap)), (error) => say(error.message, true));
  }
  for (const [name, chart] of Object.entries(charts)) {
    await chart.embed(items[name], (one) => run(() => tapped(name, one.time_s, one)), (some) => run(() => lassoed(some)));
  }
  const { signal, closeup, raster } = plots;
  closeup.range.change.connect(() => signal.mark(closeup.range.start, closeup.range.end));
  signal.range.change.connect(() => {
    if (!raster.span) return;
    raster.mark(signal.range.start, signal.range.end);
    raster.reveal(signal.range.start + signal.width / 2);
  });
}

async function start() {
  await refresh();
  const { title, problem, channels, spans } = ui.state;
  document.title = `${($("title").textContent = title)} – emgsort review`;
  $("problem").textContent = problem;
  $("locate").hidden = !problem;
  for (const part of document.querySelectorAll("nav, main, aside, header > :not(h1)")) part.hidden = Boolean(problem);
  if (problem) return say("The editor needs the recording that was decomposed.", true);
  $("channel").replaceChildren(...channels.map((name, index) => new Option(name, index)));
  $("segment").replaceChildren(...spans.map((span) => new Option(span.segment)));
  $("segment").parentElement.hidden = spans.length < 2;
  await embed();
  enter(spans[0].segment);
  await loadFigures();
  if (!ui.figures.places) return say("The queue is empty: nothing looks doubtful. You can still edit anything.");
  await step(1);
}

for (const action of ACTIONS) {
  const key = action.key ? [element("kbd", {}, action.key)] : [];
  $(action.box).append(element("button", { id: action.id, onclick: () => perform(action) }, ...key, element("span", {})));
}
const CONTROLS = {
  channel: refresh,
  cutoff: refresh,
  all: () => plots.raster.invalidate(),
  segment: (value) => enter(value),
  time: (value) => goTo(value),
  slider: (value) => goTo(value),
  onset: (value) => moveMarker(0, value),
  end: (value) => moveMarker(1, value),
  gain: () => {},
};
for (const [id, act] of Object.entries(CONTROLS)) {
  $(id).onchange = ({ target }) => {
    const { value } = target;
    target.blur();
    run(() => value !== "" && act(Number(value)));
  };
}
$("muap-plot").onclick = clickedMuap;
$("locate").onsubmit = (event) => {
  event.preventDefault();
  run(() => ask("locate", { path: $("path").value }).then(start));
};
// After a click, Enter must confirm the place and not press that button again.
document.addEventListener("click", (event) => event.detail && event.target.closest("a, button")?.blur());
document.addEventListener("keydown", pressed);
run(start);
