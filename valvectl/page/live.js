// The live scope: a few entries, read by SDO again and again while it is in sight.

import { button, card, fill, h, isInSight, select } from "./dom.js";
import { saveFile } from "./files.js";
import { isNumber } from "./format.js";
import { activeBlocks } from "./path.js";
import { plot } from "./plot.js";
import { look, pause } from "./server.js";
import { entriesWhere, isReadable, on, profileEntry, valve } from "./valve.js";

/** No line is drawn across a longer time without samples. */
const GAP_S = 0.4;
const SPANS_S = [2, 10, 60];

/** The setpoints and actual values of the control mode. */
export function usualSignals() {
  return activeBlocks().flatMap((block) =>
    [profileEntry(block), profileEntry(block + 1)].flatMap((entry) => entry ?? []),
  );
}

/** A list of every number that the valve can show, signals first. @param {string} nothing The label for no choice. */
export function signalChooser(nothing, attributes = {}) {
  const numbers = entriesWhere(
    (entry) => isNumber(entry) && isReadable(entry) && !entry.isDetail && entry.index >= 0x2000,
  );
  /** @param {string} label @param {Entry[]} entries */
  const group = (label, entries) =>
    h(
      "optgroup",
      { label },
      ...entries.map((entry) => h("option", { value: entry.address }, entry.name)),
    );
  return h(
    "select",
    attributes,
    h("option", { value: "" }, nothing),
    group(
      "Signals",
      numbers.filter((entry) => !entry.parameter),
    ),
    group(
      "Parameters",
      numbers.filter((entry) => entry.parameter),
    ),
  );
}

/** Chosen signals, each with a button to take it away. @param {number} most @param {() => void} changed */
export function signalList(most, changed) {
  const list = {
    element: h("div", { class: "row" }),
    /** @type {Entry[]} */
    entries: [],
    /** @param {Entry[]} entries */
    set(entries) {
      list.entries = [...new Map(entries.map((entry) => [entry.address, entry])).values()].slice(
        0,
        most,
      );
      const change = (/** @type {any} */ event) =>
        list.set(list.entries.concat(valve.entries.get(event.target.value) ?? []));
      const chips = list.entries.map((entry) => {
        const click = () => list.set(list.entries.filter((other) => other !== entry));
        return h("button", { class: "chip", title: "Remove", click }, `${entry.name} ×`);
      });
      fill(
        list.element,
        ...chips,
        chips.length < most &&
          signalChooser("Add a signal…", { "aria-label": "Add a signal", change }),
      );
      changed();
    },
  };
  on("layout", () => list.set(usualSignals()));
  return list;
}

/** @param {number} height @param {boolean} hasChoice Whether the user picks the signals. */
export function liveScope(height, hasChoice) {
  const place = h("div");
  /** Seconds on the server's clock, and a value for each signal. @type {number[][]} */
  let rows = [];
  /** @type {import("uplot") | undefined} */
  let drawing;
  let isPaused = false;

  const signals = signalList(6, () => {
    rows = [];
    drawing?.destroy();
    const lines = signals.entries.map((entry, count) => {
      const isReference = count === 0 && /setpoint/i.test(entry.name);
      return /** @type {Line} */ ({
        label: entry.name,
        unit: entry.unit ?? "",
        points: [],
        look: isReference ? "reference" : undefined,
      });
    });
    const made = plot({ x: "time in s", isLive: true, lines }, height);
    drawing = made.drawing;
    fill(place, made.element);
  });
  const span = select(
    SPANS_S.map((seconds) => [String(seconds), `${seconds} s`]),
    { "aria-label": "Time span", change: draw },
  );
  span.value = "10";

  function draw() {
    const now = rows.at(-1)?.[0] ?? 0;
    rows = rows.filter(([time]) => time > now - Math.max(...SPANS_S));
    const columns = signals.entries.map((_, count) => rows.map((row) => row[count + 1] ?? null));
    drawing?.batch(() => {
      drawing?.setData([rows.map(([time]) => time - now), ...columns], false);
      drawing?.setScale("x", { min: -Number(span.value), max: 0 });
    });
    place.dataset.samples = String(rows.length);
  }

  async function sampleForever() {
    for (;;) {
      const { entries } = signals;
      const isWanted = isInSight(place) && !isPaused && entries.length > 0 && valve.status;
      // A node that does not answer shows in the status.
      const fresh =
        isWanted &&
        (await look("sample", { entries: entries.map((entry) => entry.address) }).catch(
          () => null,
        ));
      if (!fresh) {
        await pause(250);
      } else if (entries === signals.entries && !isPaused) {
        const [last] = rows.at(-1) ?? [Infinity];
        if (fresh[0][0] - last > GAP_S) rows.push([last + GAP_S]);
        rows.push(...fresh);
        draw();
      }
    }
  }
  sampleForever();

  const pauseButton = button("Pause", () => {
    isPaused = !isPaused;
    pauseButton.textContent = isPaused ? "Run" : "Pause";
  });
  const save = () => {
    // Names come from the device, and a spreadsheet would run one that begins like a formula.
    const heads = [
      "time (s)",
      ...signals.entries.map(
        (entry) =>
          `"${entry.address} ${`${entry.name} (${entry.unit ?? ""})`.replaceAll('"', '""')}"`,
      ),
    ];
    saveFile(
      "scope.csv",
      [heads, ...rows.filter((row) => row.length > 1)].map((row) => `${row.join(",")}\n`).join(""),
    );
  };
  return card(
    "Live scope",
    [span, pauseButton, hasChoice && button("Save CSV", save)],
    hasChoice && signals.element,
    place,
  );
}
