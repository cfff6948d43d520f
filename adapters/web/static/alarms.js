// The list of alarms. Each priority has a word and a shape, beside its colour.

import { announce, ask, order, orderButton, timeField } from "./dialog.js";
import { card, flag, h, note } from "./dom.js";
import { capital, fieldTime, moment } from "./words.js";

const LONGEST_SHELF = { high: "12 hours", medium: "7 days", low: "31 days" };

export const isNews = (alarm) => !alarm.acknowledged_by && !alarm.shelved_until;

function shelve({ name, message, priority }, now) {
  const body = [
    h("p", {}, capital(message)),
    timeField("Quiet until", "until", fieldTime(now + 8 * 3600)),
    note(`One of ${priority} priority can be shelved for ${LONGEST_SHELF[priority]} at most.`),
  ];
  ask(`Shelve ${name}`, body, "Shelve", ({ until }) => order("shelve", { alarm: name, until }));
}

function entry(alarm, now) {
  const { name, priority, acknowledged_by, shelved_until } = alarm;
  const atOnce = (verb) => () => order(verb, { alarm: name }).catch((error) => announce(error.message));
  const facts = [
    `since ${moment(alarm.since)}`,
    !alarm.active && "now cleared",
    acknowledged_by && `acknowledged by ${acknowledged_by}`,
    shelved_until && `shelved until ${moment(shelved_until)}`,
  ];
  return h(
    "li",
    { class: `alarm ${shelved_until ? "shelved" : priority} ${isNews(alarm) ? "news" : ""}`, "data-key": name },
    h("div", {}, flag(shelved_until ? "quiet" : priority, capital(priority)), " ", h("b", {}, name)),
    h("p", {}, alarm.message),
    h("ul", {}, Object.values(alarm.consequences).map((it) => h("li", {}, it))),
    h("small", {}, facts.filter(Boolean).join(" · ")),
    h(
      "div",
      { class: "buttons" },
      isNews(alarm) && orderButton("Acknowledge", name, atOnce("acknowledge")),
      shelved_until ? orderButton("Unshelve", name, atOnce("unshelve")) : orderButton("Shelve", name, () => shelve(alarm, now)),
    ),
  );
}

export function alarmCard({ status, now }) {
  const alarms = status.panel.toSorted((one, other) => Boolean(one.shelved_until) - Boolean(other.shelved_until));
  return card("Alarms", alarms.length ? h("ul", { class: "list" }, alarms.map((it) => entry(it, now))) : note("None."));
}
