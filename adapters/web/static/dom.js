// Elements are only ever built here, and a string is always text: no name from a site file can become markup.

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element[name] = value;
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((it) => it !== false && it != null && it !== "");

export const h = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Gives `parent` these children, changing only what differs, so that focus and scrolling outlast an update. */
export function show(parent, ...children) {
  const wanted = present(children).map((it) => (it instanceof Node ? it : new Text(it)));
  wanted.forEach((fresh, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(fresh);
    else if (old.nodeName !== fresh.nodeName || old.dataset?.key !== fresh.dataset?.key) old.replaceWith(fresh);
    else if (old instanceof Text) old.data === fresh.data || (old.data = fresh.data);
    else patch(old, fresh);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function patch(old, fresh) {
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  old.onclick = fresh.onclick;
  show(old, ...fresh.childNodes);
}

export const card = (title, body, kind = "") => h("section", { class: `card ${kind}` }, h("h2", {}, title), body);

export const note = (...text) => h("p", { class: "note" }, text);

export const flag = (kind, text) => h("span", { class: `flag ${kind}` }, text);

export const button = (text, onclick, more = {}) => h("button", { type: "button", onclick, ...more }, text);

export const field = (label, control) => h("label", { class: "field" }, h("span", {}, label), control);

export const select = (name, options, chosen) =>
  h("select", { name }, options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)));

export function table(heads, rows) {
  const head = h("thead", {}, h("tr", {}, heads.map((it) => h("th", { scope: "col" }, it))));
  const body = h("tbody", {}, rows.map((row) => h("tr", {}, row.map((it) => h("td", {}, it)))));
  return h("div", { class: "scrolls" }, h("table", {}, head, body));
}

export function tile(label, value, detail, kind = "") {
  return h("div", { class: `tile ${kind}` }, h("span", {}, label), h("strong", {}, value), h("small", {}, detail));
}
