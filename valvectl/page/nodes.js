// The list of the nodes on the bus.

import { button, fill, h, hint, part, select } from "./dom.js";
import { statePill } from "./header.js";
import { call, look } from "./server.js";
import { on, valve } from "./valve.js";

/** @type {{nodes: FoundNode[], unconfigured: boolean}} */
let found = { nodes: [], unconfigured: false };
let drawn = "";
const list = h("div");

/** @param {boolean} anew Whether to ask the bus even if the server has done so before. */
export async function scan(anew) {
  found = await (anew ? call("scan") : look("nodes"));
  draw();
}

/** @param {FoundNode} node */
function item(node) {
  const { device } = valve;
  const isSelected = node.node === device?.node;
  const fault = node.status?.fault && node.status.errors[0]?.meaning;
  const choice = h(
    "button",
    {
      class: "node",
      "aria-current": isSelected && "true",
      click: () => call("select", { node: node.node, channel: 1 }),
    },
    h(
      "span",
      { class: "name" },
      h("b", {}, String(node.node)),
      ` ${node.name ?? "without a name"}`,
    ),
    node.profile === 408
      ? statePill(node.status)
      : h("small", {}, node.profile ? `CiA ${node.profile}` : "no profile"),
    fault && h("small", {}, fault),
    node.several_devices && h("small", {}, "Several devices have this node-ID"),
  );
  if (!device || !isSelected || device.channels < 2) return [choice];
  const channels = Array.from({ length: device.channels }, (_, count) => [
    String(count + 1),
    `Channel ${count + 1}`,
  ]);
  const change = async () => {
    const channel = Number(chooser.value);
    chooser.value = String(device.channel);
    await call("select", { node: node.node, channel });
  };
  const chooser = select(channels, { "aria-label": "Channel", change });
  chooser.value = String(device.channel);
  return [choice, chooser];
}

function draw() {
  const selected = found.nodes.find((node) => node.node === valve.device?.node);
  if (selected) selected.status = valve.status;
  const state = JSON.stringify([
    valve.device?.selection,
    found.unconfigured,
    found.nodes.map((it) => [it.node, it.name, it.status?.state, it.status?.errors[0]]),
  ]);
  if (state === drawn) return;
  drawn = state;
  fill(
    list,
    ...found.nodes.flatMap(item),
    found.unconfigured && hint("A device without a node-ID is waiting: see valvectl lss."),
  );
}

export function startNodes() {
  fill(
    part("#nodes"),
    h(
      "div",
      { class: "head" },
      h("h2", {}, "Nodes"),
      button("Scan", () => scan(true)),
    ),
    list,
  );
  on("status", draw);
}
