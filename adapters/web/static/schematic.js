// The network with its live levels and flows.

import { site } from "./api.js";
import { svg } from "./dom.js";
import { clipped, isNamed } from "./layout.js";
import { amount, number } from "./words.js";

const text = (x, y, kind, words) => svg("text", { x, y, class: kind }, words);
const box = ({ width, height }, more) => svg("rect", { x: -width / 2, y: -height / 2, width, height, ...more });

function flowText(flow, unit) {
  if (!flow) return "–";
  return flow.planned ? `(${amount(flow.value, unit)})` : amount(flow.value, unit);
}

function store(node, { stores }) {
  const it = stores[node.name] ?? {};
  const [left, top, tall] = [-node.width / 2 + 10, -node.height / 2 + 28, node.height - 38];
  const y = (share) => top + tall * (1 - Math.min(Math.max(share, 0), 1));
  const state = it.outside ? `▲ ${it.outside}` : it.estimated ? "◆ estimated" : it.value == null && "no reading";
  const middle = (left + 26 + node.width / 2) / 2;
  return [
    box(node, { rx: 4, class: it.outside ? "high" : it.estimated ? "medium" : "" }),
    text(0, top - 9, "name", clipped(node.name)),
    svg("rect", { x: left, y: top, width: 22, height: tall, class: "gauge" }),
    it.value != null && svg("rect", { x: left, y: y(it.share), width: 22, height: top + tall - y(it.share), class: "water" }),
    (it.band ?? []).map((share) => svg("path", { d: `M${left - 4} ${y(share)}h30`, class: "band" })),
    text(middle, top + 17, "value", amount(it.value, it.unit)),
    it.value != null && text(middle, top + 35, "", it.salinity == null ? `${Math.round(100 * it.share)}% full` : amount(it.salinity, "mg/L")),
    text(middle, top + 53, "name", state),
  ];
}

function station(node, { running }) {
  const lamps = node.pumps.map((pump, place) => {
    const [cx, state] = [18 * (place - (node.pumps.length - 1) / 2), running[pump]];
    const title = svg("title", {}, `${pump}: ${state == null ? "unknown" : state ? "running" : "stopped"}`);
    return svg("circle", { cx, cy: 11, r: 6, class: state == null ? "unknown" : state ? "water" : "gauge" }, title);
  });
  return [box(node, { rx: 4 }), text(0, -5, "name", clipped(node.name)), lamps];
}

function end(node, { flows }) {
  const flow = flows[node.name];
  return [
    box(node, { rx: node.kind === "source" ? 22 : 0, class: node.kind }),
    text(0, flow ? -4 : 5, "name", clipped(node.name)),
    flow && text(0, 14, "", flowText(flow, site.units.flow)),
  ];
}

const DRAWN = {
  store,
  station,
  source: end,
  demand: end,
  junction: (node) => [box(node, { rx: 13, class: "junction" }), text(0, 4, "", clipped(node.name))],
  outlet: () => [],
};

/** Through the middle of each stretch, with the corners rounded. */
function route(points) {
  const at = ({ x, y }) => `${x} ${y}`;
  const between = (a, b) => at({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
  const bends = points.slice(1, -1).map((it, before) => `L${between(points[before], it)}Q${at(it)} ${between(it, points[before + 2])}`);
  return `M${at(points[0])}${bends.join("")}L${at(points.at(-1))}`;
}

function pipe(edge, { flows }) {
  const value = flows[edge.name]?.value;
  const d = route(value < 0 ? edge.points.toReversed() : edge.points);
  return svg("path", { d, class: `pipe ${Math.abs(value) > 1e-6 ? "flowing" : value == null ? "" : "still"}`, "marker-end": "url(#arrow)" });
}

function label(edge, { flows, out }) {
  const [flow, named, isOut] = [flows[edge.name], isNamed(edge, site.network), out.includes(edge.name)];
  if (!flow && !named && !isOut) return false;
  const unsigned = flow && { ...flow, value: Math.abs(flow.value) };
  return svg(
    "g",
    { transform: `translate(${edge.x} ${edge.y})`, class: "label" },
    svg("title", {}, `${edge.name}: ${number(flow?.value)} ${site.units.flow}`),
    box(edge, { rx: 3, class: isOut ? "manual" : "" }),
    named && text(0, -4, "", clipped(edge.name)),
    text(0, named ? 13 : 4, "name", isOut ? "outage" : flowText(unsigned)),
  );
}

function part(node, values) {
  const drawn = svg("g", { transform: `translate(${node.x} ${node.y})` }, svg("title", {}, node.name), DRAWN[node.kind](node, values));
  const page = ["tanks", "stations"].find((it) => site.pages[it]?.includes(node.name));
  return page ? svg("a", { href: `#/${page}?${new URLSearchParams({ name: node.name })}` }, drawn) : drawn;
}

export function schematic({ nodes, edges, width, height, scale }, values) {
  const arrow = { id: "arrow", viewBox: "0 0 9 9", refX: 9, refY: 4.5, orient: "auto", markerUnits: "userSpaceOnUse" };
  return svg(
    "svg",
    { class: "schematic", viewBox: `0 0 ${width} ${height}`, width: Math.floor(scale * width), height: Math.floor(scale * height) },
    svg("marker", { ...arrow, markerWidth: 9, markerHeight: 9 }, svg("path", { d: "M0 0L9 4.5L0 9z" })),
    edges.map((edge) => pipe(edge, values)),
    edges.map((edge) => edge.name && label(edge, values)),
    nodes.map((node) => part(node, values)),
  );
}
