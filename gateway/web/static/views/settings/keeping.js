// Keeps settings in the configuration, from where the gateway gives them to the module and to any replacement.

import { get, path, post } from "../../lib/api.js";
import { loadConfig, reviewAndSave } from "../../lib/changes.js";
import { confirm } from "../../lib/confirm.js";
import { counted } from "../../lib/words.js";
import { cautionLines, changeTable } from "./outcome.js";

const NOT_KEPT = "The configuration is read-only, so a replacement will not get these settings. Download a backup afterwards.";

// Asks about a change to the module, and keeps it if it can. Resolves to null if the user declines.
// The caller then asks for the write, which reports what the module holds.
export async function agreeToChange(title, { rows, cautions, edits }) {
  const config = await loadConfig();
  const isKept = !config.read_only;
  const isSaved = isKept && edits.length > 0;
  const warnings = cautionLines(isKept ? cautions : [...cautions, NOT_KEPT]);
  if (warnings.length || !isSaved) {
    if (!await confirm(title, isSaved ? "Continue" : "Write", changeTable(rows, "Now", "New"), ...warnings)) return null;
  }
  return !isSaved || await reviewAndSave(title, config, edits) ? { isKept } : null;
}

// Saves what the gateway has offered to keep, and resolves to a sentence about it.
export async function keepOffer({ cautions, edits }) {
  if (!edits.length) return "There is nothing more to keep.";
  const count = counted(edits.filter((edit) => edit.value !== null).length, "setting");
  const title = `Keep ${count} for a replacement?`;
  if (cautions.length && !await confirm(title, "Continue", ...cautionLines(cautions))) return "";
  return await reviewAndSave(title, await loadConfig(), edits) ? `Saved. A replacement gets ${count} more.` : "";
}

export const keepPresent = async (device) => keepOffer(await get(path`devices/${device}/settings/unkept`));

export const writeSettings = (device, values, again) => post(path`devices/${device}/settings/write`, { values, save_anyway: again });
