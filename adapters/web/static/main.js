// Asks the daemon each second, and keeps the chosen view up to date.
// A view is a function of its name in the address. It returns an `element`, `update(live)` and perhaps `close()`.

import { Refusal, get, session, site } from "./api.js";
import { form, logIn, loginFields } from "./dialog.js";
import { card, h, show } from "./dom.js";
import { showBanner, showHeader, showStrip, tab } from "./frame.js";
import { decisions } from "./views/decisions.js";
import { orders } from "./views/orders.js";
import { overview } from "./views/overview.js";
import { trends } from "./views/trends.js";
import { whatIf } from "./views/what_if.js";
import { capital, moment } from "./words.js";

const main = document.getElementById("view");
const problem = h("p", { class: "problem", role: "alert" });
let [view, live, rounds] = [undefined, undefined, 0];

function views() {
  const own = Object.keys(site.pages).map((page) => [page, (name) => trends(page, name)]);
  return new Map([["overview", overview], ...own, ["orders", orders], ["what-if", whatIf], ["decisions", decisions]]);
}

function address() {
  const [page, query] = location.hash.slice(2).split("?");
  return [views().has(page) ? page : "overview", new URLSearchParams(query).get("name")];
}

function open(key, make) {
  if (view?.key === key) return;
  view?.close?.();
  view = { key, ...make() };
  show(problem);
  main.replaceChildren(problem, view.element);
}

function showLogin() {
  open("login", () => ({ element: card("Standpipe", form(loginFields(), "Log in", logIn), "login") }));
  for (const id of ["header", "strip"]) show(document.getElementById(id));
  live = undefined;
}

async function draw() {
  const [page, name] = address();
  const title = (it) => capital(it.replace("-", " "));
  showHeader([...views().keys()].map((it) => tab(title(it), `#/${it}`, it === page)), live);
  showStrip(live);
  open(`${page} ${name}`, () => views().get(page)(name));
  if (view.busy) return;
  const drawn = Object.assign(view, { busy: true });
  try {
    await drawn.update(live);
    show(problem);
  } catch (error) {
    if (drawn === view) show(problem, `This view is not up to date. ${error.message}`);
    if (!(error instanceof Refusal)) throw error;
  } finally {
    drawn.busy = false;
  }
}

async function refresh() {
  const outline = session.may_view && !site.started && get("view/site");
  if (session.may_view) [live] = await Promise.all([get("view/live"), outline]);
  if (!session.may_view || ++rounds % 10 === 0) Object.assign(session, await get("session")); // it may have ended
  if (!session.may_view) showLogin();
  else if (!live) return refresh();
  else if (!site.started) Object.assign(site, await outline);
  else if (site.started !== live.started) location.reload(); // a restart may bring another site file or release
  const stalled = live?.stalled && `Its loop last ran at ${moment(live.status.time)}. The PLC's watchdog takes over.`;
  showBanner(stalled && "Standpipe has stalled", stalled);
  if (live) draw(); // not awaited: a slow view must not hold up the alarms
}

async function keepRefreshing() {
  try {
    await refresh();
  } catch (error) {
    if (!(error instanceof Refusal)) reportError(error);
    const frozen = live && site.zone ? `All below is as it was at ${moment(live.now)}. ` : "";
    if (error.status === 401) session.may_view = false;
    else showBanner("No contact with Standpipe", `${frozen}${error.status ? error.message : "Check the plant on its own screens."}`);
  }
  setTimeout(keepRefreshing, 1000);
}

addEventListener("hashchange", () => live && site.started && draw());
keepRefreshing();
