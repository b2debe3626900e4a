// An editor for characteristic curves. Nothing reaches the valve until it is written.

import { say } from "../dialog.js";
import { button, card, fill, h, hint, select, svg, table } from "../dom.js";
import { brief, isReal, rounded } from "../format.js";
import { editor, entryTable } from "../rows.js";
import { findCurves } from "../tables.js";
import { entriesWhere, on, valve, write } from "../valve.js";

/** @typedef {import("../tables.js").Curve} Curve */

/** The drawing area within the picture. */
const [LEFT, RIGHT, TOP, BOTTOM] = [54, 620, 12, 452];

/** The raw values that the valve holds for a curve's outputs. @param {Curve} curve */
export const storedValues = (curve) =>
  curve.points.map(({ entry }) => Number(valve.values.get(entry.address) ?? 0));

/** @param {Curve} curve @param {number[]} raws */
export const outputsOf = (curve, raws) =>
  curve.points.map(({ base, scale }, count) => base + scale * raws[count]);

/** @param {Curve} curve @param {() => void} written */
function curveEditor(curve, written) {
  const { points } = curve;
  const stored = storedValues(curve);
  const raws = [...stored];
  const inputs = points.map(({ input }) => input);
  const [x0, x1] = [Math.min(...inputs), Math.max(...inputs)];
  const reach = [
    ...outputsOf(curve, stored),
    ...(curve.unit === "%" ? [Math.min(x0, 0), 100] : [0, 1]),
  ];
  const [y0, y1] = [Math.min(...reach), Math.max(...reach)];
  const toX = (/** @type {number} */ x) => LEFT + ((x - x0) / (x1 - x0 || 1)) * (RIGHT - LEFT);
  const toY = (/** @type {number} */ y) => BOTTOM - ((y - y0) / (y1 - y0)) * (BOTTOM - TOP);
  const polyline = (/** @type {number[]} */ values) =>
    outputsOf(curve, values)
      .map((y, count) => `${toX(inputs[count])},${toY(y)}`)
      .join(" ");

  const line = svg("polyline", { class: "edited" });
  const handles = inputs.map((x) => svg("circle", { cx: toX(x), r: points.length > 40 ? 0 : 5 }));
  const fields = points.map((point, count) => {
    const change = () => {
      const output = Number(fields[count].value.replace(",", ".").replace("%", "").trim() || NaN);
      if (Number.isFinite(output)) set(count, output);
      else say(`"${fields[count].value}" is not a number`, "error");
      draw();
    };
    return h("input", { "aria-label": `Output at ${brief(point.input)}`, change });
  });
  const warning = h("p", { class: "hint" });

  /** @param {number} count @param {number} output */
  function set(count, output) {
    const { base, scale, entry } = points[count];
    const raw = (output - base) / scale;
    const within = Math.min(
      Number(entry.high ?? Infinity),
      Math.max(Number(entry.low ?? -Infinity), raw),
    );
    raws[count] = isReal(entry) ? within : Math.round(within);
  }

  function draw() {
    const outputs = outputsOf(curve, raws);
    line.setAttribute("points", polyline(raws));
    outputs.forEach((output, count) => {
      handles[count].setAttribute("cy", String(toY(output)));
      fields[count].value = isReal(points[count].entry)
        ? brief(output)
        : rounded(output, points[count].scale);
      fields[count].classList.toggle("edited", raws[count] !== stored[count]);
    });
    const falls =
      curve.unit === "%" && outputs.some((output, count) => output < outputs[count - 1]);
    warning.textContent = falls
      ? "The curve falls somewhere: there, more setpoint gives less opening."
      : "Drag a point, or type its output. The grey line is what the valve holds.";
  }

  /** The point that is being dragged, and its output. @type {[number, number] | null} */
  let held = null;
  /** A few points are dragged one by one. Over many, the pointer draws. @param {PointerEvent} event */
  function drag(event) {
    if (event.type === "pointerdown") {
      picture.setPointerCapture(event.pointerId);
      // Leaving a field takes over what was typed there.
      fields.forEach((field) => field.blur());
    } else if (!held) {
      return;
    }
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(
      picture.getScreenCTM()?.inverse(),
    );
    const distances = inputs.map((input) => Math.abs(toX(input) - x));
    const count = held && points.length <= 40 ? held[0] : distances.indexOf(Math.min(...distances));
    const output = Math.min(y1, Math.max(y0, y0 + ((BOTTOM - y) / (BOTTOM - TOP)) * (y1 - y0)));
    const [from, fromOutput] = held ?? [count, output];
    for (let passed = from; passed !== count; passed += Math.sign(count - from)) {
      set(passed, fromOutput + ((output - fromOutput) * (passed - from)) / (count - from));
    }
    set(count, output);
    held = [count, output];
    draw();
  }

  const grid = [0, 0.25, 0.5, 0.75, 1].flatMap((share) => {
    const [x, y] = [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
    return [
      svg("path", { class: "grid", d: `M${toX(x)} ${TOP}V${BOTTOM}M${LEFT} ${toY(y)}H${RIGHT}` }),
      svg(
        "text",
        { x: toX(x), y: BOTTOM + 18, "text-anchor": "middle" },
        `${brief(x)} ${curve.inputUnit}`,
      ),
      svg(
        "text",
        { x: LEFT - 8, y: toY(y) + 4, "text-anchor": "end" },
        `${brief(y)} ${curve.unit}`,
      ),
    ];
  });
  const picture = svg(
    "svg",
    {
      class: "curve",
      viewBox: "0 0 644 478",
      pointerdown: drag,
      pointermove: drag,
      lostpointercapture: () => (held = null),
    },
    ...grid,
    svg("polyline", { class: "stored", points: polyline(stored) }),
    line,
    ...handles,
  );

  const straighten = () => {
    points.forEach(({ input }, count) =>
      set(count, curve.unit === "%" ? input : y0 + ((input - x0) / (x1 - x0)) * (y1 - y0)),
    );
    draw();
  };
  const send = async () => {
    /** @type {[Entry, string][]} */
    const changes = points.flatMap(({ entry }, count) =>
      raws[count] === stored[count] ? [] : [[entry, String(raws[count])]],
    );
    if (changes.length) await write(changes);
    say(`Points written: ${changes.length}`);
    written();
  };
  draw();
  const rows = points.map(({ input }, count) => [
    curve.inputs[count] ? editor(curve.inputs[count]) : brief(input),
    fields[count],
  ]);
  return h(
    "div",
    { class: "result" },
    h(
      "div",
      {},
      picture,
      warning,
      h(
        "div",
        { class: "row" },
        button("Straight line", straighten),
        button("Revert", written),
        button("Write to the valve", send, "primary"),
      ),
    ),
    h(
      "div",
      { class: "scroll tall" },
      table([`Input ${curve.inputUnit}`, `Output ${curve.unit}`], rows),
    ),
  );
}

/** @returns {View} */
export function curvesView() {
  const element = h("div", { class: "stack" });
  let chosen = "";
  function draw() {
    const curves = findCurves();
    const curve = curves.find(({ name }) => name === chosen) ?? curves[0];
    if (!curve) {
      fill(
        element,
        card(
          "Characteristic",
          [],
          hint("The description of this device names no table for a characteristic."),
        ),
      );
      return;
    }
    const change = () => {
      chosen = chooser.value;
      draw();
    };
    const chooser = select(
      curves.map(({ name }) => [name]),
      { "aria-label": "Curve", change },
    );
    chooser.value = curve.name;
    const switches = entriesWhere(
      (entry) =>
        entry.group === curve.group &&
        entry.topic === "Characteristic" &&
        entry.parameter &&
        /type$|editor 1$/i.test(entry.name),
    );
    fill(
      element,
      card(
        "Characteristic",
        [chooser],
        entryTable(switches, () => ""),
        curveEditor(curve, draw),
      ),
    );
  }
  on("loaded", draw);
  return { title: "Curves", element, show: draw };
}
