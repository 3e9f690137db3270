// Downloads a module's backup, and restores one after showing how it differs from the module.

import { get, path, post } from "../lib/api.js";
import { action, download, field, h, outcomeLine, prose } from "../lib/dom.js";
import { agreeToChange, writeSettings } from "./settings/keeping.js";
import { changeTable, writeAndShow } from "./settings/outcome.js";
import { base64Of } from "./settings/upload.js";

const ABOUT_RESTORING = "What is restored is also kept for a replacement. The address, the baud rate, calibration and master mode stay as they are.";

function downloadPanel(device) {
  const outcome = outcomeLine();
  const onclick = action(outcome, async () => {
    const backup = await get(path`devices/${device}/backup`);
    download(backup.name, backup.text);
    const leftOut = backup.left_out.length ? ` Left out, because the module cannot show them: ${backup.left_out.join(", ")}.` : "";
    return `${backup.count} settings are in ${backup.name}.${leftOut}`;
  });
  return h("section", { className: "panel" },
    h("h3", {}, "Back up"),
    h("p", {}, "A backup holds the module's settings, so that you can give them to a replacement."),
    h("div", { className: "actions" }, h("button", { type: "button", onclick }, "Download a backup")),
    outcome);
}

function comparison(device, contents, { rows, cautions, refusal, edits, values }, place) {
  const changes = rows.filter((row) => !row.is_withheld);
  const outcome = outcomeLine();
  const restore = (again) =>
    post(path`devices/${device}/backup/restore`, { contents, confirmed: changes.map((row) => row.name), save_anyway: again });
  const onclick = action(outcome, async () => {
    const agreed = await agreeToChange("Restore this backup?", { rows: changes, cautions, edits });
    if (agreed) await writeAndShow(place, agreed.isKept, agreed.isKept ? (again) => writeSettings(device, values, again) : restore);
  });
  return h("section", { className: "panel" },
    h("h3", {}, "Differences"),
    changeTable(rows, "Module", "File", (row) => (row.is_withheld ? "Left as it is" : "")),
    refusal && h("p", { className: "outcome bad" }, `This file cannot be restored.\n${refusal}`),
    changes.length > 0 && !refusal
      && h("div", { className: "actions" }, h("button", { type: "button", className: "main", onclick }, "Restore…")),
    outcome);
}

function restorePanel(device, place) {
  const outcome = outcomeLine();
  const chooser = h("input", { type: "file", required: true, onchange: () => place.replaceChildren() });
  const onsubmit = action(outcome, async () => {
    const [file] = chooser.files;
    place.replaceChildren();
    const contents = await base64Of(file);
    const found = await post(path`devices/${device}/backup/diff`, { contents });
    if (file !== chooser.files[0]) return "";
    if (!found.rows.length) return "No differences.";
    place.append(comparison(device, contents, found, place));
    return found.rows.every((row) => row.is_withheld) ? "There is nothing to restore." : "The differences are shown below.";
  });
  return h("form", { className: "panel", onsubmit, "data-transient": "" },
    h("h3", {}, "Restore"),
    h("p", {}, ABOUT_RESTORING),
    field("Backup file", chooser),
    h("div", { className: "actions" }, h("button", {}, "Compare with the module")),
    outcome);
}

export async function show(root, { device }) {
  const { unavailable } = await get(path`devices/${device}/settings`);
  if (unavailable) return root.append(h("p", {}, prose(unavailable)));
  const place = h("div");
  root.append(downloadPanel(device), restorePanel(device, place), place);
}
