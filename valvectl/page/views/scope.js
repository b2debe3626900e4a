// The live scope, and triggered captures from the valve's own logger.

import { button, card, fill, h, hint } from "../dom.js";
import { form } from "../form.js";
import { withUnit } from "../format.js";
import { liveScope, signalChooser, signalList } from "../live.js";
import { showResult } from "../plot.js";
import { call, post } from "../server.js";
import { on, valve } from "../valve.js";

/** @param {Measured} measured @returns {Result} */
function resultOf({ title, csv, data }) {
  /** @type {{name: string, unit: string | null}[]} */
  const channels = data.channels;
  /** @type {number[][]} */
  const samples = data.samples;
  const lines = channels.map(({ name, unit }, count) => ({
    label: name,
    unit: unit ?? "",
    points: samples.map((row) => [1000 * row[0], row[count + 1]]),
  }));
  return { title, csv, figures: [], charts: [{ x: "time in ms", lines }] };
}

/** @returns {View} */
export function scopeView() {
  const signals = signalList(4, () => {});
  const settings = h("div", { class: "row" });
  const result = h("div");

  on("device", () => fill(result));
  on("layout", () => {
    const trigger = signalChooser("At once");
    const { elements, options } = form([
      { name: "trigger", label: "Trigger", control: trigger },
      { name: "level", label: "Level" },
      { name: "slope", label: "Slope", choices: [["rising"], ["falling"], ["both"]] },
      { name: "duration", label: "Duration", unit: "ms", value: "100" },
      { name: "before", label: "Before the trigger", unit: "%", value: "10" },
      { name: "step", label: "Meanwhile set the first signal to" },
    ]);
    const capture = async () => {
      const { step, level, slope, before, ...chosen } = options();
      const edge = trigger.value
        ? { slope, before, level: level && withUnit(valve.entries.get(trigger.value), level) }
        : {};
      const [first] = signals.entries;
      const then = step && first && [first.address, withUnit(first, step)];
      const made = resultOf(
        await call("capture", {
          entries: signals.entries.map((entry) => entry.address),
          options: { ...chosen, ...edge },
          then,
        }),
      );
      valve.results.set("Capture", made);
      showResult(result, made, 300);
    };
    fill(
      settings,
      ...elements,
      button("Capture", capture, "primary"),
      button("Cancel", () => post("cancel")),
    );
  });

  const about = hint(
    "The valve itself records up to four entries, as often as every control step.",
  );
  const element = h(
    "div",
    { class: "stack" },
    liveScope(260, true),
    card("Triggered capture", [about], signals.element, settings, result),
  );
  return { title: "Scope", element };
}
