// The configured devices, for removing one. A bus can be removed once it is empty.

import { loadConfig, reviewAndSave, valueAt } from "../../lib/changes.js";
import { action, h, outcomeLine } from "../../lib/dom.js";
import { onStatus } from "../../lib/live.js";

function entries({ buses, devices }) {
  const empty = buses.filter((bus) => !devices.some((device) => device.bus === bus.name));
  return [
    ...devices.map(({ name, title, bus, model, address }) =>
      ({ title, about: `${model} at address ${address} on bus ${bus}`, path: ["buses", bus, "devices", name] })),
    ...empty.map(({ name, port }) => ({ title: `Bus ${name}`, about: `${port} has no devices`, path: ["buses", name] })),
  ];
}

export function presentPanel(changed, signal) {
  let shown = "";
  const list = h("div"), outcome = outcomeLine(), summary = h("summary", {}, "Remove a device");
  const panel = h("details", { className: "panel" }, summary,
    h("p", {}, "The gateway stops talking to a device that you remove, and its entities leave Home Assistant. "
      + "Its outputs stay as they are, unless the module's own safe mode switches them."),
    list, outcome);

  async function remove({ title, path }) {
    const config = await loadConfig();
    if (!valueAt(config, path)) throw new Error(`${title} is no longer in the file. Reload the service.`);
    if (!await reviewAndSave(`Remove ${title}`, config, [{ path, value: null }])) return "";
    summary.focus();
    await changed();
    return `${title} has been removed.`;
  }

  const row = (entry) => h("div", { className: "present" },
    h("div", {}, entry.title, h("br"), h("small", {}, entry.about)),
    h("button", { type: "button", "aria-label": `Remove ${entry.title}`, onclick: action(outcome, () => remove(entry)) }, "Remove"));

  onStatus((status) => {
    const present = entries(status);
    if (JSON.stringify(present) === shown) return;
    shown = JSON.stringify(present);
    list.replaceChildren(...present.map(row));
    panel.hidden = !present.length && !panel.open;
  }, signal);
  return panel;
}
