// Numbers, times and setpoints as an operator reads them. Times are on the site's clock, wherever the browser is.

import { site } from "./api.js";

export const DAY = 86400;

export function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const digits = size >= 100 ? 0 : size >= 10 ? 1 : size >= 1 ? 2 : 3;
  return (size < 5e-4 ? 0 : value).toLocaleString("en-US", { maximumFractionDigits: digits });
}

export const amount = (value, unit) => (value == null ? "–" : `${number(value)} ${unit ?? ""}`.trim());

export function money(value) {
  const digits = Math.abs(value) < 1e4 ? 2 : 0;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return value == null ? "–" : `${value.toLocaleString("en-US", options)} ${site.currency}`;
}

export const seconds = (iso) => Date.parse(iso) / 1000;

const formats = new Map();

export function local(time, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat("en-GB", { timeZone: site.zone, ...options }));
  return formats.get(key).format(1000 * time);
}

export const clock = (time) => local(time, { hour: "2-digit", minute: "2-digit" });
export const date = (time) => local(time, { day: "numeric", month: "short", year: "numeric" });
export const moment = (time) => `${date(time)} ${clock(time)}`;

/** As a datetime-local field holds it. */
export const fieldTime = (time) => `${local(time, { dateStyle: "short" }).split("/").reverse().join("-")}T${clock(time)}`;

export function span(length) {
  const units = [[2 * DAY, DAY, "days"], [7200, 3600, "h"], [120, 60, "min"], [-Infinity, 1, "s"]];
  const [, size, name] = units.find(([from]) => length >= from);
  return `${Math.max(Math.floor(length / size), 0)} ${name}`;
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const wordOf = (quantity) => quantity.slice(quantity.lastIndexOf(".") + 1);
export const partOf = (quantity) => quantity.slice(0, quantity.lastIndexOf("."));
export const isShare = (quantity) => ["supply_share", "removal_ratio", "speed"].includes(wordOf(quantity));

export function setting(quantity, value) {
  const word = wordOf(quantity);
  if (word === "on" || (word === "speed" && !value)) return value ? "On" : "Off";
  if (word === "phase") return value ? `Phase ${value}` : "No rationing";
  return isShare(quantity) ? `${+(100 * value).toFixed(2)}%` : amount(value, site.units.flow);
}
