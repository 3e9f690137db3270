// Leads to everything that concerns the whole site.

import { get } from "../lib/api.js";
import { reviewAndUndo, summaryList } from "../lib/changes.js";
import { action, h, outcomeLine } from "../lib/dom.js";
import { latestStatus } from "../lib/live.js";
import { PAGES, linkTo } from "../pages.js";

const entry = (href, title, about) => h("li", {}, h("a", { href }, title), h("small", {}, about));
const page = (name, about) => entry(linkTo(name), PAGES[name].title, about);
const group = (title, entries) =>
  h("section", { className: "panel", hidden: !entries.length }, h("h3", {}, title), h("ul", { className: "links" }, entries));

async function lastChange() {
  const { summary, refusal } = await get("config/undo");
  const outcome = outcomeLine();
  const undo = h("button", { type: "button", onclick: action(outcome, reviewAndUndo) }, "Undo the last change");
  return h("section", { className: "panel" }, h("h3", {}, "The last change"),
    refusal ? h("p", { className: "outcome" }, refusal) : [
      h("details", {}, h("summary", {}, "What undoing it would do"), summaryList(summary)),
      h("div", { className: "actions" }, undo),
      outcome,
    ]);
}

export async function show(root) {
  root.append(
    group("Devices", [
      page("commission", "Give modules that are out of the box an address each, one after another."),
      page("add", "Scan for modules that have their own addresses, or add a device by hand."),
      page("models", "Describe a device that the gateway does not know, from its datasheet."),
      page("registers", "See what any device on a bus holds. Nothing is written."),
      page("import", "Take over the devices of its modbus YAML, with their entity ids."),
    ]),
    group("Buses", latestStatus().buses.map((bus) => entry(linkTo("bus", bus.name), `Bus ${bus.name}`, `${bus.port}, ${bus.line}`))),
    group("Gateway", [
      page("broker", "Where the values go, and from where Home Assistant takes them."),
      page("site-backup", "One file with all that a new SD card needs."),
    ]));
  root.append(await lastChange());
}
