// The edits, with their buttons and keys.
"use strict";

const READABLE_PIXELS = 16;
const WORSE = 1.05;  // From this ratio of the residual's energy, an edit is said to make the fit worse.

async function change(request, body, done = () => `Done: ${ui.state.history.at(-1)}. Z undoes it.`) {
  say("Working…");
  const made = await ask(request, { ...body, revision: ui.state.revision });
  document.body.classList.add("pending");
  Object.assign(ui, { lassoed: [], alternatives: null, previewed: null, chosen: made ? [made] : ui.chosen });
  await refresh(true);
  say((ui.done = done()));
}

// Once the figures of an edit are known, its message tells if it has made the fit worse.
function warnIfWorse() {
  const ratio = ui.figures.last_residual;
  if (ratio > WORSE && $("message").textContent === ui.done) say(`${ui.done} It makes the fit worse: ${moreResidual(ratio)}.`, "warning");
  ui.done = null;
}

// Undo or redo, and go to what that changes.
async function retrace(name, { units, at }, done) {
  await edit(name, {}, done);
  if (at) {
    enter(at[0]);
    goTo(at[1]);
  }
  if (units.some(card)) ui.chosen = units.filter(card);
  ui.selected = null;
  await turnTo(ui.chosen[0]);
}

async function judge(name) {
  const reason = $("reason").value.trim();
  await edit(name, { ...chosen(), ...(reason && { reason }) });
  $("reason").value = "";
}

const edit = (name, given, done) => change("edit", { name, arguments: given }, done);
const here = () => ({ time_s: ui.cursor, segment: ui.span.segment });
const selected = () => ({ unit: ui.selected.unit, time_s: ui.selected.time_s, segment: ui.span.segment });
const several = () => ({ unit: picked()[0].unit, time_s: picked().map((one) => one.time_s), segment: ui.span.segment });
const snap = () => ({ snap: $("snap").checked });
const chosen = () => ({ unit: ui.chosen[0] });
const receiver = () => ui.chosen.filter((id) => id !== picked()[0]?.unit);
const unitName = () => (ui.chosen.length === 1 ? `unit ${ui.chosen[0]}` : "the chosen unit");
const unitNames = () => (ui.chosen.length > 1 ? `units ${ui.chosen.join(", ")}` : unitName());
const dischargeName = () => (picked().length ? `${counted(picked().length, "discharge")} of unit ${picked()[0].unit}` : "the selected discharges");

function choose(index, seen = seenNow()) {
  const summary = seen.alternatives?.[index]?.summary;
  const button = $("alternatives").children[index];
  if (button && button.getBoundingClientRect().top > $("question").getBoundingClientRect().bottom - READABLE_PIXELS) {
    button.scrollIntoView({ block: "nearest" });
    say(`Alternative ${index + 1} was out of view. Read it, and choose again.`, "warning");
  } else if (summary) run(() => answer(seen, () => change("choose", { place: place(), summary })));
}

// Enter right after an alternative's number only goes on.
async function confirmAndGoOn(seen) {
  if (seen.place !== place()) return;
  if (!seen.alternatives || !ui.alternatives || !isSameQuestion(seen)) return step(1);
  await answer(seen, () => change("confirm", { place: place() }).then(() => step(1)));
}

// A re-run may change any unit. So the first press only shows what it would do, for as long as the raster stays.
const rasterView = () => ({ segment: ui.span.segment, start_s: plots.raster.range.start, stop_s: plots.raster.range.end });
const rerunKey = () => JSON.stringify([ui.state.revision, rasterView()]);
const triedRerun = () => (ui.tried && ui.tried.key === rerunKey() ? ui.tried : null);

async function rerun() {
  if (triedRerun()) return change("make_rerun", { summary: ui.tried.summary });
  say("Working…");
  const key = rerunKey(), tried = await ask("try_rerun", { view: rasterView() });
  ui.tried = tried.added.length + tried.removed.length ? { ...tried, key } : null;
  say(ui.tried ? `Not made yet. ${tried.summary}. The raster marks them.` : "A re-run would change nothing there.");
}

