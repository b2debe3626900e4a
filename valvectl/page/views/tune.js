// Automatic tuning: measures a loop, proposes gains, and writes them on request.

import { say } from "../dialog.js";
import { button, card, fill, h, hint } from "../dom.js";
import { form } from "../form.js";
import { addressOf } from "../format.js";
import { activeBlocks } from "../path.js";
import { showResult } from "../plot.js";
import { call } from "../server.js";
import { load, on, profileEntry, read, valve } from "../valve.js";
import { LOOPS, bodeLines } from "./measure.js";

/** @typedef {{index: number, sub: number, type: string, old: number, new: number}} Gain */

const TUNED_BLOCKS = [0x6300, 0x6380, 0x6600];
/** The options that name the gains of another maker's valve. */
const GAIN_OPTIONS = {
  p: "Proportional gain",
  i: "Integral gain",
  ti: "or integral time",
  d: "Derivative gain",
  td: "or derivative time",
  type: "Type, without an EDS",
  gains: "or the first index of a cia408 block",
};

/** @param {any} data What `valvectl tune --json` prints. @returns {Chart} */
function stepChart({ step, unit }) {
  /** @param {string} label @param {Line["look"]} [look] @returns {Line} */
  const line = (label, look) => ({
    label,
    look,
    unit,
    points: (step[label]?.samples ?? []).map((/** @type {number[]} */ [time, value]) => [
      1000 * time,
      value,
    ]),
  });
  return { x: "time in ms", lines: [line("predicted", "reference"), line("measured")] };
}

/** @param {Line[][]} pairs Each has a gain and a phase. @returns {Chart[]} */
const bodeCharts = (...pairs) =>
  [0, 1].map((which) => ({
    x: "frequency in Hz",
    logarithmic: true,
    lines: pairs.map((pair) => pair[which]),
  }));

/** @param {Gain[]} gains */
function applyButtons(gains) {
  const entries = gains.flatMap((gain) => valve.entries.get(addressOf(gain)) ?? []);
  /** @param {"old" | "new"} which */
  const send = async (which) => {
    // One request, so that one question covers all. Gains that no EDS lists have one type.
    const values = gains.map((gain) => [addressOf(gain), String(gain[which])]);
    const type = entries.length < gains.length ? gains[0].type : undefined;
    await call("write", { values, type }).finally(() => read(entries));
    say(`The valve has the ${which} gains. Save them under Parameters to keep them.`);
  };
  return h(
    "div",
    { class: "row" },
    button("Apply the new gains", () => send("new"), "primary"),
    button("Back to the old gains", () => send("old")),
  );
}

/** @returns {View} */
export function tuneView() {
  const settings = h("div", { class: "stack" });
  const outcome = h("div", { class: "stack" });
  const [step, plant, openLoop] = [h("div"), h("div"), h("div")];

  /** @param {Measured} measured */
  function present({ title, figures, data }) {
    // That row is about the command line's --apply.
    const rows = figures.filter(([label]) => label !== "New gains");
    const result = { title, figures: rows, charts: [stepChart(data)] };
    const margins = {
      title: "The open loop",
      figures: [],
      charts: bodeCharts(
        bodeLines(data.open_loop.before ?? [], "old gains", "previous"),
        bodeLines(data.open_loop.after, "new gains"),
      ),
    };
    const model = {
      title: "From the controller's output to the actual value",
      figures: [],
      charts: bodeCharts(
        bodeLines(data.plant.model, "model", "reference"),
        bodeLines(data.plant.measured, "measured"),
      ),
    };
    valve.results
      .set(`Tuning of the ${data.loop}`, result)
      .set(`Open loop of the ${data.loop}`, margins);
    fill(
      outcome,
      card(
        "Proposal",
        [
          hint(
            data.met
              ? "The valve has its old gains until you apply these."
              : "These gains miss the goal.",
          ),
        ],
        showResult(step, result, 300),
        ...(data.met ? [applyButtons(data.gains)] : []),
      ),
      card(
        "Frequency response",
        [],
        h(
          "div",
          { class: "halves" },
          showResult(plant, model, 330),
          showResult(openLoop, margins, 330),
        ),
      ),
    );
  }

  /** @param {number} block */
  function draw(block) {
    const blocks = TUNED_BLOCKS.filter((it) => profileEntry(it));
    /** @type {HTMLSelectElement} */
    const loop = h(
      "select",
      { change: () => draw(blocks[loop.selectedIndex]) },
      ...blocks.map((it) => h("option", { selected: it === block }, LOOPS[it])),
    );
    const like = profileEntry(blocks[loop.selectedIndex] ?? block);
    const main = form([
      { name: "loop", label: "Loop", control: loop },
      { name: "phase-margin", label: "Phase margin in degrees", value: "50" },
      { name: "amplitude", label: "Amplitude", like },
      { name: "offset", label: "Around", like },
    ]);
    const foreign = form(Object.entries(GAIN_OPTIONS).map(([name, label]) => ({ name, label })));
    const recover = async () => {
      const { figures } = await call("tune", { options: { recover: true } });
      say(figures[0].join(": "));
      await load();
    };
    const tune = async () =>
      present(await call("tune", { options: { ...main.options(), ...foreign.options() } }));
    fill(
      settings,
      h(
        "div",
        { class: "row" },
        ...main.elements,
        button("Tune", tune, "primary"),
        button("Recover the gains of a killed run", recover),
      ),
      h(
        "details",
        {},
        h(
          "summary",
          { class: "hint" },
          "For another maker's valve, the entries of its gains, such as 0x2304:01",
        ),
        h("div", { class: "row" }, ...foreign.elements),
      ),
    );
  }

  on("device", () => fill(outcome));
  on("layout", () => draw(activeBlocks().at(-1) ?? 0x6300));
  const about = hint(
    "Shakes the loop gently, fits a model, and tries the gains that it proposes with a small step.",
  );
  return {
    title: "Tune",
    element: h("div", { class: "stack" }, card("Tune", [about], settings), outcome),
  };
}
