// Builds elements. Strings only ever become text nodes and attribute values, never markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes A function is a listener for the event of that name.
 * @param {Child[]} children
 */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : String(value));
  }
  return fill(element, ...children);
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => (child ? [child] : [])));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** An element of index.html. @param {string} selector */
export const part = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));

/** @param {Element} element */
export const isInSight = (element) => element.isConnected && !document.hidden;

/** A button that rests while its action runs. @param {string} label @param {() => unknown} action */
export function button(label, action, kind = "") {
  const click = async () => {
    element.disabled = true;
    try {
      await action();
    } finally {
      element.disabled = false;
    }
  };
  const element = h("button", { type: "button", class: kind, click }, label);
  return element;
}

/** @param {string} title @param {Child[]} tools @param {Child[]} children */
export function card(title, tools, ...children) {
  const head = h("div", { class: "head" }, h("h2", {}, title), ...tools);
  return h("section", { class: "card", "aria-label": title }, head, ...children);
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control) {
  control.ariaLabel = label;
  return h("label", { class: "field" }, h("span", {}, label), control);
}

/** @param {string[][]} options Each is a value and its label. @param {Attributes} attributes */
export function select(options, attributes = {}) {
  return h(
    "select",
    attributes,
    ...options.map(([value, label]) => h("option", { value }, label ?? value)),
  );
}

/** @param {string[] | null} heads @param {Child[][]} rows */
export function table(heads, rows) {
  const head = heads && h("thead", {}, h("tr", {}, ...heads.map((text) => h("th", {}, text))));
  const body = rows.map((cells) => h("tr", {}, ...cells.map((cell) => h("td", {}, cell))));
  return h("table", { class: "plain" }, head, h("tbody", {}, ...body));
}

/** @param {string} text */
export const hint = (text) => h("p", { class: "hint" }, text);
