// A module's settings, in a form made from its profile. Only what the user has changed is written.

import { get, path, post } from "../lib/api.js";
import { loadConfig, reviewAndSave } from "../lib/changes.js";
import { confirm } from "../lib/confirm.js";
import { action, h, outcomeLine, prose } from "../lib/dom.js";
import { onStatus, statusOf } from "../lib/live.js";
import { showTrouble, troubleLine } from "../lib/values.js";
import { settingsGroup } from "./settings/group.js";
import { cautionLines, changeTable, showWritten } from "./settings/outcome.js";

const SETTLING_MS = 2500; // for the service to write what the configuration now keeps

function isMeant({ rows, cautions }) {
  if (!cautions.length && rows.every((row) => row.is_kept)) return true; // the file's difference is shown next
  const table = changeTable(rows, "Now", "New", (row) => (row.is_kept ? "Changed in the configuration next" : ""));
  return confirm("Write these settings?", "Write", table, ...cautionLines(cautions));
}

async function changeInFile(bus, device, rows) {
  const edits = rows.map((row) => ({ path: ["buses", bus, "devices", device, "settings", row.name], value: row.after }));
  return reviewAndSave("Change the settings that the configuration keeps?", await loadConfig(), edits);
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

  async function writeToModule(rows, typed) {
    const values = Object.fromEntries(rows.map((row) => [row.name, typed[row.name]]));
    const write = async (again) => {
      const result = await post(path`devices/${device}/settings/write`, { values, save_anyway: again });
      await refresh(result.error ? [] : rows);
      return result;
    };
    const result = await write(false);
    showWritten(written, result, () => write(true));
    return !result.error;
  }

  const onsubmit = action(outcome, async () => {
    const values = Object.fromEntries(changes());
    if (!changes().length) return "Nothing has been changed.";
    const preview = await post(path`devices/${device}/settings/preview`, { values });
    if (!await isMeant(preview)) return "";
    written.replaceChildren();
    const [kept, free] = [true, false].map((wanted) => preview.rows.filter((row) => row.is_kept === wanted));
    if ((free.length && !await writeToModule(free, values)) || !kept.length) return "";
    if (!await changeInFile(outline.bus, device, kept)) return "The configuration was not changed.";
    await new Promise((resolve) => setTimeout(resolve, SETTLING_MS));
    await refresh(kept);
    return "The configuration is saved, and the service writes it to the module. The form shows what the module holds.";
  });

  const bar = h("div", { className: "settings-bar" },
    outcome, h("div", { className: "actions" }, h("button", { className: "main" }, "Review changes"), count));
  root.append(
    trouble,
    written,
    groups.length ? h("form", { onsubmit }, groups.map((group) => group.element), bar) : "",
    ...outline.elsewhere.map((sentence) => h("p", { className: "about" }, prose(sentence))));
  if (groups.length) groups[0].element.open = true;

  let wasOffline = false;
  onStatus(() => {
    const present = statusOf(device);
    showTrouble(trouble, present);
    if (present?.online && wasOffline) refresh();
    wasOffline = !present?.online;
  }, signal);
}
