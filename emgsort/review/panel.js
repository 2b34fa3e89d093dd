// Puts the state that `editor.js` holds into words, cards and buttons.
"use strict";

const GOOD = 0.9, CLEAR_ODDS = 1;
const percent = (share) => `${(100 * share).toFixed(0)} %`;
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

const moreResidual = (ratio) => (ratio > 3 ? `${ratio.toFixed(0)} times the residual` : `${percent(ratio - 1)} more residual`);

// The answer that changes nothing, in the words of what it means here.
function unchanged({ kind, unit, other }) {
  return {
    pair: `Keep ${unit} and ${other} apart`,
    mixed: `Keep ${unit} as one unit`,
    doubtful: `Leave unit ${unit} out`,
    train: "Keep the train",
    link: `Keep ${unit} as one unit`,
    silence: "Leave the silence",
    traded: "Keep both trains",
    discharge: "Keep the discharge",
    gap: "Leave the gap",
    short: "Keep both",
    first: "Keep it first",
    last: "Keep it last",
    unassigned: "Leave it unassigned",
  }[kind];
}

// The raster marks what the button under the pointer or the focus would touch, and else a re-run that was tried, or the first alternative.
const showPreview = () => ui.span && plots.raster.preview(ui.previewed?.() ?? triedRerun() ?? ui.alternatives?.[0] ?? {});

function previewing(touches) {
  const turn = (to) => () => {
    ui.previewed = to;
    showPreview();
  };
  return touches ? { onmouseenter: turn(touches), onfocus: turn(touches), onmouseleave: turn(null), onblur: turn(null) } : {};
}

function describe({ kind, unit, other, time_s, start_s, stop_s, gain }) {
  const length = `${(1000 * (stop_s - start_s)).toFixed(0)} ms`;
  const asked = {
    pair: `Are units ${unit} and ${other} one? Look for like shapes, and a hole in the middle of the correlogram.`,
    mixed: `Is unit ${unit} two units? Look for two shapes or sizes, and for short intervals.`,
    doubtful: `Should unit ${unit} be accepted? It was left out: ${card(unit)?.reason}. Look for one shape, and a band of intervals.`,
    train: `Unit ${unit} may have several faults from ${start_s.toFixed(1)} to ${stop_s.toFixed(1)} s.`,
    link: `Is unit ${unit} still the same from ${seconds(time_s)} on? Compare its shape and rate with those before the break. A split tends to fit better even if it is wrong.`,
    silence: `Unit ${unit} is silent from ${start_s.toFixed(1)} to ${stop_s.toFixed(1)} s. Does it go on there as unit ${other}, or as another? Compare their shapes and rates at the ends.`,
    traded: `Units ${unit} and ${other} look alike. Do they hold each other's discharges? Look where their intervals or sizes jump.`,
    discharge: `Unit ${unit} at ${seconds(time_s)} is unsure.`,
    gap: `Unit ${unit} has a gap of ${length}. It was due near ${seconds(time_s)}.`,
    short: `Unit ${unit} fires twice within ${length}, from ${seconds(start_s)}.`,
    first: `Does unit ${unit} begin at ${seconds(time_s)}? That sets its threshold of recruitment.`,
    last: `Does unit ${unit} end at ${seconds(time_s)}? That sets its threshold of derecruitment.`,
    unassigned: `The potential at ${seconds(time_s)} belongs to no unit.`,
  }[kind];
  if (!ui.alternatives) return kind === "doubtful" ? `Unit ${unit} is decided.` : `${asked} (Decided.)`;
  const worth = gain >= 1.5 ? ` An answer may mend about ${gain.toFixed(0)} errors.` : "";
  const stays = kind === "link" ? " It is more likely one unit than two." : " Nothing found fits better than what is there.";
  const likelier = !ui.alternatives.length || ui.alternatives[0].odds < -CLEAR_ODDS ? stays : "";
  return asked + worth + likelier + (ui.worthwhile ? "" : " From here on, the queue is hardly worth your time.");
}

function alternativeButton({ summary, residual, rhythm, intervals }, index) {
  const change = Math.abs(residual - 1);
  const fit = change < 0.02 ? "alike" : residual < 1 ? `better, ${percent(change)} less residual` : `worse, ${moreResidual(residual)}`;
  const beat = Math.abs(rhythm) < CLEAR_ODDS ? "alike" : rhythm > 0 ? "steadier" : "less steady";
  const notes = [`Shape: ${fit}`, `Rhythm: ${beat}${intervals && `; ${intervals}`}`].map((note) => element("small", {}, note));
  const handlers = { onclick: (event) => event.detail < 2 && choose(index), ...previewing(() => ui.alternatives?.[index]) };
  return element("button", handlers, element("kbd", {}, index + 1), element("span", {}, summary, ...notes));
}

