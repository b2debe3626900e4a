// Step response, frequency response and hysteresis, each over the measurement before it.

import { button, card, fill, h, hint } from "../dom.js";
import { form } from "../form.js";
import { bare } from "../format.js";
import { signalChooser } from "../live.js";
import { activeBlocks } from "../path.js";
import { showResult } from "../plot.js";
import { call } from "../server.js";
import { on, profileEntry, read, valve } from "../valve.js";

/** The names of the loops on the command line. @type {Record<number, string>} */
export const LOOPS = {
  0x6300: "spool",
  0x6380: "pressure",
  0x6500: "speed",
  0x6580: "force",
  0x6600: "position",
};

/** @param {{frequency: number, gain: number, phase: number}[]} points @param {string} label @param {Line["look"]} [look] @returns {Line[]} */
export function bodeLines(points, label, look) {
  return [
    { label, look, unit: "gain in dB", points: points.map((it) => [it.frequency, it.gain]) },
    { label, look, unit: "phase in degrees", points: points.map((it) => [it.frequency, it.phase]) },
  ];
}

/**
 * Modest values to start from: shares of the range, or a few millimetres from where an axis stands.
 * @param {number} block
 */
function suggestions(block) {
  const [setpoint, actual] = [profileEntry(block), profileEntry(block + 1)];
  if (setpoint?.unit === "%")
    return block === 0x6300
      ? { from: "0", to: "25", amplitude: "10", low: "-50", high: "50" }
      : { from: "10", to: "20", amplitude: "2", offset: "15", low: "10", high: "30" };
  if (setpoint?.unit !== "mm" || !actual) return {};
  const here = Math.round(Number(bare(actual, valve.values.get(actual.address))));
  return { to: String(here + 2), amplitude: "0.5", low: String(here), high: String(here + 5) };
}

/**
 * @typedef {object} Kind
 * @property {string} title
 * @property {string} operation
 * @property {(like: Entry | undefined, values: ReturnType<typeof suggestions>) => import("../form.js").Field[]} fields
 * @property {(data: any) => Chart[]} charts
 */

/** @type {Kind[]} */
const KINDS = [
  {
    title: "Step response",
    operation: "step",
    fields: (like, { from, to }) => [
      { name: "from", label: "From", like, value: from },
      { name: "to", label: "To", like, value: to },
      { name: "duration", label: "Duration", unit: "ms" },
      { name: "via", label: "Through", choices: [["", "automatic"], ["logger"], ["pdo", "PDOs"]] },
    ],
    charts: ({ samples, unit }) => {
      const column = (/** @type {number} */ count) =>
        samples.map((/** @type {number[]} */ row) => [1000 * row[0], row[count]]);
      return [
        {
          x: "time in ms",
          lines: [
            { label: "setpoint", unit, points: column(1), look: "reference" },
            { label: "actual", unit, points: column(2) },
          ],
        },
      ];
    },
  },
  {
    title: "Frequency response",
    operation: "sweep",
    fields: (like, { amplitude, offset }) => [
      { name: "amplitude", label: "Amplitude", like, value: amplitude },
      { name: "offset", label: "Around", like, value: offset },
      { name: "from", label: "From", unit: "Hz" },
      { name: "to", label: "To", unit: "Hz" },
      { name: "points", label: "Points", value: "20" },
      { name: "via", label: "Through", choices: [["", "automatic"], ["logger"], ["pdo", "PDOs"]] },
    ],
    charts: ({ points }) =>
      bodeLines(points, "measured").map((line) => ({
        x: "frequency in Hz",
        logarithmic: true,
        lines: [line],
      })),
  },
  {
    title: "Hysteresis",
    operation: "hysteresis",
    fields: (like, { low, high }) => [
      { name: "from", label: "From", like, value: low },
      { name: "to", label: "To", like, value: high },
      { name: "points", label: "Points", value: "21" },
      { name: "dwell", label: "At each", unit: "ms" },
      { name: "response", label: "Response", control: signalChooser("The actual value") },
    ],
    charts: ({ points, unit, response_unit }) => {
      /** @param {string} label */
      const line = (label) => ({
        label,
        unit: response_unit,
        points: points.map((/** @type {any} */ it) => [it.setpoint, it[label]]),
      });
      return [{ x: `setpoint in ${unit}`, lines: [line("rising"), line("falling")] }];
    },
  },
];

/** @param {Result} now @param {Result | undefined} before @returns {Result} */
function overlaid(now, before) {
  if (!before) return now;
  const charts = now.charts.map((chart, count) => {
    const old = before.charts[count].lines.filter(
      (line) => !line.look && chart.lines.some(({ unit }) => unit === line.unit),
    );
    /** @type {Line[]} */
    const faded = old.map((line) => ({
      ...line,
      label: old.length > 1 ? `previous, ${line.label}` : "previous",
      look: "previous",
    }));
    return { ...chart, lines: [...faded, ...chart.lines] };
  });
  const figures = now.figures.map(([label, text]) => [
    label,
    text,
    before.figures.find(([other]) => other === label)?.[1] ?? "",
  ]);
  return { ...now, charts, figures, compared: "Previous" };
}

/** @param {Kind} kind */
function panel(kind) {
  const settings = h("div", { class: "row" });
  const result = h("div");
  /** The latest measurement of each loop. @type {Map<number, Result>} */
  const latest = new Map();

  /** @param {number} block */
  function draw(block) {
    const blocks = activeBlocks().filter((it) => it in LOOPS);
    const other = blocks.find((it) => it !== block);
    /** @type {HTMLSelectElement} */
    const loop = h(
      "select",
      { change: () => draw(Number(loop.selectedOptions[0].dataset.block)) },
      ...blocks.map((it) => h("option", { "data-block": it, selected: it === block }, LOOPS[it])),
    );
    const { elements, options } = form([
      ...(blocks.length ? [{ name: "loop", label: "Loop", control: loop }] : []),
      ...kind.fields(profileEntry(block), suggestions(block)),
      ...(other
        ? [{ name: "other", label: `Setpoint of the ${LOOPS[other]}`, like: profileEntry(other) }]
        : []),
    ]);
    const measure = async () => {
      /** @type {Measured} */
      const { title, figures, csv, data } = await call(kind.operation, { options: options() });
      const now = { title, figures, csv, charts: kind.charts(data) };
      const both = overlaid(now, latest.get(block));
      latest.set(block, now);
      valve.results.set(`${kind.title} of the ${LOOPS[block] ?? "loop"}`, both);
      showResult(result, both);
    };
    fill(settings, ...elements, button("Measure", measure, "primary"));
  }

  const clear = () =>
    fill(
      result,
      hint(
        "The valve is enabled for the measurement and disabled after it. Every setting is put back.",
      ),
    );
  on("device", () => {
    latest.clear();
    clear();
  });
  on("layout", () => draw(activeBlocks()[0]));
  clear();
  return { element: card(kind.title, [], settings, result), redraw: () => draw(activeBlocks()[0]) };
}

/** @returns {View} */
export function measureView() {
  const panels = KINDS.map(panel);
  /** An axis may have moved, and the suggestions start from where it stands. */
  const show = async () => {
    const position = activeBlocks().includes(0x6600) && profileEntry(0x6601);
    if (!position) return;
    const before = suggestions(0x6600).to;
    await read([position]);
    if (suggestions(0x6600).to !== before) panels.forEach(({ redraw }) => redraw());
  };
  return {
    title: "Measure",
    element: h("div", { class: "stack" }, ...panels.map(({ element }) => element)),
    show,
  };
}
