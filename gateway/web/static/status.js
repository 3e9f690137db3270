// Starts the page, and keeps its status current.

import { badge, write } from "./lib/dom.js";
import { onStatus, refreshStatus } from "./lib/live.js";
import { doubtSession, follow } from "./shell.js";

const REFRESH_MS = 1000;

function show({ version, devices, diagnosis }) {
  const online = devices.filter((device) => device.online).length;
  const problems = diagnosis.length === 1 ? "1 problem" : `${diagnosis.length} problems`;
  const verdict = diagnosis.length && online === devices.length ? problems : `${online} of ${devices.length} online`;
  write(document, "#version", version);
  write(document, "#notice", "");
  if (devices.length) badge(document, "#verdict", verdict, online === devices.length && !diagnosis.length);
  else write(document, "#verdict", "no devices yet").className = "badge";
  document.body.classList.remove("stale");
}

async function refresh() {
  if (!document.hidden) {
    try {
      await follow(await refreshStatus());
    } catch {
      doubtSession();
      document.body.classList.add("stale");
      badge(document, "#verdict", "no connection", false);
      write(document, "#notice", "The gateway does not answer. The values below are old.");
    }
  }
  setTimeout(refresh, REFRESH_MS);
}

// A phone that wakes up shows the values from before its sleep, until the next status comes.
document.addEventListener("visibilitychange", () => document.hidden && document.body.classList.add("stale"));
onStatus(show);
refresh();
