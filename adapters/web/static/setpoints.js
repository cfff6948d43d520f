// The setpoints in force, each with its reason, and the orders that override one.

import { site } from "./api.js";
import { ask, order, orderButton, timeField } from "./dialog.js";
import { card, field, flag, h, note, select } from "./dom.js";
import { DAY, fieldTime, isShare, moment, setting } from "./words.js";

/** Two hours; or on a demo's fast clock, long enough to be watched. */
export const aWhile = () => Math.min(Math.max(7200, 60 * site.speed), 6 * DAY);

function override(quantity, present, now) {
  const { choices } = site.setpoints[quantity];
  const [scale, unit] = isShare(quantity) && !choices ? [100, "%"] : [1, site.units.flow];
  const options = choices?.map((it) => [it, setting(quantity, it)]);
  const typed = h("input", { type: "number", name: "value", min: 0, step: "any", required: true });
  const body = [
    h("p", {}, `Now: ${setting(quantity, present)}. The new value is written at once, in place of the plan's.`),
    options ? field("Value", select("value", options, present)) : field(`Value, in ${unit}`, typed),
    timeField("Until", "until", fieldTime(now + aWhile())),
  ];
  const act = ({ value, until }) => order("override", { setpoint: quantity, value: value / scale, until });
  ask(`Override ${quantity}`, body, "Override", act);
}

function release(quantity) {
  const body = h("p", {}, "It goes back to the plan at once, which may start or stop a pump.");
  ask(`Release ${quantity}`, body, "Release", () => order("release", { setpoint: quantity }));
}

function entry(quantity, { status, now }, withOrders) {
  const [value, held] = [status.setpoints[quantity], status.overrides[quantity]];
  const orders = [
    held && orderButton("Release", quantity, () => release(quantity)),
    value != null && orderButton("Override", quantity, () => override(quantity, value, now)),
  ];
  return h(
    "li",
    { class: "setpoint", "data-key": quantity },
    h("b", {}, quantity),
    h("strong", {}, value == null ? "PLC" : setting(quantity, value)),
    h(
      "p",
      {},
      held && [flag("manual", `Override by ${held.who} until ${moment(held.until)}`), " "],
      status.reasons[quantity] ?? (value == null && "Standpipe is not writing it."),
    ),
    withOrders && h("div", { class: "buttons" }, orders),
  );
}

export function setpointCard(live, withOrders) {
  const entries = Object.keys(site.setpoints).map((it) => entry(it, live, withOrders));
  return card("Setpoints, and why", entries.length ? h("ul", { class: "list" }, entries) : note("The site has none."));
}
