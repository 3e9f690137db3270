// The gateway's latest status, and who wants to hear of the next.

const TIMEOUT_MS = 8000;

const listeners = new Set();
let latest = null;
let receivedAt = 0;
let watched = "";

export const latestStatus = () => latest;

export const statusOf = (name) => latest.devices.find((device) => device.name === name);

// Never ahead of the gateway's own clock, so a command that names it cannot seem younger than it is.
export const gatewayClock = () => latest.clock + (Date.now() - receivedAt) / 1000;

// The listener is also told the present status at once. `signal` ends the subscription.
export function onStatus(listener, signal) {
  if (signal?.aborted) return;
  listeners.add(listener);
  signal?.addEventListener("abort", () => listeners.delete(listener));
  if (latest) listener(latest);
}

export async function refreshStatus() {
  const asked = watched;
  const response = await fetch(`status.json?device=${encodeURIComponent(asked)}`, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  const status = await response.json();
  if (asked !== watched) return latest ?? status; // it was meant for a view that has been left
  [latest, receivedAt] = [status, Date.now()];
  for (const listener of listeners) listener(latest);
  return latest;
}

// The status holds all the points of this device alone, and of the others only the few that the list shows.
export async function watchDevice(name = "") {
  if (name === watched) return;
  watched = name;
  await refreshStatus().catch(() => {}); // the page says so at its next try
}
