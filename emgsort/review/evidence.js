// The plots of evidence for the chosen units, and the sound. Each point knows the discharge that it stands for.
"use strict";

function inside({ x, y }, polygon) {
  let odd = false;
  for (let i = 0, j = polygon.x.length - 1; i < polygon.x.length; j = i++) {
    const [x1, y1, x2, y2] = [polygon.x[i], polygon.y[i], polygon.x[j], polygon.y[j]];
    if (y1 > y !== y2 > y && x < x1 + ((x2 - x1) * (y - y1)) / (y2 - y1)) odd = !odd;
  }
  return odd;
}

const largest = (values) => values.reduce((most, value) => Math.max(most, value), -Infinity);
const columns = (rows, ...names) => Object.fromEntries(names.map((name) => [name, rows.map((row) => row[name])]));
const keyOf = ({ unit, time_s }) => `${unit} ${time_s}`;

class Chart {
  points = [];

  // `onTap(discharge)` and `onLasso(discharges)` hear of the mouse.
  async embed(item, onTap, onLasso) {
    this.view = (await Bokeh.embed.embed_item(item)).roots[0];
    this.model = this.view.model;
    this.model.on_event("tap", (event) => {
      const distance = (point) => Math.hypot(...this.pixels(point).map((value, i) => value - this.pixels(event)[i]));
      const point = nearest(this.points, distance, PICK_PIXELS);
      if (point) onTap(point.discharge);
    });
    this.model.on_event("selectiongeometry", ({ geometry, final }) => {
      if (final) onLasso([...new Set(this.points.filter((point) => inside(point, geometry)).map((point) => point.discharge))]);
    });
  }

  part(name) { return this.model.document.get_model_by_name(name); }
  pixels({ x, y }) { return [this.view.frame.x_scale.compute(x), this.view.frame.y_scale.compute(y)]; }
  highlight() {}

  frame(left, right, bottom, top) {
    this.model.x_range.setv({ start: left, end: right });
    this.model.y_range.setv(top > bottom ? { start: bottom, end: top } : { start: 0, end: 1 });
  }
}

// One value of each discharge over time: `field` lacks the first `skipped` of them.
class Course extends Chart {
  constructor(field, skipped, withForce) {
    super();
    Object.assign(this, { field, skipped, withForce });
  }

  draw({ trains, force, view }) {
    this.points = trains.flatMap(({ unit, times_s, colour, marker, [this.field]: values }) =>
      values.map((y, i) => ({ x: times_s[i + this.skipped], y, colour, marker, discharge: { unit, time_s: times_s[i + this.skipped] } })));
    const heights = this.points.map((point) => point.y), top = heights.length ? 1.1 * largest(heights) : 1;
    this.frame(view.start_s, view.stop_s, -largest([0, ...heights.map((y) => -1.1 * y)]), top);
    this.part("points").data = columns(this.points, "x", "y", "colour", "marker");
    const shown = this.withForce && force;
    this.part("force").data = { x: shown ? force.x : [], y: shown ? force.y.map((y) => 0.95 * top * (y ?? NaN)) : [] };
  }

  highlight(keys) { this.part("picked").data = columns(this.points.filter((point) => keys.has(keyOf(point.discharge))), "x", "y"); }
}

// Single discharges on top of each other, with the units side by side at one scale.
class Stack extends Chart {
  lines = [];

  draw({ trains }) {
    const width = 1.05 * largest([1e-9, ...trains.map(({ wave_ms }) => wave_ms.at(-1) - wave_ms[0])]);
    this.lines = trains.flatMap(({ unit, times_s, stacked, waves, wave_ms, size, colour }, column) => {
      const x = wave_ms.map((time) => time + column * width);
      return waves.map((wave, i) => ({ x, y: wave.map((y) => y * size), colour, discharge: { unit, time_s: times_s[stacked[i]] } }));
    });
    this.points = this.lines.flatMap(({ x, y, discharge }) => y.map((value, i) => ({ x: x[i], y: value, discharge })));
    const most = 1.3 * largest(trains.map((train) => train.size));  // What a large neighbour leaves must not set the scale.
    const heights = this.points.map((point) => Math.max(-most, Math.min(point.y, most)));
    this.frame(-width / 2, (Math.max(trains.length, 1) - 0.5) * width, -largest(heights.map((y) => -y)), largest(heights));
    this.part("lines").data = columns(this.lines, "x", "y", "colour");
  }

  highlight(keys) { this.part("picked").data = columns(this.lines.filter((line) => keys.has(keyOf(line.discharge))), "x", "y"); }
}

class Shapes extends Chart {
  draw({ trains, contacts }) {
    const lines = trains.flatMap(({ shape, colour, dash }) =>
      shape.map((y, column) => ({ x: y.map((_, i) => column + 0.95 * (i / y.length - 0.5)), y, colour, dash })));
    const heights = lines.flatMap((line) => line.y), [axis] = this.model.below;
    this.frame(-0.5, Math.max(contacts.length, 1) - 0.5, -1.05 * largest(heights.map((y) => -y)), 1.05 * largest(heights));
    this.part("lines").data = columns(lines, "x", "y", "colour", "dash");
    axis.ticker.ticks = contacts.map((_, column) => column);
    axis.major_label_overrides = new Map(contacts.map((name) => name.replaceAll("$$", "").replace(/^.{2,}(.{15})$/, "…$1")).entries());
  }
}

class Correlogram extends Chart {
  draw({ correlogram }) {
    this.frame(correlogram.left[0], correlogram.right.at(-1), 0, largest([1, ...correlogram.top]) * 1.05);
    this.part("bars").data = correlogram;
  }
}

class Speaker {
  playing = null;

  play({ rate_hz, samples }) {
    this.stop();
    this.context ??= new AudioContext();
    const values = new Int16Array(Uint8Array.from(atob(samples), (letter) => letter.charCodeAt(0)).buffer);
    const buffer = new AudioBuffer({ length: values.length, sampleRate: rate_hz });
    buffer.copyToChannel(Float32Array.from(values, (value) => value / 32768), 0);
    this.playing = new AudioBufferSourceNode(this.context, { buffer });
    this.playing.connect(this.context.destination);
    this.playing.start();
  }

  stop() {
    this.playing?.stop();
    this.playing = null;
  }
}
