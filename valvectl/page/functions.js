// Sorts entries by function: into a group, such as a control loop, and a topic within it.

/** The control blocks of CiA 408, 0x80 indices each. @type {Record<number, string>} */
export const BLOCKS = {
  0x6300: "Spool",
  0x6380: "Pressure",
  0x6400: "p/Q",
  0x6480: "Movement",
  0x6500: "Speed",
  0x6580: "Force",
  0x6600: "Position",
  0x6680: "Deceleration",
};

/** @typedef {[number, string][]} Ranges Each name counts from its number up to the next. */

/** @type {Ranges} */
const IN_A_BLOCK = [
  [0x00, "Setpoint"],
  [0x01, "Actual value"],
  [0x03, "Controller"],
  [0x10, "Setpoint"],
  [0x20, "Limit"],
  [0x22, "Scaling"],
  [0x24, "Zero"],
  [0x30, "Ramp"],
  [0x40, "Directional gain"],
  [0x42, "Dead band"],
  [0x46, "Characteristic"],
  [0x50, "Monitoring"],
  [0x60, "Dither"],
  [0x70, "Target window"],
];

/** @type {Ranges} */
const CONTROLLER_OUTPUT = [
  [0x6280, "Signal"],
  [0x6290, "Filter"],
  [0x62a0, "Directional gain"],
  [0x62a2, "Characteristic"],
  [0x62b0, "Dead band"],
  [0x62c0, "Zero"],
  [0x62d0, "Dither"],
  [0x62e0, "Limit"],
  [0x62f0, "Signal"],
];

/** @type {Ranges} */
const COMMUNICATION = [
  [0x0000, "General"],
  [0x1200, "SDO"],
  [0x1400, "Receive PDOs"],
  [0x1800, "Transmit PDOs"],
  [0x1c00, "Other"],
];

/** The manufacturer's entries have only their names to go by. The first match counts. @type {[RegExp, string][]} */
const GROUP_BY_NAME = [
  [/^(function generator|data logger|event)|setpoint source/i, "Tools"],
  [/^controller output/i, "Controller output"],
  [/^spool/i, "Spool"],
  [/^pressure/i, "Pressure"],
  [/^p\/q/i, "p/Q"],
  [/^movement/i, "Movement"],
  [/^(speed|velocity|flow)/i, "Speed"],
  [/^force/i, "Force"],
  [/^position/i, "Position"],
  [/^characteristic/i, "Spool"],
  [/fault|error/i, "Faults"],
  [/^(program|profile|install|reference)/i, "Device modes"],
];

/** @type {[RegExp, string][]} */
const TOPIC_BY_NAME = [
  [/^function generator|setpoint source/i, "Function generator"],
  [/^data logger/i, "Data logger"],
  [/^event/i, "Event handler"],
  [/characteristic/i, "Characteristic"],
  [/dead band|(least|most) current/i, "Dead band"],
  [/monitor/i, "Monitoring"],
  [/(target|rest) window/i, "Target window"],
  [/filter|sensor|signal$/i, "Actual value"],
  [
    /gain|integra|derivative|feed-?forward|feedback|proportional|controller|switch-over|approach/i,
    "Controller",
  ],
];

const GROUPS = [
  "Device",
  ...Object.values(BLOCKS),
  "Controller output",
  "Sensors",
  "Device modes",
  "Faults",
  "Tools",
  "Manufacturer",
  "Communication",
];
const TOPICS = [
  "Setpoint",
  "Limit",
  "Scaling",
  "Ramp",
  "Filter",
  "Directional gain",
  "Characteristic",
  "Dead band",
  "Zero",
  "Controller",
  "Dither",
  "Actual value",
  "Monitoring",
  "Target window",
];

/** @param {Ranges} ranges @param {number} number */
const within = (ranges, number) => ranges.findLast(([first]) => first <= number)?.[1] ?? "Other";

/** @param {[RegExp, string][]} patterns @param {string} name */
const matching = (patterns, name) => patterns.find(([pattern]) => pattern.test(name))?.[1];

/**
 * @param {Listed} entry
 * @param {Description} device
 * @returns {[string, string] | null} Its group and topic, unless it belongs to another channel.
 */
export function functionOf(entry, device) {
  if (entry.index < 0x2000) return ["Communication", within(COMMUNICATION, entry.index)];
  if (entry.index < 0x6000 || entry.index > 0x9fff) {
    const [, channel, name] = /^(?:channel (\d) )?(.*)/is.exec(entry.name) ?? [];
    if (channel && device.channels > 1 && Number(channel) !== device.channel) return null;
    const group = matching(GROUP_BY_NAME, name);
    return group ? [group, matching(TOPIC_BY_NAME, name) ?? "Other"] : ["Manufacturer", "Other"];
  }
  if (!device.is_valve) return ["Device", "Profile"];
  if (device.channels > 1 && (entry.index - 0x6000) >> 11 !== device.channel - 1) return null;
  const index = 0x6000 + (entry.index % 0x800);
  if (index < 0x6100) return ["Device", index < 0x6050 ? "Control" : "Identification"];
  if (index < 0x6280) return ["Sensors", index < 0x6200 ? "Valve" : "Drive"];
  if (index < 0x6300) return ["Controller output", within(CONTROLLER_OUTPUT, index)];
  return [BLOCKS[index & ~0x7f] ?? "Device", within(IN_A_BLOCK, index & 0x7f)];
}

/** Orders entries as a signal meets them. @param {Entry} a @param {Entry} b */
export function byFunction(a, b) {
  /** @param {Entry} entry */
  const rank = ({ group, topic }) =>
    100 * GROUPS.indexOf(group) +
    (TOPICS.includes(topic) ? TOPICS.indexOf(topic) : topic === "Other" ? 99 : 50);
  return rank(a) - rank(b) || a.topic.localeCompare(b.topic) || a.index - b.index || a.sub - b.sub;
}
