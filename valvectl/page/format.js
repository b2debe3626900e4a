// Values as people read and type them.

/** @param {number} number @param {number} digits */
export const hex = (number, digits) => number.toString(16).toUpperCase().padStart(digits, "0");

/** @param {{index: number, sub: number}} place */
export const addressOf = ({ index, sub }) => `0x${hex(index, 4)}:${hex(sub, 2)}`;

/** With the decimals that `resolution` needs, and no zeros at the end. @param {number} number @param {number} resolution */
export function rounded(number, resolution) {
  const decimals = Math.min(12, Math.max(0, Math.round(-Math.log10(resolution))));
  return String(Number(number.toFixed(decimals)));
}

/** @param {number} number */
export const brief = (number) => String(Number(number.toPrecision(4)));

/** @param {Entry} entry */
export const isNumber = (entry) => /^(INTEGER|UNSIGNED|REAL|BOOLEAN)/.test(entry.type);

/** @param {Entry} entry */
export const isReal = (entry) => entry.type.startsWith("REAL");

/** @param {Entry} entry */
export const isText = (entry) => /^(VISIBLE|UNICODE)/.test(entry.type);

/** @param {Entry} entry */
export const isWritable = (entry) => entry.access.includes("w");

/** The profile packs a factor's numerator and denominator into one number. @param {Entry} entry */
const isFraction = (entry) =>
  entry.type === "UNSIGNED32" &&
  entry.index >= 0x6000 &&
  [0x2a1, 0x322, 0x341, 0x3a2, 0x3c1].includes(entry.index % 0x800);

/** The number in the entry's unit, without the unit. @param {Entry} entry @param {Raw | null | undefined} raw */
export function bare(entry, raw) {
  if (typeof raw !== "number") return raw ?? "";
  if (isFraction(entry)) return `${raw >> 16}/${(raw << 16) >> 16}`;
  const scale = entry.scale ?? 1;
  if (isReal(entry)) return String(Number((raw * scale).toPrecision(7)));
  const isBits =
    entry.type === "UNSIGNED32"
      ? entry.index < 0x2000 || /source/i.test(entry.name)
      : /word|code$/i.test(entry.name);
  return isBits && !entry.unit && raw > 9 ? `0x${hex(raw, 4)}` : rounded(raw * scale, scale);
}

/** The name of the choice, or the number with its unit. @param {Entry} entry @param {Raw | null | undefined} raw */
export function inWords(entry, raw) {
  const choice = entry.choices?.find(({ value }) => value === raw);
  return (
    choice?.name ??
    `${bare(entry, raw)} ${typeof raw === "number" ? (entry.unit ?? "") : ""}`.trim()
  );
}

/**
 * On the command line a bare number is raw. Here it is in the unit that stands beside the field.
 * @param {Entry | undefined} entry @param {string} typed
 */
export function withUnit(entry, typed) {
  if (entry && isFraction(entry) && !/^\s*0x/i.test(typed)) return packed(typed);
  const needsUnit =
    entry?.unit && (entry.scale ?? 1) !== 1 && /^\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*$/i.test(typed);
  return needsUnit ? `${typed.trim()} ${entry.unit}` : typed;
}

/** @param {string} typed Such as `3/4`, or `2`. */
function packed(typed) {
  const [, top, bottom = "1"] = /^\s*(-?\d+)\s*(?:\/\s*(-?\d+)\s*)?$/.exec(typed) ?? [];
  const halves = [Number(top), Number(bottom)];
  if (!halves.every((half) => Math.abs(half) < 0x8000))
    throw new Error("Give a fraction of two whole numbers up to 32767, such as 3/4");
  return String(((halves[0] << 16) | (halves[1] & 0xffff)) >>> 0);
}
