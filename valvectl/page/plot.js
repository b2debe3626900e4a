// Charts, drawn by uPlot.

import { button, fill, h, table } from "./dom.js";
import { saveFile } from "./files.js";
import { brief } from "./format.js";

/** Told apart with any kind of colour vision. */
const COLOURS = ["#0b6bcb", "#d9730d", "#0d9373", "#b4509b", "#7a5c00", "#3aa6d9"];
const STYLES = {
  reference: { stroke: "#475569", width: 1.25, dash: [5, 4] },
  previous: { stroke: "#b3bcc9", width: 2 },
};
const AXIS = {
  stroke: "#566273",
  grid: { stroke: "#e9edf2", width: 1 },
  ticks: { show: false },
  font: "11px system-ui, sans-serif",
  labelFont: "11px system-ui, sans-serif",
  labelSize: 16,
};

/** @param {unknown} _ @param {(number | null)[]} ticks */
const tickLabels = (_, ticks) =>
  ticks.map((tick) => (tick == null ? "" : String(Number(tick.toPrecision(7)))));

/** @param {unknown} _ @param {number[]} ticks */
const onesTwosAndFives = (_, ticks) =>
  ticks.map((tick) => (/^[125]/.test(tick.toExponential(0)) ? tick : null));

/** At rest a signal shows as a line, and not as its last bit blown up. @param {string} unit @returns {import("uplot").Range.Function} */
const range = (unit) => (_, low, high) => {
  const margin = Math.max(0.08 * (high - low), unit === "%" ? 0.5 : 0.01, 1e-4 * Math.abs(high));
  return low == null ? [0, 1] : [low - margin, high + margin];
};

/**
 * A chart as wide as its place on the page, with one axis for each unit. Dragging zooms in.
 * @param {Chart} chart @param {number} height
 */
export function plot(chart, height) {
  const element = h("div", { class: "plot" });
  const units = [...new Set(chart.lines.map((line) => line.unit))];
  const coloured = chart.lines.filter((line) => !line.look);
  /** @param {unknown} _ @param {number | null} number */
  const value = (_, number) => (number == null ? "" : brief(number));
  const columns = chart.lines.map(
    ({ points }) =>
      /** @type {import("uplot").AlignedData} */ ([
        points.map(([x]) => x),
        points.map(([, y]) => y),
      ]),
  );
  const drawing = new uPlot(
    {
      width: 640,
      height,
      padding: [8, 14, 0, 0],
      scales: {
        x: chart.logarithmic
          ? { time: false, distr: 3, range: (_, low, high) => [low, high] }
          : { time: false },
        ...Object.fromEntries(units.map((unit) => [`y ${unit}`, { range: range(unit) }])),
      },
      axes: [
        {
          ...AXIS,
          label: chart.x,
          size: 24,
          values: tickLabels,
          ...(chart.logarithmic && { filter: onesTwosAndFives }),
        },
        ...units.map((unit, count) => ({
          ...AXIS,
          scale: `y ${unit}`,
          label: unit,
          size: 48,
          values: tickLabels,
          side: count % 2 ? 1 : 3,
          grid: { ...AXIS.grid, show: count === 0 },
        })),
      ],
      series: [
        { label: chart.x, value },
        ...chart.lines.map((line) => ({
          label: line.label,
          scale: `y ${line.unit}`,
          // Joined lines have gaps wherever only another has a point.
          spanGaps: !chart.isLive,
          points: { show: false },
          value,
          ...(line.look
            ? STYLES[line.look]
            : { stroke: COLOURS[coloured.indexOf(line) % COLOURS.length], width: 2 }),
        })),
      ],
    },
    columns.length ? uPlot.join(columns) : [[]],
    element,
  );
  new ResizeObserver(
    () => element.clientWidth && drawing.setSize({ width: element.clientWidth, height }),
  ).observe(element);
  return { element, drawing };
}

/** @type {WeakMap<Element, import("uplot")[]>} */
const drawings = new WeakMap();

/** Puts a measurement's charts and figures in `place`, instead of what was there. @param {HTMLElement} place @param {Result} result */
export function showResult(place, result, height = 400) {
  for (const old of drawings.get(place) ?? []) old.destroy();
  const plots = result.charts.map((chart) =>
    plot(chart, result.charts.length > 1 ? 0.6 * height : height),
  );
  drawings.set(
    place,
    plots.map(({ drawing }) => drawing),
  );
  const { csv, compared } = result;
  return fill(
    place,
    h(
      "div",
      { class: "head" },
      h("h3", {}, result.title),
      csv && button("Save CSV", () => saveFile("measurement.csv", csv)),
    ),
    h(
      "div",
      { class: "result" },
      h("div", {}, ...plots.map(({ element }) => element)),
      result.figures.length > 0 && table(compared ? ["", "Now", compared] : null, result.figures),
    ),
  );
}
