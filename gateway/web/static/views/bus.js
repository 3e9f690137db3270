// A bus's adapter and line, and the removal of a bus that is empty.

import { get, path, post } from "../lib/api.js";
import { loadConfig, reviewAndSave } from "../lib/changes.js";
import { action, h, outcomeLine, tell } from "../lib/dom.js";
import { lineFields } from "../lib/line.js";
import { linkTo } from "../pages.js";
import { portPanel } from "./add/port.js";
import { guidePanel } from "./commission/guide.js";
import { lineInWords } from "./commission/steps.js";
import { mayMove, moveModule, savePort, wayChoice } from "./manage/moving.js";

const SAVED = "Saved. Every name, scale and total has stayed.";

async function saveLine(bus, line, devicesStay) {
  const config = await loadConfig();
  const edits = await post("line/bus-edits", { bus, line, devices_stay: devicesStay });
  return !edits.length || reviewAndSave(`Use ${lineInWords(line)} on bus ${bus}`, config, edits);
}

// The others are changed at the factory's address and line, so a device that holds those goes first, and one that is
// going to hold them goes last.
function inTurn(devices, line) {
  const rank = ({ place, factory }) => (place.address !== factory.address ? 0 : lineInWords(place) === lineInWords(factory) ? -1 : 1);
  return devices.filter((each) => each.can_set && lineInWords(each.place) !== lineInWords(line)).sort((a, b) => rank(a) - rank(b));
}

// Each module's new line is saved as its own before the next is touched, so the bus works wherever this stops.
async function changeModules(guide, name, devices, line) {
  for (const device of inTurn(devices, line)) {
    const place = { ...device.place, ...line };
    const isWanted = await mayMove(name, device.name, place).catch((error) =>
      guide.step(`${device.title} cannot be changed`, [error.message],
        ["Try again", () => mayMove(name, device.name, place)], ["Skip it", () => false]));
    if (isWanted) await moveModule(guide, name, device, place, "Skip it");
  }
  const left = (await get(path`buses/${name}/line`)).devices.filter((each) => lineInWords(each.place) !== lineInWords(line));
  const kept = left.map(({ title, place }) => `${title} keeps ${lineInWords(place)}, and goes on working.`);
  await guide.step("Last, the bus itself", [`Modules that you add later will get ${lineInWords(line)}.`, ...kept],
    ["Review and save", async () => (await saveLine(name, line, true)) || undefined]);
}

function lineForm(root, name, bus, redraw) {
  const line = lineFields(bus.line), outcome = outcomeLine();
  const way = wayChoice(
    ["Give the modules these settings", bus.is_network ? "Behind a converter the gateway cannot do that."
      : "They are changed one by one. You can stop at any time, and those that are left go on working."],
    ["The modules already have them", "Only the configuration changes."]);
  way.allowChange(!bus.is_network && bus.devices.length > 0);
  const onsubmit = action(outcome, async () => {
    const wanted = line.values();
    if (way.changesModules()) {
      const guide = guidePanel();
      root.replaceChildren(guide.element);
      await changeModules(guide, name, bus.devices, wanted).then(() => redraw(SAVED), (error) => guide.say("That did not work", error.message));
    } else if (await saveLine(name, wanted, false)) await redraw(SAVED);
  });
  return h("form", { onsubmit }, h("div", { className: "fields" }, line.elements), way.element,
    h("div", { className: "actions" }, h("button", { className: "main" }, "Continue")), outcome);
}

async function portForm(name, bus, redraw) {
  const port = await portPanel({ isForBus: true }), outcome = outcomeLine();
  port.choose({ port: bus.port, echo: bus.echo });
  const onsubmit = action(outcome, async () => {
    const target = await port.toProbe();
    if (target && await savePort(name, target)) await redraw(SAVED);
  });
  return h("form", { onsubmit }, port.element, h("div", { className: "actions" }, h("button", { className: "main" }, "Use this port")), outcome);
}

function contents(name, { devices }) {
  const entry = ({ name, title, place }) =>
    h("li", {}, h("a", { href: linkTo("manage", name) }, title), h("small", {}, `Address ${place.address}, ${lineInWords(place)}`));
  if (devices.length) return h("details", { className: "panel" }, h("summary", {}, "Its devices"), h("ul", { className: "links" }, devices.map(entry)));
  const outcome = outcomeLine();
  const onclick = action(outcome, async () => {
    if (await reviewAndSave(`Remove bus ${name}`, await loadConfig(), [{ path: ["buses", name], value: null }])) location.hash = linkTo("setup");
  });
  return h("section", { className: "panel" }, h("p", {}, "This bus has no devices."),
    h("div", { className: "actions" }, h("button", { type: "button", className: "danger", onclick }, "Remove the bus")), outcome);
}

export async function show(root, { bus: name }) {
  async function redraw(news = "") {
    const bus = await get(path`buses/${name}/line`), outcome = outcomeLine();
    const folded = (title, form) => h("details", { className: "panel" }, h("summary", {}, title), form);
    root.replaceChildren(outcome,
      h("p", {}, `It uses ${bus.port} at ${lineInWords(bus.line)}. If its modules are silent, `,
        h("a", { href: linkTo("add") }, "scan for them"), ": a scan recognises those that have moved."),
      folded("Change the adapter or port", await portForm(name, bus, redraw)),
      folded("Change the baud rate or parity", lineForm(root, name, bus, redraw)),
      contents(name, bus));
    tell(outcome, news);
  }

  await redraw();
}
