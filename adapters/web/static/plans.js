// A plan in the form of `standpipe plan --json`, as panels. A second one may be laid over it.

import { site } from "./api.js";
import { capital, isShare, moment, money, number, partOf, seconds, wordOf } from "./words.js";

/** A plan gives the start of each step. The last is taken to be as long as the last but one of its kind. */
function edgesOf({ times }) {
  const starts = times.map(seconds);
  const like = Math.max(starts.length - (starts.length > 3 ? 3 : 2), 0);
  return [...starts, starts.at(-1) + (starts[like + 1] - starts[like] || 3600)];
}

function pointsOf(plan, quantity) {
  const [edges, values] = [edgesOf(plan), plan.series[quantity] ?? []];
  if (["volume", "level"].includes(wordOf(quantity))) return values.map((value, step) => [edges[step + 1], value]);
  const scale = isShare(quantity) || wordOf(quantity) === "on" ? 100 : 1;
  return values.flatMap((value, step) => [[edges[step], scale * value], [edges[step + 1] - 1, scale * value]]);
}

function unitOf(quantity) {
  const units = { volume: site.units.volume, level: site.units.length, on: "% of each step", phase: "phase" };
  return units[wordOf(quantity)] ?? (isShare(quantity) ? "%" : site.units.flow);
}

export function figure(name, value) {
  if (/cost|revenue/.test(name)) return money(value);
  if (/storage|volume/.test(name)) return `${number(value)} ${site.units.volume}`;
  return /reliability|share|shortage|gap/.test(name) ? `${number(100 * value)}%` : number(value);
}

export function breachText({ part, limit, amount, unit, time, cause, at_forecast }) {
  const when = at_forecast ? "" : ", only towards the edge of the forecast's band";
  return `${part}: ${limit} gives way by ${number(amount)} ${unit} at ${moment(seconds(time))}${when} (${cause})`;
}

/** `plans` holds one or two, each with its label. The last is drawn boldest. */
export function planPanels(plans) {
  const [, last] = plans.at(-1);
  const figures = Object.keys(last.figures).filter((name) => typeof last.figures[name] === "number");
  const rows = figures.map((name) => [
    capital(name.replaceAll("_", " ")),
    ...plans.map(([, plan]) => (name in plan.figures ? figure(name, plan.figures[name]) : "–")),
  ]);
  const breaches = plans.flatMap(([label, plan]) => plan.breaches.map((it) => [label, breachText(it)]));
  const stores = Object.keys(last.series).filter((it) => wordOf(it) === "volume");
  const levels = stores.map((it) => (`${partOf(it)}.level` in last.series ? `${partOf(it)}.level` : it));
  const decided = Object.keys(site.setpoints).filter((it) => it in last.series);
  const edges = edgesOf(last);
  const chart = (quantity) => ({
    title: quantity,
    unit: unitOf(quantity),
    span: [edges[0], edges.at(-1)],
    floor: wordOf(quantity) === "level" || wordOf(quantity) === "removal_ratio" ? null : 0,
    ceiling: wordOf(quantity) === "on" ? 100 : null,
    lines: plans.map(([label, plan]) => ({
      label,
      style: plan === last ? "planned" : "other",
      points: pointsOf(plan, quantity),
    })),
  });
  return [
    {
      title: "Over the whole plan",
      heads: ["Figure", ...plans.map(([label]) => label)],
      rows,
      text: [breaches.length ? "" : "No limit gives way.", ...(last.notes ?? [])].join(" "),
    },
    ...(breaches.length ? [{ title: "Limits that give way", heads: ["In", "What"], rows: breaches, wide: true }] : []),
    ...[...levels, ...decided].map(chart),
  ];
}
