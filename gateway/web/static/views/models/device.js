// The choice of the device whose values the builder shows, and the reading of them.

import { post } from "../../lib/api.js";
import { loadConfig, reviewAndSave } from "../../lib/changes.js";
import { action, field, h, outcomeLine, tell, tellIfNew } from "../../lib/dom.js";
import { lineFields } from "../../lib/line.js";
import { latestStatus, statusOf } from "../../lib/live.js";
import { portPanel } from "../add/port.js";
import { ownLineFold } from "../registers/line.js";

const PAUSE_MS = 2000;
const AFTER_CHANGE_MS = 400;
const IDLE_MS = 600_000; // a tab that has been forgotten must not use the bus for ever

// For somebody whose first device on an adapter is one that the gateway does not know.
function newBusFold(onAdded) {
  const outcome = outcomeLine();
  const load = action(outcome, async () => {
    const port = await portPanel({ isForBus: true });
    const line = lineFields({ baud: 9600, parity: "none", stop_bits: 1 });
    const onsubmit = action(outcome, async () => {
      const [config, target] = [await loadConfig(), await port.toProbe()];
      if (!target) return;
      const edits = await post("additions/bus", { ...target, ...line.values() });
      if (!await reviewAndSave("Add a bus", config, edits)) return;
      fold.open = false;
      fold.querySelector("form").remove();
      onAdded(edits.at(-1).path[1]);
    });
    outcome.before(h("form", { onsubmit }, port.element,
      h("p", {}, "Enter the settings that the device has now. Its datasheet names those from the factory."),
      h("div", { className: "fields" }, line.elements),
      h("div", { className: "actions" }, h("button", {}, "Add this bus"))));
  });
  const ontoggle = () => fold.open && !fold.querySelector("form") && load();
  const fold = h("details", { ontoggle, open: !latestStatus().buses.length },
    h("summary", {}, "It is on an adapter that has no bus yet"), outcome);
  return fold;
}

// `read` shows the values at a place, and resolves to what was wrong. `forget` is called when they no longer hold.
export function devicePanel(user, read, signal, forget) {
  let isOn = false, isReading = false, timer, activeAt;
  const outcome = outcomeLine(), taken = outcomeLine();
  const bus = h("select", { onchange: stop }), line = ownLineFold(stop);
  const address = h("input", { type: "number", min: 0, max: 255, value: statusOf(user)?.address ?? "", oninput: stop });
  const toggle = h("button", { type: "button", onclick: () => (isOn ? stop() : start()) }, "Show live values");
  const element = h("section", { className: "panel", "data-transient": "" }, h("h3", { tabIndex: -1 }, "The device"),
    h("p", {}, "If it is connected, each row shows its value as you type. Nothing is written to it."),
    h("div", { className: "fields" }, field("Bus", bus), field("Address", address)), taken,
    line.element,
    newBusFold((name) => {
      listBuses(name);
      stop();
      address.focus();
      address.scrollIntoView({ block: "center" });
    }),
    h("div", { className: "actions" }, toggle), outcome);
  const place = () =>
    (bus.value && address.value && address.validity.valid ? { bus: bus.value, address: address.valueAsNumber, line: line.chosen() } : null);
  const holder = () => latestStatus().devices.find((each) => each.bus === bus.value && each.address === address.valueAsNumber);

  function listBuses(chosen) {
    bus.replaceChildren(...latestStatus().buses.map((each) =>
      h("option", { value: each.name, selected: each.name === chosen }, `${each.name}, ${each.line}`)));
  }

  function start() {
    if (!place()) return tell(outcome, "Choose the bus and enter the device's address first.", "bad");
    isOn = true;
    toggle.textContent = "Stop reading";
    readSoon();
  }

  function stop() {
    isOn = false;
    toggle.textContent = "Show live values";
    tell(outcome, "");
    tell(taken, holder() ? `${holder().title} has this address, so the values will be that device's.` : "", "busy");
    forget();
  }

  function readSoon() {
    activeAt = Date.now();
    clearTimeout(timer);
    if (isOn) timer = setTimeout(readOnce, AFTER_CHANGE_MS);
  }

  async function readOnce() {
    if (!isOn || isReading || signal.aborted || !element.isConnected) return;
    if (Date.now() - activeAt > IDLE_MS) return stop();
    isReading = true;
    const problem = document.hidden ? "" : await read(place()).catch((error) => {
      forget();
      return error.message;
    });
    isReading = false;
    if (isOn) tellIfNew(outcome, problem, "bad");
    clearTimeout(timer);
    timer = setTimeout(readOnce, PAUSE_MS);
  }

  listBuses(statusOf(user)?.bus);
  return { element, place, readSoon, start, holder };
}
