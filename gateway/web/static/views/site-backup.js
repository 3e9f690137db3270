// Downloads the backup of the whole site, and leads through restoring one: choose it, review it, compare the modules.

import { get, post, toBase64 } from "../lib/api.js";
import { action, download, field, h, outcomeLine, tell } from "../lib/dom.js";
import { latestStatus, refreshStatus } from "../lib/live.js";
import { modulesPanel } from "./site-backup/modules.js";
import { reviewForm } from "./site-backup/review.js";

const LARGEST_FILE = 3_000_000;
const LARGEST_UPLOAD = 250_000;

async function packed(file) {
  if (file.size > LARGEST_FILE) throw new Error("This file is too large to be a backup of a site.");
  const isPacked = file.name.endsWith(".gz");
  const stream = isPacked ? file.stream() : file.stream().pipeThrough(new CompressionStream("gzip"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const contents = toBase64(bytes);
  if (contents.length > LARGEST_UPLOAD) throw new Error("This file is too large for the page. If it is a backup, restore it with rio-gateway restore-site.");
  return contents;
}

function downloadPanel() {
  const outcome = outcomeLine();
  const missing = h("div");
  const onclick = action(outcome, async () => {
    missing.replaceChildren();
    tell(outcome, "Reading the modules' settings…", "busy");
    const backup = await get("site-backup");
    download(backup.name, backup.text);
    missing.append(...Object.entries(backup.unread).map(([name, reason]) =>
      h("p", { className: "caution" }, `The settings of ${name} are missing, because ${reason}.`)));
    return `The backup is ${backup.name}. Keep it on another machine.`;
  });
  return h("section", { className: "panel" },
    h("h3", {}, "Back up"),
    h("p", {}, "One file holds the configuration, your own profiles, the modules' settings and the totals. It holds no password."),
    h("div", { className: "actions" }, h("button", { type: "button", className: "main", onclick }, "Download a backup")),
    outcome, missing);
}

function choosePanel(hasDevices, onChosen) {
  const outcome = outcomeLine();
  const chooser = h("input", { type: "file" });
  chooser.onchange = action(outcome, async () => {
    const [file] = chooser.files;
    if (!file) return;
    try {
      const contents = await packed(file);
      await onChosen(contents, await post("site-backup/review", { contents }));
    } finally {
      chooser.value = ""; // so that the same file can be chosen again
    }
  });
  const about = hasDevices
    ? "A backup can be restored only on a gateway that has no devices. Here you can compare the modules' settings with one."
    : "Choose the backup of your site. You see what it holds before anything changes.";
  return h("section", { className: "panel", "data-transient": "" },
    h("h3", {}, "Restore"), h("p", {}, about), field("Backup file", chooser), outcome);
}

export function show(root, { signal }) {
  function step(...panels) {
    root.replaceChildren(...panels);
    Object.assign(root.querySelector("h3"), { tabIndex: -1 }).focus();
  }

  async function review(contents, found) {
    if (latestStatus().devices.length) return step(modulesPanel(found, signal));
    if (found.refusal) throw new Error(found.refusal);
    step(await reviewForm(found, begin, async (choices) => {
      await post("site-backup/restore", { contents, ...choices });
      await refreshStatus().catch(() => {}); // it is restored all the same
      step(
        h("section", { className: "panel" }, h("h3", {}, "The site is restored"),
          h("p", {}, "The totals catch up with what the modules have counted since. If you have blinds, run each to an end, so that its position is known.")),
        modulesPanel(found, signal));
    }));
  }

  function begin() {
    const hasDevices = latestStatus().devices.length > 0;
    root.replaceChildren(...(hasDevices ? [downloadPanel()] : []), choosePanel(hasDevices, review));
  }

  begin();
}
