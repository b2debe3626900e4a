// Starts the page, switches between its views, and keeps the valve's state fresh.

import { curvesView } from "./views/curves.js";
import { say } from "./dialog.js";
import { fill, h, part } from "./dom.js";
import { startHeader } from "./header.js";
import { scan, startNodes } from "./nodes.js";
import { startSafety } from "./safety.js";
import { Cancelled, pause, shown } from "./server.js";
import { forget, load, readStatus, valve } from "./valve.js";
import { measureView } from "./views/measure.js";
import { overviewView } from "./views/overview.js";
import { parametersView } from "./views/parameters.js";
import { reportView } from "./views/report.js";
import { scopeView } from "./views/scope.js";
import { tuneView } from "./views/tune.js";

const STATUS_PERIOD_MS = 300;
const RETRY_PERIOD_MS = 2000;

// Every action's failure ends up here.
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  if (!(event.reason instanceof Cancelled)) say(event.reason.message, "error");
});

let selection = 0;
const tellHeader = startHeader();
// Before the views, so that stop works whatever happens to them.
startSafety((beat) => {
  selection = beat.selection;
  tellHeader(beat);
});
startNodes();

const views = [
  overviewView(),
  parametersView(),
  scopeView(),
  measureView(),
  tuneView(),
  curvesView(),
  reportView(),
];

function showView() {
  const shownView = views.find((view) => `#${view.title}` === location.hash) ?? views[0];
  const links = views.map((view) =>
    h("a", { href: `#${view.title}`, "aria-current": view === shownView && "page" }, view.title),
  );
  fill(part("#views"), ...links);
  fill(part("main"), shownView.element);
  part("main").scrollTop = 0;
  shownView.show?.();
}
addEventListener("hashchange", showView);
showView();

await scan(false).catch((error) => say(error.message, "error"));
/** The control mode that the entries were read in. Some valves have other entries in each. @type {number | null | undefined} */
let mode;
for (;;) {
  const isStale =
    !valve.device ||
    selection > shown.selection ||
    (valve.status && valve.status.control_mode !== mode);
  if (isStale) {
    await load().catch((error) => forget(error.message));
    mode = valve.status?.control_mode;
  } else if (!document.hidden) {
    await readStatus();
  }
  await pause(valve.device ? STATUS_PERIOD_MS : RETRY_PERIOD_MS);
}
