// All entries by function, and saving, backing up and restoring them.

import { say } from "../dialog.js";
import { button, card, field, fill, h, hint, select, table } from "../dom.js";
import { chooseFile, saveFile } from "../files.js";
import { addressOf } from "../format.js";
import { differsFromBackup, entryTable, inBackup } from "../rows.js";
import { call, sentence } from "../server.js";
import { differsFromDefault, entriesWhere, load, on, read, valve } from "../valve.js";

const MOST_ROWS = 400;

/** @type {Record<string, (entry: Entry) => boolean>} */
const FILTERS = {
  "All entries": () => true,
  "Differs from default": differsFromDefault,
  "Differs from backup": differsFromBackup,
};

/** Reads and writes an entry that the description lacks. */
function anyEntry() {
  const address = h("input", { placeholder: "0x2000:01" });
  const type = select(
    ["u8", "i8", "u16", "i16", "u32", "i32", "f32", "string", "bytes"].map((name) => [name]),
  );
  const value = h("input");
  const get = async () => {
    const [reading] = await call("read", { entries: [address.value], type: type.value });
    if (reading.error) throw new Error(sentence(reading.error));
    value.value = String(reading.value);
  };
  const put = () =>
    call("write", { values: [[address.value, value.value]], type: type.value }).then(get);
  return card(
    "Any entry",
    [],
    h(
      "div",
      { class: "row" },
      field("Index and sub-index", address),
      field("Type", type),
      field("Raw value", value),
      button("Read", get),
      button("Write", put),
    ),
  );
}

/** Takes the maker's key for the entries that need an access level. */
function accessLevel() {
  const key = h("input", { type: "password", autocomplete: "off" });
  const unlock = async () => {
    const typed = key.value;
    key.value = "";
    say(sentence(await call("unlock", { key: typed })));
  };
  const lock = async () => say(sentence(await call("unlock", { key: "0" })));
  return card(
    "Access level",
    [],
    h("div", { class: "row" }, field("Key", key), button("Unlock", unlock), button("Lock", lock)),
  );
}

/** @returns {View} */
export function parametersView() {
  const search = h("input", {
    type: "search",
    placeholder: "Search by name or index",
    "aria-label": "Search",
    input: draw,
  });
  const filter = select(
    Object.keys(FILTERS).map((name) => [name]),
    { "aria-label": "Show", change: draw },
  );
  const groups = h("nav", { class: "tabs", "aria-label": "Functions" });
  const notice = h("div");
  const banks = h("div");
  const access = h("div");
  const list = h("div");
  let chosenGroup = "";

  function wanted() {
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const isFiltered = filter.selectedIndex > 0;
    const found = entriesWhere((entry) => {
      const text =
        `${entry.address} ${entry.address.replace(":", "h:")} ${entry.name} ${entry.group} ${entry.topic}`.toLowerCase();
      const isAskedFor =
        isFiltered ||
        words.some((word) => /^(0x)?[0-9a-f]{4}|prefix/.test(word) && text.includes(word));
      return (
        (!entry.isDetail || isAskedFor) &&
        FILTERS[filter.value](entry) &&
        words.every((word) => text.includes(word))
      );
    });
    const isEverywhere = words.length > 0 || isFiltered;
    return {
      isEverywhere,
      entries: isEverywhere ? found : found.filter((entry) => entry.group === chosenGroup),
    };
  }

  function draw() {
    const all = entriesWhere(() => true);
    const names = [...new Set(all.map((entry) => entry.group))];
    if (!names.includes(chosenGroup)) chosenGroup = names[0] ?? "";
    const { isEverywhere, entries } = wanted();
    const tabs = names.map((name) => {
      const changed = all.filter(
        (entry) => entry.group === name && differsFromDefault(entry),
      ).length;
      const click = () => {
        chosenGroup = name;
        search.value = "";
        filter.selectedIndex = 0;
        return show();
      };
      return h(
        "button",
        { "aria-current": !isEverywhere && name === chosenGroup && "true", click },
        name,
        changed > 0 && h("small", { title: "Differ from their defaults" }, String(changed)),
      );
    });
    fill(groups, ...tabs);
    fill(
      notice,
      valve.device?.is_complete === false &&
        hint(
          "The device does not describe itself, so only the standard's entries are listed. Load its EDS for the rest.",
        ),
    );
    fill(
      list,
      entryTable(entries.slice(0, MOST_ROWS), (entry) =>
        isEverywhere ? `${entry.group}: ${entry.topic}` : entry.topic,
      ),
      entries.length === 0 && hint("No entry matches."),
      entries.length > MOST_ROWS &&
        hint(`${entries.length - MOST_ROWS} more entries: search to find them.`),
    );
  }

  async function show() {
    draw();
    await read(wanted().entries.slice(0, MOST_ROWS));
  }

  async function save() {
    say(sentence(await call("save")));
  }

  async function backUp() {
    const { name, text, summary } = await call("backup");
    await saveFile(name, text);
    say(sentence(summary));
  }

  async function compare() {
    const file = await chooseFile();
    if (!file) return;
    /** @type {{parameters: number, differences: Difference[]}} */
    const { parameters, differences } = await call("diff", file);
    await load();
    inBackup.clear();
    // Only one bank of a multiplexed entry shows at a time, so those get a table of their own.
    const isListed = (/** @type {Difference} */ it) =>
      it.bank === null && valve.values.has(addressOf(it));
    for (const it of differences.filter(isListed)) inBackup.set(addressOf(it), it.file ?? "");
    const others = differences
      .filter((it) => !isListed(it))
      .map((it) => [
        addressOf(it),
        it.bank === null ? it.name : `${it.name} [${it.bank}]`,
        it.other ?? "not readable",
        it.file,
      ]);
    fill(
      banks,
      others.length > 0 &&
        card(
          "Further differences from the backup",
          [],
          table(["Entry", "Name [bank]", "Valve", file.name], others),
        ),
    );
    filter.selectedIndex = 2;
    search.value = "";
    draw();
    say(`${differences.length} of ${parameters} parameters differ from ${file.name}`);
  }

  async function restore() {
    const file = await chooseFile();
    if (!file) return;
    say(sentence(await call("restore", file)));
    fill(banks);
    await load();
  }

  async function restart() {
    say(sentence(await call("restart")));
    await load();
  }

  async function loadEds() {
    const file = await chooseFile();
    if (file) await call("use-eds", file);
  }

  on("device", () => {
    inBackup.clear();
    fill(banks);
  });
  on("layout", () =>
    fill(access, entriesWhere((entry) => Boolean(entry.level)).length > 0 && accessLevel()),
  );
  on("loaded", draw);
  const tools = [
    button("Read again", load),
    button("Load EDS…", loadEds),
    button("Back up", backUp),
    button("Compare…", compare),
    button("Restore…", restore),
    button("Restart", restart),
    button("Save in the valve", save, "primary"),
  ];
  const element = h(
    "div",
    { class: "stack" },
    card("Parameters", tools, notice, h("div", { class: "row" }, search, filter), groups, list),
    banks,
    access,
    anyEntry(),
  );
  return { title: "Parameters", element, show };
}
