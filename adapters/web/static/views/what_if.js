// A plan for other demands, prices, volumes or outages, beside the plan for things as they are. It writes nothing.

import { mayOrder, send, site } from "../api.js";
import { form } from "../dialog.js";
import { card, field, h, note, select, show } from "../dom.js";
import { Panels } from "../panels.js";
import { planPanels } from "../plans.js";

const amountField = (label, name, more) => field(label, h("input", { type: "number", name, min: 0, step: "any", ...more }));

export const modelField = (models) =>
  field("Model", select("model", models.map(([name]) => [name, name]), models.at(-1)[0]));

function question(fields) {
  const { model, demand, price, part, from, to } = fields;
  const volumes = Object.entries(fields).filter(([key, it]) => key.startsWith("volume ") && it !== "");
  if (part && !(from && to)) throw new Error("Give the outage a start and an end.");
  return {
    model,
    demand: demand / 100,
    price: price / 100,
    volumes: Object.fromEntries(volumes.map(([key, it]) => [key.slice("volume ".length), Number(it)])),
    outages: part ? [{ part, from, to }] : [],
  };
}

export function whatIf() {
  const [panels, hint, volumes] = [new Panels(), h("div"), h("div", { class: "fields" })];
  const model = modelField(site.models);
  function showVolumes() {
    const { stores } = new Map(site.models).get(model.lastChild.value);
    const own = stores.map((it) => amountField(`${it} holds, ${site.units.volume}`, `volume ${it}`, { placeholder: "as now" }));
    volumes.replaceChildren(...own);
  }
  model.onchange = showVolumes;
  showVolumes();
  const fields = [
    model,
    amountField("Demand, % of forecast", "demand", { value: 100, required: true }),
    amountField("Price, % of forecast", "price", { value: 100, required: true }),
    field("Outage of", select("part", [["", "nothing"], ...site.outage_parts.map((it) => [it, it])])),
    field("From", h("input", { type: "datetime-local", name: "from" })),
    field("To", h("input", { type: "datetime-local", name: "to" })),
  ];
  async function solve(given) {
    panels.close();
    const { base, what_if } = await send("what-if", question(given));
    if (panels.element.isConnected) panels.draw(planPanels([["As things are", base], ["What if", what_if]]));
  }
  const asking = form([h("div", { class: "fields" }, fields), volumes], "Solve", solve);
  return {
    element: h("div", { class: "stack" }, card("What if", [hint, asking]), panels.element),
    update() {
      show(hint, note(mayOrder() ? "Nothing is written to the plant. Times are on the site's clock." : "Log in as an operator to try one."));
      asking.hidden = !mayOrder();
    },
    close: () => panels.close(),
  };
}