function templateButton({ id, colour, count, size, contact, verdict, reason, card: { x, y } }) {
  const points = x.map((time, i) => `${(100 * (time - x[0])) / (x.at(-1) - x[0])},${21 - 20 * y[i]}`).join(" ");
  const svg = shape("svg", { viewBox: "0 0 100 42", preserveAspectRatio: "none" }, shape("polyline", { points, stroke: colour }));
  const onclick = (event) => run(() => {
    const others = ui.chosen.filter((other) => other !== id), several = event.shiftKey || event.ctrlKey || event.metaKey;
    const [first] = ui.chosen;
    ui.chosen = !several ? [id] : ui.chosen.includes(id) ? others : [...others, id];
    return (!several || ui.chosen[0] !== first) && turnTo(ui.chosen[0]);
  });
  const name = element("b", { style: `color: ${colour}` }, id);
  const accuracy = ui.figures?.quality[id]?.estimated_accuracy;
  const estimate = element("i", { className: accuracy < GOOD ? "low" : "" }, accuracy === undefined ? "" : percent(accuracy));
  const title = `${counted(count, "discharge")}, ${size}; ${verdict}: ${reason}`;
  const lines = [element("em", {}, verdict === "accepted" ? "" : verdict), `×${count}`, element("span", {}, size), element("span", {}, contact && `on ${contact}`)];
  return element("button", { id: `unit-${id}`, className: verdict, title, onclick, ariaPressed: ui.chosen.includes(id) }, estimate, name, svg, ...lines);
}

function unitInWords(id) {
  const { verdict, reason, count } = card(id), { estimated_accuracy, size_sd, misfit, irregularity } = ui.figures?.quality[id] ?? {};
  const figures = [
    counted(count, "discharge"),
    estimated_accuracy !== undefined && `estimated accuracy ${percent(estimated_accuracy)}`,
    size_sd !== undefined && `size ${size_sd.toFixed(0)} SD`,
    misfit !== undefined && `misfit ${percent(misfit)}`,
    irregularity !== undefined && `irregularity ${irregularity.toFixed(2)}`,
  ];
  return element("p", {}, element("b", {}, `Unit ${id}`), ` is ${verdict}: ${reason}. ${figures.filter(Boolean).join(", ")}.`);
}

function showEvidence() {
  const { trains, force, size_unit } = ui.evidence;
  Object.values(charts).forEach((chart) => chart.draw(ui.evidence));
  $("legend").replaceChildren(...trains.map(({ unit, colour, symbol }) => element("b", { style: `color: ${colour}` }, `${symbol} ${unit} `)));
  $("interval-note").textContent = trains.length
    ? `in ms${force ? ", and force (grey)" : ""}. Click a point, or lasso several.`
    : "Choose a unit to see its evidence.";
  $("size-note").textContent = `peak to peak in ${size_unit}, over seconds`;
  $("lag-note").textContent = trains.length ? `ms from unit ${trains[0].unit} to ${trains[1] ? `unit ${trains[1].unit}` : "itself"}` : "";
}

function showQueue() {
  const { places, worthwhile } = ui.figures ?? {};
  if (ui.figures) $("places").textContent = worthwhile ? `${worthwhile} worth a look, of ${places}` : `${places} left, none worth the time`;
  $("place").textContent = place() ? describe(place()) : "";
  $("alternatives").replaceChildren(...(ui.alternatives ?? []).map(alternativeButton));
  ui.drawn = { place: place(), alternatives: ui.alternatives, revision: ui.state.revision, catchUps: ui.catchUps };
  showPreview();
  plots.closeup.offer(ui.chosen.length === 1 && !isWhole() ? card(ui.chosen[0]).peak : 0, offers());
  const { spacing, gain } = plots.closeup;
  $("scale").textContent = `${spacing} a row${gain > 1 ? `, residual ×${gain}` : ""}.${offers().length ? " [1]: an alternative." : ""}`;
}

function show() {
  const { units, history, edits } = ui.state, focused = document.activeElement.id;
  for (const plot of Object.values(plots)) plot.part("cursor").location = ui.cursor;
  plots.signal.select(ui.selected);
  plots.closeup.select(ui.selected);
  const keys = new Set(picked().map(keyOf));
  Object.values(charts).forEach((chart) => chart.highlight(keys));
  $("time").value = $("slider").value = ui.cursor.toFixed(4);
  showQueue();
  $("units").replaceChildren(...units.map(templateButton));
  if (focused.startsWith("unit-")) $(focused)?.focus();
  $("explained").textContent = ui.figures ? `The units explain ${(100 * ui.figures.explained).toFixed(1)} % of the energy.` : "";
  $("rows").textContent = plots.raster.trains.length < units.length ? `${plots.raster.trains.length} of ${units.length}.` : "";
  $("chosen").replaceChildren(...(ui.chosen.length ? ui.chosen.map(unitInWords) : ["No unit is chosen. Click a card."]));
  $("history").replaceChildren(...history.map((line) => element("li", {}, line)).reverse());
  $("history").start = edits;
  $("which").textContent = ui.chosen.join(", ");
  $("warnings").replaceChildren(...ui.state.warnings.map((warning) => element("p", {}, warning)));
  showActions();
}

function showActions() {
  for (const action of ACTIONS) {
    const lack = action.lacks?.();
    Object.assign($(action.id), { disabled: Boolean(lack), title: lack || "" });
    $(action.id).lastChild.textContent = action.label();
  }
}
