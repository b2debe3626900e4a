// The options of an operation as a row of fields. An empty one leaves the command line's default.

import { field, h, select } from "./dom.js";
import { withUnit } from "./format.js";

/**
 * @typedef {object} Field
 * @property {string} name As on the command line.
 * @property {string} label
 * @property {string} [value]
 * @property {string} [unit] What a bare number counts in.
 * @property {Entry} [like] The entry whose unit that is.
 * @property {string[][]} [choices]
 * @property {HTMLSelectElement} [control] In place of a text field or the choices.
 */

/** @param {Field[]} fields */
export function form(fields) {
  const controls = fields.map(
    (it) =>
      it.control ??
      (it.choices ? select(it.choices) : h("input", { value: it.value, placeholder: "automatic" })),
  );
  const elements = fields.map(({ label, unit, like }, count) => {
    const shownUnit = unit ?? like?.unit;
    return field(shownUnit ? `${label} in ${shownUnit}` : label, controls[count]);
  });
  const options = () => {
    const typed = fields.map(({ name, unit, like }, count) => {
      const text = controls[count].value.trim();
      return [name, unit && /\d$/.test(text) ? text + unit : withUnit(like, text)];
    });
    return Object.fromEntries(typed.filter(([, text]) => text));
  };
  return { elements, options };
}
