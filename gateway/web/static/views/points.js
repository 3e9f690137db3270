// Names a device and its points, and says what each point is.

import { path, post } from "../lib/api.js";
import { isLocked, loadConfig, reviewAndSave, valueAt } from "../lib/changes.js";
import { confirm } from "../lib/confirm.js";
import { action, field, h, outcomeLine } from "../lib/dom.js";
import { onStatus, statusOf } from "../lib/live.js";
import { showValues } from "../lib/values.js";
import { LOCKED, pointRow } from "./points/row.js";

// The form for what the file says now. `plan()` gives the edits for what the user has changed in it since.
async function buildForm(device, config) {
  const place = ["buses", statusOf(device).bus, "devices", device];
  const written = valueAt(config, place);
  if (!written) throw new Error("The file no longer has this device. Reload the gateway, so that it follows the file.");
  const { kinds, points } = await post(path`devices/${device}/naming/form`, { written });
  const rows = points.map((point) => pointRow(point, kinds));
  const locked = isLocked(written.name);
  const title = h("input", { defaultValue: locked ? "" : written.name ?? "", placeholder: locked ? LOCKED : device, disabled: locked });
  const elements = (secondary) => rows.filter((row) => row.point.secondary === secondary).map((row) => row.element);
  const parts = [
    h("section", { className: "panel" },
      field("Device name", title, `Home Assistant and this page show it. The topics keep the name ${device}.`)),
    h("section", { className: "panel" }, h("h3", {}, "Points"), elements(false)),
    elements(true).length > 0 && h("details", { className: "panel" }, h("summary", {}, "More points"), elements(true)),
  ];
  async function plan() {
    const changed = Object.fromEntries(rows.map((row) => [row.point.name, row.changed()]).filter(([, answers]) => answers));
    const { edits, cautions } = await post(path`devices/${device}/naming/edits`, { written, changed });
    if (title.value !== title.defaultValue) edits.unshift({ path: [...place, "name"], value: title.value.trim() || null });
    return { edits, cautions };
  }
  return { parts: parts.filter(Boolean), plan };
}

export async function show(root, { device, signal }) {
  const config = await loadConfig();
  const fields = h("fieldset", { disabled: Boolean(config.read_only), "aria-label": "Names" });
  const outcome = outcomeLine();
  let form;
  async function fill() {
    form = await buildForm(device, config);
    fields.replaceChildren(...form.parts);
    showValues(root, statusOf(device));
  }
  const saveButton = h("button", { className: "main", disabled: Boolean(config.read_only) }, "Review and save");
  const onsubmit = action(outcome, async () => {
    const { edits, cautions } = await form.plan();
    if (!edits.length) return "Nothing has changed.";
    if (cautions.length && !await confirm("Before you save", "Go on", ...cautions)) return "";
    if (!await reviewAndSave(`Names of ${statusOf(device).title}`, config, edits)) return "";
    await fill();
    saveButton.focus({ preventScroll: true });
    return "Saved.";
  });
  await fill();
  root.append(h("form", { onsubmit },
    config.read_only ? h("p", { className: "outcome bad" }, config.read_only) : null,
    h("p", {}, "To find out which input is which, open the door or press the button, and watch the values."),
    fields,
    h("div", { className: "actions save-bar" }, saveButton, outcome)));
  onStatus(() => showValues(root, statusOf(device)), signal);
}
