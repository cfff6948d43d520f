// Every form that gives an order is a modal dialog. It asks before anything moves, and no update touches it.

import { mayOrder, send, session } from "./api.js";
import { button, field, h, show } from "./dom.js";

let fading;

export function announce(text) {
  show(document.getElementById("notice"), text);
  clearTimeout(fading);
  fading = setTimeout(() => show(document.getElementById("notice")), 6000);
}

export const isAsking = () => Boolean(document.querySelector("dialog"));

/** A form that calls `act` with its fields, and shows what that throws. */
export function form(body, verb, act, ...others) {
  const [problem, submit] = [h("p", { class: "problem", role: "alert" }), h("button", { class: "main" }, verb)];
  async function onsubmit(event) {
    event.preventDefault();
    if (submit.ariaBusy === "true") return;
    submit.ariaBusy = "true";
    show(problem);
    try {
      await act(Object.fromEntries(new FormData(event.target)));
    } catch (error) {
      show(problem, error.message);
    }
    submit.ariaBusy = "false";
  }
  return h("form", { onsubmit }, body, h("div", { class: "buttons" }, others, submit), problem);
}

/** Where there is no field, the focus begins on Cancel, so that a second Enter confirms nothing. */
export function ask(title, body, verb, act) {
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, h("h2", {}, title));
  const actAndClose = (fields) => act(fields).then(() => dialog.close());
  dialog.append(form(body, verb, actAndClose, button("Cancel", () => dialog.close())));
  document.body.append(dialog);
  dialog.showModal();
}

export async function order(verb, body) {
  const answer = await send(`orders/${verb}`, body);
  announce(`Order ${answer.order} is taken.`);
}

/** Only an operator is shown one. Its key keeps a press that began on one order from ending on another. */
export function orderButton(text, subject, onclick, more = {}) {
  const label = `${text} ${subject}`.trim();
  return mayOrder() && button(text, onclick, { "aria-label": label, "data-key": label, ...more });
}

export const timeField = (label, name, value) =>
  field(`${label}, on the site's clock`, h("input", { type: "datetime-local", name, value, required: true }));

export const loginFields = () => [
  field("Name", h("input", { name: "name", autocomplete: "username", autocapitalize: "none", required: true })),
  field("Password", h("input", { name: "password", type: "password", autocomplete: "current-password", required: true })),
];

export const logIn = async (fields) => Object.assign(session, await send("session", fields));
export const logOut = async () => Object.assign(session, await send("session", {}, "DELETE"));
