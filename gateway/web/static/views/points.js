// Says what is wired to a device: its name, what each point is and does, and its blinds and interlocks.

import { path, post } from "../lib/api.js";
import { isLocked, loadConfig, reviewAndSave, valueAt } from "../lib/changes.js";
import { confirm } from "../lib/confirm.js";
import { action, field, h, outcomeLine } from "../lib/dom.js";
import { onStatus, statusOf } from "../lib/live.js";
import { showValues } from "../lib/values.js";
import { button, LOCKED } from "./points/fields.js";
import { groupPanel } from "./points/groups.js";
import { pointRow } from "./points/row.js";

const placeOf = ({ point }) => (point.answers.kind === "unused" ? "unused" : point.secondary ? "more" : "main");

// The form for what the file says now. `plan()` gives the edits for what the user has changed in it since.
// `switchPoints` saves the form with many points switched off or on.
async function buildForm(device, config, switchPoints) {
  const place = ["buses", statusOf(device).bus, "devices", device];
  const written = valueAt(config, place);
  if (!written) throw new Error("The file no longer has this device. Reload the gateway, so that it follows the file.");
  const form = await post(path`devices/${device}/naming/form`, { written });
  const rows = form.points.map((point) => pointRow(point, form));
  const groups = groupPanel(form);
  const locked = isLocked(written.name);
  const title = h("input", { defaultValue: locked ? "" : written.name ?? "", placeholder: locked ? LOCKED : device, disabled: locked });
  const [main, more, unused] = ["main", "more", "unused"].map((where) => rows.filter((row) => placeOf(row) === where).map((row) => row.element));
  const parts = [
    h("section", { className: "panel" },
      field("Device name", title, `Home Assistant and this page show it. The topics keep the name ${device}.`)),
    h("section", { className: "panel" }, h("h3", {}, "Points"),
      h("p", { className: "about" }, "To find out which input is which, open the door or press the button, and watch the values."),
      main,
      more.length > 0 && h("details", { className: "fold" }, h("summary", {}, "More points"), more),
      unused.length > 0 && h("details", { className: "fold" }, h("summary", {}, `Not used (${unused.length})`),
        h("div", { className: "actions" }, button("Switch all on again", () => switchPoints("all_on"))), unused),
      h("div", { className: "actions" }, button("Switch off all that have no name", () => switchPoints("unnamed_off")))),
    groups.element,
  ];
  const byPoint = (read) => Object.fromEntries(rows.map((row) => [row.point.name, read(row)]).filter(([, given]) => given));
  async function plan(switching) {
    const changes = { changed: byPoint((row) => row.changed()), actions: byPoint((row) => row.changedActions()), ...groups.changed() };
    const { edits, cautions } = await post(path`devices/${device}/naming/edits`, { written, ...changes, switch: switching });
    if (title.value !== title.defaultValue) edits.unshift({ path: [...place, "name"], value: title.value.trim() || null });
    return { edits, cautions };
  }
  return { parts: parts.filter(Boolean), plan };
}

export async function show(root, { device, signal }) {
  const config = await loadConfig();
  const fields = h("fieldset", { disabled: Boolean(config.read_only), "aria-label": "Wiring" });
  const outcome = outcomeLine();
  let form;
  async function fill() {
    form = await buildForm(device, config, (switching) => save(new CustomEvent("save", { detail: switching })));
    fields.replaceChildren(...form.parts);
    showValues(root, statusOf(device));
  }
  const saveButton = h("button", { className: "main", disabled: Boolean(config.read_only) }, "Review and save");
  const save = action(outcome, async ({ detail: switching }) => {
    const { edits, cautions } = await form.plan(switching);
    if (!edits.length) return switching ? "All the points that are left are in use." : "Nothing has changed.";
    if (cautions.length && !await confirm("Before you save", "Go on", ...cautions)) return "";
    if (!await reviewAndSave(`Wiring of ${statusOf(device).title}`, config, edits)) return "";
    await fill();
    saveButton.focus({ preventScroll: true });
    return "Saved.";
  });
  await fill();
  root.append(h("form", { onsubmit: save, oninput: () => outcome.matches(".good") && outcome.replaceChildren() },
    config.read_only ? h("p", { className: "outcome bad" }, config.read_only) : null,
    fields,
    h("div", { className: "actions save-bar" }, saveButton, outcome)));
  onStatus(() => showValues(root, statusOf(device)), signal);
}
