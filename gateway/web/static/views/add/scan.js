// Starts and stops the scan, and follows it. The gateway has one scan, which a reloaded page finds again.

import { get, post } from "../../lib/api.js";
import { action, field, h, outcomeLine, select, tell, tellIfNew } from "../../lib/dom.js";
import { foundPanel } from "./found.js";

const POLL_MS = 500;
const PARITIES = [["none", "None"], ["even", "Even"], ["odd", "Odd"], ["none even odd", "Try all three"]];
const FURTHER = "Then try further under “Where to look”: the addresses 1-255, or the other parities.";

const duration = (seconds) => (seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`);

function optionFields(defaults) {
  const bauds = h("input", { placeholder: "All" });
  const parity = select(PARITIES);
  const stopBits = select(["1", "2"]);
  const addresses = h("input", { value: defaults.addresses });
  const timeout = h("input", { value: defaults.timeout });
  const element = h("details", { "data-transient": "" }, h("summary", {}, "Where to look"), h("div", { className: "fields" },
    field("Addresses", addresses, "For example 1-16,200."),
    field("Baud rates", bauds, `Left empty, these are tried: ${defaults.bauds.join(", ")}. For a converter, enter its own.`),
    field("Parity", parity),
    field("Stop bits", stopBits),
    field("Wait for each address", timeout, "A converter on Wi-Fi may need 300ms.")));
  const values = () => ({
    bauds: bauds.value.split(/[\s,]+/).filter(Boolean),
    parities: parity.value.split(" "),
    stop_bits: stopBits.value,
    addresses: addresses.value,
    timeout: timeout.value,
  });
  return { element, values };
}

function verdict({ state, port, reason, findings }) {
  const found = findings.length === 1 ? "1 address has answered." : `${findings.length} addresses have answered.`;
  if (state === "running") return [`Scanning ${port}. ${found}`, "busy"];
  if (state === "failed") return [`The scan of ${port} failed: ${reason}`, "bad"];
  if (state === "stopped") return [`The scan of ${port} ended early, because ${reason}. ${found}`, "busy"];
  return findings.length ? [`The scan of ${port} is complete. ${found}`, "good"] : [`No module answered on ${port}.`, "bad"];
}

function advice({ notes, checklist }) {
  const checks = [h("p", {}, "Check that:"), h("ul", {}, checklist.map((text) => h("li", {}, text))), h("p", {}, FURTHER)];
  return [...notes.map((note) => h("p", {}, note)), ...(checklist.length ? checks : [])];
}

export function scanPanel(port, changed, signal) {
  let isRunning = false, timer, asked = 0;
  const options = optionFields(port.defaults);
  const found = foundPanel(changed);
  const refusal = outcomeLine(), outcome = outcomeLine(), remarks = h("div");
  const bar = h("progress", { "aria-label": "Progress of the scan" }), place = h("small");
  const progress = h("div", { className: "progress", hidden: true }, bar, place);
  // One button for both, so that the focus stays on it.
  const button = h("button", { className: "main" }, "Scan");

  function showScan(scan) {
    isRunning = scan?.state === "running";
    button.textContent = isRunning ? "Stop" : "Scan";
    progress.hidden = !isRunning;
    found.show(scan);
    if (!scan) return tell(outcome, "");
    Object.assign(bar, { max: scan.estimate || 1, value: scan.done });
    place.textContent = scan.at ? `About ${duration(scan.seconds_left)} left. Now at ${scan.at}.` : "Starting…";
    tellIfNew(outcome, ...verdict(scan));
    remarks.replaceChildren(...advice(scan));
  }

  async function refresh() {
    clearTimeout(timer);
    const turn = ++asked;
    const scan = await get("scan").catch((error) => tell(outcome, error.message, "bad"));
    if (turn !== asked || signal.aborted) return null;
    if (scan !== undefined) showScan(scan);
    if (isRunning) timer = setTimeout(refresh, POLL_MS);
    return scan;
  }

  async function start() {
    const target = await port.toProbe();
    if (target) await post("scan/start", { ...target, ...options.values() });
  }

  const onsubmit = action(refusal, async () => {
    await (isRunning ? post("scan/stop") : start()).finally(refresh);
  });
  const form = h("form", { className: "panel", onsubmit },
    h("h3", {}, "Scan for modules"),
    h("p", {}, "A scan only reads. It starts with the factory settings, so you can stop it once your modules are listed."),
    options.element, h("div", { className: "actions" }, button), refusal, outcome, progress, remarks);
  return { elements: [form, found.element], refresh };
}
