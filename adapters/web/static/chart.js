// One chart. Each of its `lines` has a `label`, a `style` and `points`; one with a `base` is filled down to that.

import { site } from "./api.js";
import { h, show, svg } from "./dom.js";
import { DAY, amount, clock, local, moment, number } from "./words.js";

const STYLES = {
  measured: { stroke: "#1c2126", width: 2.25 },
  planned: { stroke: "#1c2126", width: 1.75, dash: [7, 4] },
  other: { stroke: "#7a838c", width: 1.75 },
  limit: { stroke: "#59626b", width: 1.25, dash: [2, 3] },
  trigger: { stroke: "#59626b", width: 1.25, dash: [10, 3, 2, 3] },
  envelope: { fill: "#59626b38" },
  price: { stroke: "#9aa2aa", width: 2.5, scale: "price" },
  ran: { stroke: "#1c2126", width: 1.25, fill: "#3d464fb0" },
  scheduled: { stroke: "#1c2126", width: 1.25, dash: [5, 3], fill: "#59626b55" },
  curve: { stroke: "#1c2126", width: 2, points: { show: true, size: 7, fill: "#1c2126" } },
  ...Object.fromEntries(["#3d464f", "#858e97", "#c3c8cd"].map((fill, index) => [`layer${index}`, { fill }])),
};
const LANE = 0.7;

/** Straight between its points, and unknown beyond them or next to a gap. */
function valuesAt(points, xs) {
  let next = 0;
  return xs.map((x) => {
    while (next < points.length && points[next][0] < x) next++;
    const [before, after] = [points[next - 1], points[next]];
    if (after?.[0] === x) return after[1];
    if (before?.[1] == null || after?.[1] == null) return null;
    return before[1] + ((after[1] - before[1]) * (x - before[0])) / (after[0] - before[0]);
  });
}

function swatch(style) {
  const { stroke, width, dash, fill } = STYLES[style];
  const pen = { stroke, "stroke-width": width, "stroke-dasharray": dash?.join(" ") };
  const mark = fill ? svg("rect", { x: 1, y: 1, width: 22, height: 10, fill, ...pen }) : svg("path", { d: "M0 6H24", ...pen });
  return svg("svg", { viewBox: "0 0 24 12", "aria-hidden": "true" }, mark);
}

function timeLabel(time, step) {
  if (step >= 360 * DAY) return local(time, { year: "numeric" });
  if (step >= 28 * DAY) return local(time, { month: "short", year: "2-digit" }).replace(" ", " ’");
  return step >= DAY || clock(time) === "00:00" ? local(time, { day: "numeric", month: "short" }) : clock(time);
}

const short = (value) =>
  Math.abs(value) >= 1e5
    ? value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 })
    : value.toLocaleString("en-US", { maximumSignificantDigits: 5 });

