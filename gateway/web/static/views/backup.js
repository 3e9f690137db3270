// Downloads a module's backup, and restores one after showing how it differs from the module.

import { get, path, post } from "../lib/api.js";
import { confirm } from "../lib/confirm.js";
import { action, download, field, h, outcomeLine, prose } from "../lib/dom.js";
import { cautionLines, changeTable, showWritten } from "./settings/outcome.js";

const LARGEST_FILE = 64_000;
const TOO_LARGE = "The file is larger than 64 kB. If it is a backup, restore it with rio-gateway restore.";
const LEFT_ALONE = "Line settings, calibration and master mode are left as they are. To restore those too, use "
  + "`rio-gateway restore` with `--line-settings`, `--calibration` or `--master-mode`.";

// The bytes are sent as they are, so that the gateway reads the file's encoding as its commands do.
function base64Of(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(";base64,")[1] ?? "");
    reader.onerror = () => reject(new Error("The file could not be read. Choose it again."));
    reader.readAsDataURL(file);
  });
}

function downloadPanel(device) {
  const outcome = outcomeLine();
  const onclick = action(outcome, async () => {
    const backup = await get(path`devices/${device}/backup`);
    download(backup.name, backup.text);
    const leftOut = backup.write_only.length ? ` Left out, because they are write-only: ${backup.write_only.join(", ")}.` : "";
    return `${backup.count} settings are in ${backup.name}.${leftOut}`;
  });
  return h("section", { className: "panel" },
    h("h3", {}, "Back up"),
    h("p", {}, "A backup holds the module's settings, so that you can give them to a replacement."),
    h("div", { className: "actions" }, h("button", { type: "button", onclick }, "Download a backup")),
    outcome);
}

function comparison(device, contents, { rows, cautions, refusal }, place) {
  const changes = rows.filter((row) => !row.is_withheld);
  const outcome = outcomeLine();
  const restore = (again) =>
    post(path`devices/${device}/backup/restore`, { contents, confirmed: changes.map((row) => row.name), save_anyway: again });
  const onclick = action(outcome, async () => {
    const question = `${changes.length === 1 ? "1 setting" : `${changes.length} settings`} will be written and saved in the module.`;
    if (!await confirm("Restore this backup?", "Restore", question, ...cautionLines(cautions))) return;
    showWritten(place, await restore(false), () => restore(true));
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
    if (file.size > LARGEST_FILE) throw new Error(TOO_LARGE);
    const contents = await base64Of(file);
    const found = await post(path`devices/${device}/backup/diff`, { contents });
    if (file !== chooser.files[0]) return "";
    if (!found.rows.length) return "No differences.";
    place.append(comparison(device, contents, found, place));
    return found.rows.every((row) => row.is_withheld) ? "There is nothing to restore." : "The differences are shown below.";
  });
  return h("form", { className: "panel", onsubmit, "data-transient": "" },
    h("h3", {}, "Restore"),
    h("p", {}, prose(LEFT_ALONE)),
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
