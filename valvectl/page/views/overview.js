// The first view: signal path, live scope, state and faults.

import { button, card, field, fill, h, hint, isInSight, table } from "../dom.js";
import { hex } from "../format.js";
import { liveScope } from "../live.js";
import { activeBlocks, signalPath } from "../path.js";
import { editor, entryTable } from "../rows.js";
import { sentence } from "../server.js";
import { on, profileEntry, read, valve } from "../valve.js";

/** State, flags, errors and their history, in words. @param {Status} status */
export function statusTable(status) {
  const list = (/** @type {string[]} */ names) => names.join(", ") || "none";
  const history = status.errors.map(({ code, meaning }) =>
    h("li", {}, h("code", {}, hex(code, 4)), ` ${meaning}`),
  );
  return table(null, [
    ["State", `${status.state} (0x${hex(status.status_word, 4)})`],
    ["Flags", list(status.flags)],
    ["Control mode", status.control_mode_name ?? "not stated"],
    ["Device mode", status.device_mode_name ?? "not stated"],
    ...status.notes.map((note) => ["Note", sentence(note)]),
    ["Errors now", list(status.errors_now)],
    [
      "History",
      history.length
        ? h("ol", { class: "history", title: "The latest comes first" }, ...history)
        : "empty",
    ],
  ]);
}

/** @returns {View} */
export function overviewView() {
  const opened = h("div");
  const path = signalPath(({ title, entries }) => {
    fill(
      opened,
      card(
        title,
        [button("Close", close)],
        h(
          "div",
          { class: "scroll" },
          entryTable(entries, () => "", title.split(":")[0]),
        ),
      ),
    );
    read(entries);
  });
  function close() {
    fill(opened, hint("A click on a block of the signal path opens its parameters here."));
    path.draw();
  }

  const controls = h("div", { class: "row" });
  const state = h("div");
  const element = h(
    "div",
    { class: "stack" },
    card("Signal path", [controls], path.element),
    h(
      "div",
      { class: "columns" },
      liveScope(290, false),
      h(
        "div",
        { class: "stack" },
        opened,

        card("State and faults", [], state),
      ),
    ),
  );

  on("layout", () => {
    close();
    const entries = [
      profileEntry(0x6043, 0),
      ...activeBlocks().map((block) => profileEntry(block)),
    ];
    fill(
      controls,
      ...entries.map(
        (entry) =>
          entry && field(entry.unit ? `${entry.name} in ${entry.unit}` : entry.name, editor(entry)),
      ),
    );
  });
  on("values", path.update);
  let drawn = "";
  on("status", () => {
    const { status, trouble } = valve;
    // A failure shows in the next status.
    if (status && isInSight(element)) read(path.entries()).catch(() => {});
    if (
      drawn ===
      (drawn = JSON.stringify([
        status?.status_word,
        status?.control_mode,
        status?.device_mode_name,
        status?.notes,
        status?.errors,
        status?.errors_now,
        trouble,
      ]))
    )
      return;
    fill(state, status ? statusTable(status) : hint(trouble));
  });
  return { title: "Overview", element, show: path.update };
}
