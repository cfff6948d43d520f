// What was decided at some past time, and why.

import { get, site } from "../api.js";
import { form, timeField } from "../dialog.js";
import { card, h } from "../dom.js";
import { Panels } from "../panels.js";
import { planPanels } from "../plans.js";
import { capital, fieldTime, moment, seconds, setting } from "../words.js";
import { modelField } from "./what_if.js";

function summary({ mode, plan, written, reasons: then, notes }) {
  const reasons = Object.keys(then).length ? then : (plan.reasons ?? {});
  const quantities = [...new Set([...Object.keys(reasons), ...Object.keys(written ?? {})])];
  const value = (it) => (written?.[it] == null ? "not written" : setting(it, written[it]));
  return {
    title: "The decision",
    wide: true,
    tiles: [
      ["Plan", `no. ${plan.number}`, `of ${plan.model}, ${plan.status}`],
      ["Made", moment(seconds(plan.times[0]))],
      ["Mode", capital(mode ?? "unknown")],
    ],
    heads: ["Setpoint", "Written", "Why"],
    rows: quantities.map((it) => [it, value(it), reasons[it] ?? ""]),
    text: notes.join(" "),
  };
}

export function decisions() {
  const [panels, time] = [new Panels(), timeField("Time", "at")];
  let isFresh = true;
  async function look(query) {
    panels.close();
    const decision = await get("decisions", query, 30);
    if (panels.element.isConnected) panels.draw([summary(decision), ...planPanels([["Plan", decision.plan]])]);
  }
  const asking = form(h("div", { class: "fields" }, time, modelField(site.models)), "Show", look);
  return {
    element: h("div", { class: "stack" }, card("A past decision", asking), panels.element),
    update({ now, status }) {
      if (!isFresh || !(site.models.at(-1)[0] in status.planned_at)) return;
      isFresh = false;
      time.lastChild.value ||= fieldTime(now + 60);
      asking.requestSubmit();
    },
    close: () => panels.close(),
  };
}
