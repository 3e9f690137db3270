// Keeps the page current. The controls are loaded only where the gateway has them.

import { badge, h, write } from "./lib/dom.js";
import { onStatus, refreshStatus } from "./lib/live.js";
import { showOverview } from "./views/overview.js";

const REFRESH_MS = 1000;

let shell = null;

function showProblems(problems) {
  const list = document.getElementById("problems");
  if (list.textContent !== problems.join("")) list.replaceChildren(...problems.map((text) => h("li", {}, text)));
}

function show(status) {
  showOverview(status);
  const online = status.devices.filter((device) => device.online).length;
  const allWell = online === status.devices.length && !status.problems.length;
  write(document, "#version", status.version);
  if (status.devices.length) badge(document, "#verdict", `${online} of ${status.devices.length} online`, allWell);
  else write(document, "#verdict", "no devices yet").className = "badge";
  // Before the first bus nobody has set the broker up, so it is no fault that it does not answer.
  const problems = status.problems.filter((text) => status.buses.length || !text.startsWith("broker: "));
  showProblems([...problems, ...(status.spooled ? [`${status.spooled} telemetry messages are waiting`] : [])]);
  document.body.classList.remove("stale");
}

async function refresh() {
  if (!document.hidden) {
    try {
      const status = await refreshStatus();
      if ("clock" in status && !shell) shell = await import("./shell.js");
      await shell?.follow(status);
    } catch {
      shell?.doubtSession();
      document.body.classList.add("stale");
      badge(document, "#verdict", "no connection", false);
      showProblems(["The gateway does not answer. The values below are old."]);
    }
  }
  setTimeout(refresh, REFRESH_MS);
}

// A phone that wakes up shows the values from before its sleep, until the next status comes.
document.addEventListener("visibilitychange", () => document.hidden && document.body.classList.add("stale"));
onStatus(show);
refresh();
