// Puts the state that `editor.js` holds into words, cards and buttons.
"use strict";

const GOOD = 0.9, CLEAR_ODDS = 1;
const percent = (share) => `${(100 * share).toFixed(0)} %`;
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function describe({ kind, unit, other, time_s, start_s, stop_s, gain }) {
  const length = `${(1000 * (stop_s - start_s)).toFixed(0)} ms`;
  const asked = {
    pair: `Are units ${unit} and ${other} one? Look for like shapes, and a hole in the middle of the correlogram.`,
    mixed: `Is unit ${unit} two units? Look for two shapes or sizes, and for short intervals.`,
    doubtful: `Is the doubtful unit ${unit} good? Look for one shape, and a band of intervals.`,
    train: `Unit ${unit} probably has several faults from ${start_s.toFixed(1)} to ${stop_s.toFixed(1)} s.`,
    link: `Is unit ${unit} still the same from ${seconds(time_s)} on? Compare its shape and rate with those before the break.`,
    discharge: `Unit ${unit} at ${seconds(time_s)} is unsure.`,
    gap: `Unit ${unit} has a gap of ${length}. It was due near ${seconds(time_s)}.`,
    short: `Unit ${unit} fires twice within ${length}, from ${seconds(start_s)}.`,
    unassigned: `The potential at ${seconds(time_s)} belongs to no unit.`,
  }[kind];
  if (!ui.alternatives) return `${asked} (Decided.)`;
  const worth = gain >= 1.5 ? ` An answer may mend about ${gain.toFixed(0)} errors.` : "";
  const likelier = !ui.alternatives.length || ui.alternatives[0].odds < -CLEAR_ODDS ? " Nothing found fits better than what is there." : "";
  return asked + worth + likelier + (ui.worthwhile ? "" : " From here on, the queue is hardly worth your time.");
}

function alternativeButton({ summary, residual, rhythm, intervals }, index) {
  const change = Math.abs(residual - 1);
  const worse = residual > 3 ? `${residual.toFixed(0)} times the residual` : `${percent(change)} more residual`;
  const fit = change < 0.02 ? "alike" : residual < 1 ? `better, ${percent(change)} less residual` : `worse, ${worse}`;
  const beat = Math.abs(rhythm) < CLEAR_ODDS ? "alike" : rhythm > 0 ? "steadier" : "less steady";
  const notes = [`Shape: ${fit}`, `Rhythm: ${beat}${intervals && `; ${intervals}`}`].map((note) => element("small", {}, note));
  return element("button", { onclick: () => run(() => choose(index)) }, element("kbd", {}, index + 1), element("span", {}, summary, ...notes));
}

function templateButton({ id, colour, count, size, reason, card: { x, y } }) {
  const points = x.map((time, i) => `${(100 * (time - x[0])) / (x.at(-1) - x[0])},${21 - 20 * y[i]}`).join(" ");
  const svg = shape("svg", { viewBox: "0 0 100 42", preserveAspectRatio: "none" }, shape("polyline", { points, stroke: colour }));
  const onclick = (event) => run(() => {
    const others = ui.chosen.filter((other) => other !== id), several = event.shiftKey || event.ctrlKey || event.metaKey;
    ui.chosen = !several ? [id] : ui.chosen.includes(id) ? others : [...others, id];
    return turnTo(ui.chosen[0]);
  });
  const name = element("b", { style: `color: ${colour}` }, id);
  const accuracy = ui.figures?.quality[id]?.estimated_accuracy;
  const estimate = element("i", { className: accuracy < GOOD ? "low" : "" }, accuracy === undefined ? "" : percent(accuracy));
  return element("button", { id: `unit-${id}`, title: `${count} discharges, ${size}; ${reason}`, onclick, ariaPressed: ui.chosen.includes(id) }, estimate, name, svg, `×${count}`, element("br", {}), size);
}

function verdict(id) {
  const { accepted, reason, count } = card(id), { estimated_accuracy, size_sd, misfit, irregularity } = ui.figures?.quality[id] ?? {};
  const figures = [
    counted(count, "discharge"),
    estimated_accuracy !== undefined && `estimated accuracy ${percent(estimated_accuracy)}`,
    size_sd !== undefined && `size ${size_sd.toFixed(0)} SD`,
    misfit !== undefined && `misfit ${percent(misfit)}`,
    irregularity !== undefined && `irregularity ${irregularity.toFixed(2)}`,
  ];
  return element("p", {}, element("b", {}, `Unit ${id}`), ` is ${accepted ? "accepted" : "doubtful"}: ${reason}. ${figures.filter(Boolean).join(", ")}.`);
}

function showEvidence() {
  const { trains, force, size_unit } = ui.evidence;
  Object.values(charts).forEach((chart) => chart.draw(ui.evidence));
  $("legend").replaceChildren(...trains.map(({ unit, colour }) => element("b", { style: `color: ${colour}` }, `${unit} `)));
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
  $("rows").textContent = plots.raster.trains.length < units.length ? `${plots.raster.trains.length} of ${units.length}${ui.chosen.length ? ", the most alike" : ""}.` : "";
  $("chosen").replaceChildren(...(ui.chosen.length ? ui.chosen.map(verdict) : ["None. Click a card on the left."]));
  $("history").replaceChildren(...history.map((line) => element("li", {}, line)).reverse());
  $("history").start = edits;
  for (const action of ACTIONS) {
    const lack = action.lacks?.();
    Object.assign($(action.id), { disabled: Boolean(lack), title: lack || "" });
    $(action.id).lastChild.textContent = action.label();
  }
}
