// What the doctor found wrong with each bus, each device and the broker, and where it can be mended.

import { loadConfig, reviewAndSave } from "../../lib/changes.js";
import { action, h, outcomeLine } from "../../lib/dom.js";
import { linkTo } from "../../pages.js";

const LEVELS = { wrong: "Wrong", warning: "Warning" };

const troubles = (part) => part.findings.filter((finding) => finding.level in LEVELS);
const isWrong = (part) => part.findings.some((finding) => finding.level === "wrong");

function linkFor({ device, key }, topic) {
  if (key[0] === "mqtt") return [linkTo("broker"), "Open the broker's settings"];
  if (!device) return key[0] === "buses" && [linkTo("bus", key[1]), "Open the bus"];
  return {
    silence: [linkTo("manage", device), "Find, move or replace it"],
    address: [linkTo("manage", device), "Change its address"],
    settings: [linkTo("settings", device), "Open its settings"],
    outputs: [linkTo("controls", device), "Open its controls"],
  }[topic];
}

function findingRow(part, { level, text, topic, has_cure }) {
  const link = !has_cure && linkFor(part, topic);
  return h("div", { className: `finding ${level}` },
    h("strong", {}, LEVELS[level]),
    h("p", {}, text, " ", link && h("a", { href: link[0] }, link[1])));
}

function cure(part) {
  const outcome = outcomeLine();
  const onclick = action(outcome, async () => {
    const isSaved = await reviewAndSave(`Follow the advice for ${part.title}?`, await loadConfig(), part.cures);
    return isSaved ? "Saved. Run the doctor again to see the effect." : "Nothing was changed.";
  });
  const button = h("button", { type: "button", onclick, "aria-label": `${part.title}: Review the fix` }, "Review the fix");
  return [h("div", { className: "actions" }, button), outcome];
}

function partPanel(part) {
  return h("section", { className: "panel" },
    h("h3", {}, part.title),
    troubles(part).map((finding) => findingRow(part, finding)),
    part.cures.length > 0 && cure(part));
}

// What is wrong comes first, then the warnings. A part without either gets no panel.
export function partPanels(parts) {
  return parts.filter((part) => troubles(part).length).sort((one, other) => isWrong(other) - isWrong(one)).map(partPanel);
}
