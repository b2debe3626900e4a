// The signal path of the active control mode, with its live values.

import { fill, h, svg } from "./dom.js";
import { inWords } from "./format.js";
import { BLOCKS } from "./functions.js";
import { entriesWhere, profileEntry, valve } from "./valve.js";

/** The control blocks that each of the profile's modes uses. @type {Record<number, number[]>} */
const BLOCKS_OF_MODE = {
  1: [0x6300],
  2: [0x6300],
  3: [0x6380],
  4: [0x6380],
  5: [0x6300, 0x6380],
  6: [0x6480],
  7: [0x6500],
  8: [0x6580],
  9: [0x6600],
};
const OPEN_LOOP_MODES = [1, 3, 6];
/** In the order of the profile's demand value generator. */
const DEMAND_PATH = [
  "Limit",
  "Scaling",
  "Ramp",
  "Directional gain",
  "Characteristic",
  "Dead band",
  "Zero",
];

const WIDTH = 1000;
const LANE_HEIGHT = 200;
const BOX = { width: 104, height: 40 };
/** The middles of the three rows of a lane. */
const [DEMAND_ROW, LOOP_ROW, FEEDBACK_ROW] = [22, 118, 172];

/** The control blocks in use. In a maker's own mode, those with a setpoint, or else with anything. */
export function activeBlocks() {
  if (!valve.status) return [];
  const all = Object.keys(BLOCKS).map(Number);
  const withSetpoint = all.filter((block) => profileEntry(block));
  const ofMode = withSetpoint.filter((block) =>
    BLOCKS_OF_MODE[valve.status?.control_mode ?? 0]?.includes(block),
  );
  if (ofMode.length) return ofMode;
  if (withSetpoint.length) return withSetpoint.slice(0, 2);
  return all
    .filter((block) => entriesWhere((entry) => entry.group === BLOCKS[block]).length)
    .slice(0, 1);
}

/** @typedef {{title: string, entries: Entry[]}} Block */

/** @param {string} title @param {(entry: Entry) => boolean} test @returns {Block} */
const blockOf = (title, test) => ({
  title,
  entries: entriesWhere((entry) => !entry.isDetail && test(entry)),
});

/** @param {string} points */
const wire = (points) => svg("polyline", { points, class: "wire", "marker-end": "url(#arrow)" });

