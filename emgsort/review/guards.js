// Only what is on the screen is edited. Each `needs` function tells what must be done first, if anything.
"use strict";

const inView = (time_s) => plots.signal.shows(time_s) || plots.closeup.shows(time_s);
const needsOne = () => ui.chosen.length !== 1 && "Choose one unit among the cards first.";
const needsCursor = () => !inView(ui.cursor) && "The cursor is out of view. Click the signal to set it.";
const needsDischarge = () => (!ui.selected && "Select a discharge first: click its number, or press , or . for the chosen unit's.")
  || (!inView(ui.selected.time_s) && "The selected discharge is out of view. Select it again.");
const needsSome = () => !ui.lassoed.length && needsDischarge();

// A key or a click acts later, when the tasks before it are done. This notes what the person saw when making it.
const seenNow = () => ({ ...ui.drawn });

function needsFreshLook(seen) {
  return seen.catchUps !== ui.catchUps && "The result was edited elsewhere, and the page has caught up. Look, and try again.";
}

// The second press of a pair was meant for the question that the first has answered.
const isSameQuestion = (seen) => seen.place === place() && seen.revision === ui.state.revision;

function isQuestionInView() {
  const { unit, segment, time_s } = place();
  return segment === ui.span.segment && (!card(unit) || ui.chosen.includes(unit)) && (isWhole() || inView(time_s));
}

// Answer the question that was on the screen. If the person has gone elsewhere, only return to it.
async function answer(seen, act) {
  if (needsFreshLook(seen)) return say(needsFreshLook(seen), "error");
  if (!isSameQuestion(seen)) return;
  if (isQuestionInView()) return act();
  await step(0);
  say("This is the question again. Nothing was edited: answer it now.", "warning");
}
