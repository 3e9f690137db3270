// A module's settings, in a form made from its profile. Only what the user has changed is written.

import { get, path, post } from "../lib/api.js";
import { action, h, outcomeLine, prose } from "../lib/dom.js";
import { onStatus, statusOf } from "../lib/live.js";
import { markSaved } from "../lib/unsaved.js";
import { showTrouble, troubleLine } from "../lib/values.js";
import { settingsGroup } from "./settings/group.js";
import { agreeToChange, keepPresent, writeSettings } from "./settings/keeping.js";
import { writeAndShow } from "./settings/outcome.js";

function keepPanel(device) {
  const outcome = outcomeLine();
  const onclick = action(outcome, () => keepPresent(device));
  return h("section", { className: "panel" },
    h("h3", {}, "Ready for a replacement"),
    h("p", {}, "A replacement gets what you change here. To give it what was set earlier or elsewhere too, keep that as well."),
    h("div", { className: "actions" }, h("button", { type: "button", onclick }, "Keep the present settings")),
    outcome);
}

export async function show(root, { device, signal }) {
  const outline = await get(path`devices/${device}/settings`);
  if (outline.unavailable) return root.append(h("p", {}, prose(outline.unavailable)));
  const [trouble, outcome, written, count] = [troubleLine(), outcomeLine(), h("div"), h("small")];
  const changes = () => groups.flatMap((group) => group.changes());
  const showCount = () => (count.textContent = changes().length ? `${changes().length} changed` : "");
  const groups = outline.groups.map((group) => settingsGroup(device, group, showCount));

  async function refresh(settled = []) {
    for (const group of groups) if (!signal.aborted) await group.refresh(settled.map((row) => row.name));
  }

  const onsubmit = action(outcome, async ({ target: form }) => {
    const values = Object.fromEntries(changes());
    if (!changes().length) return "Nothing has been changed.";
    const preview = await post(path`devices/${device}/settings/preview`, { values });
    const agreed = await agreeToChange("Change these settings?", preview);
    if (!agreed) return "";
    written.replaceChildren();
    await writeAndShow(written, agreed.isKept, async (again) => {
      const result = await writeSettings(device, values, again);
      if (!result.error) markSaved(form);
      await refresh(result.error ? [] : preview.rows);
      return result;
    });
  });

  const bar = h("div", { className: "settings-bar" },
    outcome, h("div", { className: "actions" }, h("button", { className: "main" }, "Review changes"), count));
  root.append(
    trouble,
    written,
    groups.length ? h("form", { onsubmit }, groups.map((group) => group.element), bar) : "",
    groups.length ? keepPanel(device) : "",
    h("details", { className: "panel", hidden: !outline.elsewhere.length },
      h("summary", {}, "Settings that are not here"), outline.elsewhere.map((sentence) => h("p", {}, prose(sentence)))));
  if (groups.length) groups[0].element.open = true;

  let wasOffline = false;
  onStatus(() => {
    const present = statusOf(device);
    showTrouble(trouble, present);
    if (present?.online && wasOffline) refresh();
    wasOffline = !present?.online;
  }, signal);
}
