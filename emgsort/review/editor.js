// The controls. The result lives on the server; a user's names reach the page only as text nodes.
"use strict";

const SIGNAL_S = 0.4, CLOSE_UP_S = 0.03, RASTER_S = 12, EVIDENCE_S = 30, SOUND_S = 5, SHOWN_UNITS = 4;
const $ = (id) => document.getElementById(id);
const seconds = (time_s) => `${time_s.toFixed(4)} s`;
const plots = { signal: new Traces(-2), closeup: new Traces(-4), raster: new Raster() };
const charts = { intervals: new Course("intervals_ms", 1, true), sizes: new Course("sizes", 0, false), stack: new Stack(),
  shapes: new Shapes(), correlogram: new Correlogram() };
const speaker = new Speaker();
const ui = { state: null, span: null, cursor: 0, selected: null, lassoed: [], chosen: [], seen: [], at: -1, alternatives: null,
  worthwhile: true, figures: null, evidence: null, muap: null, outdated: false, displaced: null, previewed: null, done: null,
  tried: null, catchUps: 0, drawn: { catchUps: 0 } };
const place = () => ui.seen[ui.at];
const isWhole = () => ["pair", "mixed", "doubtful", "train", "link", "silence", "traded"].includes(place()?.kind);
const card = (id) => ui.state.units.find((unit) => unit.id === id);
const picked = () => (ui.lassoed.length ? ui.lassoed : ui.selected ? [ui.selected] : []);

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function say(text, tone = "") {
  Object.assign($("message"), { textContent: text, className: tone });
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
  tasks = tasks.then(task).catch(refused).then(settle).catch((error) => say(error.message, "error"))
    .finally(() => document.body.classList.toggle("busy", --waiting > 0));
}

async function refused(error) {
  if (ui.span) await catchUp();
  say(error.message, "error");
}

// Another tab or a script may have edited the result.
async function catchUp() {
  if ((await ask("revision", {})) !== ui.state.revision) await refresh();
}

// What was asked for shows first. The figures, the evidence and the alternatives take longer, and follow.
async function settle() {
  if (!ui.span) return;
  for (const plot of Object.values(plots)) {
    if (String(plot.chosen) !== String(ui.chosen)) plot.invalidate();
    plot.chosen = ui.chosen;
  }
  ui.displaced = ui.chosen.length ? await ask("displaced", { units: ui.chosen, ...here() }) : null;
  if (rasterUnits().some((id) => !plots.raster.trains.some((train) => train.unit === id))) plots.raster.invalidate();
  await Promise.all(Object.values(plots).map((plot) => plot.load()));
  ui.selected = plots.closeup.find(ui.selected) ?? plots.signal.find(ui.selected);
  if (!ui.chosen.slice(0, SHOWN_UNITS).includes(ui.lassoed[0]?.unit)) ui.lassoed = [];
  await loadMuap();
  show();
  if (ui.outdated) {
    await loadFigures();
    show();
  }
  const due = ui.outdated;
  if ((await loadEvidence()) || due) {
    await loadAlternatives();
    await plots.raster.load();
    show();
  }
}

const display = () => ({ channel: Number($("channel").value), cutoff_hz: Number($("cutoff").value) });

async function refresh(afterOwnEdit = false) {
  const old = ui.state;
  ui.state = await ask("state", display());
  if (old && !afterOwnEdit && old.revision !== ui.state.revision) {
    Object.assign(ui, { catchUps: ui.catchUps + 1, lassoed: [], alternatives: null });
    say("The result was edited elsewhere. This page has caught up.", "warning");
  }
  Object.assign(ui, { chosen: ui.chosen.filter(card), outdated: true, evidence: null });
  Object.values(plots).forEach((plot) => plot.invalidate());
}

async function loadFigures() {
  ui.figures = await ask("figures", {});
  document.body.classList.remove("pending");
  warnIfWorse();
}

async function loadAlternatives() {
  const answer = place() ? await ask("alternatives", { place: place() }) : null;
  Object.assign(ui, { alternatives: answer?.offered ?? null, worthwhile: answer?.worthwhile, outdated: false });
  plots.raster.invalidate();
}

