import { get, mayOrder, site } from "../api.js";
import { ask, order, orderButton, timeField } from "../dialog.js";
import { card, field, flag, h, note, select, show, table } from "../dom.js";
import { aWhile, setpointCard } from "../setpoints.js";
import { capital, fieldTime, moment, number, seconds } from "../words.js";
import { Offer } from "./offer.js";

const MODES = {
  shadow: "Standpipe writes nothing. The PLC runs the plant, and every override ends.",
  advise: "Standpipe follows a plan once it is approved. Until then the PLC runs the plant.",
  auto: "Standpipe writes each plan's setpoints by itself.",
};

function modeEntry(mode, present) {
  const allowed = Object.keys(MODES).indexOf(mode) <= Object.keys(MODES).indexOf(site.most_mode);
  const body = h("p", {}, MODES[mode], " Pumps may start or stop at once.");
  const change = () => ask(`Change to ${mode}`, body, "Change", () => order("mode", { mode }));
  const action = allowed ? orderButton("Change", `to ${mode}`, change) : h("small", {}, "barred by the site file");
  const state = mode === present ? flag("quiet", "In force") : action;
  return h("li", { class: "setpoint" }, h("b", {}, capital(mode)), h("p", {}, MODES[mode]), h("div", { class: "buttons" }, state));
}

function followedEntry([model], status) {
  const { plan, alternative } = status.models[model] ?? status;
  const body = h("p", {}, "It is being followed. Its pumps go back to the PLC at once.");
  const reject = () => ask(`Reject plan ${plan}`, body, "Reject", () => order("reject", { plan }));
  const text = `${model} follows plan ${plan}${alternative ? `, alternative ${alternative}` : ""}.`;
  const action = h("div", { class: "buttons" }, orderButton("Reject", `plan ${plan}`, reject));
  return plan != null && h("li", { class: "setpoint" }, h("b", {}, "Approved"), h("p", {}, text), action);
}

function modeCard({ status }) {
  const followed = status.mode === "advise" && site.models.map((it) => followedEntry(it, status));
  return card("Mode", h("ul", { class: "list" }, Object.keys(MODES).map((it) => modeEntry(it, status.mode)), followed));
}

function book(now) {
  const body = [
    field("Part", select("part", site.outage_parts.map((it) => [it, it]))),
    timeField("From", "from", fieldTime(now + aWhile())),
    timeField("To", "to", fieldTime(now + 2 * aWhile())),
    note("Standpipe plans around it, and stops it for that time. This isolates nothing: lock the pump off as usual."),
  ];
  ask("Book an outage", body, "Book", (fields) => order("outage", fields));
}

function outageCard({ status, now }) {
  const entries = status.outages.map(({ number: outage, part, start, end, who }) => {
    const body = h("p", {}, `Standpipe may start ${part} at once. Make sure that nobody is working on it.`);
    const cancel = () => ask(`End the outage of ${part}`, body, "End the outage", () => order("cancel_outage", { outage }));
    return h(
      "li",
      { class: "setpoint", "data-key": outage },
      h("b", {}, part),
      h("p", {}, start <= now && [flag("manual", "Out now"), " "], `${moment(start)} to ${moment(end)}, booked by ${who}`),
      h("div", { class: "buttons" }, orderButton("Cancel", `the outage of ${part}`, cancel)),
    );
  });
  const action = site.outage_parts.length > 0 && orderButton("Book an outage", "", () => book(now));
  return card("Outages", [entries.length ? h("ul", { class: "list" }, entries) : note("None is booked."), action]);
}

function logCard(given) {
  const term = ([key, it]) => `${key} ${typeof it === "string" ? moment(seconds(it)) : number(it)}`;
  const rows = given.slice(0, 20).map(({ time, who, verb, argument, terms, refusal }) => [
    moment(seconds(time)),
    who,
    [`${verb.replace("_", " ")} ${argument}`, ...Object.entries(terms).map(term)].join(", "),
    refusal ? `refused: ${refusal}` : "taken",
  ]);
  return card("Latest orders", rows.length ? table(["When", "Who", "Order", "Answer"], rows) : note("None yet."));
}

export function orders() {
  const offers = site.models.map(([name]) => new Offer(name));
  const [hint, left, right, log] = [h("div"), h("div"), h("div"), h("div")];
  return {
    element: h("div", { class: "stack" }, hint, offers.map((it) => it.element), h("div", { class: "halves" }, left, right), log),
    async update(live) {
      show(hint, !mayOrder() && note("Log in as an operator to give orders."));
      show(left, modeCard(live), outageCard(live));
      show(right, setpointCard(live, true));
      await Promise.all(offers.map((it) => it.update(live)));
      show(log, logCard(await get("orders")));
    },
    close: () => offers.forEach((it) => it.close()),
  };
}
