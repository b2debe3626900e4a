// The commissioning report: identity, changed parameters, plots and figures, laid out for paper.

import { button, fill, h, hint, table } from "../dom.js";
import { inWords, isText } from "../format.js";
import { deviceTitle } from "../header.js";
import { showResult } from "../plot.js";
import { refuseDuringMotion } from "../safety.js";
import { sentence } from "../server.js";
import { findCurves } from "../tables.js";
import { differsFromDefault, entriesWhere, load, on, valve } from "../valve.js";
import { outputsOf, storedValues } from "./curves.js";
import { statusTable } from "./overview.js";

/** @param {Entry} entry */
function isIdentity(entry) {
  const isOfProfile = entry.topic === "Identification" && isText(entry);
  return !entry.isDetail && (isOfProfile || [0x1008, 0x1009, 0x100a, 0x1018].includes(entry.index));
}

/** @param {Entry} entry */
const valueOf = (entry) => inWords(entry, valve.values.get(entry.address));

/** @returns {Result[]} */
function changedCurves() {
  const changed = findCurves().filter(({ points }) =>
    points.some(({ entry }) => differsFromDefault(entry)),
  );
  return changed.map((curve) => {
    const points = outputsOf(curve, storedValues(curve)).map((output, count) => [
      curve.points[count].input,
      output,
    ]);
    return {
      title: curve.name,
      figures: [],
      charts: [
        { x: `input ${curve.inputUnit}`, lines: [{ label: "output", unit: curve.unit, points }] },
      ],
    };
  });
}

/** @returns {View} */
export function reportView() {
  const content = h("div");
  const notes = h("p", {
    class: "notes",
    contenteditable: "plaintext-only",
    role: "textbox",
    "aria-label": "Notes",
  });
  /** @type {Map<string, HTMLElement>} */
  const places = new Map();

  /** @param {string} name @param {Result} result */
  function figure(name, result) {
    const place = places.get(name) ?? h("figure");
    places.set(name, place);
    return showResult(place, { ...result, csv: undefined }, 250);
  }

  function draw() {
    const changed = entriesWhere(differsFromDefault).map((entry) => [
      entry.address,
      entry.name,
      valueOf(entry),
      inWords(entry, entry.default),
    ]);
    const results = [
      ...valve.results,
      ...changedCurves().map((it) => /** @type {const} */ ([it.title, it])),
    ];
    const identity = entriesWhere(isIdentity)
      .sort((a, b) => a.index - b.index)
      .map((entry) => [
        entry.name.replace(/^(Manufacturer |Identity[ a-z]*\.)/, ""),
        valueOf(entry),
      ])
      .map(([name, text]) => [sentence(name), text]);
    const noChange = valve.device?.is_complete
      ? "Every parameter has its default."
      : "Without the device's EDS, its defaults are not known.";
    fill(
      content,
      h("h1", {}, "Commissioning report"),
      h("p", {}, `${deviceTitle()} · ${new Date().toLocaleString()}`),
      h(
        "div",
        { class: "halves" },
        h(
          "div",
          {},
          h("h2", {}, "Identity"),
          table(
            null,
            identity.filter(([, text]) => text),
          ),
        ),
        h(
          "div",
          {},
          h("h2", {}, "State"),
          valve.status ? statusTable(valve.status) : hint(valve.trouble),
        ),
      ),
      h("h2", {}, "Parameters that differ from their defaults"),
      changed.length ? table(["Entry", "Name", "Value", "Default"], changed) : hint(noChange),
      h("h2", {}, "Measurements"),
      ...results.map(([name, result]) => figure(name, result)),
      results.length === 0 && hint("None were made."),
    );
  }

  const print = async () => {
    await refuseDuringMotion();
    if (valve.status) await load();
    window.print();
  };
  const element = h(
    "div",
    { class: "stack" },
    h("div", { class: "row end sheet-tools" }, button("Print, or save as PDF", print, "primary")),
    h(
      "article",
      { class: "sheet" },
      content,
      h("h2", {}, "Notes"),
      notes,
      h("p", { class: "signature" }, "Date and signature"),
    ),
  );
  on("loaded", () => element.isConnected && draw());
  const show = async () => {
    draw();
    // The report is of what the valve holds now.
    if (valve.device) await load();
  };
  return { title: "Report", element, show };
}