// The raster always has a row for the units that an edit on offer would touch.
function rasterUnits() {
  const rows = [...(ui.alternatives ?? []), ui.displaced, triedRerun()].flatMap((one) => (one ? [...one.removed, ...one.added] : []));
  return [...new Set([...ui.chosen, ...rows.map(([unit]) => unit)])];
}

// Fetch it for the stretch around the cursor, unless that of these units is there. Tell whether it was fetched.
async function loadEvidence() {
  const { segment, start_s, stop_s } = ui.span, old = ui.evidence?.view;
  if (old?.segment === segment && old.start_s <= ui.cursor && ui.cursor <= old.stop_s && ui.evidence.units === String(ui.chosen)) return false;
  const first = Math.max(start_s, Math.min(ui.cursor - EVIDENCE_S / 2, stop_s - EVIDENCE_S));
  const view = { segment, start_s: first, stop_s: Math.min(first + EVIDENCE_S, stop_s) };
  if (ui.lassoed.some(({ time_s }) => time_s < view.start_s || time_s > view.stop_s)) ui.lassoed = [];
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
  if (name === "raster" || !card(discharge?.unit)?.seen) await turnTo(discharge?.unit);
}

// Select the first chosen unit's next discharge after the cursor, or its last before.
async function selectNext(by) {
  if (!ui.chosen.length) return say("Choose a unit among the cards first.", "error");
  const [unit] = ui.chosen, time_s = await ask("neighbour", { unit, by, ...here() });
  if (time_s === null) return say(`Unit ${unit} has no ${by > 0 ? "later" : "earlier"} discharge here.`);
  await tapped("keys", time_s, { unit, time_s });
}

// Show a unit's own contact.
async function turnTo(id) {
  if (!card(id) || card(id).channel === display().channel) return;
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
  ui.tried = null;
  say(`Place ${ui.at + 1}. Press an alternative's number to make it, or Enter to change nothing. Each edit is saved at once.`);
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
  $("question").scrollTop = 0;
  ui.previewed = null;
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

// Starting.

async function embed() {
  const items = await (await fetch(`plots.json${location.search}`)).json();
  for (const [name, plot] of Object.entries(plots)) {
    const request = (view) =>
      name === "raster"
        ? ask("raster", { view, units: rasterUnits(), most: $("all").checked ? ui.state.units.length : plot.room })
        : ask("traces", { view, ...display(), close: name === "closeup" });
    await plot.embed(items[name], request, (...tap) => run(() => tapped(name, ...tap)), (error) => say(error.message, "error"));
  }
  for (const [name, chart] of Object.entries(charts)) {
    await chart.embed(items[name], (one) => run(() => tapped(name, one.time_s, one)), (some) => run(() => lassoed(some)));
  }
  const { signal, closeup, raster } = plots;
  for (const plot of [signal, closeup, raster]) plot.range.change.connect(() => ui.span && showActions());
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
  if (problem) return say("The editor needs the recording that was decomposed.", "error");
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
  const onclick = (event) => (event.detail < 2 || action.repeats) && perform(action);
  $(action.box).append(element("button", { id: action.id, onclick, ...previewing(action.touches) }, ...key, element("span", {})));
}
const CONTROLS = {
  channel: refresh,
  cutoff: refresh,
  all: () => plots.raster.invalidate(),
  segment: (value) => enter(value),
  time: (value) => goTo(value),
  slider: (value) => goTo(value),
  gain: () => {},
};
for (const [id, act] of Object.entries(CONTROLS)) {
  $(id).onchange = ({ target }) => {
    const { value } = target;
    target.blur();
    run(() => value !== "" && act(Number(value)));
  };
}
MARKERS.forEach((id, which) => Object.assign($(id), { oninput: () => typing.add(id), onchange: () => typedMarker(which) }));
$("muap-plot").onclick = clickedMuap;
window.onfocus = () => ui.span && run(catchUp);
$("locate").onsubmit = (event) => {
  event.preventDefault();
  run(() => ask("locate", { path: $("path").value }).then(start));
};
// After a click, Enter must confirm the place and not press that button again.
document.addEventListener("click", (event) => event.detail && event.target.closest("a, button")?.blur());
document.addEventListener("keydown", pressed);
run(start);