export class Chart {
  #key = h("div", { class: "key" });
  #area = h("div", { class: "plot", role: "img" });
  #watcher = new ResizeObserver(() => this.#plot?.setSize(this.#size()));
  #plot;
  #shape;
  element = h("div", {}, this.#key, this.#area);

  draw(spec) {
    this.spec = spec;
    const lines = (this.lines = spec.lines.filter((line) => line.points.some(([, y]) => y != null)));
    const xs = [...new Set(lines.flatMap((line) => line.points.map(([x]) => x)))].sort((a, b) => a - b);
    const inLane = (line) => (y) => (y == null || line.lane == null ? y : line.lane + LANE * y);
    const bases = lines.filter((line) => line.base).map((line) => valuesAt(line.base, xs));
    const data = [xs, ...lines.map((line) => valuesAt(line.points, xs).map(inLane(line))), ...bases];
    const shape = JSON.stringify([spec.lanes, lines.map((line) => [line.style, line.lane, !line.base])]);
    this.#area.setAttribute("aria-label", `${spec.title}: ${lines.map((line) => line.label).join(", ")}`);
    this.#area.classList.toggle("tall", Boolean(spec.tall));
    if (shape === this.#shape) this.#plot.setData(data);
    else {
      this.#plot?.destroy();
      this.#plot = new uPlot(this.#options(), data, this.#area);
      this.#watcher.observe(this.#area);
    }
    this.#shape = shape;
    this.#showKey();
  }

  close() {
    this.#watcher.disconnect();
    this.#plot?.destroy();
  }

  #size() {
    return { width: this.#area.clientWidth, height: this.#area.clientHeight };
  }

  /** Under the pointer, it gives the values too. */
  #showKey() {
    const [index, data, { unit, lanes, across }] = [this.#plot?.cursor.idx, this.#plot?.data, this.spec];
    const entries = new Map();
    this.lines.forEach(({ label, style, base }, place) => {
      const value = index == null || (lanes && style !== "price") || base ? null : data[place + 1][index];
      const values = [...(entries.get(label)?.values ?? []), ...(value == null ? [] : [number(value)])];
      entries.set(label, { style, values });
    });
    const x = index == null ? null : data[0][index];
    show(
      this.#key,
      h("span", { class: "unit" }, across ? `${unit}, against ${across}` : unit),
      [...entries].map(([label, it]) => h("span", {}, swatch(it.style), label, h("b", {}, it.values.join(" to ")))),
      x != null && h("b", {}, across ? amount(x, across) : moment(x)),
      !entries.size && h("span", {}, "Nothing is known yet."),
    );
  }

  #options() {
    const { lines, spec } = this;
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const axis = { stroke: "#4a535c", font: `${Math.round(0.8 * rem)}px system-ui, sans-serif`, ticks: { show: false } };
    const grid = { stroke: "#dfe2e5", width: 1 };
    const numbers = (_, ticks) => ticks.map(short);
    const plain = { points: { show: false } };
    const based = lines.filter((line) => line.base);
    const priced = lines.some((line) => line.style === "price");
    const pen = ({ style, base, lane }) =>
      base ? { ...plain, width: 0 } : { ...plain, ...STYLES[style], fillTo: lane ?? 0 };
    const upright = spec.lanes
      ? { splits: () => spec.lanes.map((_, lane) => lane + LANE / 2), values: () => spec.lanes, grid: { show: false } }
      : { values: numbers, grid };
    const times = (_, ticks, __, ___, step) => ticks.map((time) => timeLabel(time, step));
    return {
      ...this.#size(),
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
      padding: [0.9 * rem, priced ? 0 : (spec.aligned ? 3 : 1.5) * rem, 0, 0],
      tzDate: (time) => uPlot.tzDate(new Date(1000 * time), site.zone),
      scales: {
        x: { time: !spec.across, range: (_, low, high) => this.spec.span ?? uPlot.rangeNum(low, high, 0.05, true) },
        y: { range: (_, low, high) => this.#range(low ?? 0, high ?? 1) },
        price: { range: (_, low, high) => [Math.min(low, 0), 1.1 * Math.max(high, 0) || 1] },
      },
      axes: [
        { ...axis, grid, size: 1.9 * rem, space: 4.2 * rem, values: spec.across ? numbers : times },
        { ...axis, size: 3.8 * rem, space: 1.7 * rem, ...upright },
        { ...axis, show: priced, scale: "price", side: 1, size: 3 * rem, grid: { show: false }, values: numbers },
      ],
      series: [{}, ...lines.map(pen), ...based.map(() => ({ ...plain, width: 0 }))],
      bands: based.map((line, place) => ({
        series: [lines.indexOf(line) + 1, lines.length + place + 1],
        fill: STYLES[line.style].fill,
      })),
      hooks: { draw: [(plot) => this.#markNow(plot, rem)], setCursor: [() => this.#showKey()] },
    };
  }

  #range(low, high) {
    const { lanes, floor, ceiling } = this.spec;
    if (lanes) return [-0.1, lanes.length];
    [low, high] = [Math.min(low, floor ?? low), Math.max(high, ceiling ?? high)];
    const margin = Math.max(0.06 * (high - low), 0.002 * Math.abs(high)) || 1;
    return [low === floor ? low : low - margin, high + margin];
  }

  #markNow({ ctx, bbox, valToPos }, rem) {
    const x = Math.round(valToPos(this.spec.now, "x", true));
    if (!(x >= bbox.left && x <= bbox.left + bbox.width)) return;
    ctx.save();
    Object.assign(ctx, { fillStyle: "#1c2126", textAlign: "left", textBaseline: "top" });
    ctx.font = `${0.75 * rem * devicePixelRatio}px system-ui, sans-serif`;
    ctx.fillRect(x, bbox.top, devicePixelRatio, bbox.height);
    ctx.fillText("now", x + 4 * devicePixelRatio, 2);
    ctx.restore();
  }
}
