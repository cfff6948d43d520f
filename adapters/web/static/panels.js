// A grid of cards, each a chart (`lines`), a table (`rows`), a row of `tiles` or some `text`.

import { Chart } from "./chart.js";
import { h, note, show, table, tile } from "./dom.js";
import { amount } from "./words.js";

/** A number comes as itself and its unit. */
const cell = (it) => (Array.isArray(it) ? amount(...it) : it);

export class Panels {
  #cards = new Map();
  element = h("div", { class: "panels" });

  draw(panels) {
    const titles = panels.map((it) => `${it.title} ${Boolean(it.lines)}`);
    if (titles.join("\n") !== [...this.#cards.keys()].join("\n")) {
      this.close();
      panels.forEach((panel, place) => this.#cards.set(titles[place], this.#add(panel)));
    }
    panels.forEach((panel, place) => {
      const { chart, body } = this.#cards.get(titles[place]);
      chart?.draw(panel);
      show(
        body,
        panel.tiles && h("div", { class: "tiles" }, panel.tiles.map((it) => tile(it[0], cell(it[1]), it[2], it[3]))),
        panel.rows?.length > 0 && table(panel.heads, panel.rows.map((row) => row.map(cell))),
        panel.text && note(panel.text),
      );
    });
  }

  close() {
    for (const { chart } of this.#cards.values()) chart?.close();
    this.#cards.clear();
    this.element.replaceChildren();
  }

  #add({ title, lines, wide, tiles }) {
    const [chart, body] = [lines && new Chart(), h("div")];
    const kind = { class: `card ${wide || tiles ? "wide" : ""}` };
    this.element.append(h("section", kind, h("h2", {}, title), chart?.element, body));
    return { chart, body };
  }
}
