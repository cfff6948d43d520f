// Tanks, stations, drought and salinity. The daemon sends each as panels.

import { get, site } from "../api.js";
import { h } from "../dom.js";
import { tab } from "../frame.js";
import { Panels } from "../panels.js";

export function trends(page, asked) {
  const [names, panels] = [site.pages[page], new Panels()];
  const name = names.includes(asked) ? asked : names[0];
  const tabs = names.map((it) => tab(it, `#/${page}?${new URLSearchParams({ name: it })}`, it === name));
  return {
    element: h("div", {}, names.length > 1 && h("nav", { class: "parts", "aria-label": page }, tabs), panels.element),
    async update() {
      const drawn = await get(`view/${page}`, name == null ? {} : { name }, 15);
      if (panels.element.isConnected) panels.draw(drawn);
    },
    close: () => panels.close(),
  };
}
