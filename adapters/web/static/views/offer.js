// A plan that waits for approval. It stays on the screen until it is dealt with or expires, even if a newer one comes.

import { get } from "../api.js";
import { ask, isAsking, order, orderButton } from "../dialog.js";
import { button, flag, h, note, show } from "../dom.js";
import { Panels } from "../panels.js";
import { breachText, figure, planPanels } from "../plans.js";
import { moment } from "../words.js";

export class Offer {
  #head = h("div");
  #panels = new Panels();
  #shown;
  #choice = 0;
  #live;
  element = h("section", { class: "card offer", hidden: true }, this.#head, this.#panels.element);

  constructor(model) {
    this.model = model;
  }

  async update(live) {
    this.#live = live;
    const { status, now } = live;
    const [latest, shown] = [this.#latest(), this.#shown];
    const followed = (status.models[this.model] ?? status).plan;
    const isOver = shown && (!latest || now > shown.expires || shown.number <= followed || shown.done);
    if (!isAsking() && (!shown || isOver)) await this.#take(latest);
    this.#showHead();
  }

  close() {
    this.#panels.close();
  }

  #latest() {
    return this.#live.status.offers.find((it) => it.model === this.model);
  }

  async #take(offer) {
    const plan = offer && (await get("view/plans"))[this.model];
    this.#shown = offer && plan?.number === offer.number ? { ...plan, expires: offer.expires } : undefined;
    this.element.hidden = !this.#shown;
    this.#choose(0);
  }

  #options() {
    const plan = this.#shown;
    const others = (plan.alternatives ?? []).map((it, place) => [`Alternative ${place + 1}`, { ...plan, ...it }]);
    return [[`Plan ${plan.number}`, plan], ...others];
  }

  #choose(choice) {
    this.#choice = choice;
    if (this.#shown) this.#panels.draw(planPanels(this.#options().filter((_, place) => [0, choice].includes(place))));
    this.#showHead();
  }

  #confirm(verb, title, body, terms) {
    const plan = this.#shown;
    const act = () => order(verb.toLowerCase(), { plan: plan.number, ...terms }).then(() => (plan.done = true));
    ask(title, body, verb, act);
  }

  #approve() {
    const [label, { number, figures, breaches }] = this.#options()[this.#choice];
    const cost = "cost" in figures && ` It costs ${figure("cost", figures.cost)}.`;
    const body = [
      h("p", {}, "Its setpoints are written at once, and it is followed until it ends or becomes unsafe.", cost),
      breaches.map((it) => h("p", {}, flag("medium", "Limit"), " ", breachText(it))),
    ];
    const title = `Approve ${label.toLowerCase()}${this.#choice ? ` of plan ${number}` : ""}`;
    this.#confirm("Approve", title, body, { alternative: this.#choice });
  }

  #showHead() {
    if (!this.#shown) return;
    const [{ number, expires, reasons }, latest, options] = [this.#shown, this.#latest(), this.#options()];
    const choice = ([label, { figures }], place) =>
      button(`${label}: ${figure("cost", figures.cost)}`, () => this.#choose(place), { "aria-pressed": `${place === this.#choice}` });
    const reject = () => this.#confirm("Reject", `Reject plan ${number}`, h("p", {}, "It is taken off offer."));
    show(
      this.#head,
      h("h2", {}, `Plan ${number} of ${this.model} awaits approval`),
      h(
        "div",
        { class: "buttons" },
        orderButton("Approve", `plan ${number}`, () => this.#approve(), { class: "main" }),
        orderButton("Reject", `plan ${number}`, reject),
        options.length > 1 && options.map(choice),
        latest?.number > number && button(`Show the newer plan ${latest.number}`, () => this.#take(latest)),
      ),
      note(`The offer ends at ${moment(expires)}.`),
      !this.#choice && Object.entries(reasons ?? {}).map(([quantity, why]) => h("p", {}, h("b", {}, quantity), ": ", why)),
    );
  }
}
