// A table of entries to read and edit.

import { fill, h, select } from "./dom.js";
import { bare, inWords, isNumber, isWritable, withUnit } from "./format.js";
import { differsFromDefault, isReadable, on, valve, write } from "./valve.js";

/** A maker may have values of its own beside the named ones. */
const OTHER = "another number…";

/** The values in a backup that differ from the valve's, by address. @type {Map<string, string>} */
export const inBackup = new Map();

/** @param {Entry} entry */
export function differsFromBackup(entry) {
  const value = valve.values.get(entry.address);
  const saved = inBackup.get(entry.address);
  return saved !== undefined && value !== (typeof value === "number" ? Number(saved) : saved);
}

/** What brings each row up to date. @type {WeakMap<Element, () => void>} */
const updates = new WeakMap();
on("values", () =>
  document.querySelectorAll("[data-entry]").forEach((row) => updates.get(row)?.()),
);

/**
 * A field that writes its entry on Enter, or a list that writes it on a choice. It always comes
 * back to what the valve holds.
 * @param {Entry} entry
 * @returns {HTMLInputElement | HTMLSelectElement}
 */
export function editor(entry, hasChoices = Boolean(entry.choices?.length)) {
  const current = () => valve.values.get(entry.address);
  const choices = (entry.choices ?? []).map(({ value, name }) => [
    String(value),
    `${value}: ${name}`,
  ]);
  const attributes = { "aria-label": entry.name, "data-entry": entry.address };
  const control = hasChoices
    ? select([...choices, [OTHER]], attributes)
    : h("input", { ...attributes, spellcheck: "false", title: "Enter writes it" });
  let isBeingEdited = false;
  const update = () => {
    if (isBeingEdited) return;
    const text = hasChoices ? String(current() ?? "") : bare(entry, current());
    if (
      control instanceof HTMLSelectElement &&
      ![...control.options].some(({ value }) => value === text)
    )
      control.append(h("option", {}, text));
    control.value = text;
    control.classList.remove("edited");
  };
  let writes = 0;
  const commit = async () => {
    const typed = control.value;
    writes += 1;
    isBeingEdited = true;
    try {
      await write([[entry, hasChoices ? typed : withUnit(entry, typed)]]);
    } finally {
      writes -= 1;
      // The user may have typed the next value meanwhile.
      isBeingEdited = writes > 0 || (control.value !== typed && control === document.activeElement);
      update();
    }
  };
  if (control instanceof HTMLSelectElement) {
    control.onchange = () => {
      if (control.value !== OTHER) return commit();
      const free = editor(entry, false);
      control.replaceWith(free);
      free.focus();
    };
  } else {
    control.oninput = () => {
      isBeingEdited = true;
      control.classList.add("edited");
    };
    control.onkeydown = (event) => {
      if (event.key === "Enter" && !event.repeat) {
        // Else the same key press would go on to the question's button.
        event.preventDefault();
        commit();
      }
    };
    control.onblur = () => {
      isBeingEdited = writes > 0;
      update();
    };
  }
  updates.set(control, update);
  update();
  return control;
}

/** @param {Entry} entry */
function limits(entry) {
  if (entry.choices?.length || (entry.low == null && entry.high == null)) return "";
  return `${bare(entry, entry.low)} … ${bare(entry, entry.high)}`;
}

/** @param {Entry} entry @param {string} label */
function row(entry, label) {
  const canEdit = isWritable(entry) && (isReadable(entry) || isNumber(entry));
  const value = h("td", { class: "value" }, canEdit && editor(entry));
  const marks = h("td", { class: "marks" });
  const element = h(
    "tr",
    { "data-entry": entry.address },
    h("td", { class: "address" }, entry.address),
    h(
      "td",
      { class: "name" },
      label,
      entry.level && h("small", { class: "hint" }, ` (${entry.level} level)`),
    ),
    value,
    h("td", { class: "unit" }, canEdit && entry.unit),
    h("td", { class: "limits" }, limits(entry)),
    marks,
  );
  /** A mark that writes the value which it names. @param {string} kind @param {Raw} raw */
  const mark = (kind, raw) => {
    const click = () => write([[entry, String(raw)]]);
    return h(
      "button",
      { class: `mark ${kind}`, title: "Write this value", click },
      `${kind} ${inWords(entry, raw) || "(empty)"}`,
    );
  };
  let drawn = "";
  const update = () => {
    const raw = valve.values.get(entry.address);
    const saved = inBackup.get(entry.address) ?? "";
    if (drawn === (drawn = JSON.stringify([raw, saved]))) return;
    if (!canEdit) value.textContent = isReadable(entry) ? inWords(entry, raw) : `(${entry.type})`;
    fill(
      marks,
      differsFromDefault(entry) && mark("default", entry.default ?? ""),
      differsFromBackup(entry) && mark("backup", typeof raw === "number" ? Number(saved) : saved),
    );
  };
  updates.set(element, update);
  update();
  return element;
}

/** @param {Entry[]} entries In the order of their functions. @param {(entry: Entry) => string} heading @param {string} omitted A first word of names that goes without saying. */
export function entryTable(entries, heading, omitted = "") {
  const rows = entries.flatMap((entry, count) => {
    const isFirst = count === 0 || heading(entries[count - 1]) !== heading(entry);
    return [
      isFirst && heading(entry) && h("tr", {}, h("th", { colspan: 6 }, heading(entry))),
      row(
        entry,
        entry.name.startsWith(`${omitted} `) ? entry.name.slice(omitted.length) : entry.name,
      ),
    ];
  });
  return h("table", { class: "entries" }, h("tbody", {}, ...rows));
}
