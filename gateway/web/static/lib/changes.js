// Reads the configuration file, and saves changes to it once the user has seen them.

import { get, post } from "./api.js";
import { confirm } from "./confirm.js";
import { h, warningLine } from "./dom.js";
import { refreshStatus } from "./live.js";
import { markSaved } from "./unsaved.js";

const TAGS = { "+": "ins", "-": "del" };

export const loadConfig = () => get("config");

export const isLocked = (value) => typeof value?.locked === "string";

export function valueAt(config, path) {
  const inner = (value, key) => (value && typeof value === "object" && Object.hasOwn(value, key) ? value[key] : undefined);
  return path.reduce(inner, config.tree);
}

const indentOf = (line) => line.slice(1).search(/\S/);

// The indentation that all lines share is left out, since a phone has no room for it.
function hunk(text) {
  const [place, ...lines] = text.split("\n");
  const shared = Math.min(...lines.map(indentOf).filter((indent) => indent >= 0));
  const row = (line) => h(TAGS[line[0]] ?? "div", { className: "line" },
    h("span", {}, line[0]),
    h("span", {}, " ".repeat(Math.max(0, indentOf(line) - shared))),
    h("span", {}, line.slice(1).trim()));
  return h("div", { className: "hunk" }, h("div", { className: "place" }, place.slice(1).trim()), lines.map(row));
}

function review(title, diff, warnings) {
  return confirm(title, "Save",
    "Lines marked + are added to the configuration file, and lines marked - are removed. Comments are kept, but not shown.",
    h("div", { className: "difference", role: "group", tabIndex: 0, "aria-label": "The difference" },
      diff.split(/\n(?=@)/).map(hunk)),
    ...warnings.map(warningLine));
}

// Resolves to whether the change was saved. `config` is then the new file.
export async function reviewAndSave(title, config, edits) {
  if (!edits.length) return false;
  if (config.read_only) throw new Error(config.read_only);
  const request = { version: config.version, edits };
  const { diff, warnings } = await post("config/preview", request);
  if (!diff || !await review(title, diff, warnings)) return false;
  Object.assign(config, await post("config/apply", request));
  markSaved();
  await refreshStatus().catch(() => {}); // the change is saved all the same
  return true;
}
