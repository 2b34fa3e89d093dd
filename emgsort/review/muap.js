// The dialog in which a MUAP's onset and end are corrected. It shows the first of the chosen units.
"use strict";

const MUAP_WIDTH = 800, MUAP_MIDDLE = 160, MUAP_TICKS = 12;
const MARKERS = ["onset", "end"];
const typing = new Set();  // The markers' fields that hold something not yet sent.

function shape(name, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  Object.entries(attributes).forEach(([key, value]) => made.setAttribute(key, value));
  made.append(...children);
  return made;
}

async function loadMuap() {
  ui.muap = $("muap").open ? await ask("muap", { units: ui.chosen }) : null;
  if (!ui.muap) return $("muap").close();
  const { unit, x, y, size, left_out, onset_ms, end_ms, duration_ms, duration_reason, markers_corrected } = ui.muap;
  const duration = duration_reason ? `no duration, since ${duration_reason}` : `${duration_ms.toFixed(1)} ms, ${markers_corrected ? "corrected" : "automatic"}`;
  $("muap-title").textContent = `MUAP of unit ${unit}: ${size}; ${duration}.${left_out ? " Left out of the muscle's summary." : ""}`;
  showMarker("onset", onset_ms);
  showMarker("end", end_ms);
  const width_ms = x.at(-1) - x[0], across = (ms) => (MUAP_WIDTH * (ms - x[0])) / width_ms;
  const rule = (ms, stroke) => shape("line", { x1: across(ms), x2: across(ms), y1: 0, y2: 2 * MUAP_MIDDLE, stroke });
  const step_ms = [1, 2, 5, 10].find((step) => width_ms / step <= MUAP_TICKS) ?? 20;
  const ticks = Array.from({ length: MUAP_TICKS + 1 }, (_, i) => step_ms * (Math.floor(x[0] / step_ms) + 1 + i))
    .filter((ms) => Math.min(ms - x[0], x.at(-1) - ms) > step_ms / 5);
  const points = x.map((ms, i) => `${across(ms)},${MUAP_MIDDLE * (1 - 0.95 * $("gain").value * y[i])}`).join(" ");
  $("muap-plot").replaceChildren(
    ...ticks.flatMap((ms) => [rule(ms, "#e6e6e6"), shape("text", { x: across(ms), y: 2 * MUAP_MIDDLE + 15, "text-anchor": "middle" }, ms)]),
    shape("line", { x1: 0, x2: MUAP_WIDTH, y1: MUAP_MIDDLE, y2: MUAP_MIDDLE, stroke: "#aaa" }),
    shape("svg", { height: 2 * MUAP_MIDDLE }, shape("polyline", { points, fill: "none", stroke: "#222" })),
    ...(duration_reason ? [] : [onset_ms, end_ms]).map((ms) => rule(ms, "#d55e00")),
  );
}

function showMarker(id, ms) {
  const text = ms?.toFixed(2) ?? "";
  if (typing.has(id) || $(id).value === text) return;
  $(id).value = text;
  if (document.activeElement === $(id)) $(id).select();
}

// The field keeps the focus, so that Tab leads on to the next.
function typedMarker(which) {
  const { value } = $(MARKERS[which]), seen = seenNow();
  if (!typing.delete(MARKERS[which]) || value === "") return;
  markIfSeen(seen, () => moveMarker(which, Number(value)));
}

function dropTypedMarkers() {
  typing.clear();
  if ($("muap").contains(document.activeElement)) document.activeElement.blur();
}

function markIfSeen(seen, mark) {
  run(() => (needsFreshLook(seen) ? say(needsFreshLook(seen), "error") : ui.muap && mark()));
}

// A MUAP without markers takes the edge of its window for the one that is not given.
function moveMarker(which, ms) {
  const { unit, x, onset_ms, end_ms } = ui.muap;
  return edit("mark_muap", { unit, markers_ms: [onset_ms ?? x[0], end_ms ?? x.at(-1)].with(which, ms) });
}

function clickedMuap({ clientX, currentTarget, detail }) {
  if (detail > 1) return;
  const { left, width } = currentTarget.getBoundingClientRect();
  markIfSeen(seenNow(), () => {
    const { x, onset_ms, end_ms } = ui.muap, ms = x[0] + ((x.at(-1) - x[0]) * (clientX - left)) / width;
    return moveMarker(Number(ms > (onset_ms + end_ms) / 2), ms);
  });
}
