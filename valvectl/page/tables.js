// Finds the characteristic curves among a valve's entries. The profile leaves their tables to the
// manufacturer, so they are known by their names.

import { isNumber, isWritable } from "./format.js";
import { entriesWhere, valve } from "./valve.js";

const FULL_SCALE = 16384;

/**
 * A point's output is `base` plus `scale` times the raw value of `entry`.
 * @typedef {{input: number, base: number, scale: number, entry: Entry}} Point
 * @typedef {{name: string, group: string, unit: string, inputUnit: string, points: Point[], inputs: Entry[]}} Curve
 */

/** Points spread evenly from -100 % to 100 %. @param {string} name @param {Entry[]} entries @param {boolean} areCorrections @returns {Curve} */
function uniform(name, entries, areCorrections) {
  const points = entries.map((entry, count) => {
    const input = -100 + (200 * count) / (entries.length - 1);
    return { input, base: areCorrections ? input : 0, scale: 100 / FULL_SCALE, entry };
  });
  return { name, group: entries[0].group, unit: "%", inputUnit: "%", points, inputs: [] };
}

/** A table of inputs and one of outputs. Where the default inputs start again, so does a curve. @param {string} name @param {Entry[]} inputs @param {Entry[]} outputs @returns {Curve[]} */
function paired(name, inputs, outputs) {
  const starts = inputs.flatMap((entry, count) =>
    count === 0 || Number(entry.default) < Number(inputs[count - 1].default) ? [count] : [],
  );
  return starts.map((start, count) => {
    const own = inputs.slice(start, starts[count + 1]);
    const points = own.map((input, place) => {
      const entry = outputs[start + place];
      return {
        input: Number(valve.values.get(input.address)) * (input.scale ?? 1),
        base: 0,
        scale: entry.scale ?? 1,
        entry,
      };
    });
    const suffix = starts.length > 1 ? ` ${String.fromCharCode(65 + count)}` : "";
    return {
      name: name + suffix,
      group: inputs[0].group,
      unit: outputs[0].unit ?? "",
      inputUnit: inputs[0].unit ?? "",
      points,
      inputs: own,
    };
  });
}

/** @returns {Curve[]} */
export function findCurves() {
  const cells = entriesWhere(
    (entry) =>
      /characteristic|curve|lineari[sz]|look-?up/i.test(entry.object) &&
      isWritable(entry) &&
      isNumber(entry) &&
      !entry.isDetail &&
      entry.parameter,
  );
  const objects = [...Map.groupBy(cells, (entry) => entry.index).values()];
  /** @param {string} name */
  const named = (name) => objects.find(([entry]) => entry.object === name) ?? [];
  return objects
    .filter((entries) => entries.length > 4)
    .flatMap((entries) => {
      const [, name, kind] =
        /^(.*?)(?: (corrections|inputs|outputs|below zero|above zero))?$/s.exec(
          entries[0].object,
        ) ?? [];
      if (kind === "corrections") return [uniform(name, entries, true)];
      if (kind === "below zero")
        return [
          uniform(
            name,
            [...entries, ...named(`${name} at zero`), ...named(`${name} above zero`)],
            false,
          ),
        ];
      if (kind === "inputs" && named(`${name} outputs`).length === entries.length)
        return paired(name, entries, named(`${name} outputs`));
      if (
        kind === "above zero" ||
        (kind === "outputs" && named(`${name} inputs`).length === entries.length)
      )
        return [];
      const points = entries.map((entry) => ({
        input: entry.sub,
        base: 0,
        scale: entry.scale ?? 1,
        entry,
      }));
      return [
        {
          name: entries[0].object,
          group: entries[0].group,
          unit: entries[0].unit ?? "",
          inputUnit: "",
          points,
          inputs: [],
        },
      ];
    });
}
