// The three plots. Each holds its view and one more width to each side, so panning never waits for the server.
"use strict";

const LABEL_ROWS = 3, LABEL_PIXELS = 11, DIGIT_PIXELS = 7.5;
const PICK_PIXELS = 12;
const MAX_GAIN = 10;
const ROW_PIXELS = 12, FAINT = 0.5;
const GOING = "#c00000", COMING = "#000000";

class Plot {
  chosen = [];

  // `request(view)` fetches a stretch, and `onTap(time_s, discharge)` hears of clicks.
  async embed(item, request, onTap, onError) {
    this.view = (await Bokeh.embed.embed_item(item)).roots[0];
    Object.assign(this, { host: document.getElementById(item.target_id), model: this.view.model, request, onError, loaded: null, loading: null });
    this.range = this.model.x_range;
    this.range.change.connect(() => this.load());
    this.model.properties.inner_height.change.connect(() => {
      this.invalidate();
      this.load();
    });
    this.model.on_event("tap", ({ x, y }) => onTap(x, this.pick(x, y)));
    return this;
  }

  alpha(unit) { return !this.chosen.length || this.chosen.includes(unit) ? 1 : FAINT; }
  part(name) { return this.model.document.get_model_by_name(name); }
  get width() { return this.range.end - this.range.start; }
  get reach() { return (PICK_PIXELS * this.width) / this.view.frame.bbox.width; }

  shows(time_s) { return this.range.start <= time_s && time_s <= this.range.end; }

  // Forget what is loaded, after an edit or for another channel.
  invalidate() { this.stale = true; }

  enter(span) {
    this.span = span;
    this.range.bounds = [span.start_s, span.stop_s];
    this.invalidate();
  }

  centre(time_s, width = this.width) {
    const { start_s, stop_s } = this.span;
    width = Math.min(width, stop_s - start_s, this.range.max_interval);
    const start = Math.max(start_s, Math.min(time_s - width / 2, stop_s - width));
    this.range.setv({ start, end: start + width });
  }

  reveal(time_s) {
    const margin = this.width / 20;
    if (time_s < this.range.start + margin || time_s > this.range.end - margin) this.centre(time_s);
  }

  mark(start_s, stop_s) { this.part("marked").setv({ left: start_s, right: stop_s, visible: stop_s > start_s }); }

  covered() {
    if (this.stale || !this.loaded) return false;
    const { start_s, stop_s } = this.loaded, spare = this.width / 2;
    return start_s <= this.range.start - spare && stop_s >= this.range.end + spare && stop_s - start_s < 5 * this.width;
  }

  // One request at a time: a view that has moved on meanwhile is fetched next.
  load() {
    this.loading ??= Promise.resolve().then(async () => {
      try {
        while (this.span && !this.covered()) {
          const { start, end } = this.range;
          const view = { segment: this.span.segment, start_s: 2 * start - end, stop_s: 2 * end - start };
          this.stale = false;
          this.draw(await this.request(view));
          this.loaded = view;
        }
      } catch (error) {
        this.onError(error);
      } finally {
        this.loading = null;
      }
    });
    return this.loading;
  }
}

function nearest(items, distance, reach) {
  const best = items.reduce((one, other) => (distance(other) < distance(one) ? other : one), items[0]);
  return best !== undefined && distance(best) <= reach ? best : null;
}

class Traces extends Plot {
  constructor(residualRow) {
    super();
    Object.assign(this, { residualRow, labels: [], selected: null, offered: [0, []] });
  }

  draw({ signal, residual, discharges, scale, spacing }) {
    const shifted = (values, row) => Float64Array.from(values, (value) => (value ?? NaN) + row);
    const drawn = discharges.filter((one) => one.x);
    this.part("signal").data = { x: signal.x, y: shifted(signal.y, 0) };
    this.part("muaps").data = {
      x: drawn.map((one) => one.x),
      y: drawn.map((one) => shifted(one.y, -2)),
      colour: drawn.map((one) => one.colour),
    };
    Object.assign(this, { residual, scale, spacing });
    this.offer(...this.offered);
    this.labels = this.stacked(discharges);
    this.part("labels").data = {
      x: this.labels.map((one) => one.time_s),
      y: this.labels.map((one) => one.row),
      text: this.labels.map((one) => one.text),
      alpha: this.labels.map((one) => this.alpha(one.unit)),
      colour: this.labels.map((one) => one.colour),
    };
    this.select(this.selected);
  }

