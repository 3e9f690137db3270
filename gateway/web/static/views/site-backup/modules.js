// Compares each module with its settings in a site's backup, and writes them once the user has confirmed it.

import { path, post, toBase64 } from "../../lib/api.js";
import { confirm } from "../../lib/confirm.js";
import { action, h, outcomeLine, tell } from "../../lib/dom.js";
import { onStatus } from "../../lib/live.js";
import { counted } from "../../lib/words.js";
import { cautionLines, changeTable, writeAndShow } from "../settings/outcome.js";

const base64Of = (text) => toBase64(new TextEncoder().encode(text));

function moduleRow({ name, title, settings, unread }) {
  const outcome = outcomeLine(), place = h("div");

  function differences(changes, cautions) {
    const request = { contents: base64Of(settings), confirmed: changes.map((row) => row.name) };
    const write = (again) => post(path`devices/${name}/backup/restore`, { ...request, save_anyway: again });
    const onclick = action(outcome, async () => {
      const table = changeTable(changes, "Module", "Backup");
      if (!await confirm(`Write the backup's settings to ${title}?`, "Write", table, ...cautionLines(cautions))) return verdict(changes);
      await writeAndShow(place, false, write);
    });
    return h("button", { type: "button", onclick, "aria-label": `Show the differences of ${title}` }, "Show the differences");
  }

  const verdict = (changes) => `It differs from the backup in ${counted(changes.length, "setting")}.`;

  async function compare() {
    place.replaceChildren();
    tell(outcome, "Comparing…", "busy");
    try {
      const { rows, cautions, refusal } = await post(path`devices/${name}/backup/diff`, { contents: base64Of(settings) });
      if (refusal) throw new Error(refusal);
      const changes = rows.filter((row) => !row.is_withheld);
      if (!changes.length) return tell(outcome, rows.length ? "Only its line, calibration or master mode differs, and those stay." : "It holds the backup's settings.");
      tell(outcome, verdict(changes), "");
      place.append(differences(changes, cautions));
    } catch (error) {
      tell(outcome, error.message, "bad");
      place.append(h("button", { type: "button", onclick: compare }, "Try again"));
    }
  }

  tell(outcome, settings ? "Waiting for the module to answer…" : `Its settings are not in the backup, because ${unread}.`, "busy");
  return { name, outcome, compare, isWaiting: Boolean(settings), element: h("div", {}, h("p", {}, h("strong", {}, title)), outcome, place) };
}

export function modulesPanel({ devices }, signal) {
  const rows = devices.filter((device) => device.settings || device.unread).map(moduleRow);
  let comparing = Promise.resolve(); // one module at a time, as each comes online
  onStatus((status) => {
    for (const row of rows.filter((each) => each.isWaiting)) {
      const device = status.devices.find((each) => each.name === row.name);
      row.isWaiting = Boolean(device) && !device.online;
      if (!device) tell(row.outcome, "This gateway has no such device.", "busy");
      else if (device.online) comparing = comparing.then(() => signal.aborted || row.compare());
    }
  }, signal);
  return h("section", { className: "panel" },
    h("h3", {}, "The modules' settings"),
    h("p", {}, rows.length ? "Modules keep their own settings, so there is usually nothing to write." : "The backup holds no module's settings."),
    rows.map((row) => row.element));
}