// `lacks` tells what must be done first, if anything. `touches` gives the discharges that it would remove and add.
// Only an action that `repeats` takes both clicks of a double click, and only one for the `dialog` has its key there.
const ACTIONS = [
  { id: "confirm", box: "queue", key: "Enter", act: confirmAndGoOn,
    label: () => (ui.alternatives ? unchanged(place()) : place() ? "Next place" : "First place") },
  { id: "next", box: "queue", key: "N", repeats: true, label: () => "Skip", act: () => step(1) },
  { id: "back", box: "queue", key: "B", repeats: true, label: () => "Back", lacks: () => ui.at < 1 && "This is the first place.",
    act: () => step(-1) },
  { id: "remove", box: "discharges", key: "X", label: () => `Remove ${dischargeName()}`, lacks: needsSome,
    act: () => edit("remove", several()) },
  { id: "add", box: "discharges", key: "A", label: () => `Add${ui.chosen.length === 1 ? ` ${ui.chosen[0]}` : ""} at cursor`, lacks: () => needsOne() || needsCursor(),
    act: () => edit("add", { ...chosen(), ...here(), ...snap() }) },
  { id: "move", box: "discharges", key: "M", label: () => "Move to cursor", lacks: () => needsDischarge() || needsCursor(),
    act: () => edit("move", { ...selected(), to_s: ui.cursor, ...snap() }) },
  { id: "reassign", box: "discharges", key: "G",
    lacks: () => needsSome() || (receiver().length !== 1 && "Shift-click the card of the one unit that is to get them."),
    label: () => `Give to ${receiver().length === 1 ? `unit ${receiver()[0]}` : "another unit"}`,
    act: () => edit("reassign", { ...several(), to_unit: receiver()[0] }) },
  { id: "detach", box: "discharges", key: "D", label: () => "Split off", lacks: needsSome,
    act: (_, { time_s, ...rest } = several()) => edit("split", { ...rest, times_s: time_s }) },
  { id: "resolve", box: "discharges", key: "S", touches: () => ui.displaced,
    label: () => `Re-solve here with ${unitNames()}${ui.displaced?.words ?? ""}`,
    lacks: () => (!ui.chosen.length && "Choose the superposed units first: Shift-click their cards.") || needsCursor(),
    act: () => edit("resolve", { ...here(), units: ui.chosen }) },
  { id: "accept", box: "verdict", label: () => "Accept", lacks: needsOne, act: () => judge("accept") },
  { id: "reject", box: "verdict", label: () => "Reject", lacks: needsOne, act: () => judge("reject") },
  { id: "split", box: "whole", label: () => "Split by shape", lacks: needsOne, act: () => edit("split", chosen()) },
  { id: "cut", box: "whole", label: () => "Split at cursor", lacks: () => needsOne() || needsCursor(),
    act: () => edit("split", { ...chosen(), from_s: ui.cursor, segment: ui.span.segment }) },
  { id: "merge", box: "whole", label: () => (ui.chosen.length === 2 ? `Merge ${ui.chosen[1]}→${ui.chosen[0]}` : "Merge two"),
    lacks: () => ui.chosen.length !== 2 && "Choose two units first: Shift-click their cards.",
    act: () => edit("merge", { ...chosen(), other: ui.chosen[1] }) },
  { id: "reaverage", box: "whole", label: () => "Re-average", lacks: needsOne, act: () => edit("reaverage", chosen()) },
  { id: "markers", box: "whole", key: "K", label: () => "Markers", lacks: needsOne,
    act: () => $("muap").setAttribute("open", "") },  // `show` would take the focus, and with it the keys.
  { id: "make", box: "whole", key: "U", label: () => "New unit", lacks: needsCursor,
    act: () => edit("make_unit", here(), () =>
      `Made unit ${ui.chosen[0]}. Re-run the resolver to find its other discharges, then re-average and accept it.`) },
  { id: "unmark", box: "marking", label: () => "Automatic markers", lacks: () => !ui.muap?.markers_corrected && "They are automatic.",
    act: () => edit("mark_muap", { unit: ui.muap.unit, markers_ms: null }) },
  { id: "leave-out", box: "marking", label: () => (ui.muap?.left_out ? "Take it back" : "Leave this MUAP out"),
    act: () => edit("leave_out_muap", { unit: ui.muap.unit, left_out: !ui.muap.left_out }) },
  { id: "close", box: "marking", label: () => "Close", act: () => $("muap").close() },
  { id: "hear-signal", box: "sound", key: "L", label: () => "Listen", act: () => listen("signal") },
  { id: "hear-residual", box: "sound", key: "R", label: () => "Residual", act: () => listen("residual") },
  { id: "hear-units", box: "sound", key: "C", label: () => "Chosen", lacks: () => !ui.chosen.length && "Choose the units to hear first.",
    act: () => listen("units") },
  { id: "stop", box: "sound", key: "Esc", label: () => "Stop", act: () => speaker.stop() },
  { id: "undo", box: "steps", key: "Z", repeats: true, dialog: true, label: () => "Undo", lacks: () => !ui.state.edits && "There is nothing to undo.",
    act: (_, last = ui.state.history.at(-1)) => retrace("undo", ui.state.undoes, () => `Undone: ${last}.`) },
  { id: "redo", box: "steps", key: "Y", repeats: true, dialog: true, label: () => "Redo", lacks: () => !ui.state.undone && "There is nothing to redo.",
    act: () => retrace("redo", ui.state.redoes) },
  { id: "rerun", box: "steps", label: () => (triedRerun() ? "Make this re-run" : "Try a re-run of the raster"), act: rerun },
];

function perform(action, seen = seenNow()) {
  run(() => {
    const lack = needsFreshLook(seen) || action.lacks?.();
    return lack ? say(lack, "error") : action.act(seen);
  });
}

function pressed(event) {
  const key = event.key.toUpperCase(), arrow = { ARROWLEFT: -1, ARROWRIGHT: 1 }[key], onwards = { ",": -1, ".": 1 }[key];
  if (key === "ESCAPE") {
    speaker.stop();
    dropTypedMarkers();
    return $("muap").open && run(() => $("muap").close());
  }
  if (!ui.span || event.altKey || event.target.matches("select, input:not([type=checkbox])")) return;
  // Ctrl-Z and Ctrl-Y work too; the browser keeps its other shortcuts, and Enter for what Tab has reached.
  if ((event.ctrlKey || event.metaKey) && !["Z", "Y"].includes(key)) return;
  if (key === "ENTER" && event.target.matches("a, button")) return;
  const action = ACTIONS.find((one) => one.key?.toUpperCase() === (key === "Z" && event.shiftKey ? "Y" : key));
  if ($("muap").open && !action?.dialog) return;  // It hides the plots.
  if (arrow) plots.signal.centre(plots.signal.range.start + plots.signal.width * (0.5 + arrow / 4));
  else if (onwards) run(() => selectNext(onwards));
  else if (action && !event.repeat) perform(action);
  else if (/^[1-4]$/.test(key) && !event.repeat) choose(key - 1);
  else return;
  event.preventDefault();
}
