// The stop button, Esc, and the signs of life without which the server stops the valve.

import { dismiss, say } from "./dialog.js";
import { fill, h, part } from "./dom.js";
import { forgetWaitingWork, page, pause, post, sentence } from "./server.js";

/** @type {Beat | null} The server's latest word, unless it is out of reach. */
let latest = null;
let isStopOwed = false;

/** A browser's own dialog hides the stop button and takes Esc, so none opens during motion. */
export async function refuseDuringMotion() {
  const { motion } = await post("news").catch(() => ({ motion: null }));
  if (motion)
    throw new Error("Disable the valve first: the browser's dialog would cover the stop button");
}

async function stop() {
  dismiss();
  forgetWaitingWork();
  isStopOwed = true;
  await post("stop");
  isStopOwed = false;
}

function banner() {
  if (!latest)
    return [
      "lost",
      "No connection to valvectl. Whatever this page had set in motion stops by itself.",
    ];
  if (latest.motion === "here")
    return ["motion", "This page is in command. The valve stops if the page closes or freezes."];
  if (latest.motion)
    return ["motion", "Another tab is in command of the valve. Stop works from here too."];
  return ["idle", "STOP and Esc disable the selected valve at any time, whoever has enabled it."];
}

let drawn = "";

function draw() {
  const [kind, text] = banner();
  const activity = latest?.activity;
  const state = JSON.stringify([text, activity]);
  if (state === drawn) return;
  drawn = state;
  const bar =
    activity && h("progress", activity.total ? { max: activity.total, value: activity.done } : {});
  fill(
    part("#banner"),
    h("span", {}, text),
    activity && h("span", {}, sentence(activity.name), bar),
  ).className = kind;
}

/**
 * The server answers each beat after a moment, and the next follows at once. No timer is involved,
 * because browsers slow those down in a tab that is out of sight.
 * @param {(beat: Beat) => void} onBeat
 */
async function beatForever(onBeat) {
  /** @type {number | undefined} */
  let stops;
  for (;;) {
    try {
      // A stop that has not got through must not be followed by a sign of life.
      if (isStopOwed) await stop();
      const reply = await post("beat");
      latest = reply.error ? null : reply;
    } catch {
      latest = null;
    }
    draw();
    if (!latest) {
      await pause(500);
      continue;
    }
    if (stops !== undefined && latest.stops !== stops && latest.last_stop) {
      say(sentence(latest.last_stop.text), latest.last_stop.failed ? "error" : "done");
    }
    stops = latest.stops;
    onBeat(latest);
  }
}

/** @param {(beat: Beat) => void} onBeat */
export function startSafety(onBeat) {
  const button = part("#stop");
  // On the way down, since a hand that slips off the button makes no click.
  button.addEventListener("pointerdown", stop);
  button.addEventListener("click", (event) => event.detail === 0 && stop());

  let wasSeenGoingDown = false;
  /** An open drop-down list keeps the key press for itself, but not the release. @param {KeyboardEvent} event */
  const onKey = (event) => {
    if (event.key !== "Escape") return;
    if (event.type === "keydown" ? !event.repeat : !wasSeenGoingDown) stop();
    wasSeenGoingDown = event.type === "keydown";
  };
  addEventListener("keydown", onKey, true);
  addEventListener("keyup", onKey, true);

  const leave = () => navigator.sendBeacon("api/leave", JSON.stringify({ page }));
  addEventListener("pagehide", leave);
  addEventListener("beforeprint", leave);
  document.addEventListener("freeze", leave);
  beatForever(onBeat);
}
