// The bar at the top: which valve, its state, and the commands that change that.

import { button, fill, h, part } from "./dom.js";
import { call, post } from "./server.js";
import { on, readStatus, valve } from "./valve.js";

/** @param {Status | null | undefined} status */
export function statePill(status) {
  const kind = !status
    ? ""
    : status.fault
      ? "fault"
      : ["ACTIVE", "HOLD"].includes(status.state)
        ? "active"
        : "off";
  return h("span", { class: `pill ${kind}` }, status?.state ?? "no state");
}

export function deviceTitle() {
  const { device } = valve;
  if (!device) return "No node";
  const name = valve.values.get("0x1008:00");
  return `Node ${device.node}${device.channels > 1 ? `, channel ${device.channel}` : ""}${name ? ` · ${name}` : ""}`;
}

/** @returns {(beat: Beat) => void} To be told of each beat. */
export function startHeader() {
  const title = h("span", { class: "title" });
  const state = h("span", { id: "state" });
  /** @param {string} name */
  const command = (name, options = {}) => call(name, { options }).finally(readStatus);
  // It must not wait behind a capture that waits for its trigger.
  const disable = () => post("cancel").then(() => command("disable"));
  fill(
    part("#commands"),
    title,
    state,
    button("Enable", () => command("enable")),
    button("Hold", () => command("enable", { hold: true })),
    button("Disable", disable),
    button("Reset fault", () => command("reset-fault")),
  );

  // During a test the state is not read, and the last one would call a moving valve disabled.
  let isTesting = false;
  function draw() {
    title.textContent = deviceTitle();
    fill(
      state,
      isTesting ? h("span", { class: "pill active" }, "TEST RUNNING") : statePill(valve.status),
    );
    document.title = `${state.textContent} · ${deviceTitle()}`;
  }
  on("status", draw);
  return ({ motion, activity }) => {
    const wasTesting = isTesting;
    isTesting = Boolean(motion && activity) && valve.status?.state !== "ACTIVE";
    if (isTesting !== wasTesting) draw();
  };
}
