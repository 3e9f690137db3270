// Reads the configuration file, saves changes to it once the user has seen them, and undoes the last.

import { get, post } from "./api.js";
import { confirm } from "./confirm.js";
import { action, h, outcomeLine, warningLine } from "./dom.js";
import { refreshStatus } from "./live.js";
import { markSaved } from "./unsaved.js";

const TAGS = { "+": "ins", "-": "del" };
const OUTDATED = "What you typed is still here. Save again to see what it would change now.";
const OVERWRITES = "This has also been changed in another tab or by hand. Check that you take back nothing that should stay.";

const outdated = new WeakSet(); // the configurations whose tree is older than their version
const offer = h("div", { className: "undo-offer", hidden: true });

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

export const summaryList = (summary) => h("ul", { className: "summary" }, summary.map((line) => h("li", {}, line)));

function review(title, { summary, diff, warnings }) {
  const folded = h("details", { hidden: !diff }, h("summary", {}, "The lines in the file"),
    h("p", {}, "Lines marked + are added, and lines marked - are removed. Comments are kept, but not shown."),
    h("div", { className: "difference", role: "group", tabIndex: 0, "aria-label": "The difference" },
      diff.split(/\n(?=@)/).map(hunk)));
  return confirm(title, "Save", summaryList(summary), ...warnings.map(warningLine), folded);
}

// A form whose subject has been changed elsewhere is refused once. Its next save is reviewed against the new file.
async function preview(config, edits, profiles) {
  try {
    return await post("config/preview", { version: config.version, edits, profiles });
  } catch (error) {
    if (!error.isOutdated) throw error;
    config.version = (await loadConfig()).version;
    outdated.add(config);
    throw new Error(`${error.message} ${OUTDATED}`);
  }
}

// Resolves to whether the change was saved. `config` is then the new file.
// `profiles` has the text of each own model to add or replace, and null for one to remove.
export async function reviewAndSave(title, config, edits, { profiles = {} } = {}) {
  if (!edits.length && !Object.keys(profiles).length) return false;
  if (config.read_only) throw new Error(config.read_only);
  const change = await preview(config, edits, profiles);
  if (outdated.has(config)) change.warnings.unshift(OVERWRITES);
  if (!change.summary.length || !await review(title, change)) return false;
  try {
    const agreed = { version: config.version, edits, profiles, fingerprint: change.fingerprint };
    Object.assign(config, await post("config/apply", agreed));
  } catch (error) {
    if (error.isOutdated) return reviewAndSave(title, config, edits, { profiles }); // the file changed during the review
    throw error;
  }
  outdated.delete(config);
  markSaved();
  offerUndo();
  await refreshStatus().catch(() => {}); // the change is saved all the same
  return true;
}

export async function reviewAndUndo() {
  const change = await get("config/undo");
  if (change.refusal) throw new Error(change.refusal);
  if (!await review("Undo the last change", change)) return;
  await post("config/undo", { fingerprint: change.fingerprint });
  await refreshStatus().catch(() => {});
  showOffer(h("span", { role: "status" }, "The change has been undone."));
  dispatchEvent(new HashChangeEvent("hashchange")); // draws the view anew, unless something has been typed into it
}

function offerUndo() {
  const outcome = outcomeLine();
  showOffer(h("span", {}, "The configuration has been changed."),
    h("button", { type: "button", onclick: action(outcome, reviewAndUndo) }, "Undo"), outcome);
}

function showOffer(...content) {
  offer.replaceChildren(...content);
  offer.hidden = false;
}

// The offer stays until the user goes elsewhere. After a set time, it would move the buttons under a finger.
document.getElementById("view").before(offer);
addEventListener("click", ({ target }) => {
  if (target.closest("a[href^='#'], #menu button")) offer.hidden = true;
});
