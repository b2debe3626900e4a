// What the page knows of the selected node. Views draw from it, and hear when it changes.

import { addressOf, isNumber, isText } from "./format.js";
import { byFunction, functionOf } from "./functions.js";
import { call, look, shown } from "./server.js";

/** So many entries are read in one request, which leaves room for others in between. */
const BATCH = 64;

export const valve = {
  /** @type {Description | null} */
  device: null,
  /** @type {Map<string, Entry>} */
  entries: new Map(),
  /** The latest raw values, by address. @type {Map<string, Raw>} */
  values: new Map(),
  /** The entries that the device lacks in its present mode, or keeps to itself. @type {Set<string>} */
  refusals: new Set(),
  /** @type {Status | null} */
  status: null,
  /** Why there is no status. */
  trouble: "",
  /** The latest measurement of each kind. @type {Map<string, Result>} */
  results: new Map(),
};

/** What the views were last built for. Building them anew loses what the user has typed. */
let layout = "";

const events = new EventTarget();

/**
 * `device`: another node, channel or EDS. `layout`: that, or another control mode or unit.
 * `loaded`: all has been read anew.
 * @typedef {"device" | "layout" | "loaded" | "values" | "status"} Change
 */

/** @param {Change} change @param {() => void} listener */
export const on = (change, listener) => events.addEventListener(change, listener);

/** @param {Change} change */
const announce = (change) => events.dispatchEvent(new Event(change));

/** An entry of the profile, in the selected channel. @param {number} index */
export function profileEntry(index, sub = 1) {
  const moved = index + 0x800 * ((valve.device?.channel ?? 1) - 1);
  return present(addressOf({ index: moved, sub }));
}

/** The entry, if the device has it in its present mode. @param {string} address */
export function present(address) {
  return valve.refusals.has(address) ? undefined : valve.entries.get(address);
}

/** @param {(entry: Entry) => boolean} test */
export function entriesWhere(test) {
  return [...valve.entries.values()].filter(
    (entry) => !valve.refusals.has(entry.address) && test(entry),
  );
}

/** @param {Entry} entry */
export function differsFromDefault(entry) {
  const value = valve.values.get(entry.address);
  return entry.parameter && value !== undefined && entry.default != null && value !== entry.default;
}

/** @param {Entry} entry */
export function isReadable(entry) {
  // Reading a domain may take minutes, or start something.
  return entry.access !== "wo" && (isNumber(entry) || isText(entry));
}

/** @param {Entry[]} entries */
export async function read(entries) {
  const addresses = entries.filter(isReadable).map((entry) => entry.address);
  const { selection } = shown;
  for (let first = 0; first < addresses.length; first += BATCH) {
    /** @type {Reading[]} */
    const readings = await look("read", { entries: addresses.slice(first, first + BATCH) });
    if (selection !== shown.selection) return;
    for (const reading of readings) keep(addressOf(reading), reading.value);
  }
  announce("values");
}

/** @param {[Entry, string][]} changes Each entry with the text for it. */
export async function write(changes) {
  const entries = changes.map(([entry]) => entry);
  try {
    await call("write", { values: changes.map(([entry, text]) => [entry.address, text]) });
  } finally {
    await read(entries);
  }
  // A prefix changes its quantity's scale, and a selector what its neighbours show.
  if (entries.some((entry) => entry.isDetail)) await load();
  else
    await read(
      entriesWhere((other) =>
        entries.some((entry) => isSelector(entry) && other.group === entry.group),
      ),
    );
}

/** @param {Entry} entry */
const isSelector = (entry) => /number$|select|editor/i.test(entry.name);

/** @param {Description} device */
function index(device) {
  const lastSub = new Map(device.entries.map((entry) => [entry.index, entry.sub]));
  const prefixes = new Set(
    device.entries
      .filter((it) => it.sub === 3 && it.type === "INTEGER8" && /prefix/i.test(it.name))
      .map((it) => it.index),
  );
  const entries = device.entries.flatMap((listed) => {
    const [group, topic] = functionOf(listed, device) ?? [];
    const isCount =
      listed.sub === 0 && lastSub.get(listed.index) !== 0 && !listed.access.includes("w");
    const isDetail = isCount || (listed.sub > 1 && prefixes.has(listed.index));
    return group && topic
      ? [{ ...listed, address: addressOf(listed), group, topic, isDetail }]
      : [];
  });
  return new Map(entries.sort(byFunction).map((entry) => [entry.address, entry]));
}

/** Reads the description of the selected node, with all its values. */
export async function load() {
  /** @type {Description} */
  const device = await look("describe");
  const isAnother = device.selection !== valve.device?.selection;
  shown.selection = device.selection;
  valve.device = device;
  valve.entries = index(device);
  valve.values.clear();
  valve.refusals.clear();
  for (const entry of [...valve.entries.values()].filter(isReadable))
    keep(entry.address, entry.value);
  if (isAnother) {
    valve.results.clear();
    announce("device");
  }
  await readStatus();
  const scales = entriesWhere(() => true).map(({ address, scale }) => [address, scale]);
  const lastLayout = layout;
  layout = JSON.stringify([device.selection, valve.status?.control_mode, scales]);
  if (layout !== lastLayout) announce("layout");
  announce("loaded");
  announce("values");
}

/** @param {string} address @param {Raw | null | undefined} value Nothing, if the device refused to give it. */
function keep(address, value) {
  if (value == null) {
    valve.values.delete(address);
    valve.refusals.add(address);
  } else {
    valve.values.set(address, value);
    valve.refusals.delete(address);
  }
}

/** Forgets a node that could not be described. @param {string} trouble */
export function forget(trouble) {
  valve.device = null;
  valve.entries = new Map();
  valve.status = null;
  valve.trouble = trouble;
  layout = "";
  for (const change of /** @type {Change[]} */ (["device", "layout", "loaded", "status"]))
    announce(change);
}

export async function readStatus() {
  try {
    valve.status = await look("status");
    valve.trouble = "";
  } catch (error) {
    valve.status = null;
    valve.trouble = /** @type {Error} */ (error).message;
  }
  announce("status");
}
