// Adds a device without a scan. That is the way for a library model, which cannot say what it is.

import { get } from "../../lib/api.js";
import { action, field, h, outcomeLine, select } from "../../lib/dom.js";
import { PARITIES } from "../../lib/line.js";
import { addDevices, nameFields } from "./naming.js";

function modelChoice(models, onchange) {
  const group = (label, isLibrary) => h("optgroup", { label },
    models.filter((each) => each.is_library === isLibrary)
      .map(({ model, description }) => h("option", { value: model }, description ? `${model}: ${description}` : model)));
  return h("select", { required: true, onchange }, h("option", { value: "" }, "Choose…"),
    group("Library of other makers' devices", true), group("Built-in models and your own", false));
}

function describe({ description, is_library, factory }) {
  return `${description ? `${description}. ` : ""}From the factory it has address ${factory.address}, ${factory.baud} baud `
    + `and ${factory.parity === "none" ? "no" : factory.parity} parity.${is_library ? " It has not been tested on hardware." : ""}`;
}

function form(models, port, changed) {
  const names = nameFields("New device"), outcome = outcomeLine(), about = h("p");
  const current = () => models.find((each) => each.model === model.value);
  const propose = () => current() && names.propose(current().family, address.value);
  const address = h("input", { type: "number", min: 0, max: 255, required: true, oninput: propose });
  const baud = h("input", { type: "number", min: 300, required: true });
  const parity = select(PARITIES);
  const stopBits = select(["1", "2"]);
  const model = modelChoice(models, () => {
    about.textContent = current() ? describe(current()) : "";
    if (!current()) return;
    ({ address: address.value, baud: baud.value, parity: parity.value } = current().factory);
    propose();
  });
  const onsubmit = action(outcome, async () => {
    const line = { baud: baud.value, parity: parity.value, stop_bits: stopBits.value };
    const devices = [{ model: model.value, address: address.valueAsNumber, ...line, ...names.values() }];
    if (!await addDevices(port.chosen().target, devices)) return;
    names.clear();
    propose();
    await changed(devices);
  });
  return h("form", { className: "by-hand", onsubmit },
    field("Model", model), about,
    h("p", {}, "The device goes on the adapter that you chose above. Enter the settings that it has now. "
      + "Behind a converter, all devices share the converter's baud rate and parity."),
    h("div", { className: "fields" },
      field("Address", address), field("Baud rate", baud), field("Parity", parity), field("Stop bits", stopBits), names.elements),
    h("div", { className: "actions" }, h("button", { className: "main" }, "Add this device")), outcome);
}

// The models are fetched only when they are wanted, since the gateway has to read its whole library for them.
export function manualPanel(port, changed) {
  const outcome = outcomeLine();
  const load = action(outcome, async () => panel.append(form(await get("models"), port, changed)));
  const ontoggle = () => panel.open && !panel.querySelector("form") && load();
  const panel = h("details", { className: "panel", ontoggle }, h("summary", {}, "Add a device by hand"), outcome);
  return panel;
}
