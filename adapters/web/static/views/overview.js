import { alarmCard } from "../alarms.js";
import { site } from "../api.js";
import { card, h, note, show } from "../dom.js";
import { fitter } from "../layout.js";
import { schematic } from "../schematic.js";
import { setpointCard } from "../setpoints.js";

export function overview() {
  const [drawing, alarms, setpoints] = [h("div", { class: "drawing", tabindex: 0 }), h("div"), h("div")];
  const fit = fitter(site.network);
  const key = note(`Flows in ${site.units.flow}. One in brackets is the plan's, and has no meter. A dashed pipe is still.`);
  return {
    element: h("div", { class: "overview" }, alarms, card("Network", [drawing, key], "network"), setpoints),
    update(live) {
      show(alarms, alarmCard(live));
      show(setpoints, setpointCard(live, false));
      const room = innerHeight - (drawing.getBoundingClientRect().top + scrollY) - 4 * key.clientHeight;
      show(drawing, schematic(fit(drawing.clientWidth, room), live.values));
    },
  };
}
