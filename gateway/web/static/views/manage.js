// Where a device is, and what to do when it has moved, has died or is to go.

import { get, path } from "../lib/api.js";
import { loadConfig, reviewAndSave } from "../lib/changes.js";
import { action, field, h, outcomeLine, select, tell } from "../lib/dom.js";
import { lineFields } from "../lib/line.js";
import { latestStatus, onStatus, statusOf } from "../lib/live.js";
import { linkTo } from "../pages.js";
import { guidePanel } from "./commission/guide.js";
import { placeInWords } from "./commission/steps.js";
import { findPanel } from "./manage/finding.js";
import { mayMove, moveModule, savePlace, wayChoice } from "./manage/moving.js";

const SAVED = "Saved. Its names, scales and totals have stayed.";

function placeForm(root, busName, bus, device, redraw) {
  const buses = latestStatus().buses.map((each) => each.name), outcome = outcomeLine();
  const address = h("input", { type: "number", min: 0, max: 255, required: true, value: device.place.address });
  const line = lineFields(device.place);
  const way = wayChoice(
    ["Give the module these settings", device.can_set ? "The module is changed, and then the configuration. It stays on its bus."
      : "The gateway cannot do that for this model. Use its buttons or its maker's tool."],
    ["The module already has them", "Only the configuration changes. Choose this too if you have wired it to another bus."]);

  function fitTo({ is_network }) {
    for (const each of line.elements) each.hidden = is_network; // a converter has one line for all
    way.allowChange(device.can_set && chosenBus.value === busName);
  }

  const onchange = action(outcome, async () => {
    const other = await get(path`buses/${chosenBus.value}/line`);
    line.set(chosenBus.value === busName ? device.place : other.line);
    fitTo(other);
  });
  const chosenBus = select(buses, { value: busName, onchange });
  const onsubmit = action(outcome, async () => {
    const place = { address: address.valueAsNumber, ...line.values() };
    if (chosenBus.value === busName && placeInWords(place) === placeInWords(device.place)) throw new Error("Nothing is changed yet.");
    if (!way.changesModules()) {
      if (await savePlace(device.name, chosenBus.value, place)) await redraw(SAVED);
    } else if (await mayMove(busName, device.name, place)) {
      const guide = guidePanel();
      root.replaceChildren(guide.element);
      await redraw(await moveModule(guide, busName, device, place) ? SAVED : "The configuration stays as it was.");
    }
  });
  fitTo(bus);
  return h("form", { onsubmit },
    h("div", { className: "fields" }, buses.length > 1 && field("Bus", chosenBus), field("Address", address), line.elements),
    way.element, h("div", { className: "actions" }, h("button", { className: "main" }, "Continue")), outcome);
}

function removal(bus, { name, title }) {
  const outcome = outcomeLine();
  const onclick = action(outcome, async () => {
    const edits = [{ path: ["buses", bus, "devices", name], value: null }];
    if (await reviewAndSave(`Remove ${title}`, await loadConfig(), edits)) location.hash = linkTo("setup");
  });
  return [h("div", { className: "actions" }, h("button", { type: "button", className: "danger", onclick }, "Remove the device")), outcome];
}

export async function show(root, { device: name, signal }) {
  const link = (page, text, about) => h("li", {}, h("a", { href: linkTo(page, name) }, text), h("small", {}, about));
  let finder;

  async function redraw(news = "") {
    const { bus: busName, model, online } = statusOf(name), outcome = outcomeLine();
    const bus = await get(path`buses/${busName}/line`);
    const device = bus.devices.find((each) => each.name === name);
    finder = Object.assign(findPanel(busName, bus.is_network, device, () => redraw(SAVED), signal), { hidden: online || Boolean(news) });
    root.replaceChildren(outcome, finder,
      h("section", { className: "panel" }, h("h3", {}, "Address and bus"),
        h("p", {}, `This ${model} has ${placeInWords(device.place)}, on `, h("a", { href: linkTo("bus", busName) }, `bus ${busName}`), "."),
        h("details", {}, h("summary", {}, "Change"), placeForm(root, busName, bus, device, redraw))),
      h("section", { className: "panel" }, h("h3", {}, "The module"),
        h("ul", { className: "links" },
          link("replace", "Replace the module", "A new one takes over its names, settings and totals."),
          link("backup", "Backup", "Download its settings, or restore them.")),
        removal(busName, device)));
    tell(outcome, news);
  }

  await redraw();
  onStatus(() => {
    finder.hidden = statusOf(name)?.online ?? true;
  }, signal);
}