/** Draws one path. @param {(block: Block) => void} open Called on a click on a block. */
export function signalPath(open) {
  const element = h("div", { class: "path" });
  /** The entries whose values show, and what redraws each. @type {[Entry, () => void][]} */
  let live = [];

  /** @param {Entry | undefined} entry @param {number} x @param {number} y @param {string} label */
  function reading(entry, x, y, label, anchor = "middle") {
    if (!entry) return null;
    const value = svg("tspan", { class: "reading", "data-signal": entry.address });
    live.push([entry, () => (value.textContent = inWords(entry, valve.values.get(entry.address)))]);
    return svg(
      "text",
      { x, y, "text-anchor": anchor, class: "label" },
      label && `${label} `,
      value,
    );
  }

  /** @param {Block} block @param {string} label @param {number} x @param {number} y @param {Entry} [signal] */
  function box(block, label, x, y, signal) {
    // A block that is one function is off while its type is 0.
    const type = block.entries.find(
      (entry) =>
        entry.topic === label && / type$/i.test(entry.name) && !/integrator/i.test(entry.name),
    );
    const note = svg("text", { y: 13, class: "note" });
    const hasNote = signal || type;
    const choose = () => {
      element.querySelector(".chosen")?.classList.remove("chosen");
      group.classList.add("chosen");
      open(block);
    };
    const keydown = (/** @type {KeyboardEvent} */ event) =>
      ["Enter", " "].includes(event.key) && choose();
    const isButton = block.entries.length > 0;
    const group = svg(
      "g",
      {
        transform: `translate(${x} ${y})`,
        class: "box",
        ...(isButton && {
          role: "button",
          tabindex: 0,
          "aria-label": block.title,
          click: choose,
          keydown,
        }),
      },
      svg("rect", { x: -BOX.width / 2, y: -BOX.height / 2, ...BOX, rx: 6 }),
      svg("text", { y: hasNote ? -3 : 4 }, label),
      signal ? reading(signal, 0, 13, "") : note,
    );
    if (type && !signal) {
      const update = () => {
        const isOff = valve.values.get(type.address) === 0;
        note.textContent = isOff ? "off" : "on";
        group.classList.toggle("off", isOff);
      };
      live.push([type, update]);
    }
    return group;
  }

  /** @param {number} base The first index of a control block. @param {number} count Its place among the lanes. */
  function lane(base, count) {
    const name = BLOCKS[base];
    const mode = valve.status?.control_mode ?? 0;
    const actual = profileEntry(base + 1);
    const isClosed = actual && !OPEN_LOOP_MODES.includes(mode);
    const isDrive = base >= 0x6480;
    /** @param {string} topic */
    const own = (topic) =>
      blockOf(`${name}: ${topic}`, (entry) => entry.group === name && entry.topic === topic);
    const left = BOX.width / 2 + 2;
    const half = BOX.width / 2;

    const stages = DEMAND_PATH.filter((topic) => own(topic).entries.length);
    const pitch = Math.min(170, (WIDTH - 2 * left - 20) / Math.max(1, stages.length));
    const last = left + pitch * stages.length;
    const parts = [box(own("Setpoint"), name, left, DEMAND_ROW, profileEntry(base))];
    const wires = stages.map((_, step) =>
      wire(
        `${left + pitch * step + half},${DEMAND_ROW} ${left + pitch * (step + 1) - half},${DEMAND_ROW}`,
      ),
    );
    parts.push(
      ...stages.map((topic, step) => box(own(topic), topic, left + pitch * (step + 1), DEMAND_ROW)),
    );

    /** @type {[Block, string, Entry?][]} */
    const candidates = [];
    if (isClosed) candidates.push([own("Controller"), "Controller"]);
    // The switch-over gives the spool's loop either that demand or the pressure controller's.
    const switchOver = blockOf("p/Q switch-over", (entry) => entry.group === "p/Q");
    if (mode === 5 && base === 0x6380) candidates.push([switchOver, "p/Q"]);
    if (isDrive)
      candidates.push([
        blockOf("Controller output", (entry) => entry.group === "Controller output"),
        "Output",
        profileEntry(0x6280),
      ]);
    if (base !== 0x6300 && profileEntry(0x6301) && mode !== 3) {
      candidates.push([
        blockOf(
          "Spool: Controller",
          (entry) => entry.group === "Spool" && entry.topic === "Controller",
        ),
        "Spool loop",
        profileEntry(0x6301),
      ]);
    }
    if (own("Dither").entries.length) candidates.push([own("Dither"), "Dither"]);
    candidates.push([{ title: "", entries: [] }, isDrive ? "Axis" : "Valve"]);

    const [first, end] = [290, 790];
    const step = candidates.length > 1 ? (end - first) / (candidates.length - 1) : 0;
    const places = candidates.map((_, place) => (step ? first + step * place : end));
    parts.push(
      ...candidates.map(([block, label, signal], place) =>
        box(block, label, places[place], LOOP_ROW, signal),
      ),
    );
    wires.push(
      ...places
        .slice(1)
        .map((x, place) => wire(`${places[place] + half},${LOOP_ROW} ${x - half},${LOOP_ROW}`)),
    );

    const between = (DEMAND_ROW + LOOP_ROW) / 2;
    if (mode === 5 && base === 0x6300) parts.push(box(switchOver, "p/Q", WIDTH / 2, between));
    const down = `${last + half},${DEMAND_ROW} ${last + half + 16},${DEMAND_ROW} ${last + half + 16},${between} ${left},${between}`;
    const labels = [reading(profileEntry(base + 0x10), left + 10, between - 6, "demand", "start")];
    if (actual) {
      wires.push(wire(`${end + half},${LOOP_ROW} ${WIDTH - 4},${LOOP_ROW}`));
      labels.push(reading(actual, WIDTH - 12, LOOP_ROW - 8, "actual", "end"));
    }
    if (isClosed) {
      const sensors = blockOf(
        `${name}: Actual value`,
        (entry) =>
          (entry.group === name && entry.topic === "Actual value") ||
          (entry.group === "Sensors" && entry.topic === (isDrive ? "Drive" : "Valve")),
      );
      const tap = end + half + 30;
      wires.push(
        wire(`${down} ${left},${LOOP_ROW - 13}`),
        wire(`${left + 13},${LOOP_ROW} ${places[0] - half},${LOOP_ROW}`),
        wire(`${tap},${LOOP_ROW} ${tap},${FEEDBACK_ROW} ${end + half},${FEEDBACK_ROW}`),
        wire(`${end - half},${FEEDBACK_ROW} ${left},${FEEDBACK_ROW} ${left},${LOOP_ROW + 13}`),
      );
      parts.push(
        box(sensors, "Sensor", end, FEEDBACK_ROW),
        svg(
          "g",
          { class: "box" },
          svg("circle", { cx: left, cy: LOOP_ROW, r: 13 }),
          svg("text", { x: left, y: LOOP_ROW + 4 }, "Σ"),
        ),
      );
      // These watch the actual value, and change nothing.
      const watchers = ["Monitoring", "Target window"].filter((topic) => own(topic).entries.length);
      parts.push(
        ...watchers.map((topic, place) =>
          box(own(topic), topic, first + 130 * place, FEEDBACK_ROW),
        ),
      );
      labels.push(
        svg("text", { x: left - 16, y: LOOP_ROW + 28, class: "label" }, "−"),
        reading(profileEntry(base + 0x50), left + 22, LOOP_ROW - 8, "deviation", "start"),
      );
    } else {
      wires.push(wire(`${down} ${left},${LOOP_ROW} ${places[0] - half},${LOOP_ROW}`));
    }
    return svg(
      "g",
      { transform: `translate(0 ${count * LANE_HEIGHT})` },
      ...wires,
      ...parts,
      ...labels,
    );
  }

  function update() {
    for (const [, redraw] of live) redraw();
  }

  function draw() {
    live = [];
    const lanes = activeBlocks().map(lane);
    const arrow = svg(
      "marker",
      {
        id: "arrow",
        viewBox: "0 0 8 8",
        refX: 8,
        refY: 4,
        markerWidth: 5,
        markerHeight: 5,
        orient: "auto",
      },
      svg("path", { d: "M0 0L8 4L0 8z" }),
    );
    fill(
      element,
      lanes.length > 0 &&
        svg("svg", { viewBox: `0 0 ${WIDTH} ${lanes.length * LANE_HEIGHT}` }, arrow, ...lanes),
    );
    update();
  }

  return { element, draw, update, entries: () => live.map(([entry]) => entry) };
}
