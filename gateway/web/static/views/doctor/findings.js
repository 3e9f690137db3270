// What the doctor found about one bus, one device or the broker.

import { loadConfig, reviewAndSave } from "../../lib/changes.js";
import { action, h, outcomeLine, prose } from "../../lib/dom.js";
import { linkTo } from "../../pages.js";

const LEVELS = { wrong: "Wrong", warning: "Warning", note: "Note", ok: "OK" };

// The advice is written for the terminal. Where the page can do the same, it says where.
function onThePage(text, device) {
  const link = (before, href, title) => [` ${before} `, h("a", { href }, title), "."];
  if (text.includes("`rio-gateway scan`")) return link("You can also scan under", "#/add", "Add devices");
  if (text.includes("`rio-gateway write") && device) return link("You can also do that under", linkTo("controls", device), "Controls");
  if (text.includes("`mqtt`")) return link("Those keys are under", "#/broker", "Broker");
  return [];
}

function findingRow({ level, text }, device) {
  return h("div", { className: `finding ${level}` }, h("strong", {}, LEVELS[level]), h("p", {}, prose(text), onThePage(text, device)));
}

function cures(part) {
  const outcome = outcomeLine();
  const onclick = action(outcome, async () => {
    const isSaved = await reviewAndSave(`Follow the advice for ${part.title}?`, await loadConfig(), part.cures);
    return isSaved ? "Saved. Run the doctor again to see the effect." : "The configuration was not changed.";
  });
  const line = ({ path, value }) => h("li", {}, h("code", {}, `${path.slice(part.key.length).join(".")}: ${value}`));
  return h("div", {},
    h("p", {}, `The doctor advises these keys for ${part.title} in the configuration:`),
    h("ul", {}, part.cures.map(line)),
    h("button", { type: "button", onclick, "aria-label": `${part.title}: Review this change` }, "Review this change"),
    outcome);
}

export function partPanel(part) {
  const worst = ["wrong", "warning"].find((level) => part.findings.some((finding) => finding.level === level)) ?? "ok";
  return h("details", { className: "panel", open: worst !== "ok" },
    h("summary", { className: worst }, part.title, " ", h("strong", {}, LEVELS[worst])),
    h("p", { className: "about" }, part.about),
    part.findings.map((finding) => findingRow(finding, part.device)),
    part.cures.length > 0 && cures(part));
}
