// What is on every page: the header, the strip of figures, and the banner of a lost daemon.

import { isNews } from "./alarms.js";
import { session, site } from "./api.js";
import { announce, ask, logIn, logOut, loginFields } from "./dialog.js";
import { button, flag, h, show, tile } from "./dom.js";
import { DAY, capital, clock, date, fieldTime, money, span } from "./words.js";

const SOURCES = {
  plan: "following the plan",
  rule: "on the last plan's rule",
  level_control: "on level control",
  plc: "the PLC is in control",
  peer: "the other daemon is in control",
};

export const tab = (text, href, current) => h("a", { href, "aria-current": current && "page" }, text);

export function showHeader(tabs, { now }) {
  const period = { from: fieldTime(now - 7 * DAY), to: fieldTime(now) };
  const visitor = session.name
    ? [h("span", {}, `${session.name}, ${session.role}`), button("Log out", () => logOut().catch((it) => announce(it.message)))]
    : button("Log in", () => ask("Log in", loginFields(), "Log in", logIn));
  show(
    document.getElementById("header"),
    h("h1", {}, site.name),
    h("nav", { "aria-label": "Views" }, tabs, h("a", { href: `report?${new URLSearchParams(period)}` }, "Report")),
    h("time", { title: site.zone }, date(now), " ", h("b", {}, clock(now))),
    h("div", { class: "visitor" }, visitor),
  );
}

function heartbeat({ status, now }) {
  const age = status.beat_at == null ? null : now - status.beat_at;
  if (status.source === "peer") return tile("Heartbeat", age != null && age < site.watchdog ? "Ready" : "Not ready", "to take over");
  if (status.source !== "plc") return tile("Heartbeat", age > site.watchdog ? "Late" : "Beating", `${span(age)} ago`);
  if (status.mode === "shadow") return tile("Heartbeat", "Off", "shadow writes nothing");
  const beating = Object.keys(status.setpoints).length > 0;
  const detail = age == null ? "none yet" : `${span(age)} ago`;
  return tile("Heartbeat", beating ? "Beating" : "Stopped", detail, !beating && status.mode === "auto" ? "medium" : "");
}

function pair({ status: { standby, source } }) {
  const role = source === "peer" ? "Standing by" : standby.followed ? "In control" : "Not followed";
  const other = source === "peer" ? h("a", { href: standby.peer }, "go to the other") : `the other is ${standby.peer_ready ? "" : "not "}ready`;
  return tile(`${capital(standby.unit)} daemon`, role, other, standby.sure ? "" : "medium");
}

function planAge([name, { every }], { status, now }) {
  const [made, own] = [status.planned_at[name], status.models[name] ?? status];
  const label = site.models.length > 1 ? `Plan: ${name}` : "Plan";
  if (made == null) return tile(label, "None yet", "");
  const late = now - made > 2 * every;
  const waits = status.offers.some((it) => it.model === name);
  const detail = `no. ${own.latest_plan}${late ? ", overdue" : waits ? ", awaits approval" : ""}`;
  return tile(label, `${span(now - made)} old`, detail, late ? "medium" : "");
}

function alarms({ status }) {
  const loud = status.panel.filter((it) => !it.shelved_until);
  const counts = [[loud.filter(isNews).length, "unacknowledged"], [status.panel.length - loud.length, "shelved"]];
  const detail = counts.filter(([count]) => count).map((it) => it.join(" ")).join(", ");
  const worst = ["high", "medium", "low"].find((priority) => loud.some((it) => it.priority === priority));
  const value = worst ? h("a", { href: "#/" }, `${loud.length} `, flag(worst, capital(worst))) : "None";
  return tile("Alarms", value, detail, worst);
}

export function showStrip(live) {
  const { status } = live;
  const held = Object.keys(status.overrides).length;
  show(
    document.getElementById("strip"),
    tile("Mode", capital(status.mode), SOURCES[status.source] ?? status.source),
    heartbeat(live),
    Boolean(status.standby.unit) && pair(live),
    alarms(live),
    held > 0 && tile("Overrides", held, "set by hand", "manual"),
    tile("Cost today", money(live.cost_today), "energy and water"),
    site.models.map((it) => planAge(it, live)),
  );
}

/** With no text, all is well. */
export function showBanner(headline, text) {
  document.body.classList.toggle("lost", Boolean(headline));
  document.title = [headline, site.name, "Standpipe"].filter(Boolean).join(" · ");
  show(document.getElementById("banner"), headline && [h("strong", {}, `▲ ${headline}`), h("span", {}, text)]);
}