  // Number the alternatives under the residual, and lay on it the templates that they would add.
  // It is magnified until a potential whose size is `peak` can be seen.
  offer(peak, offers) {
    this.offered = [peak, offers];
    if (!this.residual) return;
    const { x, y } = this.residual, row = this.residualRow;
    const largest = y.reduce((most, value, i) => (x[i] > this.range.start && x[i] < this.range.end ? Math.max(most, Math.abs(value)) : most), 0);
    this.gain = peak ? Math.max(1, Math.min(Math.floor(Math.min((0.7 * this.scale) / peak, 1.2 / largest)), MAX_GAIN)) : 1;
    this.part("residual").data = { x, y: Float64Array.from(y, (value) => (value ?? NaN) * this.gain + row) };
    const drawn = offers.filter((one) => one.template), numbers = new Map();
    this.part("offered").data = {
      x: drawn.map(({ template, time_s }) => template.x.map((time) => time + time_s)),
      y: drawn.map(({ template, size }) => template.y.map((value) => (value * template.peak * size * this.gain) / this.scale + row)),
      colour: drawn.map((one) => one.template.colour),
    };
    offers.forEach(({ time_s }, index) => {
      const at = nearest([...numbers.keys()], (time) => Math.abs(time - time_s), 4 * this.reach) ?? time_s;
      numbers.set(at, `${numbers.get(at) ?? ""}[${index + 1}]`);
    });
    const text = [...numbers.values()];
    this.part("offers").data = { x: [...numbers.keys()], y: text.map(() => row - 1.1), text };
  }

  get rowHeight() { return (LABEL_PIXELS * (this.model.y_range.end - this.model.y_range.start)) / this.view.frame.bbox.height; }

  // Put each label in the first row that has room for it, the chosen units' first. Without room it is only a dot.
  stacked(discharges) {
    const rows = Array.from({ length: LABEL_ROWS }, () => []), digit_s = (DIGIT_PIXELS * this.reach) / PICK_PIXELS;
    return discharges.toSorted((one, other) => this.alpha(other.unit) - this.alpha(one.unit)).map(({ unit, time_s, colour }) => {
      const text = String(unit), half = ((text.length + 0.6) * digit_s) / 2;
      const free = rows.findIndex((row) => row.every((other) => Math.abs(other.time_s - time_s) > other.half + half));
      rows[free]?.push({ time_s, half });
      const row = this.model.y_range.end - this.rowHeight * (free < 0 ? LABEL_ROWS + 0.4 : LABEL_ROWS - 0.3 - free);
      return { unit, time_s, colour, row, text: free < 0 ? "·" : text };
    });
  }

  find(discharge) {
    return this.labels.find((one) => one.unit === discharge?.unit && one.time_s === discharge.time_s) ?? null;
  }

  select(discharge) {
    const label = this.find((this.selected = discharge));
    this.part("selected").data = { x: label ? [label.time_s] : [], y: label ? [label.row] : [] };
  }

  pick(x, y) {
    const distance = (one) => Math.hypot((one.time_s - x) / this.reach, (one.row - y) / this.rowHeight);
    return nearest(this.labels, distance, 1);
  }
}

class Raster extends Plot {
  trains = [];

  get room() { return Math.max(Math.floor(this.view.frame.bbox.height / ROW_PIXELS), 2); }

  draw(trains) {
    this.trains = trains;
    // One broken line for each unit draws far faster than a glyph for each discharge.
    this.part("trains").data = {
      x: trains.map((train) => Float64Array.from(train.times_s.flatMap((time) => [time, time, NaN]))),
      y: trains.map((train, row) => Float64Array.from(train.times_s.flatMap(() => [row - 0.38, row + 0.38, NaN]))),
      colour: trains.map((train) => train.colour),
      alpha: trains.map((train) => this.alpha(train.unit)),
      width: trains.map((train) => (this.chosen.includes(train.unit) ? 2 : 1)),
    };
    const expected = (train) => (this.alpha(train.unit) === 1 ? train.expected_s : []);
    this.part("expected").data = {
      x: trains.flatMap(expected),
      y: trains.flatMap((train, row) => expected(train).map(() => row)),
    };
    const [axis] = this.model.left, units = trains.map((train) => String(train.unit));
    const step = Math.ceil(units.length / this.room), rows = `${step} ${units}`;
    if (rows === this.rows) return;
    this.rows = rows;
    axis.ticker.ticks = units.map((_, row) => row).filter((row) => row % step === 0);
    axis.major_label_overrides = new Map(units.entries());
    this.model.y_range.setv({ start: trains.length - 0.4, end: -0.6 });
  }

  // Mark the discharges that an edit would remove and add.
  preview({ removed = [], added = [] }) {
    const marks = (rows, marker, colour) => rows.filter(([, segment]) => segment === this.span.segment)
      .map(([unit, , x]) => ({ x, y: this.trains.findIndex((train) => train.unit === unit), marker, colour }));
    const all = [...marks(removed, "x", GOING), ...marks(added, "cross", COMING)].filter(({ y }) => y >= 0);
    this.part("touched").data = columns(all, "x", "y", "marker", "colour");
  }

  pick(x, y) {
    const train = this.trains[Math.round(y)];
    const time_s = train ? nearest(train.times_s, (time) => Math.abs(time - x), this.reach / 4) : null;
    return time_s === null ? null : { unit: train.unit, time_s };
  }
}
